"""Origins, end dates, rows from a start to a stop, and entry."""

from datetime import datetime
from io import BytesIO

import numpy as np
import polars as pl
import pytest

from sofreg import InputError, SofregWarning

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

DATED = "id,date,value\na,2020-02-20,1\na,2020-03-01,2\na,2020-03-11,3\nb,2021-01-01,4\n"
PEOPLE = "id,index,end,joined,dead\na,2020-03-01,2020-04-10,2020-03-01,1\nb,2021-01-01,2021-01-31,2021-01-13,0\n"
SINCE_INDEX = {"a": [(-10, 1), (0, 2), (10, 3)], "b": [(0, 4)]}
ROWS = "id,tstart,tstop,death,value\na,0,4,0,1\na,4,9,1,2\nb,0,6,0,3\nb,6,12,0,4\n"
STOP = {"response": "tstop", "event": "death=1"}
AGES = "id,age,value,since,until,dead\na,60,1,60,80,1\na,64,2,60,80,1\nb,70,3,69,75,0\n"
UNTIL = {"time": "age", "response": "until", "event": "dead=1"}


def cohort(first=0.0, unit=1.0, response="end"):
    """Twenty subjects who are seen four times, in steps of `unit`, until 10 to 29 after their `first` visits."""
    who = np.repeat(np.arange(20), 4)
    start, length = np.broadcast_to(first, 20)[who], 10.0 + who
    time = unit * (start + length * np.tile(np.arange(4), 20) / 4)
    return pl.DataFrame({"id": who, "t": time, "value": np.arange(80), response: start + length, "dead": who % 2})


def test_time_counts_from_each_subjects_own_date(read, points):
    table = read(DATED, PEOPLE, origin="index")
    assert points(table) == points(read(DATED, PEOPLE, like=table)) == SINCE_INDEX
    assert points(read("id,index,date,value\nq,2022-05-05,2022-05-03,7\n", like=table)) == {"q": [(-2, 7)]}
    with pytest.raises(InputError, match=r"no column 'index'.*The model counts time from it.*`responses`"):
        read(DATED, like=table)


def test_an_origin_may_be_a_number(read, points):
    assert points(read(AGES, time="age", origin="since")) == {"a": [(0, 1), (4, 2)], "b": [(1, 3)]}


def test_a_subject_without_an_origin_leaves_a_fit_and_stops_a_prediction(read):
    people = PEOPLE.replace("b,2021-01-01", "b,")
    with pytest.warns(SofregWarning, match="'b' were left out: 'index' is missing"):
        table = read(DATED, people, origin="index", response="dead")
    with pytest.raises(InputError, match="'index' is missing for subjects 'b'"):
        read(DATED, people, like=table)


@pytest.mark.parametrize(
    ("text", "origin", "message"),
    [
        (DATED, "indx", "must be 'first', 'calendar', 'midnight', a date like 2024-01-31 or a column"),
        (DATED, "dead", "needs times that are numbers"),
        (DATED, "midnight", "the dates have no time of day"),
        ("id,day,value\na,0,1\n", "index", "needs times that are dates"),
        ("id,day,value\na,0,1\n", "midnight", "needs times that are timestamps or clock times"),
    ],
)
def test_an_origin_must_suit_the_times(read, text, origin, message):
    with pytest.raises(InputError, match=message):
        read(text, PEOPLE, origin=origin)


@pytest.mark.parametrize(
    "times",
    [
        ("2024-03-01 23:30", "2024-03-02 06:15"),
        ("2024-03-30T23:30:00+01:00", "2024-03-31T06:15:00+02:00"),
        ("30 Mar 2024 11:30 pm -05:00", "31 Mar 2024 6:15 am -05:00"),
        ("23:30", "30:15"),
    ],
)
def test_midnight_gives_the_local_time_of_day(read, points, times):
    text = f"id,time,value\na,{times[0]},1\na,{times[1]},2\n"
    table = read(text, origin="midnight")
    assert points(table) == points(read(text, like=table)) == {"a": [(6.25, 2), (23.5, 1)]}


