"""Say when a fit did not converge or hangs on one subject, or when the outcomes put no bound on an effect."""

import numpy as np

from sofreg._data.errors import some, warn
from sofreg._data.summaries import ColumnSummaries, NumberSummary
from sofreg._outcome.regression import Regression

# Where the likelihood rises for ever, each of Newton's steps moves the separated subjects' predictors by about one.
_ENDLESS_STEP = 0.9
_HEAVY = 10  # a weight dominates if it is this many times the mean, and more than one in this many of the total


def warn_unless_sound(regression: Regression, summaries: ColumnSummaries) -> None:
    if not regression.converged:
        warn(
            "The fit did not converge, so its estimates and intervals may be off. Look for wild values in the "
            "responses and the predictors, take logs of skewed ones, or fit fewer curves and covariates."
        )
    weights, fitted = summaries.weights, regression.fitted
    if weights.high > weights.mean * max(_HEAVY, weights.count / _HEAVY):
        warn(
            f"One subject has {weights.high / weights.mean / weights.count:.0%} of all the weight. The fit follows it "
            "so closely that its error cannot be seen, so intervals and tests may be far too optimistic. Trim the "
            "largest weights, unless they are the true precisions of a numeric response."
        )
    if labels := _separating_covariates(regression, summaries):
        warn(
            f"The outcomes are separated by {some(labels)}: a larger effect would always fit better, as when a level "
            "has no events or one class only. A weak prior keeps the effect finite, so trust its sign, but not its "
            "size, standard error or p-value. Merge rare levels, or leave the covariate out."
        )
    elif regression.family.separates(fitted.design.outcomes.value, fitted.eta):
        warn(
            "The fit separates the classes of the training subjects completely. The sizes of its effects, and "
            "probabilities near 0 or 1, then rest on its priors. Check that no predictor gives the class away, and "
            "judge the model on new subjects or by cross-validation."
        )


def _separating_covariates(regression: Regression, summaries: ColumnSummaries) -> list[str]:
    """The columns whose coefficients would keep growing if their prior were taken away."""
    point, model = regression.point, regression.model
    if not (regression.family.covariate_precision and model.labels):
        return []
    known = np.array([own.start + np.arange(1, model.fixed) for own in point.prior.positions])  # (P, covariates)
    freed = np.zeros(len(point.coordinates))
    freed[known] = 0.999 * regression.family.covariate_precision
    step = np.linalg.solve(point.curvature - np.diag(freed), point.gradient + freed * point.coordinates)
    moves = step[known] @ model.whitening[1:, 1:].T
    moves = np.ptp(moves, axis=0) if len(moves) > 1 else np.abs(moves[0])
    ranges = []  # of the coded columns
    for covariate in model.covariates:
        summary = summaries.covariates[covariate.name]
        ranges += list((summary.high - summary.low if isinstance(summary, NumberSummary) else 1) / covariate.scales)
    return [label for label, move in zip(model.labels, moves * ranges, strict=True) if move > _ENDLESS_STEP]
