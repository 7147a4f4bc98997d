"""Outcomes that are classes."""

import numpy as np
from scipy.special import expit, logit

from sofreg._data.arrays import Floats
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import Family


class Binomial(Family):
    name = "binomial"
    description = "two classes, logit link"
    predictor_scale = "log odds"
    has_noise = False

    def link(self, mean: float) -> float:
        return float(logit(mean))

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return np.asarray(expit(eta * flattening(hidden)))

    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        mean, factor = self.mean(eta, hidden), flattening(hidden)
        variance = np.maximum(mean * (1 - mean), 1e-3)
        return eta + (y - mean) / (factor * variance), factor**2 * variance

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        # Labels cannot bound it, and a steeper slope hides more, which asks for a steeper slope: so cap it.
        return 2 * np.pi**2 / 3


class Multinomial(Binomial):
    """Three or more classes, numbered from zero. Each has a predictor, and the probabilities are their softmax."""

    name = "multinomial"
    description = "classes, softmax link"
    full_rounds = 3
    full_passes = 2

    def predictors(self, y: NumberSummary) -> int:
        return int(y.high) + 1

    def link(self, mean: float) -> float:
        return 0.0

    def scores(self, eta: Floats, hidden: Floats) -> Floats:
        """Log probabilities up to a constant, (classes, n). A difference of two predictors has twice their variance."""
        return eta * flattening(2 * hidden.mean(axis=0))

    def working_for(self, k: int, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        variance = 2 * hidden.mean(axis=0)
        factor = flattening(variance)
        # The other classes act as one, whose predictor is the log of their summed odds.
        others = np.delete(eta, k, axis=0)
        top = others.max(axis=0)
        rivals = top + np.log(np.exp((others - top) * factor).sum(axis=0)) / factor
        response, weights = self.working((y == k).astype(float), eta[k] - rivals, variance, noise)
        return response + rivals, weights

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        return super().total_variance(y, eta, hidden, weights, freedom) / 2


def flattening(variance: Floats) -> Floats:
    """The factor by which Gaussian noise in the predictor flattens a logistic curve."""
    return 1 / np.sqrt(1 + np.pi * variance / 8)
