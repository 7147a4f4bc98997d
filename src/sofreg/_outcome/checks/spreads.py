"""Notice a covariate that changes how reliable a curve is, since that mimics an interaction.

The curve model shrinks everyone's points alike. Where the true curves vary less, or the noise is larger, it shrinks too
little, and the slope comes out flatter there although it is the same.
"""

from collections.abc import Sequence

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.interactions import Interaction

_SURE = 2.58  # standard errors of the difference in reliability
_HARMFUL = 0.5  # standard errors of the interaction


def warn_of_unequal_spreads(fitted: Fitted, interactions: Sequence[Interaction]) -> None:
    model = fitted.design.model
    coded = fitted.design.scores.known @ np.linalg.inv(model.whitening)
    for one in interactions:
        if any(_mimics(fitted, one.curve, k, coded[:, 1 + one.column]) for k in range(len(fitted.eta))):
            curve, column = model.names[one.curve], model.labels[one.column]
            warn(
                f"The spread or the noise of {curve!r} differs with {column!r}, and its points are too few to make up "
                f"for that. This alone makes the slope seem to differ, so {one.name(model)!r} may be false. "
                "Fit the groups apart, each with a curve model of its own, and compare their effects."
            )


def _mimics(fitted: Fitted, curve: int, k: int, covariate: Floats) -> bool:
    """Whether the standardised `covariate` surely moves the apparent slope of predictor k, and by enough to matter."""
    model, scores = fitted.design.model, fitted.design.scores
    own, slope = model.columns(curve), np.zeros((scores.mean.shape[1], 1))
    slope[own.start - model.fixed : own.stop - model.fixed] = weights = fitted.weights[own, k, None]
    signal = (scores.mean @ slope - scores.known[:, 1:] @ (model.curves[curve].effects[:, 1:].T @ weights))[:, 0]
    whole, hidden = float(np.vdot(slope, scores.prior_covariances(slope))), scores.variance(slope)[:, 0]
    used = (hidden < 0.95 * whole) & (scores.outlier_weights == 1)
    if used.sum() < 20 or not np.ptp(covariate[used]):
        return False

    # Under the model, a subject's variation along its signal and across it both have a mean square of one.
    seen, points = whole - hidden[used], scores.points[used]
    along = signal[used] ** 2 / seen
    across = np.where(points > 1, (scores.distances[used] - along) / np.maximum(points - 1, 1), 1)
    centred = covariate[used] - covariate[used].mean()
    terms = centred * (along - across - np.mean(along - across)) / (centred @ centred)
    gain = hidden[used].mean() / seen.mean() * terms.sum()  # the slope's relative change for one unit
    strength = np.sqrt(fitted.estimate.efficiency * fitted.information[k] @ signal**2)  # the slope over its error
    return bool(abs(terms.sum()) > _SURE * np.linalg.norm(terms) and abs(gain) * strength > _HARMFUL)
