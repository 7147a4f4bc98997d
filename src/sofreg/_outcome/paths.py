"""The ridge fits of a set of priors at every scale, and the evidence for each.

The data enter as a least squares problem, ``response = design @ slope + white noise``. Under one prior there are
directions that are independent both before and after the data. Along direction j, with strength lambda_j, prior
variance v_j and the response's projection z_j,

    posterior variance = v_j / (1 + v_j lambda_j),    posterior mean = z_j * posterior variance,
    -2 log evidence    = sum of log(1 + v_j lambda_j) + the penalised sum of squares (or count times its log).

The data see no more directions than the design has rows, and all others keep their prior variance, the scale.

Shapes: P priors of rank r, q = min(r, rows) directions, S scales, K coefficients, and T responses that are solved
side by side.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import log_softmax, logsumexp, softmax

from sofreg._data.arrays import Floats, Ints
from sofreg._outcome.priors.sets import PriorSet

_LOG_SIGNALS = np.arange(-5.0, 25.0)  # the prior's signal-to-noise ratio, summed over all subjects
_NATURAL_SIZE = 2.0  # standard deviations of the outcome for one of the curves
# The exponent of a Beta prior on the share of the degrees of freedom that is left. With few subjects the evidence alone
# cannot reject interpolation.
_RESIDUAL_PRIOR = 4.0


@dataclass(frozen=True)
class Directions:
    """A set's directions for one design: the singular vectors of `images`, found from its shorter side."""

    priors: PriorSet
    images: Floats  # (P, r, rows) what the design makes of each row of the roots
    vectors: Floats  # (P, q, q) as columns, the singular vectors on the shorter side
    strengths: Floats  # (P, q) the information about each direction, rising; zero where the design cannot see it

    @classmethod
    def of(cls, priors: PriorSet, design: Floats) -> Self:
        """`design` is (rows, K)."""
        count, rank, size = priors.roots.shape
        images = (priors.roots.reshape(-1, size) @ design[:, :size].T).reshape(count, rank, len(design))
        strengths, vectors = np.linalg.eigh(images @ images.mT if rank <= len(design) else images.mT @ images)
        seen = strengths > 1e-13 * strengths[:, -1:] + 1e-200
        return cls(priors, images, vectors, strengths * seen)

    @property
    def information(self) -> Floats:
        """About all the directions of each prior, (P, 1)."""
        return np.asarray(self.strengths.sum(axis=1, keepdims=True))

    @property
    def _in_own_coordinates(self) -> bool:
        return bool(self.images.shape[1] <= self.images.shape[2])

    @cached_property
    def rotations(self) -> Floats:
        """Each direction in its prior's own coordinates, (P, r, q). One that is not seen may be zero."""
        if self._in_own_coordinates:
            return self.vectors
        lengths = np.sqrt(np.where(self.strengths > 0, self.strengths, np.inf))
        return np.asarray(self.images @ (self.vectors / lengths[:, None]))

    def projections(self, responses: Floats) -> Floats:
        """The z_j: (T, rows) to (P, T, q)."""
        if self._in_own_coordinates:
            return np.asarray(responses @ self.images.mT @ self.vectors * (self.strengths > 0)[:, None])
        return np.asarray(responses @ self.vectors * np.sqrt(self.strengths)[:, None])

    def prior_variances(self, scales: Floats, count: float) -> Floats:
        """Of the directions at these `scales`: (P, S) to (P, q or 1, S).

        Under a calibration prior, no one direction is expected to add more to the outcome than its noise. A prior that
        reaches a faint one would otherwise expect a huge effect from every stronger one, and the evidence would prefer
        none at all.
        """
        if not self.priors.calibration:
            return scales[:, None]
        return np.asarray(scales[:, None] / (1 + self.strengths[..., None] * scales[:, None] / count))

    def scaled(self, subjects: int) -> Self:
        """For this many copies of the design."""
        return replace(self, images=np.sqrt(subjects) * self.images, strengths=subjects * self.strengths)

    def __getitem__(self, kept: Ints) -> Self:
        return type(self)(self.priors[kept], self.images[kept], self.vectors[kept], self.strengths[kept])


