"""Make class probabilities as sharp as the subjects bear out when each is left out in turn.

Where classes are nearly separated the posterior is skewed away from zero. Its mode then gives probabilities that are
too timid, and the more so as the priors' scales are judged there too.
"""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax, softmax

from sofreg._data.arrays import Floats
from sofreg._outcome.families.base import LEAST_INFORMATION
from sofreg._outcome.families.classes import Multinomial, flattening
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.sandwich import Bread

_PRIOR_DEVIATION = 0.5  # of the factor's logarithm


def sharpening(fitted: Fitted, bread: Bread) -> list[tuple[float, ...]]:
    """For each predictor, a factor of one or more and a shift, which turn its score into the log odds to predict.

    The subjects must be independent, and have no offset.
    """
    scores, left_out = _scores(fitted, bread)
    weights, y = bread.efficiency * fitted.design.shares, fitted.design.outcomes.value.astype(int)

    # Scores are stretched around the point that leaves each class its expected share of the subjects.
    chances = softmax(scores, axis=1)
    weighted = weights[:, None] * chances
    information = np.diag(weighted.sum(axis=0)) - weighted.T @ chances
    pull = (weighted * (scores - np.vecdot(chances, scores)[:, None])).sum(axis=0)
    centre = np.linalg.lstsq(information, pull, rcond=1e-10)[0]

    def loss(log_factor: float) -> float:
        """The prior keeps the factor finite if no subject is missed."""
        log_chances = log_softmax(np.exp(log_factor) * (left_out - centre) + centre, axis=1)
        return float((log_factor / _PRIOR_DEVIATION) ** 2 / 2 - weights @ log_chances[np.arange(len(y)), y])

    best = minimize_scalar(loss, bounds=(0, 3), options={"xatol": 1e-9})
    factor = float(np.exp(best.x)) if best.fun < loss(0) else 1.0
    shifts = (1 - factor) * centre
    return [(factor, float(shift)) for shift in (shifts if len(fitted.eta) > 1 else np.diff(shifts))]


def _scores(fitted: Fitted, bread: Bread) -> tuple[Floats, Floats]:
    """Log probabilities up to a constant, (n, classes): as fitted, and after one Newton step without the subject."""
    rows = fitted.joint_rows(bread.column_roots)
    whitened = (rows.flat @ bread.inverse_root).reshape(rows.columns.shape)
    leverages = whitened @ whitened.mT  # (n, R, R)
    inflated = np.linalg.solve((1 + 1e-9) * np.eye(leverages.shape[1]) - leverages, leverages)
    moves = -(inflated @ rows.residuals[..., None])[..., 0]
    shares = np.maximum(fitted.design.shares, 1e-300)[:, None]
    if isinstance(fitted.family, Multinomial):
        scores = fitted.family.scores(fitted.eta, fitted.hidden).T
        return scores, scores + moves / np.sqrt(shares * np.maximum(softmax(scores, axis=1), LEAST_INFORMATION))

    # Two classes have one score, and their predictions average over its error.
    factor = flattening(fitted.hidden)[:, None]
    score, information = fitted.eta.T * factor, shares * (fitted.expansion.on_eta[0].T / factor) ** 2
    errors = np.array([leverages, inflated])[..., 0].clip(0) / (bread.efficiency * information)
    both = np.array([score, score + moves / np.sqrt(information)]) * flattening(errors)
    as_fitted, left_out = np.pad(both, ((0, 0), (0, 0), (1, 0)))
    return as_fitted, left_out
