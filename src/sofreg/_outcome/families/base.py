"""The likelihood of an outcome, once the unseen part of the curves is averaged out.

Throughout, `eta` is the linear predictor at the conditional scores and `hidden` its conditional variance. With more
than two classes `eta` has a row for each, and `hidden` is their mean variance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Bools, Floats
from sofreg._data.outcomes import Outcomes
from sofreg._data.summaries import NumberSummary

LEAST_INFORMATION = 1e-12  # of one subject, so that a standardised residual stays finite


@dataclass(frozen=True)
class Expansion:
    """The log likelihoods of n subjects, and how they change when the P predictors or the hidden variance move.

    The change is given as R rows of least squares for each subject. With
    ``move = on_eta @ change in eta + on_hidden * change in hidden``, a log likelihood rises by about
    ``sum(residuals * move - move**2 / 2)``. So the first derivatives are exact, and the curvature is never negative.
    """

    log_likelihood: Floats  # (n,) up to a constant
    residuals: Floats  # (R, n) standardised
    on_eta: Floats  # (R, P, n)
    on_hidden: Floats | None = None  # (R, n); None if the hidden variance is held, see `Family.has_noise`
    # (n,) the second derivative by the predictor over the rows' curvature, if they differ even when the mean is right.
    bends: Floats | None = None

    @classmethod
    def of(cls, log_likelihood: Floats, score: Floats, information: Floats) -> "Expansion":
        """For one predictor, from the derivative by it and the expected curvature."""
        root = np.sqrt(information)
        return cls(log_likelihood, (score / root)[None], root[None, None])

    @property
    def on_baseline(self) -> Floats:
        """What the J parameters of the family's `baseline` add to each row's move, (R, n, J)."""
        return np.empty((*self.residuals.shape, 0))

    @property
    def baseline_scores(self) -> Floats:
        """The part of the derivatives by those parameters that the rows do not give, (n, J)."""
        return np.empty((self.residuals.shape[1], 0))

    def baseline_information(self, weights: Floats) -> Floats:
        """The part of the curvature in them that the rows do not give, summed with these weights, (J, J)."""
        return np.empty((0, 0))


class Family(ABC):
    """All that the fit knows of a kind of outcome. A new kind is one subclass, listed in `FAMILIES`."""

    name: str  # as a model file stores it
    description: str  # for the summary
    predictor_scale = ""  # what the linear predictor measures, if not the outcome itself
    # Whether the predictor has Gaussian noise of its own. The hidden variance is then part of the outcome's spread,
    # and is fitted with the noise: if the slope answered to it, unequal variances would pass for an effect.
    has_noise = True
    unit_scale = True  # false for an outcome with units, whose variance is integrated out
    quadratic = False  # whether the expansion is exact, so that one pass over the subjects is enough
    frailty = False  # whether the rows of a group share a random intercept, and not a working correlation
    covariate_precision = 1 / 25  # a weak prior, so that separation leaves coefficients finite
    discriminates = False  # whether the outcome may shift the curves, as classes do; see `discriminant_priors`

    def __init__(self, parameters: tuple[float, ...] = ()) -> None:
        self.parameters = parameters  # any that the family has of its own

    @abstractmethod
    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> Expansion:
        """The log likelihood and its derivatives; `eta` is (P, n) and `hidden` (n,)."""

    @abstractmethod
    def link(self, mean: float) -> float:
        """The predictor that gives this mean outcome."""

    @abstractmethod
    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        """The expected outcome."""

    @property
    def baseline(self) -> Floats:
        """Those of its parameters that the solver fits together with the coefficients, (J,)."""
        return np.empty(0)

    @property
    def baseline_precision(self) -> Floats:
        """Of their prior around their starting values, (J, J)."""
        return np.empty((0, 0))

    def with_baseline(self, baseline: Floats) -> Self:
        return self

    def refitted(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> tuple[Self, float]:
        """If it `has_noise`: with its other parameters fitted, and the variance, hidden or noise, that is left.

        `freedom` is that of the residuals.
        """
        raise NotImplementedError

    def predictors(self, y: NumberSummary) -> int:
        """How many linear predictors the outcome has."""
        return 1

    def exact_step(self, linear_step: Floats) -> Floats:
        """The change in the predictor that moves the mean as far as this one would if the link were linear."""
        return linear_step

    def wild(self, residuals: Floats) -> Bools:
        """Which of these standardised residuals would sway the fit."""
        return np.zeros(len(residuals), dtype=bool)

    def separates(self, y: Floats, eta: Floats) -> bool:
        """Whether these predictors, (P, n), get every outcome right, so that steeper ones would always fit better."""
        return False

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
