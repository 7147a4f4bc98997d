"""How the linear predictor gives the outcome, once the unseen part of the curves is averaged out.

Throughout, `eta` is the predictor at the conditional scores and `hidden` its conditional variance.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, gammaln, logit, logsumexp, stdtrit

from sofreg._data.arrays import Bools, Floats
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

    def __init__(self, parameters: tuple[float, ...] = ()) -> None:
        self.parameters = parameters  # any that the family has of its own

    def refitted(self, y: Floats, eta: Floats, weights: Floats) -> Self:
        """With its own parameters fitted to these outcomes."""
        return self

    def predictors(self, y: NumberSummary) -> int:
        """How many linear predictors the outcome has."""
        return 1

    def working_for(self, k: int, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        """`working` for predictor k with the others held fixed; `eta` and `hidden` have a row for each."""
        return self.working(y, eta[k], hidden[k], noise)

    def exact_step(self, linear_step: Floats) -> Floats:
        """The change in the predictor that moves the mean as far as this one would if the link were linear."""
        return linear_step

    def wild(self, residuals: Floats) -> Bools:
        """Which of these standardised residuals would sway the fit."""
        return np.zeros(len(residuals), dtype=bool)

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
        rivals = logsumexp(np.delete(self.scores(eta, hidden), k, axis=0), axis=0) / flattening(variance)
        response, weights = self.working((y == k).astype(float), eta[k] - rivals, variance, noise)
        return response + rivals, weights

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        return super().total_variance(y, eta, hidden, weights, freedom) / 2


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


def flattening(variance: Floats) -> Floats:
    """The factor by which Gaussian noise in the predictor flattens a logistic curve."""
    return 1 / np.sqrt(1 + np.pi * variance / 8)


def _count_interval(mean: Floats, variance: Floats, level: float) -> tuple[Floats, Floats]:
    """Quantiles of the negative binomial law that matches a count with this variance in its log mean."""
    from scipy.stats import nbinom

    size = 1 / np.expm1(np.clip(variance, 1e-8, 20))
    lower, upper = nbinom.interval(level, size, size / (size + np.minimum(mean, 1e12)))
    return lower, upper


FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Gaussian, Student, Binomial, Multinomial, Poisson)
}
