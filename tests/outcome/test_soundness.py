"""Every fit ends at a sound answer, or says that it has not."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit, log_softmax

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, FunctionalSurvival, Predictors, SofregWarning
from sofreg._outcome import regression

FAMILIES = ["gaussian", "student", "poisson", "binomial", "multinomial", "survival"]


def estimator(family):
    if family == "survival":
        return FunctionalSurvival(domain=(0, 1))
    return FunctionalClassifier(domain=(0, 1)) if "nomial" in family else FunctionalRegressor((0, 1), family=family)


def marker(level, rng, skew=0.0):
    subject = np.repeat(np.arange(len(level)), rng.integers(2, 7, len(level)))
    values = level[subject] + 0.5 * rng.normal(size=len(subject))
    return Curves.from_long(subject, rng.random(len(subject)), np.exp(skew * values) if skew else values)


def events(life, lost):
    return np.rec.fromarrays([life <= lost, np.minimum(life, lost)], names="event,time")


def outcome(family, eta, rng, censored=0.3):
    n = len(eta)
    if family == "survival":
        life = rng.exponential(np.exp(-eta))
        return events(life, np.quantile(life, 1 - censored) * rng.uniform(1, 2, n))
    if "nomial" in family:
        count = 2 if family == "binomial" else 4
        y = np.argmax(np.outer(np.linspace(0, 1, count), eta) + rng.gumbel(size=(count, n)), axis=0)
        return np.where(np.arange(n) < count, np.argsort(np.argsort(eta[:count]))[np.arange(n) % count], y)
    return rng.poisson(np.exp(1 + eta.clip(-5, 5))) if family == "poisson" else eta + rng.standard_t(3, n)


def fit_and_listen(model, *data, **options):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("error")
        warnings.simplefilter("always", SofregWarning)
        model.fit(*data, **options)
    return " ".join(str(warning.message) for warning in heard)


def losses(family, model, X, x, y, weights):
    """The fit's weighted loss on its training data, and the least that the covariate alone can reach."""

    def loss(eta):
        if "nomial" in family:
            return -weights @ log_softmax(eta, axis=1)[np.arange(len(y)), y]
        eta = eta[:, 0]
        if family == "survival":  # Cox's
            totals = np.logaddexp.reduce(np.where(y.time[:, None] >= y.time, (eta + np.log(weights))[:, None], -np.inf))
            return -(weights * y.event) @ (eta - totals)
        if family == "poisson":  # negative binomial
            size = 1 / np.expm1(max(model.state_.outcome.noise_variance + model.state_.outcome.typical_hidden, 1e-3))
            return weights @ (y * np.logaddexp(0, np.log(size) - eta) + size * np.logaddexp(0, eta - np.log(size)))
        return len(y) * np.log(weights @ np.abs(y - eta) ** (power := 2 if family == "gaussian" else 1)) / power

    with warnings.catch_warnings(action="ignore", category=SofregWarning):
        ours = np.log(model.predict_proba(X) + 1e-300) if "nomial" in family else model.predict(X)[:, None]
    ours, known = np.log(ours) if family == "poisson" else ours, sm.add_constant(x)

    def penalised(coefficients):
        """With the fit's own weak prior, without which a covariate that separates would have no best effect."""
        coefficients = coefficients.reshape(2, -1)
        prior = model.state_.outcome.law.covariate_precision * x.var() * (coefficients[1] @ coefficients[1]) / 2
        return loss(known @ coefficients) + prior

    return loss(ours), minimize(penalised, np.zeros(2 * ours.shape[1]), method="Powell").fun


