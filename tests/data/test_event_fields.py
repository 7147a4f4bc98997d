import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sofreg import FunctionalSurvival, InputError, PowerLawModel, Predictors, SofregWarning
from sofreg._data.events import read_event_times

pytestmark = pytest.mark.filterwarnings("error::sofreg.SofregWarning")

ROWS = np.arange(60)
MONTHS, STATUS = 1 + ROWS % 25, ROWS % 2
DIED = STATUS == 1


def record(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def read(y, event=None):
    y = record(y) if isinstance(y, dict) else y
    return read_event_times(y, Predictors(np.zeros((len(y), 2))), event)


def assert_read(y, event, events, times):
    found = read(y, event)
    assert_array_equal(found.events, events, strict=True)
    assert_array_equal(found.times, times)


@pytest.mark.parametrize("frame", [record, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("names", "codes", "times", "event"),
    [
        ("status months", STATUS, MONTHS, 1),
        ("a b", STATUS, MONTHS, 1),
        ("a b", STATUS + 1.0, MONTHS.astype(float), 2),
        ("a b", ROWS % 3, MONTHS, 1),
        ("a b", 0 * STATUS, MONTHS, 1),  # only the months hold the code
        ("a b", ROWS % 7, MONTHS / 2, 1),
        ("a b", np.where(DIED, "dead", "alive"), STATUS + 1, "dead"),
        ("a b", np.where(DIED, 410.1, 250), MONTHS / 2, 410.1),
        ("a b", DIED, MONTHS, True),
        ("status event_time", STATUS, MONTHS, 1),
        ("cause b", ROWS % 12, 1 + ROWS % 4, 3),
        ("a FollowUpYears", ROWS % 12, 1 + ROWS % 4, 3),
        ("status event", STATUS, MONTHS, 1),
    ],
)
def test_the_fields_are_told_apart_in_either_order(names, codes, times, event, order, frame):
    columns = list(zip(names.split(), [codes, times], strict=True))
    assert_read(frame(dict(columns[::order])), event, codes == event, times)


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 40)), min_size=1, max_size=20),
    st.sampled_from([("event", "time"), ("status", "b"), ("a", "months"), ("a", "b")]),
    st.sampled_from([1, 0.37]),
    st.integers(0, 2),
)
def test_the_order_of_the_fields_does_not_matter(rows, names, unit, event):
    codes, times = np.array(rows + [(0, month) for month in range(1, 8)]).T
    columns = list(zip(names, [codes, unit * times], strict=True))
    for order in (1, -1):
        assert_read(dict(columns[::order]), event, codes == event, unit * times)


@pytest.mark.filterwarnings("default::sofreg.SofregWarning")
def test_a_fit_to_months_and_status_is_that_to_event_and_time():
    curves = PowerLawModel().sample(60, 5, random_state=0)[0]
    named = record({"event": DIED, "time": MONTHS})
    expected = FunctionalSurvival().fit(curves, named)
    for event, y in [(1, {"months": MONTHS, "status": STATUS}), (False, {"months": MONTHS, "alive": ~DIED})]:
        model = FunctionalSurvival(event=event).fit(curves, pd.DataFrame(y))
        assert_array_equal(model.predict_survival(curves, [9]), expected.predict_survival(curves, [9]))
        assert model.score(curves, pd.DataFrame(y)) == expected.score(curves, named)


@pytest.mark.parametrize(
    ("name", "codes", "times"),
    [("a", ROWS % 5, MONTHS), ("a", STATUS, 1 + ROWS % 3), ("a", STATUS[:2], [1, 7])],
)
def test_codes_in_the_first_field_need_no_telling_name(name, codes, times):
    assert_read({name: codes, "b": times}, 1, codes == 1, times)


