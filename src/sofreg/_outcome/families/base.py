"""How the linear predictor gives the outcome, once the unseen part of the curves is averaged out.

Throughout, `eta` is the predictor at the conditional scores and `hidden` its conditional variance.
"""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from sofreg._data.arrays import Bools, Floats
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.priors.catalogue import END_ODDS


class Family(ABC):
    """All that the fit knows of a kind of outcome. A new kind is one subclass, listed in `FAMILIES`."""

    name: str  # as a model file stores it
    description: str  # for the summary
    predictor_scale = ""  # what the linear predictor measures, if not the outcome itself
    has_noise = True  # whether the linear predictor has Gaussian noise of its own
    unit_scale = True  # whether the working weights are exact inverse variances
    covariate_precision = 1 / 25  # a weak prior, so that separation leaves coefficients finite
    end_odds = END_ODDS
    # Whether the working weights depend on the outcome. Rows of a group can then share only a true random intercept,
    # and a test needs `expected_weights`.
    observed_weights = False
    pilot_rounds = 25  # at most; they end when the fit settles
    full_rounds = 2
    full_passes = 3  # over all subjects, if those rounds saw only a sample

    def __init__(self, parameters: tuple[float, ...] = ()) -> None:
        self.parameters = parameters  # any that the family has of its own

    def refitted(self, y: Floats, eta: Floats, weights: Floats) -> Self:
        """With its own parameters fitted to these outcomes."""
        return self

    def nuisance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """Columns, (n, J), for parameters of its own to be fitted with the rest; see `Moments.with_nuisance`."""
        return np.empty((len(y), 0)), np.empty((0, 1))

    def expected_weights(self, y: Floats, eta: Floats) -> Floats:
        """Up to a factor, what `observed_weights` are on average for subjects with this predictor."""
        return np.ones(len(y))

    def stepped(self, step: Floats) -> Self:
        """With those parameters moved by the coefficients of their columns."""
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
