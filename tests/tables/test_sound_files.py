"""A sound file of SAS, Stata or SPSS is never called damaged."""

import sys

import pandas as pd
import pyreadstat
import pytest

from sofreg import InputError, SofregWarning
from sofreg._tables.formats import statistical
from sofreg._tables.formats.isolation import isolated

KINDS = ["xport", "dta", "sav"]


@pytest.fixture
def written(tmp_path, monkeypatch):
    """A file's bytes, with `text` for each QQQQ. It is read in this process, which is quicker."""
    monkeypatch.setattr(statistical, "isolated", lambda _, read, *arguments, library: read(*arguments))

    def written(kind, text=b"QQQQ", ids=("a", "b"), **options):
        frame = pd.DataFrame({"id": ids, "time": [0, 3600], "value": [1, 2], "y": [5400, -93_600]})
        getattr(pyreadstat, f"write_{kind}")(frame, tmp_path / "data", **options)
        return (tmp_path / "data").read_bytes().replace(b"QQQQ", text)

    return written


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("encoding", "name"), [("latin-1", "René"), ("utf_8", "Åà"), ("mac_roman", "Zoëy"), ("shift_jis", "山田")]
)
def test_any_encoding_of_python_is_known(read, written, kind, encoding, name):
    data = written(kind, name.encode(encoding), ids=["QQQQ", "ASCII"])
    assert read(data, value="value", encoding=encoding).ids.tolist() == [name, "ASCII"]


@pytest.mark.parametrize("kind", KINDS)
def test_an_odd_byte_in_a_label_changes_nothing(read, written, kind, recwarn):
    data = written(kind, b"\xb5g/L", ids=["Zoë", "b"], column_labels={"y": "QQQQ"})
    assert read(data, value="value").ids.tolist() == ["Zoë", "b"]
    assert not [warning for warning in recwarn if warning.category is SofregWarning]


def test_value_labels_are_shown_whatever_their_bytes(read, written):
    data = written("sav", b"\xb5g/L", variable_value_labels={"value": {1: "QQQQ", 2: "é"}})
    with pytest.warns(SofregWarning, match="1=µg/L, 2=é"):
        read(data, value="value")


def test_a_guessed_or_wrong_encoding_is_named(read, written):
    data = written("xport", b"Zo\xeby", ids=["QQQQ", "b"])
    with pytest.warns(SofregWarning, match="read as cp1252, which gives 'Zoëy'"):
        assert read(data, value="value").ids[0] == "Zoëy"
    with pytest.raises(InputError, match=r"not valid utf-8.*the right `encoding`"):
        read(data, value="value", encoding="utf-8")
    with pytest.raises(InputError, match="not a text encoding"):
        read(written("xport"), value="value", encoding="latin-99")
    assert read(data, value="value", encoding="cp1252").ids[0] == "Zoëy"


@pytest.mark.parametrize("kind", ["xport", "sav"])
def test_elapsed_time_is_a_number_of_hours(read, written, kind):
    data = written(kind, variable_format={"time": "TIME8", "y": "TIME8"})
    table = read(data, value="value", response="y")
    assert table.y.tolist() == [1.5, -26]
    assert table.curves.times.tolist() == [0, 1]
    assert "'y' read as hours" in table.description
    assert read(data, value="value", covariates="y").predictors.covariates["y"].tolist() == [1.5, -26]
    assert read(data, value="value", categorical="y").predictors.covariates["y"][0] == "01:30:00"


def test_an_entry_is_a_number_of_hours_unless_it_names_the_times(read, tmp_path, written):
    columns = {"id": ["a", "b"], "time": [0, 3600], "value": [1, 2], "from": [0, 1800], "to": [5400, 7200], "dead": 1}
    formats = dict.fromkeys(("time", "from", "to"), "TIME8")
    pyreadstat.write_sav(pd.DataFrame(columns), tmp_path / "data", variable_format=formats)
    data, outcome = (tmp_path / "data").read_bytes(), {"response": "to", "event": "dead=1"}
    assert read(data, entry="from", **outcome).entry.tolist() == [0, 0.5]
    table = read(data, entry="time", **outcome)
    assert table.entry.tolist() == read(data, like=table).curves.times.tolist() == [0, 1]


def test_a_library_that_fails_to_load_is_named(read, tmp_path, monkeypatch):
    (tmp_path / "pyreadstat.py").write_text("raise ImportError('libiconv is missing')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"libiconv is missing.*force-reinstall pyreadstat"):
        read(b"<stata_dta>")


def test_a_python_that_cannot_start_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    with pytest.raises(InputError, match="failed to load in a new Python process"):
        isolated("damaged", len, b"")


def test_the_child_may_print_at_any_time(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import atexit; print('hello', flush=True); atexit.register(print, 1)")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert isolated("damaged", print, b"while reading") is None