def test_midnight_is_that_of_a_stored_time_zone(read, points):
    frame = pl.DataFrame({"id": "a", "time": [datetime(2024, 7, 1, 6, 15)], "value": 2})
    frame.with_columns(pl.col("time").dt.replace_time_zone("Asia/Tokyo")).write_parquet(stream := BytesIO())
    assert points(read(stream.getvalue(), origin="midnight")) == {"a": [(6.25, 2)]}


def test_the_response_and_the_entry_may_be_dates(read):
    outcome = {"response": "end", "event": "dead=1"}
    with pytest.raises(InputError, match=r"'end' holds dates.*`origin`.*origin='first'"):
        read(DATED, PEOPLE, **outcome)
    assert read(DATED, PEOPLE, origin="first", **outcome).y.tolist() == [(True, 50), (False, 30)]
    table = read(DATED, PEOPLE, origin="index", entry="joined", landmark=5, **outcome)
    assert (table.y.tolist(), table.entry.tolist()) == ([(True, 35), (False, 25)], [0, 7])


def test_an_origin_that_only_serves_follow_up_is_not_needed_for_new_subjects(read, points):
    text = "id,day,value\na,0,1\nb,2,4\n"
    table = read(text, PEOPLE, origin="index", response="end", event="dead=1")
    assert table.y["time"].tolist() == [40, 30]
    assert points(read(text, like=table)) == {"a": [(0, 1)], "b": [(2, 4)]}


@pytest.mark.parametrize("order", [1, -1])
def test_rows_from_a_start_to_a_stop_are_one_follow_up(read, points, order):
    header, *rows = ROWS.splitlines()
    table = read("\n".join([header, *rows[::order]]), landmark=5, **STOP)
    assert dict(zip(table.ids, table.y.tolist(), strict=True)) == {"a": (True, 4), "b": (False, 7)}
    assert points(table) == points(read(ROWS, like=table)) == {"a": [(0, 1), (4, 2)], "b": [(0, 3)]}
    assert table.entry is None


def test_a_late_first_start_is_an_entry(read):
    assert read(ROWS.replace("b,0,6", "b,2,6"), **STOP).entry.tolist() == [0, 2]


def test_starts_and_stops_may_be_dates_and_repeat_for_stacked_tests(read):
    spans = ["a,2020-01-01,2020-01-05,0", "a,2020-01-05,2020-01-10,1", "b,2020-06-01,2020-06-13,0"]
    rows = [f"{span},{test},1" for span in spans for test in ("iron", "zinc")]
    table = read("\n".join(["id,tstart,tstop,death,test,value", *rows]), by="test", origin="first", **STOP)
    assert table.y.tolist() == [(True, 9), (False, 12)]


@pytest.mark.parametrize(("sound", "faulty", "name"), [("6,12", "6,inf", "tstop"), ("b,0", "b,-inf", "tstart")])
def test_rows_without_end_are_refused(read, sound, faulty, name):
    text = ROWS.replace("b,0,6,0,3", "b,0,6,0,").replace("a,0,4", "a,1,4").replace(sound, faulty)
    with pytest.raises(InputError, match=f"'{name}' is infinite for subjects 'b'"):
        read(text, **STOP)


def test_only_the_first_event_counts(read):
    with pytest.warns(SofregWarning, match="subjects 'a' go on after an event"):
        assert read(ROWS + "a,9,20,0,5\n", **STOP).y.tolist() == [(True, 9), (False, 12)]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("b,13,20,0,5", "leave a gap or overlap.*Make each 'tstart' equal the 'tstop' before it"),
        ("b,11,20,0,5", "leave a gap or overlap"),
        ("b,12,10,0,5", "stop before they start"),
        ("b,12,,0,5", "lack a start or a stop"),
        ("b,12,20,,5", "end without a code in 'death'"),
    ],
)
def test_rows_that_do_not_join_up_are_refused(read, row, message):
    with pytest.raises(InputError, match=f"subjects 'b' {message}"):
        read(f"{ROWS}{row}\n", **STOP)
    assert read(f"{ROWS}b,12,20,0,5\n", **STOP).y["time"].tolist() == [9, 20]