@pytest.mark.parametrize(
    ("codes", "times", "event"),
    [(ROWS % 4, 1 + ROWS % 6, 1), (ROWS % 12, 1 + ROWS % 4, 9), (250 + ROWS / 10, ROWS % 4, 251.5)],
)
def test_a_reading_by_order_alone_is_announced(codes, times, event):
    with pytest.warns(SofregWarning, match="'a' .* for the event .* by their order"):
        assert_read({"a": codes, "b": times}, event, codes == event, times)


def test_one_loose_name_does_not_overturn_the_values_and_the_order():
    with pytest.warns(SofregWarning, match="'five_year' .* for the event"):
        assert_read({"five_year": STATUS, "b": MONTHS}, 1, DIED, MONTHS)


@pytest.mark.parametrize(
    "y",
    [
        {"a": 1 + ROWS % 3, "b": ROWS % 3},
        {"a": MONTHS, "b": ROWS % 5},
        {"death": MONTHS, "b": STATUS},
        {"time": STATUS, "b": MONTHS},
    ],
)
def test_what_cannot_be_told_is_refused(y):
    with pytest.raises(InputError, match="which of '{}' .* and '{}' .* 'event' and 'time'".format(*y)):
        read(y, 1)


def test_naming_the_fields_settles_any_values():
    assert_read({"time": 1 + ROWS % 3, "event": ROWS % 3}, 1, ROWS % 3 == 1, 1 + ROWS % 3)
    with pytest.warns(SofregWarning, match="exchange the names"):
        assert_read({"event": MONTHS, "time": STATUS + 1}, 1, MONTHS == 1, STATUS + 1)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ({"event": DIED, "time": ~DIED}, "neither is a time"),
        (pd.DataFrame(np.c_[STATUS, MONTHS], columns=["a", "a"]), "Both fields of y are named 'a'"),
        ({"a": np.where(ROWS == 3, np.nan, MONTHS), "b": STATUS}, "The time is missing .* subjects 3"),
        ({"a": MONTHS, "b": np.where(ROWS == 3, np.nan, STATUS)}, "The event is missing .* subjects 3"),
        (pd.DataFrame({"a": [1, 2], "b": pd.array([True, None])}), "The event is missing .* subjects 1"),
        ({"a": np.where(ROWS == 3, -1, MONTHS), "b": STATUS}, "negative for subjects 3"),
        ({"a": np.where(ROWS == 3, "n/a", MONTHS.astype(str)), "b": STATUS}, "The time must be numbers"),
        ({"a": MONTHS.astype("m8[D]"), "b": STATUS}, "The time holds dates or durations"),
    ],
)
def test_a_flaw_is_blamed_on_the_right_field(y, message):
    with pytest.raises(InputError, match=message):
        read(y, 1)


@pytest.mark.parametrize("dtype", [bool, object, "boolean"])
@pytest.mark.parametrize(
    ("event", "expected"),
    [(None, DIED), (True, DIED), (1, DIED), ([1, 2], DIED), (False, ~DIED), ([np.False_], ~DIED), ("false", ~DIED)],
)
def test_either_truth_value_may_be_the_event(event, expected, dtype):
    assert_read(pd.DataFrame({"a": MONTHS, "b": pd.Series(DIED, dtype=dtype)}), event, expected, MONTHS)


@pytest.mark.parametrize("event", [True, False])
def test_truth_values_stand_for_one_and_zero(event):
    assert_read({"status": STATUS, "time": MONTHS}, event, event == DIED, MONTHS)


@pytest.mark.parametrize("event", [0, 2, "dead"])
def test_a_code_from_before_the_column_became_true_and_false_leaves_true_the_event(event):
    with pytest.warns(SofregWarning, match="does not apply"):
        assert_read({"event": DIED, "time": MONTHS}, event, DIED, MONTHS)


def test_zero_is_not_guessed_to_mean_false():
    with pytest.raises(InputError, match=r"'alive' holds True and False.*event=False"):
        read({"alive": ~DIED, "time": MONTHS}, 0)
