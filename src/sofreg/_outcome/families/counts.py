"""Outcomes that are counts."""

from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.outcomes import Outcomes
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import LEAST_INFORMATION, Expansion, Family

_LARGEST_VARIANCE = 10.0  # of the log mean


class Poisson(Family):
    """Counts whose log mean has noise of its own, which makes them negative binomial.

    Its one parameter is the share of subjects who have a zero that this law does not explain. It shapes the prediction
    intervals alone, since the mean and the variance already allow for those zeros.
    """

    name = "poisson"
    description = "counts, log link"
    predictor_scale = "log mean"

    def check(self, y: NumberSummary) -> None:
        if y.low < 0 or y.high == 0:
            raise InputError(f"Counts must be zero or more, and not all zero; y runs from {y.low:g} to {y.high:g}.")

    def link(self, mean: float) -> float:
        return float(np.log(mean))

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return np.asarray(np.exp(np.clip(eta + hidden / 2, -50, 50)))

    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> Expansion:
        y, size = outcomes.value, _size(noise + hidden)
        log_odds = eta[0] + hidden / 2 - np.log(size)  # of the mean against the size
        log_likelihood = -y * np.logaddexp(0, -log_odds) - size * np.logaddexp(0, log_odds)
        information = size * expit(log_odds)
        score = y * expit(-log_odds) - information
        return Expansion.of(log_likelihood, score, np.maximum(information, LEAST_INFORMATION))

    def refitted(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> tuple[Self, float]:
        mean = self.mean(eta, hidden)

        def excess(variance: float) -> float:
            """Of the mean squared Pearson residual. A small mean says little of the variance, and counts for little."""
            inflation = 1 + mean * np.expm1(variance)
            squares = np.average((y - mean) ** 2 / (mean * inflation), weights=weights * mean / inflation)
            return float(squares - freedom / weights.sum())

        if excess(0.0) <= 0:
            variance = 0.0
        elif excess(_LARGEST_VARIANCE) >= 0:
            variance = _LARGEST_VARIANCE
        else:
            variance = float(brentq(excess, 0.0, _LARGEST_VARIANCE, xtol=1e-14))

        size = _size(np.array(variance))
        expected = np.average(np.exp(-size * np.log1p(mean / size)), weights=weights)
        extra_zeros = (np.average(y == 0, weights=weights) - expected) / max(1 - expected, 1e-12)
        return type(self)((float(np.clip(extra_zeros, 0, 0.99)),)), variance

    def interval(
        self, eta: Floats, hidden: Floats, error: Floats, quantile: float, level: float
    ) -> tuple[Floats, Floats]:
        """Quantiles of a negative binomial law with extra zeros that has the fit's mean and variance."""
        from scipy.stats import nbinom

        zeros = self.parameters[0] if self.parameters else 0.0
        mean, size = self.mean(eta, hidden) / (1 - zeros), _size(hidden + error + np.log1p(-zeros))
        tails = (np.array([[1 - level], [1 + level]]) / 2 - zeros) / (1 - zeros)
        lower, upper = np.maximum(nbinom.ppf(tails.clip(0), size, size / (size + np.minimum(mean, 1e12))), 0)
        return lower, upper

    def exact_step(self, linear_step: Floats) -> Floats:
        return np.log1p(np.maximum(linear_step, -0.99))


def _size(variance: Floats) -> Floats:
    """Of the negative binomial law that matches a count with this variance in its log mean."""
    return np.asarray(1 / np.expm1(np.clip(variance, 1e-8, 20)))
