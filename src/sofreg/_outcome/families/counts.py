"""Outcomes that are counts."""

import numpy as np
from scipy.optimize import brentq

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import Family


class Poisson(Family):
    """Counts whose log mean has Gaussian noise of its own, so overdispersion is part of the model."""

    name = "poisson"
    description = "counts, log link"
    predictor_scale = "log mean"

    def check(self, y: NumberSummary) -> None:
        if y.low < 0 or y.high == 0:
            raise InputError(f"Counts must be zero or more, and not all zero; y runs from {y.low:g} to {y.high:g}.")

    def interval(
        self, eta: Floats, hidden: Floats, error: Floats, quantile: float, level: float
    ) -> tuple[Floats, Floats]:
        return _count_interval(self.mean(eta, hidden), hidden + error, level)

    def exact_step(self, linear_step: Floats) -> Floats:
        return np.log1p(np.maximum(linear_step, -0.99))

    def link(self, mean: float) -> float:
        return float(np.log(mean))

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(eta + hidden / 2, -50, 50)))

    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        mean = self.mean(eta, hidden)
        return eta + y / mean - 1, 1 / (1 / mean + np.expm1(np.minimum(noise + hidden, 50)))

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        mean = self.mean(eta, hidden)

        def excess(variance: float) -> float:
            pearson = weights @ ((y - mean) ** 2 / (mean + mean**2 * np.expm1(variance)))
            return float(pearson) - freedom

        if excess(0.0) <= 0:
            return 0.0
        return 10.0 if excess(10.0) >= 0 else float(brentq(excess, 0.0, 10.0, xtol=1e-14))


def _count_interval(mean: Floats, variance: Floats, level: float) -> tuple[Floats, Floats]:
    """Quantiles of the negative binomial law that matches a count with this variance in its log mean."""
    from scipy.stats import nbinom

    size = 1 / np.expm1(np.clip(variance, 1e-8, 20))
    lower, upper = nbinom.interval(level, size, size / (size + np.minimum(mean, 1e12)))
    return lower, upper
