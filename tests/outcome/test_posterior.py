import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from scipy.special import softmax

from sofreg._outcome.association import AssociationEvidence, upper_tail
from sofreg._outcome.priors.sets import PriorSet
from sofreg._outcome.rays import Ray
from sofreg._outcome.term_priors import TermPriors


@pytest.fixture
def fit(least_squares):
    def posterior(columns, weights, sets_by_slope, fixed, unit_scale, sweeps=1):
        terms = []
        for sets in sets_by_slope:
            size = sets[0].roots.shape[2]
            terms.append(TermPriors(np.eye(size), 2.0, tuple(sets), np.empty((size, 0))))
        return least_squares(columns * np.sqrt(weights)[:, None], terms, np.zeros(fixed), unit_scale, sweeps)[1]

    return posterior


def covariance_of(posterior):
    return posterior.covariances(posterior.spread)[0]


def dense_components(known, features, y, root, calibration, unit_scale):
    """Log weight, mean and covariance of each scale, from the marginal law of y written out in full."""
    count = len(y) - known.shape[1]
    contrasts, design = null_space(known.T).T, np.column_stack([known, features])
    information = root.T @ features.T @ contrasts.T @ contrasts @ features @ root
    for log_signal in range(-5, 25):
        scale = np.exp(log_signal) / np.trace(information)
        prior = root @ np.linalg.inv(np.eye(len(root)) / scale + calibration * information / count) @ root.T
        marginal = np.eye(count) + contrasts @ features @ prior @ features.T @ contrasts.T
        residual = y @ contrasts.T @ np.linalg.solve(marginal, contrasts @ y)
        dispersion = 1 if unit_scale else residual / (count - 2)
        log = -(np.linalg.slogdet(marginal)[1] + (residual if unit_scale else count * np.log(residual))) / 2
        log += min(log_signal, 0) / 2 + 4 * np.log(np.trace(np.linalg.inv(marginal)) / count)
        log -= np.log1p(2 * scale * dispersion / 2**2) / (4 if calibration else 2)
        precision = design.T @ design
        precision[2:, 2:] += np.linalg.inv(prior)
        yield log, np.linalg.solve(precision, design.T @ y), np.linalg.inv(precision) * dispersion


@pytest.mark.parametrize("seen", [5, 3], ids=["all directions seen", "fewer rows than directions"])
@pytest.mark.parametrize("unit_scale", [False, True])
def test_the_average_and_its_draws_match_a_mixture_of_dense_regressions(fit, unit_scale, seen):
    rng = np.random.default_rng(0)
    n, size = 30, 5
    known, features = np.column_stack([np.ones(n), rng.normal(size=n)]), rng.normal(size=(n, size))
    features[:, seen:] = features[:, : size - seen]
    y, weights = features[:, 0] + known[:, 1] + rng.normal(size=n), rng.uniform(0.5, 2, n)
    roots = [np.eye(size), rng.normal(size=(size, size)), np.diag(rng.uniform(0.5, 1, size))]
    sets = [PriorSet.of(roots[:2], 0.8), PriorSet.of(roots[2:], 0.2, calibration=True)]
    posterior = fit(np.column_stack([known, features, y]), weights, [sets], 2, unit_scale)

    scaled = known * np.sqrt(weights)[:, None], features * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    components = [
        (log + np.log(chance), mean, covariance)
        for root, chance, calibration in zip(roots, (0.4, 0.4, 0.2), (False, False, True), strict=True)
        for log, mean, covariance in dense_components(*scaled, root, calibration, unit_scale)
    ]
    logs, means, covariances = map(np.array, zip(*components, strict=True))
    shares = softmax(logs)
    mean = shares @ means
    assert_allclose(posterior.coefficients[0], mean, atol=1e-6)
    covariance = np.tensordot(shares, covariances, 1) + (means - mean).T * shares @ (means - mean)
    # What the data do not see keeps a prior variance that can be huge, so the units grow with that.
    spreads = np.sqrt(np.diag(covariance)).clip(1)
    units = np.outer(spreads, spreads)
    assert_allclose(covariance_of(posterior) / units, covariance / units, atol=1e-6)
    fitted = np.eye(size) if seen == size else np.eye(seen)[:, np.arange(size) % seen]
    draws = posterior.draws(40_000, posterior.spread, [Ray(np.zeros(7), 0.0)])[0][0] @ fitted.T
    expected = fitted @ covariance[2:, 2:] @ fitted.T
    assert_allclose(draws.T @ draws / len(draws), expected, atol=0.003)


@pytest.mark.parametrize("unit_scale", [False, True])
def test_well_measured_slopes_taken_in_turn_give_least_squares(fit, unit_scale):
    rng = np.random.default_rng(2)
    features = rng.normal(size=(3000, 6)) + rng.normal(size=(3000, 1))
    design = np.column_stack([np.ones(3000), features])
    y = design @ [1, 1, -1, 0.5, 2, 0, 1] + rng.normal(size=3000)
    white = [PriorSet.of([np.eye(2)], 1.0)]
    posterior = fit(np.column_stack([design, y]), np.ones(3000), [white] * 3, 1, unit_scale, sweeps=3)
    assert_allclose(posterior.coefficients[0], np.linalg.lstsq(design, y)[0], atol=0.003)
    assert_allclose(np.diag(covariance_of(posterior)), np.diag(np.linalg.inv(design.T @ design)), rtol=0.08)


@pytest.mark.parametrize("tail", [0.9, 0.5, 0.05, 1e-6])
def test_the_saddlepoint_tail_matches_closed_forms(tail):
    assert upper_tail(np.array([2.0]), np.array([5.0]), 2 * stats.chi2.isf(tail, 5)) == pytest.approx(tail, rel=0.02)
    ratio = stats.beta.isf(tail, 2, 15)
    assert upper_tail(np.array([1 - ratio, -ratio]), np.array([4.0, 30.0]), 0) == pytest.approx(tail, rel=0.02)


@pytest.mark.parametrize("known_variance", [False, True])
@pytest.mark.parametrize("white", [False, True])
def test_null_p_values_are_uniform(white, known_variance):
    rng, strengths = np.random.default_rng(0), 0.5 ** np.arange(6)
    root = np.eye(6) if white else np.eye(6) + rng.normal(0, 0.5, (6, 6))
    pvalues = []
    for noise in rng.normal(size=(100, 40)):
        squares = (root @ noise[:6]) ** 2
        total = None if known_variance else squares.sum() + noise[6:] @ noise[6:]
        pvalues.append(
            AssociationEvidence(strengths, squares, total, 40, None if white else root @ root.T).test().pvalue
        )
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-4
