"""Folders with a device's own export for each subject."""

import gzip
import io

import pandas as pd
import pytest

from sofreg import InputError, SofregWarning, read_table
from sofreg._data import limits

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

NAMES = {"time": "Stamp", "value": "Sugar"}
PLAIN = "Index,Stamp,Kind,Sugar\n1,,Name,\n2,,Alert,70\n3,0,EGV,100\n4,5,EGV,110\n"
POINTS = [(0, 100), (5, 110)]


@pytest.fixture
def folder(tmp_path_factory):
    """A new folder with these files; each name gets the extension .csv."""

    def folder(**files):
        path = tmp_path_factory.mktemp("exports")
        for name, content in files.items():
            (path / f"{name}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return folder


def workbook():
    stream = io.BytesIO()
    pd.DataFrame({"Kind": "EGV", "Stamp": [0, 5], "Sugar": [100, 110]}).to_excel(stream, startrow=2, index=False)
    return stream.getvalue()


def test_rows_without_a_time_are_counted(folder, points):
    table = read_table(folder(a=PLAIN, b=PLAIN), responses=io.StringIO("id,y\nb,2\na,1\n"), response="y", **NAMES)
    assert points(table) == {"a": POINTS, "b": POINTS}
    assert table.y.tolist() == [1, 2]
    assert "4 rows without a time skipped" in table.description
    assert "not used: 'Index', 'Kind'" in table.description


@pytest.mark.parametrize(
    "other",
    [
        'Report "of 1,2,3,4,5,6,7\nStamp of export,2024\n\nDevice,Sugar,stamp\nLibre,100,0\nLibre,110,5\n',
        "sep=;\nSugar;Note;Stamp\n100;a, b;0\n110;;5\n",
        "Gerät\tStamp\tSugar\r\nx\t0\t100\r\nx\t5\t110\r\n".encode("utf-16"),
        "N  Stamp  Sugar\n1  0  100\n2  5  110\n",
        "Sugar,Stamp\n100,0\n110,5\n",
        "Stamp,Sugar,Note,More\nmin,mg/dL,,\n0,100\n\nStamp,Sugar,Note,More\n5,110,ok\n",
        gzip.compress(PLAIN.encode()),
        workbook(),
    ],
    ids=["titles", "semicolons", "utf-16", "spaces", "swapped", "ragged", "gzip", "workbook"],
)
def test_each_file_is_read_by_its_own_header(folder, points, other):
    assert points(read_table(folder(a=PLAIN, b=other), **NAMES)) == {"a": POINTS, "b": POINTS}
    assert points(read_table(folder(b=other), **NAMES)) == {"b": POINTS}


def test_dates_and_clock_times_may_stand_apart(folder, points):
    text = "--- Data File ---\nDate, Time, Axis1, Steps\n1/13/1970,06:00:00,7,1\n1/13/1970,12:00:00,8,\n"
    table = read_table(folder(a=text), time="Date,Time", value="Axis1,Steps")
    for one in (table, read_table(folder(a=text), like=table)):
        assert points(one, "Axis1") == {"a": [(12.25, 7), (12.5, 8)]}
        assert points(one, "Steps") == {"a": [(12.25, 1)]}


@pytest.mark.parametrize("text", [PLAIN, "Stamp,Sugar\n0,100\n5,110\n"])
def test_new_subjects_need_no_options(folder, points, text):
    table = read_table(folder(a=text), **NAMES)
    new = folder(c=text, d="Title\n" + text)
    assert points(read_table(new, like=table)) == {"c": POINTS, "d": POINTS}
    assert points(read_table(new / "d.csv", like=table)) == {"d": POINTS}
    assert read_table(io.StringIO("id,Stamp,Sugar\ne,0,1\nf,0,2\n"), like=table).ids.tolist() == ["e", "f"]


def test_a_file_without_ids_is_one_subject_only_after_exports(read):
    table = read("id,Stamp,Sugar\na,0,1\na,1,2\n", **NAMES)
    with pytest.raises(InputError, match="called like an id"):
        read("code,Stamp,Sugar\na,0,1\nb,1,2\n", like=table)


@pytest.mark.parametrize("text", [PLAIN, "Device,Stamp,Sugar\nLibre,0,100\nLibre,5,110\n", workbook()], ids=range(3))
def test_the_options_are_named_as_the_remedy(folder, points, text):
    path = folder(a=text)
    for given in ({}, {"time": "Stamp"}):
        with pytest.raises(InputError, match="name its columns with `time` and `value`"):
            read_table(path, **given)
    with pytest.raises(InputError, match=r"no header with both 'Stamp' and 'Suger'.*Row . has .*'Sugar'"):
        read_table(path, time="Stamp", value="Suger")
    assert points(read_table(path, **NAMES)) == {"a": POINTS}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\n\nN,Stamp,Sugar\n1,0,?\n", r"file 'b.csv', row 4, column 'Sugar': '\?' is not a number"),
        ("N,Stamp,Sugar\n1,0,5\n2,soon,6\n", "file 'b.csv', row 3, column 'Stamp': 'soon'"),
        ("N,Stamp,Sugar\n1,0,5,5\n", "b.csv', row 2 has 4 cells, but the header on row 1 has 3"),
        ("N Stamp Note Sugar\n1 0 5\n", "b.csv', row 2 has 3 cells"),
        ("N,Stamp,Pulse\n1,0,5\n", "b.csv' has no header with both.*Row 1 has 'N', 'Stamp', 'Pulse'.*move it out"),
        ("Stamp,Sugar,Sugar\n0,1,2\n", "b.csv' has 'Sugar' more than once"),
        ("", "b.csv' has no header"),
    ],
)
def test_a_fault_is_named_with_its_file_and_row(folder, text, message):
    path = folder(a=PLAIN, b=text)
    with pytest.raises(InputError, match=message):
        read_table(path, **NAMES)
    (path / "b.csv").unlink()
    assert len(read_table(path, **NAMES)) == 1


