"""The default estimator's fit: learn the predictors on a sample, then regress in passes over everyone."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Self

import numpy as np

from sofreg._curves.learning import refinement
from sofreg._curves.learning.grid_noise import noise_as_signal
from sofreg._curves.learning.preparation import Prepared, prepare
from sofreg._curves.notices import Notices
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import SUBJECTS_AT_ONCE
from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError, warn
from sofreg._data.inputs import DomainOption, PeriodicOption
from sofreg._data.subjects import Batch, Subjects, batch_slices, serial_blas
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.families import Family
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.propagation import curve_model_error
from sofreg._outcome.regression import Regression
from sofreg._outcome.state import DRAWS, LatentState, Outcome
from sofreg._outcome.twins import warn_of_twins

_CONTRADICTED = 0.6  # well below one, which a response with no noise of its own would reach by chance


def fit_latent(subjects: Subjects, family: Family, domain: DomainOption, periodic: PeriodicOption) -> LatentState:
    """Fit ``link(E y) = a + integral of X(t) beta(t) dt + covariates`` to subjects whose curves are partly seen."""
    with serial_blas():
        summaries = subjects.map_reduce(ColumnSummaries.of)
        outcome = _start_outcome(summaries, family)
        groups = Groups.of(subjects) if summaries.grouped else None
        prepared = prepare(subjects, summaries, domain, periodic)
        if not summaries.grouped:
            warn_of_twins(prepared.sample, prepared.scores.mean)
        prepared, regression = _regress_on_sample(prepared, outcome, summaries, groups)
        notices, products = _regress_on_everyone(subjects, prepared, regression, summaries)
        notices.issue(prepared.model, "The fit gave them less weight")
        state = _finish(prepared, regression, summaries.y.count, products)
        return _with_groups(subjects, state, regression.groups, summaries.weights.mean)


def _start_outcome(summaries: ColumnSummaries, family: Family) -> Outcome:
    """The outcome's units, with no coefficients yet."""
    y = summaries.y
    if y.count < 3:
        raise InputError(f"A fit needs at least 3 subjects, got {y.count} sample(s). Add subjects.")
    family.check(y)
    if y.constant:
        warn(f"y is {y.low:g} for every subject, so there is nothing to explain and the slope is zero.")
    return Outcome(family.name, *family.units(y), np.empty(0), 1.0, 0.0, 1.0)


def _regress_on_sample(
    prepared: Prepared, outcome: Outcome, summaries: ColumnSummaries, groups: Groups | None
) -> tuple[Prepared, Regression]:
    """Also decides whether a shared grid's point-to-point variation is noise or part of the curve."""
    regression = Regression(prepared, outcome, summaries, groups)
    # A slope that must hide more variance than the outcome has left may be reading the "noise".
    if regression.outcome.hidden_share < _CONTRADICTED and (reread := noise_as_signal(prepared)):
        other = Regression(reread, outcome, summaries, groups)
        if other.outcome.typical_hidden < _CONTRADICTED * regression.outcome.typical_hidden:
            return reread, other
    return prepared, regression


def _regress_on_everyone(
    subjects: Subjects, prepared: Prepared, regression: Regression, summaries: ColumnSummaries
) -> tuple[Notices, dict[int, Floats]]:
    """Carry `regression` on over all subjects, if the sample left any out.

    Returns what users should hear, and each curve's `gradient_products` if its covariance is to be refined.
    """
    model, n = prepared.model, summaries.y.count
    notices = Notices.of(model, prepared.sample.predictors, prepared.scores)
    roots = _open_to_refinement(prepared, n)
    products: dict[int, Floats] = {}
    for _ in range(regression.family.full_passes if len(prepared.sample) < n else 0):
        total = subjects.map_reduce(
            partial(_summarise, model, regression.outcome, regression.groups, summaries.weights.mean, roots)
        )
        regression.step(total.moments.discounted(_worth(prepared, regression, n)))
        notices = total.notices
        products, roots = products or total.products, {}  # they do not depend on the outcome, so once is enough
    return notices, products


def _worth(prepared: Prepared, regression: Regression, n: int) -> float:
    """The share of the n subjects that counts as evidence about the slope.

    A curve model that has proved wrong in its leading components is wrong in the others too, and that error does not
    average out. It reaches the outcome through the hidden signal, and a very large sample would fit it as ripples.
    So it is counted as the error of a covariance that was freely estimated from the sample.
    """
    if not prepared.refined:
        return 1.0
    outcome = regression.outcome
    hidden_share = min(outcome.typical_hidden * float(regression.fitted.working(outcome)[1].mean()), 1.0)
    return 1 / (1 + hidden_share * (n / len(prepared.sample) - 1) / 2)


