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
        turns = []
        for i, own in enumerate(priors):
            others = block_diag(np.eye(fixed), *roots[:i], *roots[i + 1 :])
            partial = _Partialled(moments, slice(edges[i], edges[i + 1]), others, known_precision)
            fit = _average_slope(partial.products, moments.count - (flat or fixed), own, hidden[i], unit_scale)
            if len(priors) > 1:
                roots[i] = psd_root(fit.prior_covariance)
            turns.append(partial.joint(fit))
    return _pool(turns)


class _Partialled:
    """The cross-products of one curve's columns and the response, with all other coefficients integrated out."""

    def __init__(self, moments: Moments, columns: slice, others: Floats, known_precision: Floats) -> None:
        """The other coefficients are ``others @ u``; u is standard normal beyond the known columns."""
        kept = np.zeros(len(moments.products), dtype=bool)
        kept[columns] = kept[-1] = True
        precision = np.append(known_precision, np.ones(others.shape[1] - len(known_precision)))
        information = others.T @ moments.products[np.ix_(~kept, ~kept)] @ others
        inverse = np.linalg.inv(information + np.diag(precision))
        cross = moments.products[np.ix_(~kept, kept)]
        self._rest = ~kept[:-1]
        self._covariance = others @ inverse @ others.T
        self._regression = self._covariance @ cross
        self._freedom = float(np.vdot(inverse, information))
        self.products = moments.products[np.ix_(kept, kept)] - cross.T @ self._regression

    def joint(self, fit: _SlopeFit) -> Posterior:
        """Given this slope, the other coefficients are Gaussian with a mean that is linear in it."""
        rest, size = self._rest, len(fit.mean)
        lift, offset = np.zeros((len(rest), size)), np.zeros(len(rest))
        lift[~rest] = np.eye(size)
        lift[rest] = -self._regression[:, :-1]
        offset[rest] = self._regression[:, -1]
        covariances = lift @ np.array([fit.covariance, fit.band_covariance]) @ lift.T
        covariances[:, *np.ix_(rest, rest)] += fit.dispersion * self._covariance
        freedom = fit.freedom + self._freedom
        return Posterior(
            offset + lift @ fit.mean, covariances[0], covariances[1], fit.dispersion, freedom, (fit.evidence,)
        )


def _pool(turns: list[Posterior]) -> Posterior:
    """The even mixture of the curves' turns."""
    means = np.array([turn.mean for turn in turns])
    scatter = means - means.mean(axis=0)
    between = scatter.T @ scatter / len(turns)
    return Posterior(
        means.mean(axis=0),
        np.mean([turn.covariance for turn in turns], axis=0) + between,
        np.mean([turn.band_covariance for turn in turns], axis=0) + between,
        float(np.mean([turn.dispersion for turn in turns])),
        float(np.mean([turn.freedom for turn in turns])),
        tuple(turn.evidence[0] for turn in turns),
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
