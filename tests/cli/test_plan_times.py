import json
from pathlib import Path

import pytest

from sofreg import PowerLawModel, best_times


def test_it_gives_the_librarys_times(run):
    printed = run("plan --best-times 3 --candidates 0.1:0.7:0.1,0.85 --fixed 0 --min-gap 0.2 --json --plot m.png")
    best = best_times(PowerLawModel(), 3, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85], fixed=[0], min_gap=0.2)
    assert json.loads(printed.stdout)["times"] == best.times.tolist()
    assert json.loads(printed.stdout)["objective"] == "error"
    assert Path("m.png").stat().st_size


def test_staggered_schedules_and_whole_studies(run):
    printed = run("plan --best-times 2 --schedules 2 --objective risk --subjects 500 --candidates 0:0.9:0.1").stdout
    assert all(words in printed for words in ("500 subjects", "schedule", "expected risk"))
    assert "at the times" in run("plan --budget 1000 --design chosen --max-points 3").stdout


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--best-times 2 --budget 100", "--design chosen"),
        ("--budget 100 --fixed 0", "belongs to --best-times"),
        ("--best-times 2 --candidates 0:1", "cannot read"),
        ("--best-times 2 --candidates 0:1:0", "positive step"),
    ],
)
def test_bad_flags_are_explained(run, flags, message):
    assert message in " ".join(run("plan", flags, status=2).stderr.split())
