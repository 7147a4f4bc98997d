"""The posterior of the regression coefficients, averaged over the slope priors and their scales."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import logsumexp, softmax

from sofreg._data.arrays import Floats
from sofreg._latent.association import AssociationEvidence
from sofreg._latent.priors import Prior
from sofreg._numerics.linalg import psd_root

_LOG_SIGNALS = np.arange(-5.0, 25.0, 0.5)  # prior signal-to-noise ratio of the best-measured direction
# No prior is the true law of a real slope, so the evidence between kinds counts half.
_TEMPER = 0.5
# A Beta prior on the share of the degrees of freedom spent: the evidence alone cannot reject interpolation.
_THRIFT = 4.0


@dataclass(frozen=True)
class Moments:
    """Weighted cross-products of the columns (known regressors, features, response). They add over subjects."""

    products: Floats
    count: int

    @classmethod
    def of(cls, columns: Floats, weights: Floats) -> Self:
        scaled = columns * np.sqrt(weights)[:, None]
        return cls(scaled.T @ scaled, len(columns))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.products + other.products, self.count + other.count)


@dataclass(frozen=True)
class Posterior:
    """Mean and covariance of the coefficients (known regressors first), in the units of the working response."""

    mean: Floats
    covariance: Floats
    dispersion: float
    freedom: float  # effective number of coefficients
    evidence: tuple[AssociationEvidence, ...]


@dataclass(frozen=True)
class _SlopeFit:
    mean: Floats
    covariance: Floats
    dispersion: float
    freedom: float
    prior_covariance: Floats
    evidence: AssociationEvidence


def average_posterior(
    moments: Moments, priors: list[list[Prior]], known_precision: Floats, unit_scale: bool
) -> Posterior:
    """Average over each curve's priors in turn, with the other curves at their own averaged priors.

    With `unit_scale` the weights are inverse variances; otherwise a common variance is integrated out.
    """
    fixed, sizes = len(known_precision), [len(own[0].root) for own in priors]
    edges = np.cumsum([fixed, *sizes])
    roots = [np.zeros((size, 0)) for size in sizes]
    for _ in range(1 if len(priors) == 1 else 2):
        joint = []
        for i, own in enumerate(priors):
            mine = np.zeros(edges[-1] + 1, dtype=bool)
            mine[edges[i] : edges[i + 1]] = mine[-1] = True
            others = block_diag(np.eye(fixed), *roots[:i], *roots[i + 1 :])
            precision = np.append(known_precision, np.ones(others.shape[1] - fixed))
            information = others.T @ moments.products[np.ix_(~mine, ~mine)] @ others
            inverse = np.linalg.inv(information + np.diag(precision))
            spread, cross = others @ inverse @ others.T, moments.products[np.ix_(~mine, mine)]
            effect = spread @ cross
            reduced = moments.products[np.ix_(mine, mine)] - cross.T @ effect
            fit = _average_slope(reduced, moments.count - fixed, own, unit_scale)
            if len(priors) > 1:
                roots[i] = psd_root(fit.prior_covariance)
            # Given this slope, the other coefficients are Gaussian with a mean that is linear in it.
            lift, mean, rest = np.zeros((edges[-1], sizes[i])), np.zeros(edges[-1]), ~mine[:-1]
            lift[~rest], lift[rest], mean[rest] = np.eye(sizes[i]), -effect[:, :-1], effect[:, -1]
            covariance = lift @ fit.covariance @ lift.T
            covariance[np.ix_(rest, rest)] += fit.dispersion * spread
            joint.append((mean + lift @ fit.mean, covariance, fit.freedom + np.vdot(inverse, information), fit))
    means, covariances, freedoms, fits = zip(*joint, strict=True)
    scatter = np.array(means) - np.mean(means, axis=0)
    return Posterior(
        np.mean(means, axis=0),
        np.mean(covariances, axis=0) + scatter.T @ scatter / len(fits),
        float(np.mean([fit.dispersion for fit in fits])),
        float(np.mean(freedoms)),
        tuple(fit.evidence for fit in fits),
    )


class _ScaleGrid:
    """The ridge fits of one prior at every scale, from one eigendecomposition."""

    def __init__(self, products: Floats, count: int, prior: Prior, unit_scale: bool) -> None:
        total = max(products[-1, -1], 1e-24 * count)
        values, vectors = np.linalg.eigh(prior.root.T @ products[:-1, :-1] @ prior.root)
        # Variation between subjects below a millionth of the curves' own scale is rounding error.
        largest = max(values[-1], 1e-12 * count * np.abs(prior.root).max() ** 2)
        values = np.where(values > 1e-14 * largest, values, 0) * (values[-1] >= largest)
        self.directions = prior.root @ vectors
        pulls = np.where(values > 0, products[-1, :-1] @ self.directions, 0)
        self.scales = np.exp(_LOG_SIGNALS) / largest
        signal = self.scales[:, None] * values
        self.variances = self.scales[:, None] / (1 + signal)
        self.means = self.variances * pulls
        self.freedom = (signal / (1 + signal)).sum(axis=1)
        residual = np.maximum(total - self.means @ pulls, 1e-12 * total)
        self.dispersions = np.ones(len(residual)) if unit_scale else residual / max(count - 2, 1)
        self.log_weights = (
            -0.5 * np.log1p(signal).sum(axis=1)
            - 0.5 * (residual if unit_scale else count * np.log(residual))
            + 0.5 * np.minimum(_LOG_SIGNALS, 0)
            + _THRIFT * np.log(np.maximum(1 - self.freedom / count, 1e-9))
        )
        seen = np.flatnonzero(values > 1e-10 * largest)[::-1][: count - 1]
        self.evidence = AssociationEvidence(
            values[seen] / largest, pulls[seen] ** 2 / values[seen], None if unit_scale else float(total), count
        )


def _average_slope(products: Floats, count: int, priors: list[Prior], unit_scale: bool) -> _SlopeFit:
    grids = [_ScaleGrid(products, count, prior, unit_scale) for prior in priors]
    log_weights = np.array([grid.log_weights for grid in grids])
    shares = softmax(_TEMPER * logsumexp(log_weights, axis=1) + [prior.log_weight for prior in priors])
    within = softmax(log_weights, axis=1)
    means = [grid.means @ grid.directions.T for grid in grids]
    mean = np.einsum("p,ps,psk->k", shares, within, means)
    covariance, prior_covariance = np.zeros((2, len(mean), len(mean)))
    dispersion = freedom = 0.0
    for grid, prior, share, weights, own in zip(grids, priors, shares, within, means, strict=True):
        covariance += share * (grid.directions * ((weights * grid.dispersions) @ grid.variances)) @ grid.directions.T
        covariance += share * ((own - mean).T * weights) @ (own - mean)
        prior_covariance += share * np.exp(weights @ np.log(grid.scales)) * prior.root @ prior.root.T
        dispersion += share * weights @ grid.dispersions
        freedom += share * weights @ grid.freedom
    return _SlopeFit(mean, covariance, dispersion, freedom, prior_covariance, grids[0].evidence)
