"""Outcomes that are numbers."""

from typing import Self

import numpy as np
from scipy.special import gammaln, stdtrit

from sofreg._data.arrays import Bools, Floats
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import Family


class Gaussian(Family):
    name = "gaussian"
    description = "Gaussian, identity link"
    unit_scale = False
    covariate_precision = 0.0
    pilot_rounds = 1
    full_rounds = 1
    full_passes = 1

    def units(self, y: NumberSummary) -> tuple[float, float]:
        return y.low if y.constant else y.mean, y.scale

    def link(self, mean: float) -> float:
        return mean

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return eta

    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        return y, 1 / (noise + hidden)

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        return max(float(weights @ (y - eta) ** 2) / freedom, 1e-24)

    def wild(self, residuals: Floats) -> Bools:
        deviations = np.abs(residuals - np.median(residuals))
        return np.asarray(deviations > max(4 * np.quantile(deviations, 0.9), 1e-6))  # 6.6 normal deviations


class Student(Gaussian):
    """Student's t around the predictor, so that a wild response counts for little. `noise` is its squared scale."""

    name = "student"
    description = "Student's t, identity link"
    pilot_rounds = 25
    full_rounds = 2
    full_passes = 2
    _FREEDOMS = np.array([2.0, 2.5, 3, 4, 6, 10, 20, 50, 1000])

    @property
    def freedom(self) -> float:
        return self.parameters[0] if self.parameters else 4.0

    def refitted(self, y: Floats, eta: Floats, weights: Floats) -> Self:
        squares, nu = weights * (y - eta) ** 2, self._FREEDOMS
        scales = _squared_scales(squares, nu)
        log_densities = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(nu * scales) / 2
        log_densities -= (nu + 1) / 2 * np.log1p(squares / (nu * scales)[:, None]).mean(axis=1)
        chances = np.exp(len(y) * (log_densities - log_densities.max()))
        return type(self)((float(chances.sum() / (chances @ (1 / nu))),))

    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        # Fisher scoring: the score over its expected slope is a residual whose variance gives the right errors.
        nu, residuals = self.freedom, y - eta
        return eta + residuals * (nu + 3) / (nu + residuals**2 / (noise + hidden)), 1 / (noise + hidden)

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        return float(_squared_scales(weights * (y - eta) ** 2, np.array([self.freedom]))[0]) * len(y) / freedom

    def interval(
        self, eta: Floats, hidden: Floats, error: Floats, quantile: float, level: float
    ) -> tuple[Floats, Floats]:
        return super().interval(eta, hidden, error, max(quantile, float(stdtrit(self.freedom, (1 + level) / 2))), level)

    def wild(self, residuals: Floats) -> Bools:
        return np.zeros(len(residuals), dtype=bool)


def _squared_scales(squares: Floats, freedoms: Floats) -> Floats:
    """The maximum likelihood squared scale of Student's t for each number of degrees of freedom."""
    scales, nu = (
        np.full(len(freedoms), max(2.2 * float(np.median(squares)), 1e-3 * squares.mean(), 1e-24)),
        freedoms[:, None],
    )
    for _ in range(25):
        weights = (nu + 1) / (nu + squares / scales[:, None])
        scales = np.maximum(weights @ squares / weights.sum(axis=1), 1e-24)
    return scales
