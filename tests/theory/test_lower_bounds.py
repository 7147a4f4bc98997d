import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sofreg import InputError, PowerLawModel
from sofreg._numerics.fourier import basis
from sofreg.theory import aliased_eigenvalues, block_information, hidden_slopes, van_trees_bound


def joint_covariance(times, eigenvalues, coefficients):
    """Of one subject's points and response, with the default noise levels."""
    loadings = np.vstack([basis(times, len(eigenvalues) // 2), coefficients])
    return (loadings * eigenvalues) @ loadings.T + np.diag([0.01] * len(times) + [0.25])


def log_log_slope(x, y):
    return np.polyfit(np.log(x), np.log(y), 1)[0]


def prior_draws(size, rng):
    u = rng.uniform(-1, 1, 20 + 4 * size)
    return u[rng.random(len(u)) < np.cos(np.pi * u / 2) ** 2][:size]


def test_block_information_is_the_gaussian_trace_formula():
    times, eigenvalues = np.array([0.1, 0.15, 0.6, 0.9]), PowerLawModel().eigenvalues
    directions, theta = np.eye(129)[[0, 3, 6]], np.array([0.4, -1.0, 2.0])

    def covariance(step):
        return joint_covariance(times, eigenvalues, theta @ directions + step)

    # The covariance is quadratic in the slope, so central differences are exact.
    slopes = [np.linalg.solve(covariance(0), covariance(d) - covariance(-d)) / 2 for d in directions]
    expected = [[np.trace(a @ b) / 2 for a in slopes] for b in slopes]
    assert_allclose(block_information(times, [0, 2, -3], theta, eigenvalues), expected, atol=1e-12)


@pytest.mark.parametrize("design", ["independent", "common"])
@pytest.mark.parametrize(("m", "noise"), [(3, 0.1), (6, 3.0), (200, 0.1)])
def test_the_bounds_ingredients_hold(design, m, noise):
    rng, eigenvalues = np.random.default_rng(0), PowerLawModel().eigenvalues
    bound = van_trees_bound(1, m, 1, 0.5, design, measurement_noise=noise, block_size=2)
    found = []
    for _ in range(40):
        times = rng.random(m) if design == "independent" else np.arange(m) / m
        theta = bound.amplitude * prior_draws(2, rng)
        found.append(np.diag(block_information(times, bound.block, theta, eigenvalues, measurement_noise=noise)))
    assert (np.mean(found, axis=0) <= bound.data_information).all()
    if m == 200:  # with many points the bound is nearly attained
        assert (np.mean(found, axis=0) > 0.7 * bound.data_information).all()
    assert np.sum((1 + bound.block) * bound.amplitude**2) == pytest.approx(1)


def test_the_bayes_estimator_comes_close_to_the_bound_but_not_below():
    """One frequency and a nearly noiseless dense curve make an ordinary regression, with an exact posterior."""
    n, rng = 300, np.random.default_rng(0)
    bound = van_trees_bound(n, 1000, 1, 0.5, block_size=1)
    grid, theta = np.linspace(-1, 1, 401) * bound.amplitude, bound.amplitude * prior_draws(3000, rng)
    precision = rng.chisquare(n, 3000) / 9 / 0.25
    estimate = theta + rng.normal(size=3000) / np.sqrt(precision)
    weights = np.cos(np.pi * grid / bound.amplitude / 2) ** 2 * np.exp(
        -precision[:, None] * (estimate[:, None] - grid) ** 2 / 2
    )
    risk = np.mean((weights @ grid / weights.sum(axis=1) - theta) ** 2) / 9
    assert 0.95 * bound.risk < risk < 1.3 * bound.risk  # 5% allows for the simulation's own error


@pytest.mark.parametrize(
    ("m", "loss", "exponent"), [(10**12, "prediction", 3 / 4), (3, "prediction", 3 / 6), (3, "estimation", 1 / 6)]
)
def test_the_bound_has_the_order_of_terms_one_and_two(m, loss, exponent):
    sizes = [10**12, 10**14, 10**16]
    risks = [van_trees_bound(n, m, 1, 0.5, "independent", loss=loss).risk for n in sizes]
    assert -log_log_slope(sizes, risks) == pytest.approx(exponent, rel=0.02)


def test_the_default_block_is_the_best():
    risks = [van_trees_bound(10**5, 10, 0.6, 0.1, block_size=d).risk for d in range(1, 200)]
    assert van_trees_bound(10**5, 10, 0.6, 0.1).risk == pytest.approx(max(risks), rel=1e-3)


@given(st.sampled_from([hidden_slopes, aliased_eigenvalues]), st.integers(2, 30), st.floats(0.51, 1.5), st.floats(0, 2))
def test_each_pair_has_one_law_on_the_grid_and_two_off_it(make, m, alpha, s):
    pair, grid = make(m, alpha, s, radius=2), np.arange(m) / m
    models, size = list(zip(pair.eigenvalues, pair.coefficients, strict=True)), 1.0 + np.abs(pair.frequencies)
    assert_allclose(*(joint_covariance(grid, *model) for model in models), rtol=0, atol=1e-13)
    first, second = (joint_covariance(grid + 0.25 / m, *model) for model in models)
    assert np.abs(first - second).max() > 1e-8
    assert np.linalg.norm(pair.coefficients * size**s, axis=1).max() == pytest.approx(2)
    assert (np.abs(pair.eigenvalues * size ** (2 * alpha) - 1) <= 0.5 + 1e-12).all()
    assert_allclose(pair.slopes(grid / 3), pair.coefficients @ basis(grid / 3, len(size) // 2).T, atol=1e-12)
    halfway = pair.coefficients.mean(axis=0)
    assert max(variances @ (theta - halfway) ** 2 for variances, theta in models) >= pair.risk * (1 - 1e-9)


@pytest.mark.parametrize(("alpha", "s"), [(0.6, 0.1), (0.6, 1), (1, 4)])
def test_each_pair_is_separated_at_the_stated_order(alpha, s):
    sizes = [500, 1000, 2000]
    for make, exponent in ((hidden_slopes, 2 * alpha + 2 * s), (aliased_eigenvalues, 4 * alpha)):
        separations = [make(m, alpha, s).separation for m in sizes]
        assert -log_log_slope(sizes, separations) == pytest.approx(exponent, rel=0.01)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: aliased_eigenvalues(1, 1, 1), "m must"),
        (lambda: hidden_slopes(4, 1, 1, radius=0), "radius"),
        (lambda: van_trees_bound(10, 5, 1, 1, response_noise=0), "response_noise"),
        (lambda: block_information([0.5], [2], [0], [1, 1, 1]), "from -1 to 1"),
        (lambda: block_information([0.5], [1, 1], [0, 0], [1, 1, 1]), "distinct"),
        (lambda: block_information([0.5], [1], [0, 0], [1, 1, 1]), "coefficients"),
        (lambda: block_information([5], [1], [0], [1, 1, 1]), "times"),
        (lambda: block_information([0.5], [0], [0], [1, 1]), "odd number"),
    ],
)
def test_bad_input_is_named(call, word):
    with pytest.raises(InputError, match=word):
        call()
