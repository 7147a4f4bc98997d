"""The posterior of the regression coefficients, averaged over the slope priors and their scales."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root, quadratic_forms
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.priors import Prior
from sofreg._outcome.ridge import PriorSpectrum, RidgePath, path_weights

_HIDING_PRICE = 2.0
_ROUGH_ODDS = 0.03
_KEPT_SHARE = 0.9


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
    band_covariance: Floats
    dispersion: float
    freedom: float  # effective number of coefficients
    evidence: tuple[AssociationEvidence, ...]


@dataclass(frozen=True)
class _SlopeFit:
    mean: Floats
    covariance: Floats
    band_covariance: Floats
    dispersion: float
    freedom: float
    prior_covariance: Floats
    evidence: AssociationEvidence


def average_posterior(
    moments: Moments,
    priors: list[list[Prior]],
    hidden: list[Floats],
    known_precision: Floats,
    unit_scale: bool,
    flat: int | None = None,
) -> Posterior:
    """Average over each curve's priors in turn, with the other curves at their own averaged priors.

    With `unit_scale` the weights are inverse variances; otherwise a common variance is integrated out.
    For each curve, ``b' hidden b`` is the variance that its points miss of slope b, times the mean weight.
    `flat` is how many known columns have no real prior, if not all.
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
            fit = _average_slope(reduced, moments.count - (flat or fixed), own, hidden[i], unit_scale)
            if len(priors) > 1:
                roots[i] = psd_root(fit.prior_covariance)
            # Given this slope, the other coefficients are Gaussian with a mean that is linear in it.
            lift, mean, rest = np.zeros((edges[-1], sizes[i])), np.zeros(edges[-1]), ~mine[:-1]
            lift[~rest], lift[rest], mean[rest] = np.eye(sizes[i]), -effect[:, :-1], effect[:, -1]
            covariance = lift @ np.array([fit.covariance, fit.band_covariance]) @ lift.T
            covariance[:, *np.ix_(rest, rest)] += fit.dispersion * spread
            joint.append((mean + lift @ fit.mean, covariance, fit.freedom + np.vdot(inverse, information), fit))
    means, covariances, freedoms, fits = zip(*joint, strict=True)
    scatter = np.array(means) - np.mean(means, axis=0)
    covariance, band_covariance = np.mean(covariances, axis=0) + scatter.T @ scatter / len(fits)
    return Posterior(
        np.mean(means, axis=0),
        covariance,
        band_covariance,
        float(np.mean([fit.dispersion for fit in fits])),
        float(np.mean(freedoms)),
        tuple(fit.evidence for fit in fits),
    )


def _average_slope(products: Floats, count: int, priors: list[Prior], hidden: Floats, unit_scale: bool) -> _SlopeFit:
    spectra = [PriorSpectrum.of(products[:-1, :-1] / count, prior) for prior in priors]
    paths = [RidgePath(spectrum, count, products[-1, :-1], products[-1, -1], unit_scale) for spectrum in spectra]
    means = [path.variances * path.projections @ path.spectrum.directions.T for path in paths]
    for path, own_means in zip(paths, means, strict=True):
        # What the points miss is part of the residual, so a slope that hides more than all of it is implausible.
        excess = np.maximum(quadratic_forms(own_means, hidden) / path.dispersions, 1)
        path.log_weights -= _HIDING_PRICE * np.log(excess) ** 2
    weights = path_weights(paths)
    mean = np.einsum("ps,psk->k", weights, means)
    shares, within = weights.sum(axis=1), [softmax(path.log_weights) for path in paths]
    covariances, prior_covariance = [], np.zeros((len(mean), len(mean)))
    for path, share, own, own_means in zip(paths, shares, within, means, strict=True):
        directions = path.spectrum.directions
        spread = (directions * ((own * path.dispersions) @ path.variances)) @ directions.T
        covariances.append(spread + ((own_means - mean).T * own) @ (own_means - mean))
        prior_covariance += share * np.exp(own @ np.log(path.scales)) * path.spectrum.prior.covariance
    covariance, band = np.tensordot(shares, covariances, 1), _band_covariance(np.array(covariances), shares, priors)
    dispersion = float(np.vdot(weights, [path.dispersions for path in paths]))
    freedom = float(np.vdot(weights, [path.freedom for path in paths]))
    return _SlopeFit(
        mean, covariance, band, dispersion, freedom, prior_covariance, _evidence(paths[0], count, unit_scale)
    )


def _band_covariance(covariances: Floats, shares: Floats, priors: list[Prior]) -> Floats:
    """Take the slope to be continuous unless the data say otherwise.

    A prior of rough slopes is harmless to the mean but has no bound at a point, so even a small share
    of it would set the whole band. Such priors need more evidence here, and the widest tenth is cut.
    """
    shares = shares * [1.0 if prior.continuous else _ROUGH_ODDS for prior in priors]
    order = np.argsort(np.trace(covariances, axis1=1, axis2=2))
    kept = np.diff(np.minimum(np.cumsum(shares[order]) / shares.sum(), _KEPT_SHARE), prepend=0) / _KEPT_SHARE
    return np.asarray(np.tensordot(kept, covariances[order], 1))


def _evidence(path: RidgePath, count: int, unit_scale: bool) -> AssociationEvidence:
    strengths, largest = path.spectrum.strengths, path.spectrum.largest
    seen = np.flatnonzero(strengths > 1e-10 * largest)[::-1][: count - 1]
    squares = path.projections[seen] ** 2 / (count * strengths[seen])
    return AssociationEvidence(strengths[seen] / largest, squares, None if unit_scale else float(path.total), count)
