"""Censored points, against the exact law of a small model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.stats import truncnorm

from sofreg import Curves
from sofreg._curves import censoring
from sofreg._curves.axis import Axis
from sofreg._curves.censoring import Law, with_draws
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.predictor_model import PredictorModel

SIZE = 9


def model_of(rng, curves=1, noise=0.1):
    def curve(name):
        covariance = np.diag(0.4 / (1 + np.arange(SIZE)) ** 2)
        effects, loadings = 0.2 * rng.normal(size=(SIZE, 1)), 0.2 * rng.normal(size=(SIZE, 2))
        return CurveModel(Axis(name, 0, 1, False, 0, 1), effects, loadings, covariance, 0 * covariance, noise, 5, None)

    return PredictorModel(tuple(curve(str(i)) for i in range(curves)), (), np.eye(1), 1e9, drops_wild_points=False)


def censored(times, values, signs, copies=1):
    curves = Curves.from_lists([times] * copies, [values] * copies)
    return curves._with_censored(np.tile(signs, copies).astype(np.int8))


def dense_law(model, times):
    """The measurements' mean and covariance, and their covariance with the coefficients."""
    design = block_diag(*(curve.basis(own) for curve, own in zip(model.curves, times, strict=True)))
    loadings = np.vstack([curve.loadings for curve in model.curves])
    prior = block_diag(*(curve.residual_covariance for curve in model.curves)) + loadings @ loadings.T
    mean = design @ np.concatenate([curve.effects[:, 0] for curve in model.curves])
    return (
        mean,
        design @ prior @ design.T + model.curves[0].noise_variance * np.eye(len(design)),
        prior @ design.T,
        prior,
    )


def given_exact(mean, covariance, values, exact):
    gain = np.linalg.solve(covariance[np.ix_(exact, exact)], covariance[exact]).T
    return mean + gain @ (values - mean)[exact], covariance - gain @ covariance[exact]


@given(st.integers(0, 10**6), st.integers(1, 30), st.sampled_from([-1, 1]), st.sampled_from([1e-4, 0.1]))
def test_one_censored_point_gives_the_moments_of_a_truncated_normal(seed, count, sign, noise):
    """With more points than coefficients too, and with limits that the other points all but rule out."""
    rng = np.random.default_rng(seed)
    model, times = model_of(rng, noise=noise), np.sort(rng.random(count))
    mean, covariance, cross, prior = dense_law(model, [times])
    values, at = rng.multivariate_normal(mean, covariance), rng.integers(count)
    exact = np.arange(count) != at
    centre, left = given_exact(mean, covariance, values, exact)
    deviation, depth = np.sqrt(left[at, at]), rng.choice([-2, 0, 1, 5, 25])
    values[at] = centre[at] + sign * depth * deviation
    law = truncnorm(depth, np.inf)

    scores = model.plain_scores([censored(times, values, sign * ~exact)], np.ones((1, 1)))
    gain = cross @ np.linalg.inv(covariance)
    values[at] = centre[at] + sign * law.mean() * deviation
    variances = np.diag(prior - gain @ cross.T) + gain[:, at] ** 2 * law.var() * deviation**2
    assert_allclose(scores.mean[0], gain @ (values - mean), atol=1e-3)
    assert_allclose(scores.variance(np.eye(SIZE))[0], variances, rtol=1e-3, atol=1e-8)


@pytest.mark.parametrize("coefficients", [0, 1000], ids=["among coefficients", "among points"])
def test_two_curves_with_many_censored_points_agree_with_rejection_sampling(monkeypatch, coefficients):
    monkeypatch.setattr(censoring._Points, "_coefficients", coefficients)
    rng = np.random.default_rng(0)
    model, times = model_of(rng, curves=2), [np.linspace(0, 1, 5), np.array([0.1, 0.5, 0.6])]
    mean, covariance, cross, _ = dense_law(model, times)
    signs, values = np.array([0, -1, -1, -1, 0, 1, 0, 1]), mean + 0.2 * rng.normal(size=8)
    samples = rng.multivariate_normal(*given_exact(mean, covariance, values, signs == 0), 400_000)
    samples = samples[(signs * (samples - values) >= 0).all(axis=1)]

    curves = [censored(times[0], values[:5], signs[:5], 1500), censored(times[1], values[5:], signs[5:], 1500)]
    scores = model.plain_scores([curve[:1] for curve in curves], np.ones((1, 1)))
    assert not scores.unsettled.any()
    assert_allclose(scores.mean[0], cross @ np.linalg.solve(covariance, samples.mean(axis=0) - mean), atol=0.02)

    laws = [Law(c.basis, np.hstack([c.effects, c.loadings]), np.sqrt(c.residual_covariance), 0.1) for c in model.curves]
    draws = np.hstack([drawn.values.reshape(1500, -1) for drawn in with_draws(laws, curves, np.ones((1500, 1)), rng)])
    assert_allclose(draws.mean(axis=0), samples.mean(axis=0), atol=0.06)
    assert_allclose(np.cov(draws.T), np.cov(samples.T), atol=0.06)


@pytest.mark.parametrize("points", [3, 8, 40])
@pytest.mark.parametrize("shared", [False, True])
def test_a_subjects_scores_do_not_depend_on_the_others(points, shared):
    """Many subjects go into other forms of block than one alone does, and those on a grid must not share weights."""
    rng = np.random.default_rng(points)
    model, times = model_of(rng), np.sort(rng.random((1 if shared else 400, points))) * np.ones((400, 1))
    values = np.maximum(rng.normal(size=(400, 1)) + 0.3 * rng.normal(size=times.shape), -0.3)
    curves = Curves.from_lists(times, values)._with_censored(-(values.ravel() == -0.3).astype(np.int8))
    together = model.plain_scores([curves], np.ones((400, 1)))
    for i in range(8):
        alone = model.plain_scores([curves[i]], np.ones((1, 1)))
        assert_allclose(together.mean[i], alone.mean[0], atol=1e-6)
        assert_allclose(together.variance(np.eye(SIZE))[i], alone.variance(np.eye(SIZE))[0], atol=1e-6)
