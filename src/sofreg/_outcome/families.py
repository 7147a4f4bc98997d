"""How the linear predictor gives the outcome, once the unseen part of the curves is averaged out.

Throughout, `eta` is the predictor at the conditional scores and `hidden` its conditional variance.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.summaries import NumberSummary


class Family(ABC):
    """All that the fit knows of a kind of outcome. A new kind is one subclass, listed in `FAMILIES`."""

    name: str  # as a model file stores it
    description: str  # for the summary
    predictor_scale = ""  # what the linear predictor measures, if not the outcome itself
    has_noise = True  # whether the linear predictor has Gaussian noise of its own
    unit_scale = True  # whether the working weights are exact inverse variances
    covariate_precision = 1 / 25  # a weak prior, so that separation leaves coefficients finite
    pilot_rounds = 25  # at most; they end when the fit settles
    full_rounds = 2
    full_passes = 3  # over all subjects, if those rounds saw only a sample

    def check(self, y: NumberSummary) -> None:
        """Refuse outcomes that this family cannot have."""
        return

    def units(self, y: NumberSummary) -> tuple[float, float]:
        """The center and scale that the fit takes out of y."""
        return 0.0, 1.0

    def interval(
        self, eta: Floats, hidden: Floats, error: Floats, quantile: float, level: float
    ) -> tuple[Floats, Floats]:
        """A prediction interval. `error` is the predictor's variance from noise and from the coefficients."""
        half_width = quantile * np.sqrt(hidden + error)
        return eta - half_width, eta + half_width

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


def _count_interval(mean: Floats, variance: Floats, level: float) -> tuple[Floats, Floats]:
    """Quantiles of the negative binomial law that matches a count with this variance in its log mean."""
    from scipy.stats import nbinom

    size = 1 / np.expm1(np.clip(variance, 1e-8, 20))
    lower, upper = nbinom.interval(level, size, size / (size + np.minimum(mean, 1e12)))
    return lower, upper


FAMILIES: dict[str, Family] = {family.name: family for family in (Gaussian(), Binomial(), Poisson())}
