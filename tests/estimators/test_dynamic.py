import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import Curves, DynamicSurvival, InputError, Predictors, SofregWarning, load_model
from sofreg._outcome.dynamic.lags import WINDOW_BASIS, window_map


def cohort(n, seed=0, effect=1.0):
    """Yearly visits of a steady marker, on which the constant hazard of death (2) depends; 1 competes."""
    rng = np.random.default_rng(seed)
    level, age = rng.normal(size=(2, n))
    rates = np.array([np.full(n, 0.08), 0.1 * np.exp(effect * level + 0.3 * age)])
    ends = np.vstack([rng.uniform(4, 10, n), rng.exponential(1 / rates)])
    times = np.arange(10) + rng.uniform(0, 0.3, (n, 10)) * (np.arange(10) > 0)
    values = np.where(times < ends.min(axis=0)[:, None], level[:, None] + rng.normal(0, 0.4, times.shape), np.nan)
    y = np.rec.fromarrays([ends.argmin(axis=0), ends.min(axis=0)], names="status,time")
    truth = rates[1] / rates.sum(axis=0) * -np.expm1(-2 * rates.sum(axis=0))
    return Predictors({"x": Curves.from_lists(times, values)}, {"age": age}), y, truth


@pytest.fixture(scope="module")
def fitted():
    X, y, truth = cohort(1200)
    return X, y, truth, DynamicSurvival(2, 0, 2).fit(X, y)


@pytest.mark.parametrize("at", [0.5, 5])
def test_each_third_of_risk_is_near_the_truth(fitted, at):
    X, y, truth, model = fitted
    alive = y["time"] > at
    risk, lower, upper = (own[:, 0] for own in model.predict_risk(X[alive], at, return_interval=True))
    thirds = np.array_split((risk - truth[alive])[np.argsort(risk)], 3)
    assert np.abs([own.mean() for own in thirds]).max() < 0.07
    assert ((lower < risk) & (risk < upper)).all()


def test_the_effects_are_the_true_ones_and_each_event_counts_once(fitted):
    _, y, _, model = fitted
    effect, age = model.effect(), model.covariate_effects()
    assert abs(effect.estimate - 1) < 4 * effect.standard_error
    assert list(age) == ["age"]
    # Cox's error for a standardised covariate is about one over the root of the events, not of their copies.
    assert 0.85 < age["age"].standard_error * np.sqrt(np.sum(y["status"] == 2)) < 1.5
    assert_allclose(model.effect(0, 1).estimate + model.effect(1).estimate, effect.estimate)
    assert model.test_association().pvalue < 1e-6


def test_the_slope_shows_how_long_ago_the_marker_mattered():
    rng, n, years = np.random.default_rng(0), 1500, np.arange(9.0)
    values = rng.normal(size=(n, 9))
    for year in range(1, 9):
        values[:, year] = 0.6 * values[:, year - 1] + 0.8 * values[:, year]
    hazards = 0.08 * np.exp(values[:, np.maximum(np.arange(9) - 3, 0)])  # as the marker was three years before
    waits = rng.exponential(1 / hazards)
    life = np.where(waits < 1, years + waits, 9).min(axis=1)
    X = Curves.from_grid(np.where(years < life[:, None], values, np.nan), years)
    model = DynamicSurvival(horizon=1).fit(X, np.rec.fromarrays([life < 9, life], names="event,time"))
    assert model.effect(1.5, 4).lower > 0.4
    assert abs(model.effect(0, 1).estimate) < 0.3
    assert 2 < np.linspace(0, 5, 51)[model.slope(np.linspace(0, 5, 51)).argmax()] < 3.5


@given(st.integers(0, 10**6))
def test_no_later_visit_and_no_other_subject_touches_a_risk(fitted, seed):
    (X, _, _, model), rng = fitted, np.random.default_rng(seed)
    X, at = X[rng.choice(len(X), 6, replace=False)], rng.uniform(0, 6, 6)
    x = X.curves["x"]
    spoilt = Curves(x.times, np.where(x.times > np.repeat(at, x.counts), 1e6, x.values), x.offsets)
    with warnings.catch_warnings(action="ignore", category=SofregWarning):
        found = model.predict_risk(X, at, [1, 2], return_interval=True)
        assert_array_equal(
            model.predict_risk(Predictors({"x": spoilt}, X.covariates), at, [1, 2], return_interval=True), found
        )
        assert_allclose(model.predict_risk(X[:1], at[0], [1, 2]), found[0][:1])


def test_by_default_each_subject_is_judged_at_its_last_visit(fitted):
    X, _, _, model = fitted
    x = X[:100].curves["x"]
    last = x.times[x.offsets[1:] - 1]
    with pytest.warns(SofregWarning, match="get no risk"):
        found = model.predict_risk(X[:100])[:, 0]
    reached = last <= model.landmarks_[-1]
    assert_array_equal(np.isnan(found), ~reached)
    assert_allclose(found[reached], model.predict_risk(X[:100][reached], last[reached], 2)[:, 0])


