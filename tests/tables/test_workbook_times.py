import datetime as dt
import io

import pytest
import xlsxwriter
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

from sofreg import InputError, read_table

EPOCH = dt.datetime(1970, 1, 1)
KINDS = {  # seconds drawn, the cell's content, and seconds in the unit of the result
    "hh:mm:ss": (st.integers(0, 86_399), lambda s: s / 86_400, 3600),
    "[h]:mm:ss": (st.integers(0, 100 * 86_400) | st.integers(0, 9000 * 86_400), lambda s: s / 86_400, 3600),
    "yyyy-mm-dd hh:mm:ss": (st.integers(-2 * 10**9, 4 * 10**9), lambda s: EPOCH + dt.timedelta(seconds=s), 86_400),
}


@pytest.mark.parametrize("date_1904", [False, True])
@pytest.mark.parametrize("shown", KINDS)
@pytest.mark.filterwarnings("ignore:.*far from all others")
@settings(max_examples=25, deadline=None)
@given(data=st.data(), wide=st.booleans(), top=st.integers(0, 2))
def test_times_round_trip_through_xlsx(shown, date_1904, data, wide, top):
    drawn, content, unit = KINDS[shown]
    seconds = sorted(data.draw(st.sets(drawn, min_size=3, max_size=6)))
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"date_1904": date_1904, "in_memory": True}) as book:
        sheet, style = book.add_worksheet(), book.add_format({"num_format": shown})
        sheet.write_row(top, top, ["id"] if wide else ["id", "time", "value"])
        for i, second in enumerate(seconds, 1):
            if wide:
                sheet.write(top, top + i, content(second), style)
                sheet.write_row(top + 1, top, ["a", *range(len(seconds))])
            else:
                sheet.write_row(top + i, top, ["a", None, i])
                sheet.write(top + i, top + 1, content(second), style)
    times = read_table(io.BytesIO(out.getvalue())).curves.times
    assert (times * unit).tolist() == pytest.approx(seconds, abs=1e-3, rel=0)


def old_workbook(date_1904=False, error=False):
    book, out = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = date_1904
    curves, outcomes = book.add_sheet("curves"), book.add_sheet("outcomes")
    rows = [["id", "time", "value"], ["007", 0.25, 1 / 3], ["007", 70.5, 2], ["7", 40, 3]]
    for i, row in enumerate(rows, 1):
        for j, cell in enumerate(row, 1):
            if error and (i, j) == (3, 3):
                curves.row(i).set_cell_error(j, 7)
            else:
                curves.write(i, j, cell, xlwt.easyxf(num_format_str="[h]:mm" if j == 2 else "General"))
    for i, row in enumerate([["id", "y"], ["7", 5], ["007", 4]]):
        for j, cell in enumerate(row):
            outcomes.write(i, j, cell)
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize("date_1904", [False, True])
def test_an_old_workbook_is_read(read, points, date_1904):
    table = read(old_workbook(date_1904), response="y", responses_sheet="outcomes")
    assert points(table) == {"007": [(6, 1 / 3), (1692, 2)], "7": [(960, 3)]}
    assert table.y.tolist() == [4, 5]


def test_faults_of_an_old_workbook_are_named(read):
    with pytest.raises(InputError, match="Pick one with"):
        read(old_workbook())
    with pytest.raises(InputError, match="row 4, column 'value': '#DIV/0!'"):
        read(old_workbook(error=True), sheet="curves")
    with pytest.raises(InputError, match="damaged"):
        read(old_workbook()[:900])


def test_an_unused_error_cell_beside_a_long_duration_is_harmless(read):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["id", "remark", "time", "value"])
        sheet.write_row(1, 0, ["a", None, None, 1])
        sheet.write_formula(1, 1, "=x", None, "#NAME?")
        sheet.write(1, 2, 70, book.add_format({"num_format": "[h]:mm"}))
    assert read(out.getvalue()).curves.times.tolist() == [1680]
