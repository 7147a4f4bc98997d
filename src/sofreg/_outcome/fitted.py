"""Some subjects' likelihood at one estimate, and the least squares problem that approximates it there."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._outcome.design import Design
from sofreg._outcome.families.base import Expansion
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.state import Outcome

# The variance of a signal, in log odds or log hazard, past which the subjects fall into clusters that it separates.
# What their points miss is then no longer Gaussian, and its variance stops counting for more.
_LARGEST_SIGNAL = 25.0
# A row's parabola then promises a gain of at most 1 / (2 * this), as much as an event with a chance of 3% can give.
_TEMPERING = 0.2
_MOST_STEPS = 100


@dataclass(frozen=True)
class Estimate:
    """All the parameters of a regression."""

    coefficients: Floats  # (P, width), a row for each linear predictor
    outcome: Outcome  # the family and its variances, with the coefficients at which those were fitted
    groups: Groups | None
    efficiency: float = 1.0  # the share of the subjects that unequal weights leave effective


@dataclass(frozen=True)
class Rows:
    """A weighted least squares problem with R rows for each subject, and with independent errors."""

    columns: Floats  # (n, R, baseline + columns)
    residuals: Floats  # (n, R)

    @property
    def flat(self) -> Floats:
        return self.columns.reshape(self.residuals.size, -1)

    @property
    def gradient(self) -> Floats:
        return np.asarray(self.residuals.ravel() @ self.flat)

    def tempered(self, shares: Floats) -> Self:
        """With the same gradient, and with part of each row's curvature taken from its squared score.

        Both estimate the information. But an unlikely event has next to no curvature, and its parabola would promise a
        gain that the likelihood cannot give, to any rough slope that singles the subject out.
        """
        squares = self.residuals**2 / np.maximum(shares, 1e-300)[:, None]
        factors = np.sqrt(1 + _TEMPERING * (squares - 1))
        return type(self)(self.columns * factors[..., None], self.residuals / factors)


class Fitted:
    """The subjects of a `Design` at an `Estimate`.

    Attributes
    ----------
    weights : (columns, P) what the coefficients put on the columns; the subjects' own are the design's
    eta : (P, n) the linear predictors, with the offset and any frailty
    variance : (n,) their mean variance given each subject's points
    hidden : (n,) the part of that which counts; for an outcome without noise it is `hidden_share` of it
    intercepts : each group's frailty at its mode, if there are any
    settled : whether the search for those converged
    """

    def __init__(self, design: Design, estimate: Estimate) -> None:
        self.design, self.estimate, self.family = design, estimate, estimate.outcome.law
        self.weights = design.terms.on_columns(estimate.coefficients.T)  # (columns, P)
        self.eta = self.weights.T @ design.columns.T
        if design.outcomes.offset is not None:
            self.eta += design.outcomes.offset
        if self.family.has_noise:
            self.variance = design.hidden_variance(estimate.outcome.coefficients)
            self.hidden, self.hidden_share = estimate.outcome.hidden(self.variance), estimate.outcome.hidden_share
        else:
            self._follow_hidden_variance()
        self.expansion = self._expand()
        self.intercepts, self.settled = np.empty(0), True
        if estimate.groups and estimate.groups.frailty is not None:
            self._add_intercepts(estimate.groups.frailty)

    def _follow_hidden_variance(self) -> None:
        """Find the hidden variance, and its derivatives by each predictor's weights, (P, n, columns)."""
        count = len(self.eta)
        # Only differences between classes matter.
        weights = self.weights - self.weights.mean(axis=1, keepdims=True) if count > 1 else self.weights
        given, prior = self.design.hidden_covariances(weights)
        self.variance = np.maximum((given @ weights.T[..., None]).mean(axis=0)[:, 0], 0)
        signal = float(np.vdot(prior, weights.T)) / count
        self.hidden_share = 1 / float(np.hypot(1, signal / _LARGEST_SIGNAL))
        self.hidden = self.hidden_share * self.variance
        falling = self.hidden_share**2 * signal / _LARGEST_SIGNAL**2  # the rate at which the share's logarithm falls
        given -= falling * self.variance[:, None] * prior[:, None]
        given *= 2 * self.hidden_share / count
        self._hidden_slopes = given

    def _expand(self) -> Expansion:
        return self.family.expand(self.design.outcomes, self.eta, self.hidden, self.estimate.outcome.noise_variance)

    def _add_intercepts(self, variance: float) -> None:
        """Newton's method for each group's mode. The objective is concave, and short steps cannot overshoot far."""
        runs = self.design.runs
        assert runs is not None
        self.intercepts, self.settled = np.zeros(len(runs.sizes)), False
        for _ in range(_MOST_STEPS):
            gradient = runs.sums(self.design.shares * self.scores[0]) - self.intercepts / variance
            step = np.clip(gradient / (runs.sums(self.information[0]) + 1 / variance), -1, 1)
            if np.abs(step).max() < 1e-6:
                self.settled = True
                return
            self.intercepts += step
            self.eta += runs.to_rows(step)
            self.expansion = self._expand()
            del self.scores

    @property
    def log_likelihood(self) -> float:
        """Weighted, and with the log prior of any frailties."""
        total, groups = float(self.design.shares @ self.expansion.log_likelihood), self.estimate.groups
        if groups and groups.frailty:
            total -= float(self.intercepts @ self.intercepts) / (2 * groups.frailty)
        return total

    @cached_property
    def scores(self) -> Floats:
        """Each subject's derivatives by the predictors, without its weight, (P, n)."""
        return np.asarray((self.expansion.on_eta * self.expansion.residuals[:, None]).sum(axis=0))

    @property
    def hidden_score(self) -> float:
        """The log likelihood's derivative by a `variance` that is added to every subject's."""
        if self.expansion.on_hidden is None:
            return 0.0
        each = (self.expansion.on_hidden * self.expansion.residuals).sum(axis=0)
        return self.hidden_share * float(self.design.shares @ each)

    @property
    def information(self) -> Floats:
        """Each row's about the predictors, with its weight, (P, n)."""
        return np.asarray((self.expansion.on_eta**2).sum(axis=0) * self.design.weights)

    def residuals(self, k: int) -> Floats:
        """Standardised, of predictor k."""
        return np.asarray(self.scores[k] * self.design.weights / np.sqrt(np.maximum(self.information[k], 1e-300)))

    def joint_rows(self, roots: Sequence[Floats], independent: bool = False) -> Rows:
        """In coordinates that give each predictor the weights ``roots[k] @ its coordinates``, side by side.

        If `independent`, any working correlation is left out.
        """
        expansion, n = self.expansion, len(self.variance)
        baseline = expansion.on_baseline.swapaxes(0, 1)
        start = baseline.shape[2]
        columns = np.empty((n, len(expansion.residuals), start + sum(root.shape[1] for root in roots)))
        columns[..., :start] = baseline
        for k, root in enumerate(roots):
            own, start = columns[..., start : start + root.shape[1]], start + root.shape[1]
            np.multiply(expansion.on_eta[:, k].T[..., None], (self.design.columns @ root)[:, None], out=own)
            if expansion.on_hidden is not None:
                own += expansion.on_hidden.T[..., None] * (self._hidden_slopes[k] @ root)[:, None]
        return self._weighted(columns, expansion.residuals.T, independent)

    def rows(self, k: int, columns: Floats | None = None) -> Rows:
        """For the weights of predictor k, with the others held; or for other `columns`, (n, q), added to it."""
        expansion, groups = self.expansion, self.estimate.groups
        on_eta, residuals = expansion.on_eta[:, k].T, expansion.residuals.T
        on_hidden = None if expansion.on_hidden is None or columns is not None else expansion.on_hidden.T
        baseline = expansion.on_baseline.swapaxes(0, 1)
        if on_hidden is not None and on_eta.shape[1] > 2 and not (groups and groups.correlated):
            # A subject's rows span only these two directions, so two rows say as much.
            rotation, triangle = np.linalg.qr(np.stack([on_eta, on_hidden], axis=2))
            on_eta, on_hidden = triangle[..., 0], triangle[..., 1]
            residuals, baseline = (residuals[:, None] @ rotation)[:, 0], rotation.mT @ baseline
        moves = on_eta[..., None] * (self.design.columns if columns is None else columns)[:, None]
        if on_hidden is not None:
            moves += on_hidden[..., None] * self._hidden_slopes[k][:, None]
        return self._weighted(np.concatenate([baseline, moves], axis=2) if baseline.size else moves, residuals)

    def whole_rows(self, k: int, columns: Floats) -> Floats:
        """Known `columns`, (n, q), that are added to predictor k, in the same rows as `joint_rows`: (n, R, q)."""
        moves = self.expansion.on_eta[:, k].T[..., None] * columns[:, None]
        return self._weighted(moves, self.expansion.residuals.T).columns

    def _weighted(self, columns: Floats, residuals: Floats, independent: bool = False) -> Rows:
        """Overwrites `columns`."""
        roots, groups, runs = np.sqrt(self.design.shares)[:, None], self.estimate.groups, self.design.runs
        columns *= roots[..., None]
        residuals = residuals * roots
        if groups is None or runs is None or independent:
            return Rows(columns, residuals)
        intercept = self.expansion.on_eta[:, 0].T * roots
        if groups.frailty is not None:  # they are integrated out, so they return to the residuals
            residuals = residuals + intercept * runs.to_rows(self.intercepts)[:, None]
        return Rows(
            groups.decorrelated(columns, intercept, runs),
            groups.decorrelated(residuals[..., None], intercept, runs)[..., 0],
        )

    @cached_property
    def baseline_terms(self) -> tuple[Floats, Floats]:
        """The information about the baseline and its score, as far as the rows do not give them."""
        shares = self.design.shares
        return self.expansion.baseline_information(shares), shares @ self.expansion.baseline_scores

    def moments(self, k: int) -> Moments:
        """The least squares problem from which predictor k's priors get their evidence."""
        rows, size = self.rows(k), len(self.family.baseline)
        if self.family.unit_scale:
            rows = rows.tempered(self.design.shares)
        response = rows.residuals.ravel() + rows.flat[:, size:] @ self.weights[:, k]
        products = np.empty((rows.flat.shape[1] + 1,) * 2)
        products[:-1, :-1] = rows.flat.T @ rows.flat
        products[-1, :-1] = products[:-1, -1] = response @ rows.flat
        products[-1, -1] = response @ response
        return Moments(products, self.design.count, size).with_baseline_terms(*self.baseline_terms)

    def fall_over_parabola(self, k: int, change: Floats) -> float:
        """``l(w) - l(w - change) - gradient @ change`` for predictor k's weights w, over its quadratic estimate."""
        expansion, shares, moves = self.expansion, self.design.shares, self.design.columns @ change
        rows = expansion.on_eta[:, k] * moves
        if expansion.on_hidden is not None:
            rows += expansion.on_hidden * (self._hidden_slopes[k] @ change)
        eta = self.eta.copy()
        eta[k] -= moves
        there = self.family.expand(self.design.outcomes, eta, self.hidden, self.estimate.outcome.noise_variance)
        fall = float(shares @ (expansion.log_likelihood - there.log_likelihood - self.scores[k] * moves))
        parabola = float(shares @ (rows**2).sum(axis=0)) / 2
        return fall / parabola if fall > 1e-6 and parabola else 1.0  # a smaller fall is lost in rounding

    def group_predictions(self, k: int) -> Floats:
        """Each group's intercept in predictor k, and the share of a new row's variance it explains, (groups, 2)."""
        groups, runs, information = self.estimate.groups, self.design.runs, self.information[k]
        assert groups is not None
        assert runs is not None
        if groups.frailty is not None:
            return np.column_stack([self.intercepts, 1 - 1 / (1 + groups.frailty * runs.sums(information))])
        # An odd curve says less about the slope, but its outcome says as much as any about its group.
        unweighted = np.maximum((self.expansion.on_eta[:, k] ** 2).sum(axis=0), 1e-300)
        weights = unweighted * self.design.outcomes.weight
        steps, explained = groups.predictions(self.scores[k] / unweighted, weights, runs).T
        return np.column_stack([self.family.exact_step(steps), explained])


