"""Closed forms that rank schedules, for every choice of one more time at once.

A curve is a standard normal vector z. Its value at candidate c is ``loadings[c] @ z`` plus noise, and the signal is
``phi @ z``. A schedule's points see the covariance ``Q'Q`` of z, and one more point adds ``u u'`` to that.
"""

from abc import ABC, abstractmethod

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._planning.scenario import Scenario

Schedules = list[list[int]]  # for each equal group of subjects, the numbers of its candidates


class Criterion(ABC):
    """A loss over schedules drawn from the unit times `positions`, (C,), averaged over `thetas`, (slopes, K)."""

    effort = 160  # the times in all of a search's random starts

    def __init__(self, scenario: Scenario, thetas: Floats, positions: Floats) -> None:
        variances, directions = np.linalg.eigh(scenario.covariance)
        kept = variances > 1e-14 * variances[-1]
        root = directions[:, kept] * np.sqrt(variances[kept])
        self.loadings = scenario.basis(positions) @ root  # (C, q)
        self.noise = max(scenario.measurement_variance, 1e-10 * float(variances.sum()))
        self.variances = np.vecdot(self.loadings, self.loadings) + self.noise
        self.slopes = np.asarray(np.linalg.qr(thetas @ root / np.sqrt(len(thetas)), mode="r"))  # a root of E[phi phi']
        self.with_signal = self.loadings @ self.slopes.T
        self.total = float(np.sum(self.slopes**2) + scenario.response_variances.mean())

    @abstractmethod
    def with_each(self, schedules: Schedules, group: int) -> Floats:
        """The loss after each candidate is added to one group's schedule, (C,)."""

    def __call__(self, schedules: Schedules) -> float:
        return float(self.with_each([schedules[0][:-1], *schedules[1:]], 0)[schedules[0][-1]])

    def _seen(self, schedule: list[int]) -> Floats:
        """Q, (m, q)."""
        rows = self.loadings[schedule]
        return np.linalg.solve(np.linalg.cholesky(rows @ rows.T + self.noise * np.eye(len(rows))), rows)

    def _residuals(self, seen: list[Floats], group: int) -> tuple[Floats, Floats, Floats]:
        """Per candidate: the response's residual variance with it, and its own variance and regression on Q z."""
        regression, explained = self.loadings @ seen[group].T, [own @ self.slopes.T for own in seen]
        variances = np.maximum(self.variances - np.vecdot(regression, regression), self.noise)
        news = self.with_signal - regression @ explained[group]
        gain = sum(np.sum(own**2) for own in explained) + np.vecdot(news, news) / variances
        return np.maximum(self.total - gain / len(seen), 1e-12 * self.total), variances, regression


class PredictionError(Criterion):
    """The variance of the response that the points leave unexplained, once the slope has been learned."""

    def with_each(self, schedules: Schedules, group: int) -> Floats:
        return self._residuals([self._seen(own) for own in schedules], group)[0]


class SlopeRisk(Criterion):
    """The excess risk from n subjects of a linear estimator that knows the size of each component of phi.

    With P those sizes squared and S the groups' mean of Q'Q, it is ``trace(inverse(inverse(P) + n S / residual))``.
    """

    effort = 48  # each step costs more, and the estimator's own forecast has the last word

    def __init__(self, scenario: Scenario, thetas: Floats, positions: Floats, n: int) -> None:
        super().__init__(scenario, thetas, positions)
        self.n, self.sizes = n, np.linalg.norm(self.slopes, axis=0)
        self.scaled = self.loadings * self.sizes

    def with_each(self, schedules: Schedules, group: int) -> Floats:
        seen, prior = [self._seen(own) for own in schedules], self.sizes**2
        residual, variances, regression = self._residuals(seen, group)
        weight = self.n / len(seen) / residual
        _, singular, known = np.linalg.svd(np.concatenate(seen) * self.sizes, full_matrices=False)
        learned = 1 - 1 / (1 + weight[:, None] * singular**2)  # the share of each known direction, (C, points)
        new = (self.scaled - regression @ (seen[group] * self.sizes)) / np.sqrt(variances)[:, None]
        left = new - (new @ known.T * learned) @ known
        # The second term is what the times already there give, and the third Sherman and Morrison's update.
        gain = weight * (left**2 @ prior) / (1 + weight * np.vecdot(left, new))
        return np.asarray(prior.sum() - learned @ (known**2 @ prior) - gain)
