import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from scipy.stats import spearmanr

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, Predictors, SofregWarning, load_model
from sofreg._data.groups import Runs
from sofreg._outcome.groups import Groups

T = np.linspace(0, 1, 20)
BANDS = np.exp(-0.5 * ((T - np.linspace(0.1, 0.9, 6)[:, None]) / 0.08) ** 2)
LABELS = np.repeat(np.arange(4), [1, 4, 2, 3])
SAME = LABELS[:, None] == LABELS
CORRELATIONS = 0.6 * SAME + 0.4 * np.eye(len(LABELS))
MIXED = Groups(4, replicates=False, correlation=0.6)


def scans(count, size, rng, spread=0.02):
    """Curves, the amount of one band in each, and the groups. The amounts vary by `spread` within a group."""
    groups = np.repeat(np.arange(count), size)
    amounts = rng.normal(size=(count, len(BANDS)))[groups] + rng.normal(0, spread, (len(groups), len(BANDS)))
    return amounts @ BANDS + rng.normal(0, 0.02, (len(groups), len(T))), amounts[:, 2], groups


def outcomes(family, eta, rng):
    if family == "gaussian":
        return eta + rng.normal(0, 0.3, len(eta))
    return rng.poisson(np.exp(1 + eta / 2)) if family == "poisson" else rng.random(len(eta)) < expit(2 * eta)


def estimator(family):
    return FunctionalClassifier() if family == "binomial" else FunctionalRegressor(family=family)


def test_the_moments_of_repeated_outcomes_are_those_of_dense_gls():
    rng = np.random.default_rng(0)
    columns, weights = rng.normal(size=(len(LABELS), 3)), rng.uniform(0.5, 2, len(LABELS))
    covariance = CORRELATIONS / np.sqrt(np.outer(weights, weights))
    roots = np.sqrt(weights)[:, None]
    rows = MIXED.decorrelated((columns * roots)[:, None], roots, Runs.of(LABELS))[:, 0]
    assert_allclose(rows.T @ rows, columns.T @ np.linalg.solve(covariance, columns))


def test_a_frailty_is_integrated_out_as_a_dense_random_intercept_is():
    rng = np.random.default_rng(0)
    rows, intercept = rng.normal(size=(len(LABELS), 2, 3)), rng.normal(size=(len(LABELS), 2))
    covariance = np.eye(intercept.size) + 0.7 * np.outer(intercept, intercept) * np.kron(SAME, np.ones((2, 2)))
    found = Groups(4, replicates=False, frailty=0.7).decorrelated(rows, intercept, Runs.of(LABELS)).reshape(-1, 3)
    assert_allclose(found.T @ found, rows.reshape(-1, 3).T @ np.linalg.solve(covariance, rows.reshape(-1, 3)))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_copies_of_a_row_count_as_that_row(family):
    rng = np.random.default_rng(0)
    X, amount, _ = scans(150, 1, rng)
    x, rows = rng.normal(size=150), np.repeat(np.arange(150), rng.integers(1, 6, 150))
    X, y = Predictors(Curves.from_grid(X, T), {"x": x}), outcomes(family, (amount + x) / 2, rng)
    once = estimator(family).fit(X, y).covariate_effects()["x"]
    copied = estimator(family).fit(X[rows], y[rows], groups=rows).covariate_effects()["x"]
    assert copied.estimate == pytest.approx(once.estimate, abs=0.5 * once.standard_error)
    assert copied.standard_error == pytest.approx(once.standard_error, rel=0.12)


def test_a_group_intercept_is_the_dense_blup():
    residuals, variance = np.random.default_rng(0).normal(size=len(LABELS)), 2.5
    cross = 0.6 * variance * (np.arange(4)[:, None] == LABELS)  # of each intercept with each row
    gains = cross @ np.linalg.inv(variance * CORRELATIONS)
    intercepts, explained = MIXED.predictions(residuals, np.full(len(LABELS), 1 / variance), Runs.of(LABELS)).T
    assert_allclose(intercepts, gains @ residuals)
    assert_allclose(explained, np.vecdot(gains, cross) / variance)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_replicates_give_no_false_association(family):
    named, unnamed = [], []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        X, _, groups = scans(24, 6, rng)
        y = outcomes(family, np.zeros(24), rng)[groups]
        named.append(estimator(family).fit(X, y, groups=groups).test_association().pvalue)
        with warnings.catch_warnings(action="ignore", category=SofregWarning):
            unnamed.append(estimator(family).fit(X, y).test_association().pvalue)
    assert min(named) > 0.01
    assert np.median(named) > 0.1
    assert np.median(unnamed) < 0.05  # so these data do leak without their groups


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_a_known_group_gets_its_intercept_and_a_new_one_does_not(family, tmp_path):
    rng = np.random.default_rng(0)
    X, amount, groups = scans(40, 20, rng, spread=1)
    intercepts = rng.normal(size=40)
    model = estimator(family).fit(X, outcomes(family, amount + intercepts[groups], rng), groups=groups)
    assert model.test_association().pvalue < 0.001
    model.save(tmp_path / "groups.sofreg")
    method = "decision_function" if family == "binomial" else "predict"
    predict, loaded = getattr(model, method), getattr(load_model(tmp_path / "groups.sofreg"), method)
    average = np.zeros((40, len(T)))
    known = predict(average, groups=np.arange(40))
    assert spearmanr(known, intercepts).statistic > 0.75
    assert_array_equal(loaded(average, groups=np.arange(40)), known)
    assert_array_equal(predict(average, groups=100 + np.arange(40)), predict(average))


@pytest.mark.parametrize("replicates", [True, False])
def test_the_order_of_grouped_rows_does_not_matter(replicates):
    rng = np.random.default_rng(0)
    X, amount, groups = scans(25, 3, rng, spread=0.3)
    y = outcomes("gaussian", amount + rng.normal(0, 0.5, 25)[groups], rng)
    y = y[::3][groups] if replicates else y
    first, second = (
        FunctionalRegressor().fit(X[rows], y[rows], groups=groups[rows]) for rows in (slice(None), rng.permutation(75))
    )
    assert_allclose(second.predict_interval(X, groups=groups), first.predict_interval(X, groups=groups), atol=1e-6)
    assert second.test_association().pvalue == pytest.approx(first.test_association().pvalue, rel=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "poisson", "binomial"])
def test_unnamed_replicates_raise_a_warning_and_ordinary_ties_do_not(family):
    rng = np.random.default_rng(0)
    X, _, groups = scans(40, 3, rng)
    y = outcomes(family, np.zeros(40), rng)[groups]
    with pytest.warns(SofregWarning, match="nearly identical to another with the same response"):
        estimator(family).fit(X, y)
    single, amount, _ = scans(120, 1, rng)
    with warnings.catch_warnings(action="error"):
        estimator(family).fit(X, y, groups=groups)
        estimator(family).fit(single, outcomes(family, 2 * amount, rng).astype(float).round())