@pytest.mark.parametrize("family", FAMILIES)
@settings(max_examples=12)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([15, 40, 120, 400]),
    skew=st.sampled_from([0, 0.7, 1.3]),
    separation=st.sampled_from([0, 1, 4, 30]),
    weight_spread=st.sampled_from([0, 1]),
    censored=st.sampled_from([0, 0.5, 0.8]),
)
def test_a_fit_converges_or_warns_and_is_no_worse_than_the_covariates_alone(
    family, seed, n, skew, separation, weight_spread, censored
):
    rng = np.random.default_rng(seed)
    (level, x), weights = rng.normal(size=(2, n)), rng.lognormal(0, weight_spread, n)
    X, model = Predictors(marker(level, rng, skew), {"x": x}), estimator(family)
    y = outcome(family, separation * level + x, rng, censored)
    with pytest.MonkeyPatch.context() as patch:
        settled, settle = [], regression.Regression._settle
        patch.setattr(regression.Regression, "_settle", lambda *a, **k: settled.append(settle(*a, **k)) or settled[-1])
        heard = fit_and_listen(model, X, y, sample_weight=weights)
    assert settled[-1] != ("did not converge" in heard)
    ours, alone = losses(family, model, X, x, y, weights / weights.mean())
    # A prediction averages over the fit's error, which costs a little on the training data.
    assert ours < alone + 2 + 0.01 * n
    assert np.isfinite([*model.effect(0, 1, **({"label": 0} if family == "multinomial" else {}))]).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_a_fit_that_runs_out_of_rounds_warns(family, monkeypatch):
    rng = np.random.default_rng(0)
    level = rng.normal(size=150)
    X, y = marker(level, rng), outcome(family, 2 * level, rng)
    assert "converge" not in fit_and_listen(estimator(family), X, y)
    monkeypatch.setattr(regression, "_MOST_ROUNDS", 1)
    monkeypatch.setattr(regression, "_TOLERANCE", 1e-9)
    assert "did not converge" in fit_and_listen(estimator(family), X, y)


@pytest.mark.parametrize("family", ["poisson", "binomial", "multinomial", "survival"])
def test_a_level_with_one_kind_of_outcome_is_named(family):
    rng = np.random.default_rng(0)
    level, x = rng.normal(size=(2, 200))
    y, site = outcome(family, level, rng), rng.choice(["a", "b"], 200)
    assert "separate" not in fit_and_listen(
        estimator(family), Predictors(marker(level, rng), {"site": site, "x": x}), y
    )
    site[np.flatnonzero(~y.event if family == "survival" else y == 0)[:6]] = "c"
    model = estimator(family)
    heard = fit_and_listen(model, Predictors(marker(level, rng), {"site": site, "x": x}), y)
    assert "separated by 'site[c]':" in heard
    effect = model.covariate_effects(**({"label": 1} if family == "multinomial" else {}))["site[c]"]
    assert abs(effect.estimate) < 30


@pytest.mark.parametrize("count", [2, 5])
def test_separated_classes_are_told_apart_with_a_warning(count):
    rng, y = np.random.default_rng(0), np.arange(300) % count
    X, model = marker(8.0 * y, rng), FunctionalClassifier()
    assert "separates the classes" in fit_and_listen(model, X[:150], y[:150])
    assert model.predict_proba(X[150:])[np.arange(150), y[150:]].mean() > 0.9
    assert model.test_association().pvalue < 1e-4


def test_a_skewed_marker_leaves_the_effect_of_age_as_cox_finds_it():
    rng = np.random.default_rng(0)
    for _ in range(6):
        age, level = rng.normal(0, 14, 500), rng.normal(size=500)
        y = events(rng.exponential(80 * np.exp(-0.09 * age - 0.4 * level)), rng.uniform(0.5, 11, 500))
        model = FunctionalSurvival()
        assert "converge" not in fit_and_listen(model, Predictors(marker(level, rng, 1.3), {"age": age}), y)
        peer = sm.PHReg(y.time, np.column_stack([age, level]), y.event).fit()
        assert model.covariate_effects()["age"].estimate == pytest.approx(peer.params[0], abs=2 * peer.bse[0])


