from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import sofreg
from sofreg import Curves, InputError, Predictors, SofregWarning
from sofreg._data.inputs import as_curves, as_response

CURVES = Curves.from_long([3, 1, 2], [0, 0, 0], [30, 10, 20])


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({5: [1, 2], 7: pd.array([3, None], dtype="Int64")}),
        pl.DataFrame({"7": [3, None], "5": [1, 2]}),
        SimpleNamespace(
            dim_domain=1, dim_codomain=1, data_matrix=np.array([[[1], [3]], [[2], [np.nan]]]), grid_points=[[5, 7]]
        ),
        SimpleNamespace(
            dim_domain=1, dim_codomain=1, start_indices=[0, 2], points=np.c_[[5, 7, 5]], values=np.c_[[1, 3, 2]]
        ),
    ],
)
def test_other_libraries_objects_are_read(data):
    curves = as_curves(data)
    assert (curves.times.tolist(), curves.values.tolist(), curves.counts.tolist()) == ([5, 7, 5], [1, 3, 2], [2, 1])


def test_a_frame_with_other_columns_is_refused():
    with pytest.raises(InputError, match="'age' are not numbers"):
        as_curves(pd.DataFrame({"1": [0], "age": [3]}))


@pytest.mark.parametrize("index", [[1, 2, 3], ["1", "2", "3"], [1.0, 2.0, 3.0]])
def test_a_pandas_response_is_matched_by_id(index):
    assert_array_equal(as_response(pd.Series([10, 20, 30], index=index), CURVES), [30, 10, 20])


def test_an_index_that_only_counts_rows_is_not_taken_for_ids():
    assert_array_equal(as_response(pd.Series([30, 10, 20]), CURVES), [30, 10, 20])


@pytest.mark.parametrize("read", [as_response, lambda column, curves: Predictors(curves, {"age": column})])
@pytest.mark.parametrize("rows", [2, 4, 18])
def test_row_numbers_of_another_length_are_not_taken_for_ids(read, rows):
    with pytest.raises(InputError, match=f"each of the 3 subjects, got {rows}.*rename_axis"):
        read(pd.Series(np.arange(rows)), CURVES)


def test_an_unnamed_index_that_could_be_either_is_matched_by_id_with_a_warning():
    shuffled = Curves.from_long([2, 0, 1], [0, 0, 0], [0, 0, 0])
    filtered = pd.Series([10, 20, 30, 70], index=[1, 2, 3, 7])
    for y, curves in ((pd.Series([10, 20, 30]), shuffled), (filtered, CURVES)):
        with pytest.warns(SofregWarning, match="taken for the subjects' ids"):
            assert_array_equal(as_response(y, curves), [30, 10, 20])
        assert_array_equal(as_response(y.rename_axis("id"), curves), [30, 10, 20])


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series])
@pytest.mark.parametrize("values", [[0.5, 1.5, 2.5], [4, 5, 6], [0, 1, 3]])
def test_long_columns_given_to_the_constructor_are_refused(wrap, values):
    with pytest.raises(InputError, match="from_long"):
        Curves(wrap([1, 1, 2]), wrap([0.1, 0.2, 0.3]), wrap(values))


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (pd.Series([1, 2, 3], index=[1, 2, 4]), "no row for subjects '3'.*only numbers the rows"),
        (pd.Series([1, 2, 3], index=["a", "b", "c"]), "no row for subjects"),
        (pd.Series([1, 2, 3, 4], index=[1, 2, 3, 3]), "several rows for subjects '3'"),
        ([1, np.nan, 3], "missing .* subjects 1"),
        ([1, 2, np.inf], "infinite .* subjects 2"),
        ([1, 2], "each of the 3 subjects"),
    ],
)
def test_a_response_that_does_not_fit_is_named(y, message):
    with pytest.raises(InputError, match=message):
        as_response(y, CURVES)


def test_predictors_are_joined_by_id_and_keep_it_when_indexed():
    other = Curves.from_long([4, 2, 2], [0, 0, 1], [40, 21, 22])
    frame = pd.DataFrame({"age": [1, 2, 3, 4], "arm": pd.Categorical([0, 1, 0, 1])}, index=[1, 2, 3, 4])
    both = Predictors({"a": CURVES, "b": other}, frame)[[3, 2, 0]]
    assert both.ids.tolist() == both.covariates["age"].tolist() == [4, 2, 3]
    assert both.covariates["arm"].tolist() == ["1", "1", "0"]
    assert (both.curves["a"].counts.tolist(), both.curves["a"].values.tolist()) == ([0, 1, 1], [20, 30])
    assert (both.curves["b"].counts.tolist(), both.curves["b"].values.tolist()) == ([1, 2, 0], [40, 21, 22])


@pytest.mark.parametrize(
    ("curves", "covariates", "message"),
    [
        ({"a": np.ones((2, 2)), "b": np.ones((3, 2))}, None, "joined by position"),
        ({"a": CURVES}, {"a": [1, 2, 3]}, "named 'a'"),
        (CURVES, {"age": [1, 2]}, "each of the 3 subjects"),
        (CURVES, np.ones((3, 1)), "data frame or a mapping"),
    ],
)
def test_predictors_that_do_not_fit_are_named(curves, covariates, message):
    with pytest.raises(InputError, match=message):
        Predictors(curves, covariates)


def test_gaps_in_covariates_are_marked():
    covariates = Predictors(CURVES, {"sex": ["f", np.nan, "m"], "age": [None, 40, 50]}).covariates
    assert covariates["sex"].tolist() == ["f", "<missing>", "m"]
    np.testing.assert_array_equal(covariates["age"], [np.nan, 40, 50])


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize(("declared", "period"), [((0.0, 24.0), (0, 24)), ((2.0, 20.0), (2, 22))])
def test_a_domain_that_scikit_fda_was_given_sets_the_period(declared, period):
    rng, grid = np.random.default_rng(0), np.arange(2.0, 21, 2)
    table = rng.normal(size=(40, 10)).cumsum(axis=1)
    data = SimpleNamespace(
        dim_domain=1, dim_codomain=1, data_matrix=table[..., None], grid_points=[grid], domain_range=(declared,)
    )
    y = table.mean(axis=1)
    assert sofreg.FunctionalRegressor(periodic=True).fit(data, y).domain_ == period
    assert sofreg.FunctionalRegressor(periodic=True).fit(sofreg.Predictors({"a": data})[5:], y[5:]).domain_ == period
    assert sofreg.BlockThresholdRegressor().fit(data, y).domain_ == period
    assert sofreg.FunctionalRegressor((1, 25), periodic=True).fit(data, y).domain_ == (1, 25)
