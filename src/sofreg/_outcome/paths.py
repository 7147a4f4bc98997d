"""The ridge fits of a set of priors at every scale, and the evidence for each.

The data enter as a least squares problem, ``response = design @ slope + white noise``. Under one prior there are
directions that are independent both before and after the data. Along direction j, with strength lambda_j, prior
variance v_j and the response's projection z_j,

    posterior variance = v_j / (1 + v_j lambda_j),    posterior mean = z_j * posterior variance,
    -2 log evidence    = sum of log(1 + v_j lambda_j) + the penalised sum of squares (or count times its log).

Shapes: P priors, S scales, r directions, K coefficients, and T responses that are solved side by side.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._outcome.priors.sets import PriorSet

_LOG_SIGNALS = np.arange(-5.0, 25.0)  # the prior's signal-to-noise ratio, summed over all subjects
# A Beta prior on the share of the degrees of freedom spent: the evidence alone cannot reject interpolation.
_THRIFT = 4.0
_NATURAL_SIZE = 2.0  # standard deviations of the outcome for one of the curves
# On one direction's signal-to-noise ratio in one subject. Without a ceiling, a prior that reaches a faint direction
# expects a huge effect from every stronger one, and the evidence then prefers no effect at all.
_CEILINGS = np.array([np.inf, 4, 1, 0.25])


@dataclass(frozen=True)
class Directions:
    """A set's directions for one design."""

    priors: PriorSet
    rotations: Floats  # (P, r, r) from the priors' own coordinates
    slopes: Floats  # (P, K, r) each direction as a slope
    strengths: Floats  # (P, r) the information about each, rising; zero for those that the design cannot see
    sizes: Floats  # (P, r) each direction's squared norm
    columns: Floats  # (P, rows, r) what the design makes of each

    @classmethod
    def of(cls, priors: PriorSet, design: Floats, norm: Floats) -> Self:
        """`design` is (rows, K), and ``b' norm b`` is the squared norm of slope b."""
        size = priors.roots.shape[1]
        columns = design[:, :size] @ priors.roots
        strengths, rotations = np.linalg.eigh(columns.mT @ columns)
        seen = strengths > 1e-13 * strengths[:, -1:] + 1e-200
        slopes = priors.roots @ rotations
        sizes = (slopes * (norm[:size, :size] @ slopes)).sum(axis=1).clip(0)
        return cls(priors, rotations, slopes, strengths * seen, sizes, columns @ rotations * seen[:, None])

    def scaled(self, subjects: int, norm: float) -> Self:
        """For this many copies of the design, and a norm that is multiplied by `norm`."""
        columns = np.sqrt(subjects) * self.columns
        return replace(self, strengths=subjects * self.strengths, sizes=norm * self.sizes, columns=columns)


class Paths:
    """Fits to `count` subjects.

    Attributes
    ----------
    projections : (P, T, r)
    variances : (P, S, r) posterior variances, in units of the dispersion
    freedom : (P, S) effective numbers of parameters
    dispersions, log_weights : (P, T, S)
    """

    def __init__(self, directions: Directions, responses: Floats, totals: Floats, count: int, unit_scale: bool) -> None:
        """`responses` is (T, rows) and `totals` their whole sums of squares; see `Problem` for `unit_scale`."""
        self.directions = directions
        self.projections = responses @ directions.columns
        strengths = directions.strengths[:, None]
        prior_variances, log_prior = _scale_grid(directions, count)
        signals = prior_variances * strengths
        self.variances = prior_variances / (1 + signals)
        self.freedom = (self.variances * strengths).sum(axis=2)

        totals = totals[:, None]
        squares = np.maximum(totals - self.projections**2 @ self.variances.mT, 1e-12 * totals)
        self.dispersions = np.ones(squares.shape) if unit_scale else squares / max(count - 2, 1)
        log_evidence = -0.5 * (
            np.log1p(signals).sum(axis=2)[:, None] + (squares if unit_scale else count * np.log(squares))
        )

        log_prior = log_prior + _THRIFT * np.log(np.maximum(1 - self.freedom / count, 1e-9))
        self.log_weights = log_evidence + log_prior[:, None]
        if not directions.priors.calibration:  # past the natural size, ten times as large is a tenth as likely
            expected_sizes = prior_variances[..., 0] * directions.sizes.sum(axis=1, keepdims=True)
            self.log_weights -= 0.5 * np.log1p(expected_sizes[:, None] * self.dispersions / _NATURAL_SIZE**2)


def _scale_grid(directions: Directions, count: int) -> tuple[Floats, Floats]:
    """Prior variances, (P, S, r or 1), and their log probabilities, (P, S): log-uniform once data can see them."""
    strengths = directions.strengths[:, None]
    information = strengths.sum(axis=2, keepdims=True)
    scales = np.exp(_LOG_SIGNALS)[:, None] / np.where(information > 0, information, np.inf)
    log_prior = directions.priors.log_weights[:, None] + 0.5 * np.minimum(_LOG_SIGNALS, 0)
    if not (directions.priors.calibration and directions.priors.ceilings):
        return scales, log_prior
    variances = np.hstack([scales / (1 + scales * strengths / (ceiling * count)) for ceiling in _CEILINGS])
    return variances, np.tile(log_prior - np.log(len(_CEILINGS)), len(_CEILINGS))


def posterior_weights(paths: list[Paths]) -> list[Floats]:
    """For each set, the posterior probability of each prior and scale, (P, T, S)."""
    top = np.max([path.log_weights.max(axis=(0, 2)) for path in paths], axis=0)[:, None]
    weights = [np.exp(path.log_weights - top) for path in paths]
    mass = np.sum([weight.sum(axis=(0, 2)) for weight in weights], axis=0)[:, None]
    return [weight / mass for weight in weights]


def posterior_means(paths: list[Paths], weights: list[Floats], size: int) -> Floats:
    """The averaged slope for each response, (T, size)."""
    means = np.zeros((weights[0].shape[1], size))
    for path, weight in zip(paths, weights, strict=True):
        coordinates, slopes = weight @ path.variances * path.projections, path.directions.slopes
        means[:, : slopes.shape[1]] += np.tensordot(coordinates, slopes, axes=([0, 2], [0, 2]))
    return means
