import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sklearn.model_selection import train_test_split

from sofreg import BlockThresholdRegressor, Curves, FunctionalRegressor, InputError, PowerLawModel

rows = st.lists(
    st.tuples(st.sampled_from(["7", "007", "a", "b"]), st.integers(0, 4), st.sampled_from([np.nan, -1.0, 0.0, 2.5])),
    min_size=1,
    max_size=25,
)


def points(curves):
    return [list(zip(one.times, one.values, strict=True)) for one in curves]


@given(rows, st.sampled_from([str, object]))
def test_long_rows_match_a_plain_grouping(rows, dtype):
    ids, times, values = zip(*rows, strict=True)
    curves = Curves.from_long(np.array(ids, dtype=dtype), times, values)
    assert list(curves.ids) == list(dict.fromkeys(ids))
    assert points(curves) == [sorted((t, z) for i, t, z in rows if i == label and z == z) for label in curves.ids]


def test_the_three_forms_agree():
    grid = Curves.from_grid([[1, np.nan, 3], [np.nan] * 3, [4, 5, 6]], [30, 20, 10])
    lists = Curves.from_lists([[30, 10, np.nan], [], [20, 10, 30]], [[1, 3, np.nan], [], [5, 6, 4]])
    long = Curves.from_long([0, 1, 2, 2, 0, 2], [30, 10, 30, 20, 10, 10], [1, None, 4, 5, 3, 6])
    assert points(grid) == points(lists) == points(long) == [[(10, 3), (30, 1)], [], [(10, 6), (20, 5), (30, 4)]]


def test_input_arrays_are_neither_changed_nor_shared():
    times, values = np.array([2.0, 1.0]), np.array([5.0, 6.0])
    built = [Curves.from_long([1, 1], times, values), Curves.from_grid(values[None], times)]
    assert_array_equal(values, [5, 6])
    values[:] = 0
    for curves in built:
        assert_array_equal(curves.values, [6, 5])


@pytest.mark.parametrize("key", [slice(1, 3), [2, 0, 2], [], 1])
def test_a_complete_table_acts_like_its_lists(key):
    table = np.arange(12.0).reshape(4, 3)
    grid, lists = Curves.from_grid(table, [2, 0, 1]), Curves.from_lists([[2, 0, 1]] * 4, table)
    part = pickle.loads(pickle.dumps(grid[key]))
    assert repr(part) == repr(lists[key])
    for name in ("times", "values", "offsets"):
        assert_array_equal(getattr(part, name), getattr(lists[key], name))


def test_changed_times_of_a_table_reach_its_rows():
    curves = Curves.from_grid(np.ones((2, 2)), [1, 2])
    curves.times *= 10
    assert curves[1].times.tolist() == [10, 20]


@pytest.mark.parametrize("estimator", [FunctionalRegressor, BlockThresholdRegressor])
def test_a_fit_leaves_a_table_without_a_time_per_cell(estimator):
    drawn, y = PowerLawModel().sample(60, 8, "common", random_state=0)
    curves = Curves.from_grid(drawn.values.reshape(60, 8))
    assert_array_equal(estimator().fit(curves, y).slope([0.3]), estimator().fit(drawn, y).slope([0.3]))
    assert "times" not in vars(curves)


def test_masked_entries_are_unobserved():
    assert_array_equal(Curves.from_grid(np.ma.masked_equal([[1, -999, 3]], -999)).values, [1, 3])


@pytest.mark.parametrize("key", [1, -1, slice(1, None), slice(None, None, -1), [2, 0, 2], [True, False, True], []])
def test_rows_are_selected_like_an_array(key):
    curves = Curves.from_lists([[0], [1, 2], [3, 4, 5]], [[6], [7, 8], [9, 10, 11]], ids=["a", "b", "c"])
    expected = np.atleast_1d(np.arange(3)[key])
    assert points(curves[key]) == [points(curves)[i] for i in expected]
    assert_array_equal(curves[key].ids, curves.ids[expected])


@pytest.mark.parametrize("key", [3, -4, [0, 5], [True, False], "a", (0, 1)])
def test_a_selection_that_does_not_fit_is_an_index_error(key):
    with pytest.raises(IndexError):
        Curves.from_grid(np.ones((3, 2)))[key]


def test_splits_and_pickles():
    curves = Curves.from_grid(np.arange(20.0).reshape(10, 2))
    train, _, y, _ = train_test_split(curves, np.arange(10), random_state=0)
    assert_array_equal(pickle.loads(pickle.dumps(train)).values[::2], 2 * y)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Curves.from_long(["a", "b"], [0, 1], [1, np.inf]), "'b' have an infinite value"),
        (lambda: Curves.from_long(["a", "b"], [np.nan, 1], [1, 2]), "'a' have a value whose time is missing"),
        (lambda: Curves.from_long(["a", None], [0, 1], [1, 2]), "id is missing at positions 1"),
        (lambda: Curves.from_long([1], [0, 1], [1, 2]), "equally long"),
        (lambda: Curves.from_long([1], np.array(["2020-01-01"], "M8[D]"), [1]), "dates"),
        (lambda: Curves.from_long([1], [0], ["<0.5"]), "must be numbers"),
        (lambda: Curves.from_grid([1, 2]), "one row per subject"),
        (lambda: Curves.from_grid([[1, 2], [3]]), "unequal length"),
        (lambda: Curves.from_grid([[1, 2]], [0]), "each of the 2 columns"),
        (lambda: Curves.from_grid([[1, 2]], ids=[1, 2]), "2 ids for 1 subjects"),
        (lambda: Curves.from_lists([[0, 1]], [[1]]), r"times\[0\]"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()
