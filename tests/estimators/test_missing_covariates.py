"""Covariates with gaps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag

from sofreg import FunctionalRegressor, InputError, Predictors, SofregWarning, load_model
from sofreg._curves.covariates import known_columns

pytestmark = pytest.mark.filterwarnings("ignore:.*lack a covariate:sofreg.SofregWarning")


def test_filling_equals_dense_gaussian_conditioning(truth):
    first, second = truth.draw(150, 3, seed=1)[0], truth.draw(150, 4)[0]
    rng = np.random.default_rng(2)
    values = truth.scores @ rng.normal(size=(2, 3)) + rng.normal(size=(150, 3))
    gapped = np.where(rng.random((150, 3)) < [0.3, 0.3, 0], np.nan, values)
    X = Predictors({"u": first, "v": second}, dict(zip("abc", gapped.T, strict=True)))
    model = FunctionalRegressor((0, 1)).fit(X, values.sum(axis=1) + rng.normal(size=150)).state_.predictors
    scores, coded = model.score(X), known_columns(model.covariates, X)
    filling = scores.filling
    assert_array_equal(filling.rows, np.flatnonzero(np.isnan(gapped).any(axis=1)))

    # The joint law of the coded covariates and both curves' coefficients.
    loadings = np.vstack([curve.loadings for curve in model.curves])
    own = block_diag(*(curve.predictive_covariance for curve in model.curves)) + loadings @ loadings.T
    lift = np.vstack([np.eye(4), np.vstack([curve.effects for curve in model.curves]) @ model.whitening.T])
    mean = lift @ model.moments[0]
    covariance = lift @ model.moments @ lift.T - np.outer(mean, mean) + block_diag(np.zeros((4, 4)), own)
    centre = np.concatenate([curve.effects[:, 0] for curve in model.curves])
    for row, i in enumerate(filling.rows[:20]):
        seen = np.flatnonzero(~np.isnan(coded[i]))[1:]
        points = [(curve, curve.axis.standardise(X.curves[curve.axis.name][i])) for curve in model.curves]
        design = block_diag(np.eye(4)[seen], *(curve.basis(one.times) for curve, one in points))
        noise = np.concatenate([0 * seen, *(np.full(len(one.times), c.noise_variance) for c, one in points)])
        observed = np.concatenate([coded[i, seen], *(one.values for _, one in points)])
        gain = np.linalg.solve(design @ covariance @ design.T + np.diag(noise), design @ covariance).T
        expected, left = mean + gain @ (observed - design @ mean), covariance - gain @ design @ covariance
        assert_allclose(filling.coded[i], expected[:4], atol=1e-7)
        assert_allclose(filling.covariance[row], left[np.ix_(filling.columns, filling.columns)], atol=1e-7)
        assert_allclose(scores.mean[i] + centre, expected[4:], atol=1e-7)


def draw(truth, n, seed):
    """A third lack the height, and a fifth the arm."""
    curves, y = truth.draw(n, 4, seed)
    rng = np.random.default_rng(seed + 50)
    height, arm = 170 + 5 * truth.scores[:, 0] + 5 * rng.normal(size=n), rng.choice(["a", "b", "c"], n)
    covariates = {
        "height": np.where(np.arange(n) % 3, height, np.nan),
        "arm": np.where(np.arange(n) % 5, arm.astype(object), None),
    }
    return Predictors(curves, covariates), y + 0.1 * height + 0.5 * (arm == "c")


def test_effects_and_intervals_allow_for_missing_numbers_and_categories(truth, tmp_path):
    with pytest.warns(SofregWarning, match="280 subjects lack a covariate"):
        model = FunctionalRegressor((0, 1)).fit(*draw(truth, 600, 0))
    effects = model.covariate_effects(0.9999)
    assert list(effects) == ["height", "arm[b]", "arm[c]"]
    for effect, true in zip(effects.values(), (0.1, 0, 0.5), strict=True):
        assert effect.lower < true < effect.upper
    assert "200 subjects" in str(model.summary())

    X, y = draw(truth, 3000, 1)
    lower, upper = model.predict_interval(X, 0.9)
    gaps = np.isnan(X.covariates["height"])
    covered = (lower < y) & (y < upper)
    assert covered[gaps].mean() == pytest.approx(0.9, abs=0.06)
    assert 0.78 < covered[~gaps].mean() < 0.98  # the response's own noise is estimated less well than the total
    assert (upper - lower)[gaps].mean() > 1.3 * (upper - lower)[~gaps].mean()

    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert_array_equal(loaded.predict_interval(X, 0.9), (lower, upper))
    assert_allclose(loaded.predict(X[:1]), model.predict(X)[:1])  # alone, its columns hold nothing but gaps
    assert str(loaded.summary()) == str(model.summary())


def test_a_covariate_that_nobody_has_is_refused(truth):
    curves, y = truth.draw(30, 4)
    with pytest.raises(InputError, match="'height' is missing for every subject"):
        FunctionalRegressor().fit(Predictors(curves, {"height": np.full(30, np.nan)}), y)
