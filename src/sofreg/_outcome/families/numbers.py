"""Outcomes that are numbers."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.special import gammaln, stdtrit

from sofreg._data.arrays import Bools, Floats
from sofreg._data.errors import warn
from sofreg._data.outcomes import Outcomes
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import Expansion, Family

_LEAST_VARIANCE = 1e-12  # of the outcome's own; cross-products cannot resolve less
_MOST_STEPS = 500


class Gaussian(Family):
    name = "gaussian"
    description = "Gaussian, identity link"
    unit_scale = False
    quadratic = True
    covariate_precision = 0.0

    def units(self, y: NumberSummary) -> tuple[float, float]:
        return y.low if y.constant else y.mean, y.scale

    def link(self, mean: float) -> float:
        return mean

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return eta

    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> Expansion:
        residuals, precision = outcomes.value - eta[0], 1 / (noise + hidden)
        return Expansion.of(-precision * residuals**2 / 2, precision * residuals, precision)

    def refitted(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> tuple[Self, float]:
        return self, max(float(weights @ (y - eta) ** 2) / freedom, _LEAST_VARIANCE)

    def wild(self, residuals: Floats) -> Bools:
        deviations = np.abs(residuals - np.median(residuals))
        return np.asarray(deviations > max(4 * np.quantile(deviations, 0.9), 1e-6))  # 6.6 normal deviations


class Student(Gaussian):
    """Student's t around the predictor, so that a wild response counts for little. `noise` is its squared scale."""

    name = "student"
    description = "Student's t, identity link"
    quadratic = False
    _FREEDOMS = np.array([2.0, 2.5, 3, 4, 6, 10, 20, 50, 1000])

    @property
    def freedom(self) -> float:
        return self.parameters[0] if self.parameters else 4.0

    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> Expansion:
        nu, residuals, variance = self.freedom, outcomes.value - eta[0], noise + hidden
        log_likelihood = -(nu + 1) / 2 * np.log1p(residuals**2 / (nu * variance))
        score = (nu + 1) * residuals / (nu * variance + residuals**2)
        information = (nu + 1) / (nu + 3) / variance
        curvature = (nu + 1) * (nu * variance - residuals**2) / (nu * variance + residuals**2) ** 2
        return replace(Expansion.of(log_likelihood, score, information), bends=curvature / information)

    def refitted(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> tuple[Self, float]:
        """The degrees of freedom are a posterior mean of their inverse."""
        squares, nu = weights * (y - eta) ** 2, self._FREEDOMS
        scales = _squared_scales(squares, nu)
        log_densities = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(nu * scales) / 2
        log_densities -= (nu + 1) / 2 * np.log1p(squares / (nu * scales)[:, None]).mean(axis=1)
        chances = np.exp(len(y) * (log_densities - log_densities.max()))
        best = float(chances.sum() / (chances @ (1 / nu)))
        return type(self)((best,)), float(_squared_scales(squares, np.array([best]))[0]) * len(y) / freedom

    def interval(
        self, eta: Floats, hidden: Floats, error: Floats, quantile: float, level: float
    ) -> tuple[Floats, Floats]:
        return super().interval(eta, hidden, error, max(quantile, float(stdtrit(self.freedom, (1 + level) / 2))), level)

    def wild(self, residuals: Floats) -> Bools:
        return np.zeros(len(residuals), dtype=bool)


def _squared_scales(squares: Floats, freedoms: Floats) -> Floats:
    """The maximum likelihood squared scale of Student's t for each number of degrees of freedom."""
    start = max(2.2 * float(np.median(squares)), 1e-3 * squares.mean(), _LEAST_VARIANCE)
    scales, nu = np.full(len(freedoms), start), freedoms[:, None]
    for _ in range(_MOST_STEPS):
        weights = (nu + 1) / (nu + squares / scales[:, None])
        before, scales = scales, np.maximum(weights @ squares / weights.sum(axis=1), _LEAST_VARIANCE)
        if np.abs(scales / before - 1).max() < 1e-4:
            break
    else:
        warn("The scale of Student's t did not converge, as when most responses are equal. Use family='gaussian'.")
    return scales