def test_every_file_needs_every_column_of_values(folder):
    path = folder(a=PLAIN, b="Title\nStamp,Sugar,Pulse\n0,1,60\n")
    with pytest.raises(InputError, match=r"a.csv', row 1 has no column 'Pulse', which 'b.csv' has"):
        read_table(path, time="Stamp", value=["Sugar", "Pulse"])
    assert len(read_table(path, **NAMES)) == 2


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("N,Stamp,Sugar\n", "'b' have no measurements", []),
        ("N,Stamp,Sugar\n1,,70\n", "'b' have no measurements", []),
        ("N,Stamp,Sugar\n1,0,100\n2,5\n", "rows 3 end before a column of values", POINTS[:1]),
        ("N,Stamp,Sugar\n1,0,100\n\nSleep\nA,B,C,D\n1,2,3,4\n", "left out: 'b.csv, row 4'", POINTS[:1]),
        ("Id,Stamp,Sugar\n7,0,100\n7,5,110\n8,9,\n", "'Id' has several ids in 'b.csv'", POINTS),
    ],
)
def test_what_is_doubtful_draws_a_warning(folder, points, text, message, expected):
    with pytest.warns(SofregWarning, match=message):
        assert points(read_table(folder(a=PLAIN, b=text), **NAMES)) == {"a": POINTS, "b": expected}


def test_the_names_only_label_two_bare_columns(folder, points):
    table = read_table(folder(a="0,100\n5,110\n", b="t,v\n0,100\n5,110\nEnd\n"), **NAMES)
    assert points(table, "Sugar") == {"a": POINTS, "b": POINTS}


def test_the_limit_counts_every_column(folder, monkeypatch):
    path = folder(a="A,B,C,Stamp,Sugar\n1,1,1,0,1\n", b="D,E,F,Stamp,Sugar\n1,1,1,0,1\n")
    monkeypatch.setattr(limits, "CELLS", 15)
    with pytest.raises(InputError, match="limit of 15 cells"):
        read_table(path, **NAMES)


def test_columns_are_not_named_by_position(folder, points):
    path = folder(a="0,100\n5,110\n")
    with pytest.raises(InputError, match="Leave out `header_row`"):
        read_table(path, header_row=0, **NAMES)
    assert points(read_table(path, **NAMES)) == {"a": POINTS}


def test_words_for_values_are_refused_until_named(folder, points):
    path = folder(a=PLAIN + "5,10,EGV,Error\n")
    with pytest.raises(InputError, match=r"file 'a.csv', row 6, column 'Sugar': 'Error'.*`missing`"):
        read_table(path, **NAMES)
    assert points(read_table(path, missing="Error", **NAMES)) == {"a": POINTS}


def test_readings_out_of_range_are_to_be_written_as_limits(folder):
    with pytest.raises(InputError, match=r"file 'a.csv', row 6, column 'Sugar': 'Low'.*'<40' or '>400'"):
        read_table(folder(a=PLAIN + "5,10,EGV,Low\n6,15,EGV,High\n"), **NAMES)
    curves = read_table(folder(a=PLAIN + "5,10,EGV,<40\n6,15,EGV,>400\n"), **NAMES).curves
    assert (curves.values.tolist(), curves._censored.tolist()) == ([100, 110, 40, 400], [0, 0, -1, 1])


@pytest.mark.parametrize("choice", [{"where": "Kind=EGV"}, {"by": "Kind", "tests": "EGV"}])
def test_the_rows_and_the_time_of_day_are_remembered(folder, points, choice):
    text = "Stamp,Kind,Sugar\n2024-05-01 22:00,EGV,<40\n2024-05-01 23:00,Meter,95\n2024-05-02 06:30,EGV,110\n"
    table, new = read_table(folder(a=text), origin="midnight", **choice, **NAMES), folder(a=text)
    for found in (table, read_table(new, like=table), read_table(new / "a.csv", like=table)):
        assert points(found) == {"a": [(6.5, 110), (22, 40)]}
        assert found.curves._censored.tolist() == [0, -1]
