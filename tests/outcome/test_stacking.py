import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import Matern

from sofreg._outcome.nonlinear.ridge import Ridge
from sofreg._outcome.nonlinear.stacking import _weights
from sofreg._outcome.process import matern

SEEDS = st.integers(0, 10**6)


def ridge_of(rows, response):
    root = np.linalg.cholesky(rows.T @ rows + np.eye(rows.shape[1]))
    return Ridge(rows @ np.linalg.inv(root).T, response, len(rows), unit_scale=True)


def left_out_errors(rows, response):
    errors = []
    for i in range(len(rows)):
        others, y = np.delete(rows, i, axis=0), np.delete(response, i)
        errors.append(response[i] - rows[i] @ np.linalg.solve(others.T @ others + np.eye(rows.shape[1]), others.T @ y))
    return np.array(errors)


def test_the_kernel_is_materns():
    points, others = np.random.default_rng(0).normal(size=(2, 6, 3))
    assert_allclose(matern(points, others), Matern(np.sqrt(5), nu=2.5)(points, others))


@given(SEEDS)
def test_left_out_errors_are_those_of_refitting(seed):
    rng = np.random.default_rng(seed)
    rows, more, noise = rng.normal(size=(40, 3)), rng.normal(size=(40, 25)), rng.normal(size=40)
    response = rows[:, 0] + more @ rng.normal(size=25) + noise
    ridge = ridge_of(rows, response)
    assert_allclose(ridge.left(response) - ridge.left_out_change, left_out_errors(rows, response))
    # The errors average over the scales, and so differ a little from those at the typical one.
    variance, errors = ridge.with_more(more, size=25.0)
    expected = left_out_errors(np.hstack([rows, np.sqrt(variance) * more]), response)
    assert np.linalg.norm(errors - expected) < 0.1 * np.linalg.norm(expected)


@given(SEEDS)
def test_independent_errors_are_weighed_by_their_precision(seed):
    errors = np.random.default_rng(seed).normal(size=(5000, 3)) * [1, 1, 2]
    assert_allclose(_weights(errors), np.array([4, 4, 1]) / 9, atol=0.04)


def test_a_gain_that_chance_gives_leaves_most_of_the_weight_with_the_linear_fit():
    rng = np.random.default_rng(0)
    shares = [
        _weights(rng.normal(size=(200, 1)) + rng.normal(0, 0.1, (200, 6)) * (np.arange(6) > 0))[0] for _ in range(50)
    ]
    assert np.mean(shares) > 0.5
