"""Outcomes that are classes. The hidden signal flattens their probabilities, as it would those of a probit model."""

import numpy as np
from scipy.special import expit, log_expit, log_softmax, logit

from sofreg._data.arrays import Floats
from sofreg._data.outcomes import Outcomes
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import LEAST_INFORMATION, Expansion, Family


class Binomial(Family):
    """Once fitted, its parameters may be a factor and a shift for its predictions; see `sharpening`."""

    name = "binomial"
    description = "two classes, logit link"
    predictor_scale = "log odds"
    has_noise = False

    def link(self, mean: float) -> float:
        return float(logit(mean))

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return np.asarray(expit(eta * flattening(hidden)))

    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> Expansion:
        factor, signs = flattening(hidden), 2 * outcomes.value - 1
        log_odds = factor * eta[0]
        root = np.sqrt(np.maximum(expit(log_odds) * expit(-log_odds), LEAST_INFORMATION))
        return Expansion(
            log_expit(signs * log_odds),
            residuals=(signs * expit(-signs * log_odds) / root)[None],
            on_eta=(root * factor)[None, None],
            on_hidden=root * eta * _flattening_slope(factor),
        )

    def separates(self, y: Floats, eta: Floats) -> bool:
        return bool(eta[0, y == 0].max(initial=-np.inf) < eta[0, y == 1].min(initial=np.inf) < np.inf) and not y.all()


class Multinomial(Binomial):
    """Three or more classes, numbered from zero. Each has a predictor, and the probabilities are their softmax."""

    name = "multinomial"
    description = "classes, softmax link"
    discriminates = True

    def predictors(self, y: NumberSummary) -> int:
        return int(y.high) + 1

    def link(self, mean: float) -> float:
        return 0.0

    def scores(self, eta: Floats, hidden: Floats) -> Floats:
        """Log probabilities up to a constant, (classes, n). A difference of two predictors has twice their variance."""
        return eta * flattening(2 * hidden)

    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> Expansion:
        """There is a row for each class: the move of its score against the mean of all, weighted by its chance."""
        factor, log_chances = flattening(2 * hidden), log_softmax(self.scores(eta, hidden), axis=0)
        chances, seen = np.exp(log_chances), outcomes.value == np.arange(len(eta))[:, None]
        roots = np.sqrt(np.maximum(chances, LEAST_INFORMATION))
        return Expansion(
            np.vecdot(seen.T, log_chances.T),
            residuals=(seen - chances) / roots,
            on_eta=roots[:, None] * (np.eye(len(eta))[..., None] - chances) * factor,
            on_hidden=roots * (eta - (chances * eta).sum(axis=0)) * 2 * _flattening_slope(factor),
        )

    def separates(self, y: Floats, eta: Floats) -> bool:
        return bool((eta.argmax(axis=0) == y).all())


def flattening(variance: Floats) -> Floats:
    """The factor by which Gaussian noise in the predictor flattens a logistic curve."""
    return 1 / np.sqrt(1 + np.pi * variance / 8)


def _flattening_slope(factor: Floats) -> Floats:
    """The derivative of that factor by the variance."""
    return -np.pi / 16 * factor**3
