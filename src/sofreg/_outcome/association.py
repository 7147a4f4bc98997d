"""The test that a curve has no effect, given the other predictors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root
from sofreg._outcome.mixture import Problem

DEPTHS = (1, 4, 12, 32)  # roughly how many directions each component test looks at
_DIRECTIONS = 64  # that a fit keeps; the roughest test gives the rest next to no weight
_DRAWS = 20_000


class AssociationResult(NamedTuple):
    """The result of `test_association`; `statistic` is -log10 of the smallest component p-value."""

    statistic: float
    pvalue: float


def any_of(results: list[AssociationResult]) -> AssociationResult:
    """One test from those of several classes, by Bonferroni's rule."""
    best = min(results, key=lambda result: result.pvalue)
    return AssociationResult(best.statistic, min(1.0, len(results) * best.pvalue))


@dataclass(frozen=True)
class AssociationEvidence:
    """The response's squared projections on a curve's smooth directions, after removing the other predictors."""

    strengths: Floats  # how well each direction is measured, largest first
    squares: Floats
    total: float | None  # the response's whole sum of squares; None when its variance is known to be one
    count: int  # degrees of freedom of that sum
    # Of the projections if there is no effect, over the dispersion. Formats 1 and 2 have None, for the identity.
    covariance: Floats | None = None

    def __post_init__(self) -> None:
        if self.strengths.ndim != 1 or self.squares.shape != self.strengths.shape or self.count <= len(self.squares):
            raise ValueError("the association test's arrays do not fit together")
        if self.covariance is not None and self.covariance.shape != 2 * self.squares.shape:
            raise ValueError("the association test's covariance does not fit its directions")
        if (self.strengths <= 0).any() or (self.total is not None and self.total <= 0):
            raise ValueError("the association test has a variance that is not positive")

    @classmethod
    def of(cls, problem: Problem, root: Floats, score_covariance: Floats) -> Self:
        """Along the directions of the prior whose alternatives the test looks for; its `root` weighs the scores.

        `score_covariance` is that of ``problem.scores.T @ problem.response``, over the dispersion.
        """
        columns, count = problem.scores @ root, max(int(problem.count), 2)
        strengths, directions = np.linalg.eigh(columns @ columns.T)
        largest = strengths.max(initial=1e-300)
        seen = np.flatnonzero(strengths > 1e-10 * largest)[::-1][: min(count - 1, _DIRECTIONS)]
        strengths, directions = strengths[seen], directions[:, seen]
        weights = root @ (columns.T @ directions / strengths)  # on the scores, for each direction
        return cls(
            strengths / largest,
            (problem.response @ directions) ** 2,
            None if problem.unit_scale else problem.total,
            count,
            weights.T @ score_covariance @ weights,
        )

    def test(self) -> AssociationResult:
        """Score tests from the smoothest alternative to the roughest, with the smallest p-value recalibrated."""
        size = len(self.squares)
        if not size or not self.squares.any():
            return AssociationResult(0.0, 1.0)
        levels = self.strengths[np.unique(np.minimum(DEPTHS, size)) - 1]
        kernels = self.strengths / (self.strengths + levels[:, None])
        smallest = max(min(self._component(kernel) for kernel in kernels), 1e-300)
        rng = np.random.default_rng(0)
        squares = (rng.standard_normal((_DRAWS, size)) @ self._root) ** 2
        null = squares @ kernels.T
        if self.total is not None:
            null /= (squares.sum(axis=1) + rng.chisquare(self.count - size, _DRAWS))[:, None]
        null_smallest = ((-null).argsort(axis=0).argsort(axis=0).min(axis=1) + 0.5) / _DRAWS
        # Draws cannot resolve the far tail, so the ratio found at 0.5% carries on from there.
        anchor = max(smallest, 0.005)
        return AssociationResult(
            float(-np.log10(smallest)), float(np.mean(null_smallest <= anchor) * smallest / anchor)
        )

    @cached_property
    def _root(self) -> Floats:
        return np.eye(len(self.squares)) if self.covariance is None else psd_root(self.covariance)

    def _component(self, kernel: Floats) -> float:
        ones, statistic = np.ones(len(kernel)), float(kernel @ self.squares)
        if self.total is None:
            return upper_tail(self._eigenvalues(kernel), ones, statistic)
        ratio = statistic / self.total
        weights = np.append(self._eigenvalues(kernel - ratio), -ratio)
        return upper_tail(weights, np.append(ones, self.count - len(kernel)), 0.0)

    def _eigenvalues(self, weights: Floats) -> Floats:
        """The weights of independent chi-squares that have the law of these `weights` times the squares."""
        if self.covariance is None:
            return weights
        return np.asarray(np.linalg.eigvalsh(self._root * weights @ self._root))


def upper_tail(weights: Floats, freedom: Floats, point: float) -> float:
    """P(sum of weights x chi-squares > point), by the saddlepoint approximation in Barndorff-Nielsen's form."""
    if weights.max() <= 0:
        return 0.0

    def excess(s: float) -> float:
        return float(freedom @ (weights / (1 - 2 * s * weights))) - point

    high = (1 - 1e-12) / (2 * weights.max())
    low = (1 - 1e-12) / (2 * weights.min()) if weights.min() < 0 else -1e12
    if excess(low) >= 0 or excess(high) <= 0:
        return float(excess(low) >= 0)
    s = brentq(excess, low, high, xtol=1e-14, maxiter=500)
    bend = 2 * freedom @ (weights / (1 - 2 * s * weights)) ** 2
    w = np.sign(s) * np.sqrt(max(2 * s * point + freedom @ np.log1p(-2 * s * weights), 0))
    if abs(w) < 1e-3:  # at the mean the formula is 0/0, and its limit is set by the skewness
        return float(ndtr(-8 * freedom @ weights**3 / (6 * bend**1.5)))
    return float(ndtr(-w - np.log(s * np.sqrt(bend) / w) / w))
