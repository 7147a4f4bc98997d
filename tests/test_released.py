"""A program written against any release keeps working. scripts/record_interface.py writes the records."""

import json
import runpy
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.version import Version

import sofreg

ROOT = Path(__file__).resolve().parents[1]
recorder = SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / "record_interface.py")))


def test_nothing_released_has_gone_or_changed():
    records = sorted(recorder.FOLDER.glob("*.json"))
    assert records
    present = recorder.interface()
    found = [f"{path.stem}: {b}" for path in records for b in recorder.breaks(json.loads(path.read_text()), present)]
    assert not found, "\n".join(found)


def test_the_version_is_the_last_recorded_one_or_leads_to_a_later_one():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == sofreg.__version__
    version, last = Version(sofreg.__version__), max(Version(path.stem) for path in recorder.FOLDER.glob("*.json"))
    assert version > last if version.is_devrelease else version == last


@pytest.mark.parametrize(
    ("later", "complaint"),
    [
        (lambda x, level=0.95, *, name=None: 0, None),
        (lambda x=None, level=0.95, name=None, groups=None: 0, None),
        (lambda x, level=0.95: 0, "name is gone"),
        (lambda x, level=0.9, *, name=None: 0, "level had default 0.95"),
        (lambda x, groups=None, level=0.95, *, name=None: 0, "level had position 1"),
        (lambda x, *, level=0.95, name=None: 0, "level had position 1"),
        (lambda x, level=0.95, *, groups, name=None: 0, "groups is newly required"),
    ],
)
def test_changes_are_breaks_and_additions_are_not(later, complaint):
    released = recorder.describe("f", lambda x, level=0.95, *, name=None: 0)
    found = recorder.breaks(released, recorder.describe("f", later) | {"g": {}})
    assert [complaint in line for line in found] == ([True] if complaint else [])


def test_a_lost_name_is_a_break():
    assert recorder.breaks({"f": {}}, {"g": {}}) == ["f is gone"]
