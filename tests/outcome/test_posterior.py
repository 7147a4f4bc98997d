import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import null_space
from scipy.special import logsumexp, softmax

from sofreg._outcome.association import AssociationEvidence, _upper_tail
from sofreg._outcome.posterior import Moments, average_posterior
from sofreg._outcome.priors import Prior


@pytest.mark.parametrize("unit_scale", [False, True])
def test_the_average_matches_a_mixture_of_dense_regressions(unit_scale):
    rng = np.random.default_rng(0)
    n, size = 30, 5
    known, features = np.column_stack([np.ones(n), rng.normal(size=n)]), rng.normal(size=(n, size))
    y, weights = features[:, 0] + known[:, 1] + rng.normal(size=n), rng.uniform(0.5, 2, n)
    priors = [Prior(np.eye(size), 0.0), Prior(rng.normal(size=(size, size)), -1.0)]
    moments = Moments.of(np.column_stack([known, features, y]), weights)
    posterior = average_posterior(moments, [priors], [2 * np.eye(size)], np.zeros(2), unit_scale)

    known, features, y = known * np.sqrt(weights)[:, None], features * np.sqrt(weights)[:, None], y * np.sqrt(weights)
    contrasts, design = null_space(known.T).T, np.column_stack([known, features])
    logs, means, covariances = [], [], []
    for prior in priors:
        kernel = contrasts @ features @ prior.root @ prior.root.T @ features.T @ contrasts.T
        for log_signal in np.arange(-5, 25, 0.5):
            scale = np.exp(log_signal) / np.linalg.eigvalsh(kernel)[-1]
            marginal = np.eye(n - 2) + scale * kernel
            residual = y @ contrasts.T @ np.linalg.solve(marginal, contrasts @ y)
            unspent = np.trace(np.linalg.inv(marginal)) / (n - 2)
            fit = residual if unit_scale else (n - 2) * np.log(residual)
            logs.append(-(np.linalg.slogdet(marginal)[1] + fit) / 2 + min(log_signal, 0) / 2 + 4 * np.log(unspent))
            precision = design.T @ design
            precision[2:, 2:] += np.linalg.inv(scale * prior.root @ prior.root.T)
            means.append(np.linalg.solve(precision, design.T @ y))
            dispersion = 1 if unit_scale else residual / (n - 4)
            covariances.append(np.linalg.inv(precision) * dispersion)
            logs[-1] -= 2 * np.log(max(2 * means[-1][2:] @ means[-1][2:] / dispersion, 1)) ** 2
    logs, means = np.reshape(logs, (2, -1)), np.array(means)
    shares = (softmax(logsumexp(logs, axis=1) / 2 + [0, -1])[:, None] * softmax(logs, axis=1)).ravel()
    mean = shares @ means
    assert_allclose(posterior.mean, mean, atol=1e-7)
    covariance = np.tensordot(shares, covariances, 1) + (means - mean).T * shares @ (means - mean)
    assert_allclose(posterior.covariance, covariance, atol=1e-7)


@pytest.mark.parametrize("tail", [0.9, 0.5, 0.05, 1e-6])
def test_the_saddlepoint_tail_matches_closed_forms(tail):
    assert _upper_tail(np.array([2.0]), np.array([5.0]), 2 * stats.chi2.isf(tail, 5)) == pytest.approx(tail, rel=0.02)
    ratio = stats.beta.isf(tail, 2, 15)
    assert _upper_tail(np.array([1 - ratio, -ratio]), np.array([4.0, 30.0]), 0) == pytest.approx(tail, rel=0.02)


def test_null_p_values_are_uniform():
    rng, strengths = np.random.default_rng(0), 0.5 ** np.arange(6)
    pvalues = []
    for squares in rng.normal(size=(150, 40)) ** 2:
        pvalues.append(AssociationEvidence(strengths, squares[:6], squares.sum(), 40).test().pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01