def test_time_at_risk_before_the_first_visit_draws_a_warning_and_both_remedies_work(read):
    with pytest.warns(SofregWarning, match=r"at risk before they were first seen: 'b'.*`entry`; entry='age'"):
        assert read(AGES, landmark=65, **UNTIL).entry is None
    assert read(AGES, landmark=65, entry="since", **UNTIL).entry.tolist() == [0, 4]
    table = read(AGES, landmark=65, entry="age", **UNTIL)
    assert table.entry.tolist() == [0, 5]
    assert read(AGES, like=table, response="until").entry.tolist() == [0, 5]
    assert read("id,age,value\nq,61,1\n", like=table).entry is None


def test_without_a_landmark_only_a_shared_clock_draws_that_warning(read):
    options = {"response": "end", "event": "dead=1"}
    with pytest.warns(SofregWarning, match="at risk before they were first seen"):
        read(cohort(first=50 + 2 * np.arange(20)).write_csv(), **options)
    assert len(read(cohort().write_csv(), **options)) == 20


def test_those_who_leave_before_they_enter_are_left_out(read):
    with pytest.warns(SofregWarning, match="'b' were left out: follow-up ended at or before entry"):
        assert read(AGES.replace("69,75", "75,75"), entry="since", **UNTIL).ids.tolist() == ["a"]
    with pytest.raises(InputError, match="nobody is ever at risk"):
        read(AGES, entry="until", **UNTIL)
    with pytest.raises(InputError, match="`entry` is for a time to an event"):
        read(AGES, entry="since", response="until")


@pytest.mark.parametrize(
    ("frame", "response"),
    [
        (cohort(unit=30), "end"),
        (cohort(unit=1 / 12), "end"),
        (cohort(response="end_years").rename({"t": "month"}), "end_years"),
    ],
    ids=["longer", "shorter", "by name"],
)
def test_visits_and_follow_up_in_different_units_draw_a_warning(read, frame, response):
    with pytest.warns(SofregWarning, match="seem to be in different units"):
        read(frame.write_csv(), response=response, event="dead=1", landmark=5)


def test_visits_that_stop_at_the_landmark_draw_no_warning(read):
    for frame in (cohort(), cohort().filter(pl.col("t") <= 5)):
        assert len(read(frame.write_csv(), response="end", event="dead=1", landmark=5)) == 20


def test_follow_up_that_was_not_counted_from_the_origin_draws_a_warning(read):
    frame, options = cohort(first=60.0), {"response": "end", "event": "dead=1", "origin": "first", "landmark": 5}
    with pytest.warns(SofregWarning, match="Subtract each subject's origin"):
        read(frame.write_csv(), **options)
    assert read(frame.with_columns(pl.col("end") - 60).write_csv(), **options).y["time"][0] == 5


def test_a_person_with_several_days_is_counted_once(read):
    rows = [f"{who},{day},{40 + who},{int(who < 2)}{',5' * 12}" for who in range(3) for day in (1, 2)]
    header = "SEQN,WEEKDAY,months,dead" + "".join(f",MIN{k}" for k in range(12))
    table = read("\n".join([header, *rows]), response="months", event="dead=1")
    assert "3 subjects by 'SEQN', with 6 rows" in table.description
    assert "2 events" in table.description
    assert table.groups.tolist() == list("001122")
    header = header.replace("SEQN,WEEKDAY", ",wear")
    unnamed = read("\n".join([header, *rows]), like=table, response="months")
    assert "2 events" in unnamed.description
