"""Offsets in Python: against subtraction, known rates and statsmodels."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from sofreg import (
    Curves,
    FunctionalClassifier,
    FunctionalRegressor,
    FunctionalSurvival,
    InputError,
    PowerLawModel,
    Predictors,
    SofregWarning,
    load_model,
)

T = np.linspace(0.1, 0.9, 5)
MODELS = {
    "gaussian": FunctionalRegressor(),
    "student": FunctionalRegressor(family="student"),
    "poisson": FunctionalRegressor(family="poisson"),
    "binomial": FunctionalClassifier(),
    "survival": FunctionalSurvival(),
}


def simulate(n, seed=0):
    """The offset goes with the dose, so that a fit without it would find an effect of 1.3 in place of 0.5."""
    rng = np.random.default_rng(seed)
    drawn, signal = PowerLawModel(response_noise=0).sample(n, 8, random_state=rng)
    ids = [f"s{i}" for i in range(n)]
    dose = rng.normal(size=n)
    offset = 0.8 * dose + rng.normal(0, 0.6, n)
    log_rate = 0.3 + 0.5 * dose + signal / 2
    eta = log_rate + offset
    time = rng.exponential(np.exp(-eta))
    y = dict.fromkeys(("gaussian", "student"), eta + rng.normal(0, 0.5, n))
    y |= {"poisson": rng.poisson(np.exp(eta)), "binomial": rng.random(n) < expit(eta)}
    y["survival"] = np.rec.fromarrays([time < 2, np.minimum(time, 2)], names="event,time")
    X = Predictors(Curves.from_long(np.repeat(ids, 8), drawn.times, drawn.values), {"dose": dose})
    return SimpleNamespace(X=X, y=y, offset=offset, ids=ids, log_rate=log_rate, dose=dose, signal=signal)


@pytest.fixture(scope="module")
def small():
    return simulate(200)


@pytest.fixture(scope="module")
def large():
    return simulate(3000)


@pytest.fixture(scope="module", params=MODELS)
def fitted(request, small):
    y = small.y[request.param]
    return clone(MODELS[request.param]).fit(small.X, y, offset=small.offset), y


def answers(model, X, **offset):
    """What the model says of the outcome itself."""
    if isinstance(model, FunctionalSurvival):
        return np.hstack(model.predict_survival(X, [0.2, 1], return_interval=True, **offset))
    if isinstance(model, FunctionalClassifier):
        return model.predict_proba(X, **offset)
    return np.column_stack([model.predict(X, **offset), *model.predict_interval(X, **offset)])


@pytest.mark.parametrize("family", ["gaussian", "student"])
def test_for_numbers_an_offset_is_subtracted(small, family):
    offset = 1000 * small.offset
    y = small.y[family] + offset
    weights = np.arange(200) % 3
    model = FunctionalRegressor(family=family).fit(small.X, y, weights, offset=offset)
    plain = FunctionalRegressor(family=family).fit(small.X, y - offset, weights)
    assert_allclose(answers(model, small.X, offset=offset), answers(plain, small.X) + offset[:, None])
    assert_allclose(model.slope_band(T), plain.slope_band(T))
    assert model.intercept_ == pytest.approx(plain.intercept_)


@pytest.mark.parametrize("name", MODELS)
def test_a_constant_offset_moves_only_the_intercept(small, name):
    plain, model = (clone(MODELS[name]).fit(small.X, small.y[name], offset=given) for given in (None, -12))
    assert_allclose(answers(model, small.X, offset=-12), answers(plain, small.X), atol=1e-3)
    assert_allclose(model.slope(T), plain.slope(T), atol=1e-3)
    if name != "survival":
        assert model.intercept_ == pytest.approx(plain.intercept_ + 12, abs=1e-3)


def test_known_rates_are_found_under_varying_exposure(large):
    in_days = large.offset + np.log(365)
    model = FunctionalRegressor(family="poisson").fit(large.X, large.y["poisson"], offset=in_days)
    errors = np.log(365 * model.predict(large.X, offset=0)) - large.log_rate
    assert abs(errors.mean()) < 0.1
    assert errors.std() < np.std(large.signal / 2)
    assert_allclose(model.predict(large.X, offset=in_days), np.exp(in_days) * model.predict(large.X, offset=0))
    lower, upper = model.predict_interval(large.X, offset=in_days)
    assert np.mean((lower <= large.y["poisson"]) & (large.y["poisson"] <= upper)) > 0.92


@pytest.mark.parametrize("name", ["poisson", "binomial", "survival"])
def test_an_effect_agrees_with_statsmodels_given_the_true_signal(large, name):
    sm = pytest.importorskip("statsmodels.api")
    y, columns = large.y[name], np.column_stack([large.dose, large.signal])
    if name == "survival":
        reference = sm.PHReg(y["time"], columns, y["event"], offset=large.offset).fit()
    else:
        family = sm.families.Poisson() if name == "poisson" else sm.families.Binomial()
        reference = sm.GLM(y.astype(float), sm.add_constant(columns, False), family, offset=large.offset).fit()
    effect = clone(MODELS[name]).fit(large.X, y, offset=large.offset).covariate_effects()["dose"]
    assert effect.estimate == pytest.approx(reference.params[0], abs=0.1)


def test_visits_that_follow_the_exposure_are_no_finding(large):
    curves = next(iter(large.X.curves.values()))
    kept = np.tile(np.arange(8), 3000) < np.repeat(np.clip(5 + 2 * large.offset, 2, 8), 8)
    thinned = Curves.from_long(np.repeat(large.ids, 8)[kept], curves.times[kept], curves.values[kept])
    model = FunctionalRegressor(family="poisson")
    model.fit(Predictors(thinned, {"dose": large.dose}), large.y["poisson"], offset=large.offset)
    assert model.state_.visits_pvalue > 1e-6


def test_a_higher_offset_means_a_higher_risk_and_odds(small):
    survival = FunctionalSurvival().fit(small.X, small.y["survival"], offset=small.offset)
    assert_allclose(survival.predict(small.X, offset=small.offset), survival.predict(small.X, offset=0) + small.offset)
    assert (
        survival.predict_survival(small.X, [0.1], offset=1) < survival.predict_survival(small.X, [0.1], offset=0)
    ).all()
    classifier = FunctionalClassifier().fit(small.X, small.y["binomial"], offset=small.offset)
    assert classifier.predict(small.X, offset=50).all()
    assert (classifier.decision_function(small.X, offset=-50) < 0).all()


def test_offsets_follow_their_rows_into_groups(small):
    groups, order = np.arange(200) % 40, np.argsort(np.arange(200) % 40, kind="stable")
    y, model = small.y["poisson"], MODELS["poisson"]
    mixed = clone(model).fit(small.X, y, groups=groups, offset=small.offset)
    ordered = clone(model).fit(small.X[order], y[order], groups=groups[order], offset=small.offset[order])
    assert_allclose(*(one.predict(small.X, groups=groups, offset=small.offset) for one in (mixed, ordered)), rtol=1e-6)


def test_a_pandas_offset_is_matched_by_id(fitted, small):
    model, y = fitted
    by_id = pd.Series(small.offset, index=small.ids)[::-1]
    again = clone(model).fit(small.X, y, offset=by_id)
    assert_array_equal(answers(again, small.X, offset=by_id), answers(model, small.X, offset=small.offset))
    assert model.score(small.X, y, offset=by_id) == model.score(small.X, y, offset=small.offset)
    assert model.score(small.X, y, offset=by_id) > model.score(small.X, y, offset=-small.offset)


def test_a_saved_model_warns_without_an_offset_and_uses_zero(fitted, small, tmp_path):
    fitted[0].save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert "Offset" in str(model.summary())
    with pytest.warns(SofregWarning, match="fitted with an offset.*offset=0"):
        found = answers(model, small.X)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*offset")
        assert_array_equal(found, answers(fitted[0], small.X, offset=0))
        assert "Offset" not in str(model.fit(small.X, fitted[1]).summary())
        model.predict(small.X)


def test_an_offset_for_a_model_fitted_without_one_is_added_with_a_warning(small):
    model = FunctionalRegressor().fit(small.X, small.y["gaussian"])
    with pytest.warns(SofregWarning, match="fitted without an offset"):
        found = model.predict(small.X, offset=small.offset)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*offset")
        assert_allclose(found, model.predict(small.X, offset=0) + small.offset)


@pytest.mark.parametrize(
    ("offset", "message"),
    [
        (np.r_[0, -np.inf, np.zeros(198)], "not finite for subjects 's1'.*zero exposure"),
        (np.r_[0, 0, np.nan, np.zeros(197)], "offset is missing.*'s2'"),
        (np.zeros(3), "offset must have one entry for each of the 200"),
        (np.nan, "nan for every subject"),
        ("log_years", "read_table"),
        (["long"] * 200, "offset must be numbers"),
    ],
)
def test_bad_offsets_are_refused(fitted, small, offset, message):
    model, y = fitted
    with pytest.raises(InputError, match=message):
        clone(model).fit(small.X, y, offset=offset)
    with pytest.raises(InputError, match=message):
        answers(model, small.X, offset=offset)


def test_more_than_two_classes_refuse_an_offset(small):
    y = np.arange(200) % 3
    with pytest.raises(InputError, match="each of the 3 classes"):
        FunctionalClassifier().fit(small.X, y, offset=small.offset)
    with pytest.raises(InputError, match="each of the 3 classes"):
        FunctionalClassifier().fit(small.X, y).predict(small.X, offset=small.offset)


@pytest.mark.parametrize(("low", "high"), [(0.1, 5), (1, 25), (30, 3650), (1e3, 1e6)])
def test_an_exposure_that_was_not_logged_is_noticed(small, low, high):
    rng = np.random.default_rng(0)
    exposure = rng.uniform(low, high, 200)
    y = rng.poisson(20 * exposure / high * np.exp(small.signal / 2))
    with pytest.warns(SofregWarning, match="looks like an exposure itself"):
        FunctionalRegressor(family="poisson").fit(small.X, y, offset=exposure)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*exposure")
        model = FunctionalRegressor(family="poisson").fit(small.X, y, offset=np.log(exposure))
    if high > 30:
        with pytest.warns(SofregWarning, match="looks like an exposure itself"):
            model.predict(small.X, offset=exposure)


def test_scikit_learn_routes_the_offset_to_fit_and_score(small):
    X, y, offset = small.X, small.y["poisson"], small.offset
    with sklearn.config_context(enable_metadata_routing=True):
        model = FunctionalRegressor(family="poisson").set_fit_request(offset=True).set_score_request(offset=True)
        scores = cross_val_score(model, X, y, cv=2, params={"offset": offset})
    train, test = next(KFold(2).split(y))
    model.fit(X[train], y[train], offset=offset[train])
    assert scores[0] == pytest.approx(model.score(X[test], y[test], offset=offset[test]))
