"""From the converged regression to the fitted state: tests, draws, the curve model's error, groups' intercepts."""

from dataclasses import replace
from functools import partial

import numpy as np

from sofreg._curves.learning import refinement
from sofreg._curves.learning.preparation import Prepared
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.propagation import curve_model_error
from sofreg._outcome.regression import Regression
from sofreg._outcome.state import DRAWS, LatentState, Outcome


def finish(
    subjects: Subjects,
    prepared: Prepared,
    regression: Regression,
    summaries: ColumnSummaries,
    products: dict[int, Floats],
) -> list[LatentState]:
    """One state for each linear predictor. `products` are everyone's, for the curves that are to be refined."""
    n, predictors = summaries.y.count, range(len(regression.outcomes))
    # With these weights the sample stands for all the subjects, or groups of replicates, that the sums counted.
    weights = [regression.fitted.working(k)[1] * regression.moments[k].count / len(prepared.sample) for k in predictors]
    evidence = [regression.evidence(k) for k in predictors]
    model = _refine_from_everyone(prepared, regression, weights, n, products) if products else prepared.model
    states = []
    for k, posterior in regression.posteriors.items():
        error = curve_model_error(prepared, posterior, weights[k])
        state = LatentState(
            model,
            regression.outcomes[k],
            covariance=posterior.covariance_with(error),
            prediction_covariance=posterior.covariance,
            evidence=evidence[k],
            n_subjects=n,
            effective_parameters=sum(each.freedom for each in regression.posteriors.values()),
            working_variance=float(1 / regression.fitted.working(k)[1].mean()),
            column_times=model.curves[0].grid if len(model.curves) == 1 else None,
            slope_deviations=tuple(
                posterior.deviations(i, DRAWS, posterior.on_slope(i, error), k) for i in range(len(model.curves))
            ),
            groups=_with_intercepts(subjects, model, regression, k, summaries.weights.mean),
            inclusions=regression.inclusions(k),
        )
        states.append(state)
    return _centred(states) if len(states) > 1 else states


def _refine_from_everyone(
    prepared: Prepared, regression: Regression, weights: list[Floats], n: int, products: dict[int, Floats]
) -> PredictorModel:
    """Remove the sample's error from the leading covariance, which would put a floor under the slope's.

    The fitted values move so little that the sample shows what that does to the sums, with no further pass.
    """
    before, scores = prepared.model, prepared.scores
    steps = {i: refinement.refine(before.curves[i], scores, i, (n, own)) for i, own in products.items()}
    if not any(steps.values()):
        return before
    curves = tuple(step.model if (step := steps.get(i)) else curve for i, curve in enumerate(before.curves))
    after = replace(before, curves=curves)
    changes = after.score(prepared.sample.predictors).columns - scores.columns
    for k, outcome in enumerate(regression.outcomes):
        regression.shift(k, changes @ before.on_columns(outcome.coefficients), weights[k])
    return after


def _with_intercepts(
    subjects: Subjects, model: PredictorModel, regression: Regression, k: int, mean_weight: float
) -> Groups | None:
    """Add each group's intercept, if its outcomes differ."""
    groups = regression.groups[k]
    if groups is None or groups.replicates:
        return groups
    found = subjects.map_reduce(partial(_predict_groups, model, regression.outcomes, k, groups, mean_weight))
    labels, predictions = zip(*found, strict=True)
    intercepts, explained = np.array(predictions).T.copy()
    return replace(groups, labels=labels, intercepts=intercepts, explained=explained)


def _predict_groups(
    model: PredictorModel, outcomes: list[Outcome], k: int, groups: Groups, mean_weight: float, batch: Batch
) -> list[tuple[str, Floats]]:
    fitted = Fitted(model, outcomes, mean_weight, batch, model.score(batch.predictors), groups)
    assert batch.groups is not None
    assert fitted.runs is not None
    return list(zip(batch.groups[fitted.runs.starts].tolist(), fitted.group_predictions(k, groups), strict=True))


def _centred(states: list[LatentState]) -> list[LatentState]:
    """Only differences between classes matter, so each is given against the average class."""
    mean = np.mean([state.outcome.coefficients for state in states], axis=0)
    draws = [np.mean(each, axis=0) for each in zip(*(state.slope_deviations for state in states), strict=True)]
    return [
        replace(
            state,
            outcome=replace(state.outcome, coefficients=state.outcome.coefficients - mean),
            slope_deviations=tuple(own - shared for own, shared in zip(state.slope_deviations, draws, strict=True)),
        )
        for state in states
    ]