@dataclass(frozen=True)
class Derivatives:
    """A log likelihood and its derivatives by (baseline, coordinates). They add over subjects."""

    log_likelihood: float
    gradient: Floats
    information: Floats
    correction: Floats  # the part of the gradient that comes from a working correlation, and not from the likelihood
    hidden_score: float = 0.0  # the derivative by a variance that is added to every subject's
    settled: bool = True

    @classmethod
    def of(cls, fitted: Fitted, roots: Sequence[Floats]) -> Self:
        rows, groups = fitted.joint_rows(roots), fitted.estimate.groups
        gradient, information = rows.gradient, rows.flat.T @ rows.flat
        correction = np.zeros(len(gradient))
        if groups and groups.correlated:
            correction = gradient - fitted.joint_rows(roots, independent=True).gradient
        more_information, more_score = fitted.baseline_terms
        gradient[: len(more_score)] += more_score
        information[: len(more_score), : len(more_score)] += more_information
        return cls(fitted.log_likelihood, gradient, information, correction, fitted.hidden_score, fitted.settled)

    def discounted(self, share: float) -> Self:
        """As from this share of the subjects."""
        scaled = share * self.gradient, share * self.information, share * self.correction
        return type(self)(share * self.log_likelihood, *scaled, share * self.hidden_score, self.settled)

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.log_likelihood + other.log_likelihood,
            self.gradient + other.gradient,
            self.information + other.information,
            self.correction + other.correction,
            self.hidden_score + other.hidden_score,
            self.settled and other.settled,
        )