@dataclass(frozen=True)
class Paths:
    """The fits of every prior at every scale. Variances are in units of the dispersion."""

    directions: Directions
    projections: Floats  # (P, T, q)
    scales: Floats  # (P, S)
    variances: Floats  # (P, q, S) after the data
    freedom: Floats  # (P, S) effective numbers of parameters
    dispersions: Floats  # (P, T, S)
    log_weights: Floats  # (P, T, S)
    log_priors: Floats  # (P, T, S) the part of those that is not evidence

    @classmethod
    def of(
        cls,
        directions: Directions,
        responses: Floats,
        totals: Floats,
        count: float,
        unit_scale: bool,
        curve_size: float,
        information: Floats | None = None,
    ) -> Self:
        """Fit `responses`, (T, rows), whose whole sums of squares are `totals`.

        See `Problem` for `count` and `unit_scale`. `curve_size` is the curves' variance, averaged over time.
        The scales are set by each prior's whole `information`, (P, 1), which by default is that of the `directions`.
        """
        priors, strengths = directions.priors, directions.strengths
        information = directions.information if information is None else information
        scales = np.exp(_LOG_SIGNALS) / np.where(information > 0, information, np.inf)
        prior_variances = directions.prior_variances(scales, count)
        gains = prior_variances * strengths[..., None]
        gains += 1
        variances = prior_variances / gains
        log_determinants = np.ones(strengths.shape[1]) @ np.log(gains, out=gains)
        freedom = (strengths[:, None] @ variances)[:, 0]

        projections, totals = directions.projections(responses), totals[:, None]
        squares = np.maximum(totals - projections**2 @ variances, 1e-12 * totals)
        dispersions = np.ones(squares.shape) if unit_scale else squares / max(count - 2, 1)
        misfits = squares if unit_scale else count * np.log(squares)
        squared_sizes = scales[:, None] * dispersions * (curve_size / _NATURAL_SIZE**2)
        log_priors = priors.log_weights[:, None, None] + _log_scale_prior(squared_sizes, priors.calibration)
        costs = 0.5 * log_determinants - _RESIDUAL_PRIOR * np.log(np.maximum(1 - freedom / count, 1e-9))
        log_weights = log_priors - costs[:, None] - 0.5 * misfits
        return cls(directions, projections, scales, variances, freedom, dispersions, log_weights, log_priors)

    def __getitem__(self, kept: Ints) -> Self:
        """Of some of the priors."""
        return type(self)(**{name: values[kept] for name, values in vars(self).items()})


def _log_scale_prior(squared_sizes: Floats, calibration: bool) -> Floats:
    """Log-uniform from the smallest slope that the data can see to the natural size, and fading beyond both.

    Past the natural size a slope ten times as large is a tenth as likely, and a calibration a third as likely.
    """
    tail = 0.25 if calibration else 0.5
    return np.asarray(0.5 * np.minimum(_LOG_SIGNALS, 0) - tail * np.log1p(squared_sizes))


def posterior_weights(paths: list[Paths]) -> list[Floats]:
    """For each set, the posterior probability of each prior and scale, (P, T, S)."""
    top = np.max([path.log_weights.max(axis=(0, 2)) for path in paths], axis=0)[:, None]
    # The floor is far below any weight that counts, and keeps clear of denormal numbers, which are slow.
    weights = [np.exp(np.maximum(path.log_weights - top, -200)) for path in paths]
    mass = np.sum([weight.sum(axis=(0, 2)) for weight in weights], axis=0)[:, None]
    return [weight / mass for weight in weights]


def stacked_weights(paths: list[Paths]) -> list[Floats]:
    """As `posterior_weights`, but each prior keeps its weight, which the evidence shares among its scales."""
    return [
        softmax(path.log_weights, axis=2).clip(1e-80) * np.exp(path.directions.priors.log_weights)[:, None, None]
        for path in paths
    ]


def shared_weights(paths: list[list[Paths]]) -> list[list[Floats]]:
    """`posterior_weights` for each of several slopes with the same priors and scales, and with a known noise.

    They are as likely to share one prior and scale as to have their own, and the evidence says which it is.
    """
    log_priors = np.concatenate([path.log_priors.ravel() for path in paths[0]])
    possible = np.isfinite(log_priors)
    log_weights = np.array([np.concatenate([path.log_weights.ravel() for path in own]) for own in paths])
    evidence = np.subtract(log_weights, log_priors, where=possible, out=np.zeros(log_weights.shape))
    log_priors = log_softmax(log_priors)
    apart, together = log_priors + evidence, log_priors + evidence.sum(axis=0)
    totals = logsumexp(apart, axis=1, keepdims=True)
    apart += totals.sum() - totals
    weights = softmax(np.logaddexp(apart, together), axis=1).clip(1e-80)
    parts = np.split(weights, np.cumsum([path.log_weights.size for path in paths[0]])[:-1], axis=1)
    return [
        [part[k].reshape(path.log_weights.shape) for part, path in zip(parts, own, strict=True)]
        for k, own in enumerate(paths)
    ]


def posterior_means(paths: list[Paths], weights: list[Floats], size: int) -> Floats:
    """The averaged slope for each response, (T, size)."""
    means = np.zeros((weights[0].shape[1], size))
    for path, weight in zip(paths, weights, strict=True):
        along_directions = weight @ path.variances.mT * path.projections  # (P, T, q)
        coordinates = along_directions @ path.directions.rotations.mT  # (P, T, r)
        roots = path.directions.priors.roots
        flat_roots = roots.reshape(-1, roots.shape[2])
        means[:, : roots.shape[2]] += coordinates.swapaxes(0, 1).reshape(len(means), -1) @ flat_roots
    return means
