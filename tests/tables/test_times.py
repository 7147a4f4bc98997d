import datetime as dt
import io
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

DAY = (dt.date(2024, 3, 25) - dt.date(1970, 1, 1)).days


def long(*times):
    return "id;time;value\n" + "".join(f"a;{time};{i}\n" for i, time in enumerate(times))


@pytest.mark.parametrize(
    "written",
    [
        *("2024-03-25", "2024/3/25", "2024.03.25", "20240325", "25/03/2024", "3/25/2024", "3/25/24", "25.03.2024"),
        *("25. 3. 2024", "25-Mar-2024", "25-Mar-24", "25MAR2024", "25 March 2024", "March 25, 2024", "Mar. 25th 2024"),
        *("Monday, March 25, 2024", "2024-Mar-25", "2024-03-25 00:00:00", "2024-03-25T00:00Z", "3/25/2024 12:00 AM"),
    ],
)
def test_dates_are_days_since_1970(read, written):
    assert read(long(written)).curves.times.tolist() == [DAY]


@pytest.mark.parametrize(
    "written",
    [
        *("2024-03-25 18:00", "2024-03-25T18:00:00.000", "2024-03-25T19:00:00+01:00", "2024-03-25 12:30:00-0530"),
        *(
            "2024-03-26T02:00+08",
            "2024-03-25T18:00:00Z",
            "2024-03-25 18:00:00 UTC",
            "25/03/2024 6:00 pm",
            "Mon, 25 Mar 2024 18:00:00 GMT",
        ),
    ],
)
def test_timestamps_are_in_utc(read, written):
    assert read(long(written)).curves.times.tolist() == [DAY + 0.75]


def test_clock_times_are_hours(read):
    table = read(long("12:00 AM", "8:30", "08:45:36", "12:15 pm", "3 PM", "26:00"))
    assert table.curves.times.tolist() == [0, 8.5, 8.76, 12.25, 15, 26]


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (dt.date(2024, 3, 25), DAY),
        (dt.datetime(2024, 3, 25, 19, tzinfo=ZoneInfo("Europe/Paris")), DAY + 0.75),
        (dt.time(8, 30), 8.5),
        (dt.timedelta(hours=36), 1.5),
    ],
)
def test_parquet_times(read, time, expected):
    out = io.BytesIO()
    pl.DataFrame({"id": [7.0], "time": [time], "value": [1]}).write_parquet(out)
    table = read(out.getvalue())
    assert (table.ids.tolist(), table.curves.times.tolist()) == (["7"], [expected])


def test_day_and_month_are_never_guessed(read):
    content = long("01/02/2024", "01/03/2024")
    with pytest.raises(InputError, match=r"row 2.*'01/02/2024' is ambiguous.*date_order='dmy' or date_order='mdy'"):
        read(content)
    assert read(content, date_order="dmy", origin="first").curves.times.tolist() == [0, 29]
    assert read(content, date_order="mdy", origin="first").curves.times.tolist() == [0, 1]
    with pytest.raises(InputError, match="date_order='dmy' or date_order='ymd'"):
        read(long("24-01-15"))


def test_one_telling_date_settles_the_order_also_for_later_files(read):
    training = read(long("01/02/2024", "13/02/2024"), origin="2024-01-01")
    new = read(long("01/03/2024"), like=training)
    assert (training.curves.times.tolist(), new.curves.times.tolist()) == ([31, 43], [60])
    assert "order dmy" in training.description
    assert "order dmy" in new.description


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (("2024-01-01", "2023-02-29"), "'2023-02-29' is not a valid date"),
        (("13/01/2024", "01/13/2024"), "'01/13/2024' is not a valid date"),
        (("2024-01-01", "5"), "'5' is not a valid date"),
        (("2024-01-01", "2024"), "'2024' is not a valid date"),
        (("2024-01-01", "2024123"), "'2024123' is not a valid date"),
        (("2024-01-01 10:00", "2024-01-01 25:00"), "not a valid date"),
        (("2024-01-01 10:00Z", "2024-01-01 10:00"), "has no time zone"),
        (("20240101", "20240132", "20240201"), "'20240132' is not a valid date"),
        (("08:30", "08:61"), "not a valid clock time"),
        (("08:30", "9"), "not a valid clock time"),
        (("1", "baseline"), "'baseline' is not a number"),
        (("day 1", "visit 2"), "does not say when the visit was"),
        (("1", ""), "no time to a value of subject 'a'"),
        (("1", "inf"), "no time to a value of subject 'a'"),
    ],
)
def test_a_bad_time_is_placed(read, times, cause):
    with pytest.raises(InputError, match=f"row 3, column 'time'.*{cause}"):
        read(long(*times))


def test_times_may_be_the_labels_of_a_wide_table(read):
    assert read(long("day_10", "day_2")).curves.times.tolist() == [2, 10]


def test_staggered_entry_is_pointed_out_and_can_be_aligned(read, points):
    content = "id,date,value\n" + "".join(f"{y},{y}-01-11,2\n{y},{y}-01-01,1\n" for y in (2020, 2021, 2022))
    with pytest.warns(SofregWarning, match="origin='first'"):
        read(content)
    assert "dates 2020-01-01 to 2022-01-11" in read(content, origin="calendar").description
    assert list(points(read(content, origin="first")).values()) == [[(0, 1), (10, 2)]] * 3


def test_a_first_visit_is_shared_by_all_curves_and_needs_no_value(read, points):
    table = read(["id,day,a\nx,5,\nx,8,1\n", "id,day,b\nx,7,2\n"], origin="first")
    assert (points(table, "a"), points(table, "b")) == ({"x": [(3, 1)]}, {"x": [(2, 2)]})


def test_new_times_must_be_of_the_training_kind(read):
    with pytest.raises(InputError, match="are numbers, but the model was fitted on dates"):
        read(long("3"), like=read(long("2024-01-01")))


@pytest.mark.parametrize("day", ["1899-12-30", "1899-12-31", "1900-01-01"])
def test_the_dummy_date_before_a_clock_time_is_dropped(read, day):
    assert read(long(f"{day} 08:30:00", f"{day} 10:00:00")).curves.times.tolist() == [8.5, 10]
