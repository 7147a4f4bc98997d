"""Coefficients and robust errors beside statsmodels, when the curve has no effect; and tests that keep their size."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.miscmodels.tmodel import TLinearModel

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, FunctionalSurvival, Predictors
from sofreg._curves.learning import sample_size

N = 4000
T = np.linspace(0, 1, 4)
LAWS = {"gaussian": sm.families.Gaussian, "poisson": sm.families.Poisson, "binomial": sm.families.Binomial}


def curves(rng, n):
    return Curves.from_grid(rng.normal(size=(n, len(T))).cumsum(axis=1), T)


def estimator(family):
    return FunctionalClassifier() if family == "binomial" else FunctionalRegressor(family=family)


def draw(family, eta, spread, rng):
    if family == "gaussian":
        return eta + spread * rng.normal(size=len(eta))
    return rng.poisson(np.exp(eta)) if family == "poisson" else 1 * (rng.random(len(eta)) < expit(eta))


def assert_agrees(effect, estimate, standard_error):
    assert effect.estimate == pytest.approx(estimate, rel=0.05)
    assert effect.standard_error == pytest.approx(standard_error, rel=0.05)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("family", LAWS)
def test_weights_offsets_and_unequal_variances(family, weighted):
    rng = np.random.default_rng(0)
    x, offset = rng.uniform(-2, 2, (2, N))
    weights = rng.lognormal(0, 0.5, N) * (1 + abs(x)) if weighted else np.ones(N)
    y = draw(family, 0.5 * x + offset / 2, 0.2 + x**2, rng)
    model = estimator(family).fit(Predictors(curves(rng, N), {"x": x}), y, sample_weight=weights, offset=offset / 2)
    peer = sm.GLM(y, sm.add_constant(x), LAWS[family](), offset=offset / 2, var_weights=weights).fit(cov_type="HC0")
    assert_agrees(model.covariate_effects()["x"], peer.params[1], peer.bse[1])


@pytest.mark.parametrize("family", LAWS)
def test_groups_with_weights_and_offsets(family):
    rng, groups = np.random.default_rng(0), np.arange(N) // 4
    weights, (level, shared, own_slope) = rng.uniform(0.5, 2, N // 4)[groups], rng.normal(size=(3, N // 4))[:, groups]
    x, offset = 0.7 * shared + rng.uniform(-1, 1, N), rng.uniform(-0.3, 0.3, N)
    y = draw(family, (0.5 + 0.1 * own_slope) * x + 0.3 * level + offset - 0.5, 0.5, rng)
    X = Predictors(curves(rng, N), {"x": x})
    model = estimator(family).fit(X, y, sample_weight=weights, groups=groups, offset=offset)
    law = LAWS[family]()
    if family == "poisson":  # ours allows for overdispersion
        law = sm.families.NegativeBinomial(alpha=np.expm1(model.state_.outcome.noise_variance) + 1e-9)
    exchangeable = sm.cov_struct.Exchangeable()
    peer = sm.GEE(y, sm.add_constant(x), groups, None, law, exchangeable, offset=offset, weights=weights).fit()
    assert_agrees(model.covariate_effects()["x"], peer.params[1], peer.bse[1])


def test_students_law():
    rng = np.random.default_rng(0)
    x, offset = rng.uniform(-2, 2, (2, N))
    y = x + offset + (0.5 + abs(x)) * rng.standard_t(4, N)
    model = FunctionalRegressor(family="student").fit(Predictors(curves(rng, N), {"x": x}), y, offset=offset)
    peer = TLinearModel(y - offset, sm.add_constant(x)).fit(method="bfgs", disp=False)
    assert_agrees(model.covariate_effects()["x"], peer.params[1], peer.bsejhj[1])


def test_classes_are_given_against_their_mean():
    rng = np.random.default_rng(0)
    x, copies = rng.normal(size=N), rng.integers(1, 5, N)
    y, rows = np.argmax(np.outer([-1, 0.4, 0.6], x) + rng.gumbel(size=(3, N)), axis=0), np.repeat(np.arange(N), copies)
    model = FunctionalClassifier().fit(Predictors(curves(rng, N), {"x": x}), y, sample_weight=copies)
    peer = sm.MNLogit(y[rows], sm.add_constant(x[rows])).fit(disp=False)
    scores = np.add.reduceat(peer.model.score_obs(peer.params), np.cumsum(copies) - copies)
    influences = (scores @ peer.normalized_cov_params)[:, 1::2]
    for label, contrast in enumerate((np.eye(3) - 1 / 3)[:, 1:]):
        effect = model.covariate_effects(label=label)["x"]
        assert_agrees(effect, contrast @ peer.params[1], np.linalg.norm(influences @ contrast))


@pytest.mark.parametrize("trouble", ["none", "weights", "replicates", "groups"])
def test_times_to_an_event(trouble):
    rng, n = np.random.default_rng(0), N // 2
    x, offset = rng.uniform(-2, 2, n), rng.uniform(-0.5, 0.5, n)
    life, lost = rng.weibull(1.5, n) * np.exp(-(0.5 * x + offset) / 1.5), rng.uniform(0.3, 2, n)
    y, copies = np.rec.fromarrays([life <= lost, np.minimum(life, lost)], names="event,time"), rng.integers(1, 5, n)
    copies = {"weights": copies, "replicates": np.full(n, 2)}.get(trouble, np.ones(n, int))
    X, rows, units = Predictors(curves(rng, n), {"x": x}), np.repeat(np.arange(n), copies), np.arange(n)
    if trouble == "replicates":
        model = FunctionalSurvival().fit(X[rows], y[rows], groups=rows, offset=offset[rows])
    else:
        units //= 3 if trouble == "groups" else 1
        model = FunctionalSurvival().fit(X, y, sample_weight=copies, groups=units, offset=offset)

    peer = sm.PHReg(y.time[rows], x[rows, None], y.event[rows], offset=offset[rows]).fit()
    # Lin and Wei's robust error, from Cox's score residuals.
    risks, at_risk = np.exp(peer.params[0] * x + offset), y.time[:, None] >= y.time
    totals = (copies * risks) @ at_risk
    gaps = x[:, None] - (copies * risks * x) @ at_risk / totals
    residuals = copies * (y.event * np.diag(gaps) - risks * ((at_risk * gaps) @ (copies * y.event / totals)))
    error = np.linalg.norm(np.bincount(units, residuals)) * peer.bse[0] ** 2
    assert_agrees(model.covariate_effects()["x"], peer.params[0], error)


def test_a_few_imprecise_subjects_give_an_imprecise_effect():
    rng, x, ratios = np.random.default_rng(0), 1.0 * (np.arange(100) < 4), []
    for _ in range(7):
        y, X = rng.normal(size=100) * (1 + 4 * x), Predictors(curves(rng, 100), {"x": x})
        effect = FunctionalRegressor().fit(X, y, sample_weight=(1 + 4 * x) ** -2).covariate_effects()["x"]
        ratios.append(effect.standard_error / np.sqrt(25 / 4 + 1 / 96))
    assert np.median(ratios) == pytest.approx(1, abs=0.25)


def test_controls_that_stand_for_many_leave_the_error_of_a_case_control_study():
    rng, y = np.random.default_rng(0), np.arange(1000) % 2
    x, weights = rng.uniform(-1, 1, 1000) + 0.2 * y, np.where(y, 1.0, 50.0)
    model = FunctionalClassifier().fit(Predictors(curves(rng, 1000), {"x": x}), y, sample_weight=weights)
    peer = sm.GLM(y, sm.add_constant(x), sm.families.Binomial(), var_weights=weights).fit(cov_type="HC0")
    assert_agrees(model.covariate_effects()["x"], peer.params[1], peer.bse[1])


@pytest.mark.parametrize("family", LAWS)
def test_a_few_large_sites_count_as_few_when_the_curves_are_learned_from_a_sample(family, monkeypatch):
    rng, sites = np.random.default_rng(0), np.arange(N) // 400
    X = Predictors(curves(rng, N), {"x": np.linspace(-1, 1, 10)[sites]})
    y = draw(family, np.array([1, -1, 0, -1, 1] * 2)[sites] / 2, 1, rng)
    whole = estimator(family).fit(X, y, groups=sites).covariate_effects()["x"]
    monkeypatch.setattr(sample_size, "_SAMPLE_SUBJECTS", 800)
    sampled = estimator(family).fit(X, y, groups=sites).covariate_effects()["x"]
    assert whole.standard_error > 0.15  # independent rows would give a fourth of that, or less
    assert sampled.standard_error == pytest.approx(whole.standard_error, rel=0.4)


def test_one_pair_of_rows_does_not_take_over_the_fit():
    rng, groups = np.random.default_rng(0), np.arange(60).clip(1)
    for _ in range(10):
        X = Predictors(curves(rng, 60), dict(zip("ab", rng.normal(size=(2, 60)), strict=True)))
        assert FunctionalRegressor().fit(X, rng.normal(size=60), groups=groups).state_.groups.correlation < 0.95


def test_a_covariate_that_is_one_of_the_curves_points_shares_its_doubt_with_the_slope():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, len(T))).cumsum(axis=1)
    X, y = Predictors(Curves.from_grid(values, T), {"first": values[:, 0]}), values.mean(axis=1) + rng.normal(size=2000)
    model = FunctionalRegressor().fit(X, y)
    lower, upper = model.predict_interval(X)
    assert np.mean(upper - lower) == pytest.approx(3.92, rel=0.07)
    assert model.covariate_effects()["first"].standard_error > 0.06  # with the other points known it would be 0.03


def test_rare_events_have_the_error_of_maximum_likelihood():
    rng, n, ratios = np.random.default_rng(0), 10_000, []
    for x in rng.choice([-1.0, 1.0], (3, n)):
        y = np.zeros(n, bool)
        y[np.flatnonzero(x > 0)[:6]] = y[np.flatnonzero(x < 0)[:6]] = True
        effect = FunctionalClassifier().fit(Predictors(curves(rng, n), {"x": x}), y).covariate_effects()["x"]
        ratios.append(effect.standard_error * np.sqrt(12))
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("trouble", ["survey weights", "precisions", "class weights", "unequal variances"])
def test_a_true_null_is_seldom_rejected(trouble):
    """A fit that trusted its weights and variances would reject in about half of these runs, or more."""
    rng, n, pvalues = np.random.default_rng(0), 200, []
    for _ in range(30):
        values, y, weights = rng.normal(size=(n, len(T))).cumsum(axis=1), rng.normal(size=n), rng.lognormal(0, 1, n)
        if trouble == "precisions":
            y /= np.sqrt(weights)
        elif trouble == "class weights":
            y = np.arange(n) < n // 8
            weights = np.where(y, 7.0, 1.0)
        elif trouble == "unequal variances":
            y, weights = y * values.mean(axis=1) ** 2, None
        model = estimator("binomial" if trouble == "class weights" else "gaussian")
        pvalues.append(model.fit(Curves.from_grid(values, T), y, sample_weight=weights).test_association().pvalue)
    assert np.sum(np.array(pvalues) < 0.05) <= 7  # at the nominal rate, more come once in 10,000 seeds
    assert np.median(pvalues) < 0.85
