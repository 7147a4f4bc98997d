"""Second headers, R's signs, visit labels, codes in single precision, and files without ids."""

import io

import polars as pl
import pytest

from sofreg import InputError, SofregWarning


def visits(*labels):
    return "id,time,value\n" + "".join(f"a,{label},{i}\n" for i, label in enumerate(labels))


@pytest.mark.parametrize("types", [(pl.Float32, pl.Float32), (pl.Float32, pl.Float64)])
@pytest.mark.parametrize("code", [-77.7, 9.96921e36])
def test_a_code_is_found_in_single_precision(read, types, code):
    frame = pl.DataFrame({"id": ["a", "b"], "1": [code, 2.0], "2": [3.0, 4.0]})
    frame.cast(dict(zip("12", types, strict=True))).write_parquet(file := io.BytesIO())
    assert read(file.getvalue(), missing=[str(code)]).curves.values.tolist() == [3, 2, 4]


@pytest.mark.parametrize(
    "second",
    [
        "cm-1,,20000,16666.7,12500",
        "Energy (eV),,2.48,2.07,1.55",
        ",,20000,16667,12500",
        "Raman shift,,100,3433,7600",
        ",%,nm,nm,nm",
        "name,mg/dL,[AU],[AU],[AU]",
        "units,furlongs,a,b,c",
        "1/cm,,20000,16667,12500\n,g,AU,AU,AU",
    ],
)
def test_a_second_header_is_no_subject(read, second):
    table = read(f"id,y,500,600,800\n{second}\na,1,3,1,2\nb,2,5,4,6\n", response="y")
    assert table.ids.tolist() == ["a", "b"]
    assert "row 2 of" in table.description


def test_second_headers_in_other_layouts(read):
    assert read("id,time,value\n,days,mmol/L\na,0,1\na,7,2\n").curves.times.tolist() == [0, 7]
    table = read("nm,cm-1,a,b\n500,20000,1,2\n600,16667,3,1\n800,12500,2,4\n", transpose=True)
    assert table.ids.tolist() == ["a", "b"]


def test_a_transposed_response_is_no_row_of_units(read):
    assert read("id,p,q\ny,a,b\n10,1,2\n20,3,1\n", transpose=True, response="y").y.tolist() == ["a", "b"]


@pytest.mark.parametrize("first", ["a,5,6,8", "nm,1,7,8", "h,NA,NA,NA"])
@pytest.mark.filterwarnings("ignore:.*no measurements at all")
def test_a_first_subject_stays(read, first):
    assert len(read(f"id,500,600,800\n{first}\nb,5,4,6\n").ids) == 2


def test_a_doubtful_first_row_is_not_passed_over(read):
    with pytest.raises(InputError, match="'ND' is not a number"):
        read("id,1,2,3\na,ND,ND,ND\nb,5,4,6\n")
    with pytest.warns(SofregWarning, match="row 2 follows the header's times"):
        read("id,1,2,3,4,5\nother,600,700,800,900,1000\nb,5,4,6,2,1\n")


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("X.2,X.1,X0,X1", [-2, -1, 0, 1]),
        ("X.1.5,X.0.5,X0.5,X1.5", [-1.5, -0.5, 0.5, 1.5]),
        ("X10,X0,X.10,X.20", [10, 0, -10, -20]),
        ("X.40,X.30,X.20,X.10", [-40, -30, -20, -10]),
        ("day.7,day0,day7,day14", [-7, 0, 7, 14]),
        ("X.10,X.20,X.30,X.40", [10, 20, 30, 40]),
    ],
)
def test_times_as_r_spells_them(read, points, header, times):
    table = read(text := f"id,{header}\na,0,1,2,3\n")
    assert points(table)["a"] == sorted(zip(times, range(4), strict=True)) == points(read(text, like=table))["a"]
    assert ("R's spelling" in table.description) == (min(times) < 0)


@pytest.mark.parametrize(
    ("labels", "times", "unit"),
    [
        (("bl", "m03", "m18"), [0, 3, 18], "months"),
        (("Month 3", "Baseline", "Year 1"), [0, 3, 12], "months"),
        (("Day -7", "BL", "2 weeks"), [-7, 0, 14], "days"),
        (("wk1", "wk2"), [1, 2], "weeks"),
    ],
)
def test_visit_labels(read, labels, times, unit):
    table = read(visits(*labels))
    assert table.curves.times.tolist() == times
    assert f"in {unit}" in table.description


@pytest.mark.parametrize(
    ("new", "times"),
    [
        (visits("Year 1", "Year 2"), [12, 24]),
        (visits("bl"), [0]),
        (visits("bl", "Day 487"), [0, 16]),
        ("id,year_1,year_2\na,1,2\n", [12, 24]),
    ],
)
def test_new_files_take_the_unit_of_training(read, new, times):
    assert read(new, like=read(visits("bl", "m06"))).curves.times.tolist() == times


@pytest.mark.parametrize("labels", [("bl", "m06", "Screening"), ("Week 1", "final"), ("bl", "Week-2"), ("1", "bl")])
def test_a_label_without_a_time_is_refused(read, labels):
    with pytest.raises(InputError, match=r"row \d, column 'time'") as error:
        read(visits(*labels))
    assert "missing" not in str(error.value)


def test_a_constant_column_is_not_the_time(read):
    table = read("id,year,week,value\na,2019,0,1\na,2019,4,2\nb,2021,0,3\n")
    assert table.curves.times.tolist() == [0, 4, 0]
    assert "'year' is constant" in table.description


@pytest.mark.parametrize("responses", ["fat\n7.5\n8.5\n", "fat\n7,5\n8,5\n"])
def test_files_without_ids_are_paired_by_row(read, responses):
    table = read("10,20,30\n1,2,4\n4,6,5\n", responses=responses, response="fat")
    assert (table.ids.tolist(), table.y.tolist()) == (["1", "2"], [7.5, 8.5])
    assert "paired row by row" in table.description


@pytest.mark.parametrize(
    ("responses", "message"), [("fat\n1\n2\n", "3 rows cannot be paired with 2"), ("fat\n1\n2\n\n3\n", "empty rows")]
)
def test_rows_that_do_not_line_up_are_refused(read, responses, message):
    with pytest.raises(InputError, match=message):
        read("10,20,30\n1,2,4\n\n4,6,5\n3,1,2\n", responses=responses, response="fat")
