"""How the linear predictor gives the outcome, once the unseen part of the curves is averaged out.

Throughout, `eta` is the predictor at the conditional scores and `hidden` its conditional variance.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from sofreg._data.arrays import Floats


class Family(ABC):
    unit_scale = True  # whether the working weights are exact inverse variances
    covariate_precision = 1 / 25  # a weak prior, so that separation leaves coefficients finite
    sample_rounds = 25
    full_passes = 3

    @abstractmethod
    def link(self, mean: float) -> float:
        """The predictor that gives this mean outcome."""

    @abstractmethod
    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        """The expected outcome."""

    @abstractmethod
    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        """The response and weights of the least squares problem that approximates the likelihood."""

    @abstractmethod
    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        """How much latent variance, hidden or noise, the outcomes leave room for; `freedom` is the residuals'."""


class Gaussian(Family):
    unit_scale = False
    covariate_precision = 0.0
    sample_rounds = 2
    full_passes = 1

    def link(self, mean: float) -> float:
        return mean

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return eta

    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        return y, 1 / (noise + hidden)

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        return max(float(weights @ (y - eta) ** 2) / freedom, 1e-24)


class Binomial(Family):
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


class Poisson(Family):
    """Counts whose log mean has Gaussian noise of its own, so overdispersion is part of the model."""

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


def flattening(variance: Floats) -> Floats:
    """The factor by which Gaussian noise in the predictor flattens a logistic curve."""
    return 1 / np.sqrt(1 + np.pi * variance / 8)


def count_interval(mean: Floats, variance: Floats, level: float) -> tuple[Floats, Floats]:
    """Quantiles of the negative binomial law that matches a count with this variance in its log mean."""
    from scipy.stats import nbinom

    size = 1 / np.expm1(np.clip(variance, 1e-8, 20))
    lower, upper = nbinom.interval(level, size, size / (size + np.minimum(mean, 1e12)))
    return lower, upper


FAMILIES: dict[str, Family] = {"gaussian": Gaussian(), "binomial": Binomial(), "poisson": Poisson()}
