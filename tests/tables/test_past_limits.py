"""Measurements such as <3.5."""

from io import BytesIO

import polars as pl
import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")


def sided(table):
    """Each value, with -1 if it is a lower limit and 1 if an upper one."""
    return list(zip(table.curves.values.tolist(), table.curves._censored.tolist(), strict=True))


def long(*cells):
    return "id;day;value\n" + "".join(f"a;{day};{cell}\n" for day, cell in enumerate(cells))


def stored(write):
    getattr(pl.DataFrame({"id": "a", "day": [2, 1, 0], "value": [">9", "4", "<0.5"]}), write)(stream := BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        long("<0.5", 4, ">9"),
        long("<= 0,5", "NA", "4,0", "\u22659"),
        long("\uff1c5e-1", 4, ">=9"),
        "id,day_0,day_1,day_2\na,<0.5,4,>9\n",
        stored("write_parquet"),
        stored("write_excel"),
    ],
    ids=["plain", "commas", "full width", "wide", "Parquet", "Excel"],
)
def test_each_cell_has_its_own_limit(read, content):
    table = read(content)
    assert sided(table) == [(0.5, -1), (4, 0), (9, 1)]
    assert "1 below a limit and 1 above a limit" in table.description


def test_the_sides_follow_their_points(read):
    text = "id,time,value\na,2024-01-01 20:00,<1\na,2024-01-02 08:00,5\na,2024-01-02 12:00,>9\n"
    assert sided(read(text, origin="midnight")) == [(5, 0), (9, 1), (1, -1)]
    assert sided(read(text, origin="first", landmark=0.6)) == [(1, -1), (5, 0)]


def test_marks_of_missing_values_keep_their_meaning(read):
    assert sided(read(long(">999", 999, 4), missing="999")) == [(999, 1), (4, 0)]
    assert sided(read(long("<1", "<2"), missing="<1")) == [(2, -1)]


@pytest.mark.parametrize("cell", ["<LOD", "BLQ", "not detected", "Low", "HI", "<", "<nan"])
def test_a_limit_without_its_number_is_refused_and_not_called_missing(read, cell):
    with pytest.raises(InputError, match=r"row 3, column 'value'.*past a limit.*'<40' or '>400'") as refusal:
        read(long(100, cell))
    assert "`missing`" not in str(refusal.value)
    assert sided(read(long(100, "<40"))) == [(100, 0), (40, -1)]


@pytest.mark.parametrize("role", ["response", "covariates", "weights"])
def test_only_a_curve_may_lie_past_a_limit(read, role):
    with pytest.raises(InputError, match=r"'<5' is not a number, and only the measurements"):
        read("id,day,value,crp\na,0,1,<5\nb,0,2,7\n", **{role: "crp"})


def test_a_covariate_past_a_limit_may_be_a_category(read):
    table = read("id,day,value,crp\na,0,1,<5\nb,0,2,7\n", categorical="crp")
    assert table.predictors.covariates["crp"].tolist() == ["<5", "7"]


def test_limits_that_only_a_column_of_text_has_are_pointed_out(read):
    text, outcomes = "USUBJID,ADY,AVAL,AVALC\na,1,20,20\na,8,,<5\n", "USUBJID,AVAL\na,300\n"
    with pytest.warns(SofregWarning, match="'AVAL' is empty in 1 row where 'AVALC'.*value='AVALC'"):
        read(text, outcomes, response="AVAL")
    assert sided(read(text, outcomes, response="AVAL", value="AVALC")) == [(20, 0), (5, -1)]