@given(st.floats(0, 8))
def test_a_window_is_the_recent_stretch_of_the_curve(fitted, at):
    X, _, _, model = fitted
    whole, lags = model.state_.predictors, np.linspace(0, model.window_, 30)
    (curve,), mean = whole.curves, whole.score(X[:5]).mean
    found = mean @ window_map(curve, at, model.window_).T @ WINDOW_BASIS(1 - lags / model.window_).T
    assert_allclose(found, mean @ curve.basis(np.maximum(at - lags, 0) / curve.axis.length).T, atol=0.02)


def test_the_saved_model_the_order_of_rows_and_the_units_change_nothing(tmp_path):
    X, y, _ = cohort(200)
    model = DynamicSurvival(2, 0, 2).fit(X, y)
    model.save(tmp_path / "m")
    loaded, expected = load_model(tmp_path / "m"), model.predict_risk(X[:9], 1)
    assert_array_equal(loaded.predict_risk(X[:9], 1), expected)
    assert str(loaded.summary()) == str(model.summary())
    x, order = X.curves["x"], np.random.default_rng(0).permutation(200)
    days = Predictors({"x": Curves(100 * x.times, 5 + 9 * x.values, x.offsets)}, X.covariates)
    y["time"] *= 100
    assert_allclose(
        DynamicSurvival(2, 0, 200).fit(days[order], y[order]).predict_risk(days[:9], 100), expected, atol=1e-4
    )


def test_late_entry_logs_limits_weights_and_gaps_carry_over():
    (X, y, truth), rng = cohort(1200), np.random.default_rng(1)
    entry, x = rng.uniform(-2, 4, 1200).clip(0), X.curves["x"]
    age = np.where(rng.random(1200) < 0.1, np.nan, X.covariates["age"])
    X, seen = Predictors({"x": Curves(x.times, np.exp(x.values), x.offsets)}, {"age": age}), y["time"] > entry
    model = DynamicSurvival(2, 0, 2, log=True, limits=(0.3, None))
    with pytest.warns(SofregWarning, match="lack a covariate"):
        model.fit(X[seen], y[seen], rng.uniform(0.5, 2, seen.sum()), entry=entry[seen])
    with pytest.warns(SofregWarning, match="lack a covariate"):
        assert abs(model.predict_risk(X, 0).mean() - truth.mean()) < 0.055  # without the entries it is 0.09 too low


def test_times_out_of_reach_are_refused(fitted):
    X, y, _, model = fitted
    for call, message in (
        (lambda: model.predict_risk(X, 9.5), "out of reach"),
        (lambda: model.predict_risk(X, 1, [3]), "at most its horizon, 2"),
        (lambda: model.predict_risk(X, 1, [-1]), "zero or more"),
        (lambda: model.predict_risk(X, [1, 2]), "at"),
        (lambda: model.slope([99]), "window_"),
        (lambda: DynamicSurvival(2, 0, 11).fit(X, y), "past the longest follow-up"),
        (lambda: DynamicSurvival(2, 0).fit(X, y), "how far ahead"),
        (lambda: DynamicSurvival(5, 0, 2).fit(X[:50], y[:50]), "No subject has the event"),
        (lambda: DynamicSurvival(2, 0, 2).fit(X[:5], y[:5]), "10 are needed"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_neither_a_short_horizon_nor_an_early_entrant_loses_events():
    X, y, _ = cohort(200)
    x, entry = X.curves["x"], np.where(np.arange(200) > 0, 60.0, 20.0)
    ages = Predictors({"x": Curves(x.times + np.repeat(entry, x.counts), x.values, x.offsets)}, X.covariates)
    y["time"] += entry
    model = DynamicSurvival(2, 0, 0.02).fit(ages, y, entry=entry)
    assert model.state_.pooled.follow_up.events >= np.sum((y["status"] == 2) & (y["time"] <= model.landmarks_[-1])) - 1
    assert model.landmarks_[0] == 60
    assert "followed until the next" in str(model.summary())


def test_the_score_is_a_concordance(fitted):
    X, y, _, model = fitted
    assert 0.66 < model.score(X[:500], y[:500]) < 0.83
    assert abs(model.score(X[:500], np.random.default_rng(0).permutation(y[:500])) - 0.5) < 0.08


def test_doubtful_codes_and_clocks_draw_warnings():
    X, y, _ = cohort(150)
    with pytest.warns(SofregWarning, match="risks are too high"):
        DynamicSurvival(2, horizon=2).fit(X, y)
    y["time"] /= 12
    with pytest.warns(SofregWarning, match="visits after the end of their follow-up"):
        DynamicSurvival(2, 0, 0.2).fit(X, y)
