"""Values at or past a limit of detection."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg import (
    BlockThresholdRegressor,
    Curves,
    CurveScores,
    FunctionalClassifier,
    FunctionalRegressor,
    InputError,
    Predictors,
    SofregWarning,
    load_model,
)

LIMIT = -0.45


def study(n=1000, points=5, seed=0):
    """Times, measurements, and an outcome on which the curve's level has an effect of one."""
    rng = np.random.default_rng(seed)
    times, (level, trend) = rng.random((n, points)), rng.normal(size=(2, n, 1))
    values = level + trend * (times - 0.5) + 0.3 * rng.normal(size=times.shape)
    return times, values, level[:, 0] + 0.3 * rng.normal(size=n)


@pytest.fixture(scope="module")
def fitted():
    times, values, y = study()
    X = Curves.from_lists(times, np.maximum(values, LIMIT))
    return FunctionalRegressor((0, 1), limits=(LIMIT, None)).fit(X, y), X, y


def test_the_effect_is_recovered_where_the_limit_in_their_place_inflates_it(fitted):
    model, X, y = fitted
    with pytest.warns(SofregWarning, match=r"equal its smallest one.*limits=\{'curve': \(-0.45, None\)\}"):
        plain = FunctionalRegressor((0, 1)).fit(X, y)
    assert plain.effect(0, 1).estimate > 1.15
    assert model.effect(0, 1).estimate == pytest.approx(1, abs=0.08)
    assert model.measurement_noise_ == pytest.approx(0.3, abs=0.04)
    assert "Past a limit: curve" in str(model.summary())


def test_intervals_hold_for_subjects_without_any_exact_value(fitted):
    times, values, y = study(4000, seed=1)
    unseen = (values < LIMIT).all(axis=1)
    lower, upper = fitted[0].predict_interval(Curves.from_lists(times[unseen], values[unseen]))
    assert 0.89 < np.mean((lower <= y[unseen]) & (y[unseen] <= upper)) < 0.99


def test_a_saved_model_ignores_what_is_written_past_the_limit(fitted, tmp_path):
    model, X, _ = fitted
    model.save(tmp_path / "model.sofreg")
    recoded = Curves(X.times, np.where(X.values == LIMIT, -99, X.values), X.offsets)
    assert_allclose(load_model(tmp_path / "model.sofreg").predict(recoded[:50]), model.predict(X[:50]))


def test_limits_are_in_the_users_units_under_logarithms_and_may_be_upper_ones():
    times, values, y = study(150)
    written = np.where(values < LIMIT, 0, np.exp(values))
    logged = FunctionalRegressor(log=True, limits={"curve": (np.exp(LIMIT), None)})
    X, mirrored = Curves.from_lists(times, written), Curves.from_lists(times, -values)
    upper = FunctionalRegressor(limits=(None, -LIMIT)).fit(mirrored, y)
    assert np.std(logged.fit(X, y).predict(X) - upper.predict(mirrored)) < 0.1
    with pytest.raises(InputError, match=r"no logarithm.*limits="):
        FunctionalRegressor(log=True).fit(X, y)


@pytest.mark.parametrize("kind", ["tiny", "nearly all", "no noise", "gaps and weights", "classes", "scores"])
def test_awkward_data(kind):
    times, values, y = study(8 if kind == "tiny" else 150)
    covariates, weights, limit = {}, None, 1.2 if kind == "nearly all" else LIMIT
    if kind == "no noise":
        values = y[:, None] + 0 * times
    if kind == "gaps and weights":
        covariates, weights = {"z": np.where(times[:, 0] < 0.2, np.nan, times[:, 1])}, times[:, 2]
    X = Predictors(Curves.from_lists(times, values), covariates)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        warnings.simplefilter("ignore", SofregWarning)
        if kind == "scores":
            found = CurveScores(1, limits=(limit, None)).fit_transform(X)[:, 0]
        elif kind == "classes":
            found = FunctionalClassifier(limits=(limit, 1.5)).fit(X, y > 0).decision_function(X)
        else:
            found = FunctionalRegressor(limits=(limit, None)).fit(X, y, weights).predict(X)
    assert abs(np.corrcoef(found, y)[0, 1]) > 0.45


@pytest.mark.parametrize(
    ("limits", "message"),
    [
        (3.5, r"must be \(low, high\)"),
        (("3.5", None), r"must be \(low, high\)"),
        ((1, 2, 3), r"must be \(low, high\)"),
        ((2, 1), "lower limit must lie under"),
        ((np.nan, None), "lower limit must lie under"),
        ({"urea": (1, None)}, "limits names 'urea'"),
        ((99, None), "Every value of 'curve' lies at or past"),
    ],
)
def test_unusable_limits_are_refused(limits, message):
    times, values, y = study(20)
    with pytest.raises(InputError, match=message):
        FunctionalRegressor(limits=limits).fit(Curves.from_lists(times, values), y)


def test_the_papers_estimators_refuse_censored_values():
    times, values, y = study(40)
    exact, marked = Curves.from_lists(times, values), Curves.from_lists(times, values)
    marked._with_censored(-(marked.values < LIMIT).astype(np.int8))
    with pytest.raises(InputError, match="limit of detection"):
        BlockThresholdRegressor().fit(marked, y)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)
        model = BlockThresholdRegressor().fit(exact, y)
    with pytest.raises(InputError, match="limit of detection"):
        model.predict(marked)


def test_counts_that_pile_up_at_zero_are_not_taken_for_a_limit():
    times, values, y = study(150)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        FunctionalRegressor().fit(Curves.from_lists(times, np.maximum(values, 0)), y)
    assert not any("limit" in str(each.message) for each in said)
