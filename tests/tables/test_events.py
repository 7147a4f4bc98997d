from io import StringIO

import pytest

from sofreg import InputError, SofregWarning, read_table

FILE = """id,time,marker,years,status
a,0,1,5,2
a,2,2,5,2
a,4,3,5,2
b,0,4,2,2
c,1,5,3,0
d,0,6,7,1
"""


def read(text=FILE, **options):
    return read_table(StringIO(text), **{"response": "years", "event": "status=2", **options})


def test_a_landmark_keeps_those_at_risk_and_their_visits_up_to_it():
    table = read(landmark=2)
    assert table.ids.tolist() == ["a", "c", "d"]
    assert table.y.dtype.names == ("event", "time")
    assert table.y.tolist() == [(True, 3), (False, 1), (False, 5)]
    assert table.curves.values.tolist() == [1, 2, 5, 6]
    for said in ("1 subject left out", "1 point after the landmark 2", "1 event ", "cause-specific"):
        assert said in table.description


def test_several_codes_can_mark_the_event():
    table = read(event="status=1,2")
    assert table.y["event"].tolist() == [True, True, False, True]
    assert "cause-specific" not in table.description


@pytest.mark.parametrize(
    ("yes", "no", "event"), [("TRUE", "FALSE", "s"), ("1.0", "0.0", "s=1"), ("dead", "alive", "s = dead")]
)
def test_spellings_of_the_code(yes, no, event):
    assert read(f"id,time,x,years,s\na,0,1,2,{yes}\nb,0,1,3,{no}\n", event=event).y["event"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FILE, {"event": "status"}, r"codes '0', '1', '2'.*event='status=CODE'"),
        (FILE.replace(",2\n", ",1\n"), {"event": "status"}, "conventions differ"),
        (FILE, {"event": "status=3"}, "no subject has the event '3'"),
        (FILE, {"event": "state=2"}, "'state'"),
        (FILE, {"covariates": "status"}, "two roles"),
        (FILE.replace("5,3,0", "5,-3,0"), {"landmark": 2}, "'years' is negative for subjects 'c'"),
        (FILE, {"landmark": 6}, "no event after the landmark 6"),
        (FILE, {"landmark": 7}, "nobody is at risk"),
        (FILE, {"landmark": float("nan")}, "zero or more"),
        (FILE, {"landmark": 2, "event": None}, "is for a time to an event"),
        (FILE, {"response": None}, "needs the time"),
        ("id,time,x,years,status\na,2024-01-01,1,9,2\n", {"landmark": 2}, "origin='first'"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_a_missing_code_is_not_taken_for_censoring():
    with pytest.warns(SofregWarning, match="'c' were left out: 'status' is missing"):
        assert len(read(FILE.replace("5,3,0", "5,3,"))) == 3


def test_new_subjects_are_cut_at_the_same_landmark():
    training = read(landmark=2)
    with pytest.warns(SofregWarning, match="'y' have no measurements up to the landmark"):
        new = read_table(StringIO("id,time,marker\nx,1,1\nx,3,2\ny,3,1\n"), like=training)
    assert new.curves.counts.tolist() == [1, 0]
    assert "2 points after the landmark 2 left out" in new.description
    assert read_table(StringIO(FILE), like=training, response="years").y.tolist() == training.y.tolist()
