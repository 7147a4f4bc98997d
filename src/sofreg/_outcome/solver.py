"""The posterior mode under one Gaussian prior, by Newton's method. It serves every family, and all classes at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._outcome.averaging import Averaging
from sofreg._outcome.families.base import Family
from sofreg._outcome.fitted import Derivatives, Estimate
from sofreg._outcome.moments import Moments
from sofreg._outcome.terms import Terms, consecutive

_MOST_STEPS = 100
MOST_HALVINGS = 40
_ROUNDING = 1e-10  # of the objective


@dataclass(frozen=True)
class GaussianPrior:
    """Predictor k has the coefficients ``means[k] + roots[k] @ u[k]``, with u Gaussian around zero.

    The coordinates are the baseline's change from its start, then each predictor's u.
    """

    means: Floats  # (P, width)
    roots: list[Floats]  # (width, U_k)
    column_roots: list[Floats]  # (columns, U_k) the same as weights on the columns
    baseline: Floats  # (J,) its start
    precision: Floats  # of the coordinates
    hidden: Floats | None = None  # the second derivatives by them of a typical subject's hidden variance

    @classmethod
    def of(cls, averagings: list[Averaging], terms: Terms, family: Family, unseen: Floats | None = None) -> Self:
        """From each predictor's matched priors, and the `family` as it started.

        `unseen` is the columns' covariance given a typical subject's points, if the likelihood depends on it.
        """
        roots, size = [averaging.root for averaging in averagings], len(family.baseline)
        precision = np.diag(np.concatenate([np.zeros(size), *(averaging.precision for averaging in averagings)]))
        precision[:size, :size] = family.baseline_precision
        means = np.array([averaging.mean for averaging in averagings])
        column_roots = [terms.on_columns(root) for root in roots]
        if unseen is None:
            return cls(means, roots, column_roots, family.baseline, precision)
        count, together = len(roots), np.hstack([np.zeros((len(unseen), size)), *column_roots])
        owners = np.repeat(np.arange(-1, count), [size, *(root.shape[1] for root in roots)])
        centring = (owners[:, None] == owners) - (count > 1) / count
        hidden = 2 / count * centring * (together.T @ unseen @ together)
        return cls(means, roots, column_roots, family.baseline, precision, hidden)

    @cached_property
    def positions(self) -> list[slice]:
        """Of each predictor's u among the coordinates."""
        return consecutive([len(self.baseline), *(root.shape[1] for root in self.roots)])[1:]

    def estimate(self, coordinates: Floats, template: Estimate) -> Estimate:
        """The `template` with the coefficients and baseline that these `coordinates` give."""
        moves = [root @ coordinates[own] for root, own in zip(self.roots, self.positions, strict=True)]
        law = template.outcome.law.with_baseline(self.baseline + coordinates[: len(self.baseline)])
        outcome = replace(template.outcome, parameters=law.parameters)
        return replace(template, coefficients=self.means + moves, outcome=outcome)


@dataclass(frozen=True)
class Evaluation:
    """The likelihood at one estimate."""

    estimate: Estimate
    derivatives: Derivatives
    moments: Callable[[int], Moments]  # of one predictor


class Likelihood(Protocol):
    def at(self, estimate: Estimate, prior: GaussianPrior) -> Evaluation:
        """With derivatives by the prior's coordinates."""


@dataclass(frozen=True)
class Point:
    """The penalised likelihood at some coordinates."""

    prior: GaussianPrior
    coordinates: Floats
    evaluation: Evaluation
    converged: bool = False

    @property
    def estimate(self) -> Estimate:
        return self.evaluation.estimate

    @property
    def objective(self) -> float:
        penalty = self.coordinates @ self.prior.precision @ self.coordinates / 2
        return float(self.evaluation.derivatives.log_likelihood - penalty)

    @cached_property
    def gradient(self) -> Floats:
        return self.evaluation.derivatives.gradient - self.prior.precision @ self.coordinates

    @cached_property
    def curvature(self) -> Floats:
        return self.evaluation.derivatives.information + self.prior.precision

    @cached_property
    def inverse_curvature(self) -> Floats:
        return np.asarray(np.linalg.inv(self.curvature))

    @cached_property
    def step(self) -> Floats:
        """Newton's. The hidden variance is itself curved, which adds to the `curvature` where more of it would harm."""
        harm, curvature = -self.evaluation.derivatives.hidden_score, self.curvature
        if harm > 0 and self.prior.hidden is not None:
            curvature = curvature + harm * self.prior.hidden
        return np.asarray(np.linalg.solve(curvature, self.gradient))

    @property
    def distance(self) -> float:
        """How many standard errors that step moves a typical coordinate of the predictors."""
        return float(np.sqrt(abs(self.gradient @ self.step) / (len(self.step) - len(self.prior.baseline))))

    def rise_to(self, other: "Point") -> float:
        """Of the objective. A working correlation has none, so its part is its gradient's integral along the step."""
        correction = (self.evaluation.derivatives.correction + other.evaluation.derivatives.correction) / 2
        return other.objective - self.objective + float(correction @ (other.coordinates - self.coordinates))


def solve(likelihood: Likelihood, start: Point, tolerance: float) -> Point:
    """Climb until the `distance` is under `tolerance`. No step lowers the objective; see `converged` in the result."""
    point = start
    for _ in range(_MOST_STEPS):
        if point.distance < tolerance:
            return replace(point, converged=point.evaluation.derivatives.settled)
        higher = _along_the_step(likelihood, point)
        if higher is None:  # at the top only if the rise that was promised is lost in rounding
            promised = abs(float(point.gradient @ point.step))
            return replace(point, converged=promised < _ROUNDING * abs(point.objective))
        point = higher
    return replace(point, converged=False)


def point_at(likelihood: Likelihood, prior: GaussianPrior, coordinates: Floats, template: Estimate) -> Point:
    return Point(prior, coordinates, likelihood.at(prior.estimate(coordinates, template), prior))


def _along_the_step(likelihood: Likelihood, point: Point) -> Point | None:
    """Halve Newton's step until the objective rises by a fair share of what its slope promises."""
    promised = float(point.gradient @ point.step)
    for length in 0.5 ** np.arange(MOST_HALVINGS):
        with np.errstate(over="ignore", invalid="ignore"):  # a trial may be wild, and is then refused
            trial = point_at(likelihood, point.prior, point.coordinates + length * point.step, point.estimate)
            if point.rise_to(trial) > 0.1 * length * promised:
                return trial
    return None