def _finish(prepared: Prepared, regression: Regression, n: int, products: dict[int, Floats]) -> LatentState:
    """Add the tests and the curve model's own error."""
    weights = regression.fitted.working(regression.outcome)[1] * n / len(prepared.sample)
    variance = float(n / weights.sum())
    if regression.groups and regression.groups.replicates:
        weights *= regression.groups.count / n
    weights *= _worth(prepared, regression, n)
    evidence = regression.evidence()
    model = _refine_from_everyone(prepared, regression, weights, n, products) if products else prepared.model
    outcome, posterior = regression.outcome, regression.posterior
    error = curve_model_error(prepared, posterior, weights)
    slopes = [model.columns(i) for i in range(len(model.curves))]
    draws = tuple(posterior.deviations(i, DRAWS, error[own, own]).astype(np.float32) for i, own in enumerate(slopes))
    columns = model.curves[0].grid if len(model.curves) == 1 else None
    return LatentState(
        model,
        outcome,
        posterior.covariance + error,
        posterior.covariance,
        evidence,
        n,
        posterior.freedom,
        variance,
        columns,
        slope_deviations=draws,
    )


def _with_groups(subjects: Subjects, state: LatentState, groups: Groups | None, mean_weight: float) -> LatentState:
    """Add each group's intercept, if its outcomes differ."""
    if groups and not groups.replicates:
        labels, predictions = zip(
            *subjects.map_reduce(partial(_predict_groups, state, groups, mean_weight)), strict=True
        )
        intercepts, explained = np.array(predictions).T.copy()
        groups = replace(groups, labels=labels, intercepts=intercepts, explained=explained)
    return replace(state, groups=groups)


def _predict_groups(state: LatentState, groups: Groups, mean_weight: float, batch: Batch) -> list[tuple[str, Floats]]:
    fitted = Fitted(state.predictors, state.outcome, mean_weight, batch, state.predictors.score(batch.predictors))
    assert batch.groups is not None
    assert fitted.runs is not None
    labels = batch.groups[fitted.runs.starts].tolist()
    return list(zip(labels, fitted.group_predictions(state.outcome, groups), strict=True))


def _open_to_refinement(prepared: Prepared, n: int) -> dict[int, Floats]:
    """The leading root of each curve whose sample is large enough to refine on, yet leaves out most subjects."""
    if not refinement.FEWEST_SUBJECTS <= len(prepared.sample) <= n / 2:
        return {}
    return {i: refinement.leading_root(curve) for i, curve in enumerate(prepared.model.curves) if curve.grid is None}


def _refine_from_everyone(
    prepared: Prepared, regression: Regression, weights: Floats, n: int, products: dict[int, Floats]
) -> PredictorModel:
    """Remove the sample's error from the leading covariance, which would put a floor under the slope's.

    The fitted values move so little that the sample shows what that does to the sums, with no further pass.
    """
    before, scores = prepared.model, prepared.scores
    steps = {i: refinement.refine(before.curves[i], scores, i, (n, own)) for i, own in products.items()}
    curves = tuple(step.model if (step := steps.get(i)) else curve for i, curve in enumerate(before.curves))
    after, posterior = replace(before, curves=curves), regression.posterior
    moves = (after.score(prepared.sample.predictors).columns - scores.columns) @ before.to_features(posterior.mean)
    regression.shift(moves, weights)
    return after


@dataclass(frozen=True)
class _Summary:
    moments: Moments
    notices: Notices
    products: dict[int, Floats]

    def __add__(self, other: Self) -> Self:
        products = {i: own + other.products[i] for i, own in self.products.items()}
        return type(self)(self.moments + other.moments, self.notices + other.notices, products)


def _summarise(
    model: PredictorModel,
    outcome: Outcome,
    groups: Groups | None,
    mean_weight: float,
    roots: dict[int, Floats],
    batch: Batch,
) -> _Summary:
    def summary(part: Batch) -> _Summary:
        scores = model.score(part.predictors)
        moments = Fitted(model, outcome, mean_weight, part, scores).moments(outcome, groups)
        products = {i: refinement.gradient_products(scores, i, root) for i, root in roots.items()}
        return _Summary(moments, Notices.of(model, part.predictors, scores), products)

    return reduce(
        add, (summary(batch[rows]) for rows in batch_slices(batch.predictors, SUBJECTS_AT_ONCE, batch.groups))
    )