@pytest.mark.parametrize("log_rate", [3, 8])
def test_a_small_group_at_a_high_rate_gets_its_own_rate(log_rate):
    rng, inside = np.random.default_rng(0), np.arange(200) < 4
    y = rng.poisson(np.exp(log_rate * inside))
    model = estimator("poisson").fit(Predictors(marker(rng.normal(size=200), rng), {"x": 1.0 * inside}), y)
    assert model.covariate_effects()["x"].estimate == pytest.approx(np.log(y[:4].mean() / y[4:].mean()), abs=0.3)


@pytest.mark.parametrize("off_the_grid", [0, 1, 20])
def test_a_few_times_off_the_grid_leave_the_correction_for_ties_on(off_the_grid):
    rng, n = np.random.default_rng(0), 2000
    x = rng.normal(size=n)
    life = np.ceil(rng.exponential(2 * np.exp(-x)))
    life[:off_the_grid] -= rng.uniform(0, 0.3, off_the_grid)
    X = Predictors(marker(rng.normal(size=n), rng), {"x": x})
    model = FunctionalSurvival().fit(X, events(life, rng.integers(1, 9, n) + 0.01 * (np.arange(n) < off_the_grid)))
    assert model.predict_survival(X, [1]).mean() == pytest.approx(np.mean(life > 1), abs=0.04)


@pytest.mark.parametrize("rounded", [True, False])
def test_events_at_time_zero_are_only_the_earliest(rounded):
    rng, n = np.random.default_rng(0), 600
    level, x = rng.normal(size=(2, n))
    life = 2 * rng.exponential(np.exp(-0.7 * (level + x)))
    life, X = np.floor(life) if rounded else life * (life > 1), Predictors(marker(level, rng), {"x": x})
    at_zero, later = (FunctionalSurvival().fit(X, events(life + shift, 8 + shift)) for shift in (0, 1))
    effect = at_zero.covariate_effects()["x"]
    assert effect.estimate == pytest.approx(0.7, abs=0.3)
    if rounded:
        assert effect[:2] == pytest.approx(later.covariate_effects()["x"][:2], rel=0.03)
    assert at_zero.predict_survival(X, [1]).mean() == pytest.approx(np.mean(life > 1), abs=0.04)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_weight_that_dominates_the_fit_is_reported(family):
    rng = np.random.default_rng(0)
    level, weights = rng.normal(size=100), rng.uniform(0.2, 3, 100)
    X, y = marker(level, rng), outcome(family, level, rng)
    assert "all the weight" not in fit_and_listen(estimator(family), X, y, sample_weight=weights)
    weights[0] = weights[1:].sum()
    assert "50% of all the weight" in fit_and_listen(estimator(family), X, y, sample_weight=weights)


@pytest.mark.parametrize("zeros", [0, 0.2, 0.5])
def test_intervals_for_counts_cover_however_many_are_zero(zeros):
    rng, n = np.random.default_rng(0), 2400
    level = rng.normal(size=n)
    X, y = marker(level, rng), rng.poisson(np.exp(5 + 0.3 * level) * rng.gamma(3, 1 / 3, n)) * (rng.random(n) > zeros)
    lower, upper = estimator("poisson").fit(X[:800], y[:800]).predict_interval(X[800:])
    assert 0.915 < np.mean((lower <= y[800:]) & (y[800:] <= upper)) < 0.995


def test_predicted_chances_hold_when_most_of_a_strong_signal_is_hidden():
    rng, n = np.random.default_rng(0), 4000
    level = rng.normal(size=n)
    X = Curves.from_lists(rng.random((n, 2)), level[:, None] + rng.normal(size=(n, 2)))
    y = rng.random(n) < expit(5 * level)
    chances = FunctionalClassifier().fit(X[:1000], y[:1000]).predict_proba(X[1000:])[:, 1]
    slope = sm.Logit(y[1000:], sm.add_constant(np.log(chances / (1 - chances)))).fit(disp=False).params[1]
    assert slope == pytest.approx(1, abs=0.3)
