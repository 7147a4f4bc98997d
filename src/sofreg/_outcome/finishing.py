"""From the converged regression to the fitted state: tests, draws, the curve model's error, groups' intercepts."""

from dataclasses import replace
from functools import partial

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.threads import in_parallel
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.averaging import whole_inclusions
from sofreg._outcome.design import Coding, Design
from sofreg._outcome.families.classes import Binomial
from sofreg._outcome.fitted import Estimate, Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.mixture import Problem
from sofreg._outcome.posterior import Posterior
from sofreg._outcome.priors.kernels import power_law
from sofreg._outcome.rays import Ray
from sofreg._outcome.regression import Regression
from sofreg._outcome.sandwich import Bread, Meat
from sofreg._outcome.sharpening import sharpening
from sofreg._outcome.state import DRAWS, Forecast, LatentState, Outcome


def finish(
    subjects: Subjects,
    model: PredictorModel,
    regression: Regression,
    interactions: tuple[Interaction, ...],
    error: Floats,
) -> tuple[LatentState, Posterior]:
    """`model` is as all the subjects have refined it, and `error` is its `curve_model_error`."""
    (posterior, bread, meat), predictors = posterior_of(regression), range(len(regression.averagings))
    covariances = with_error = posterior.covariances(posterior.spread + error)
    if error.any() and len(predictors) == 1:  # predictions among more classes do not use it
        covariances = posterior.covariances(posterior.spread)
    weights = regression.coding.terms.on_columns(posterior.coefficients.T)
    rays = [Ray.of(regression.fitted, k, weights[:, k], posterior.moments[k]) for k in predictors]
    draws = posterior.draws(DRAWS, posterior.spread + error, rays)

    curves = [*model.curves, *(model.curves[one.curve] for one in interactions)]
    tests = in_parallel(lambda k: _tests(regression, curves, k, meat.own[k]), predictors)
    evidence, problems = zip(*tests, strict=True)
    inclusions = whole_inclusions(regression.averagings, list(problems)) if len(curves) > 1 else None

    fitted = regression.fitted
    if regression.family.has_noise:
        fitted = Fitted(fitted.design, regression.refitted_estimate())
    states = [
        LatentState(
            model,
            forecast.outcome,
            covariance=with_error[k],
            prediction_covariance=forecast.covariance,
            evidence=evidence[k],
            n_subjects=regression.subjects,
            effective_parameters=regression.freedom,
            working_variance=float(1 / max(fitted.information[k].mean(), 1e-100)),
            column_times=model.curves[0].grid if len(model.curves) == 1 else None,
            slope_deviations=tuple(own[k] for own in draws),
            slope_biases=tuple(
                regression.averagings[k].mixtures[i].bias_covariance().astype(np.float32) for i in range(len(curves))
            ),
            groups=forecast.groups,
            inclusions=() if inclusions is None else tuple(inclusions[k].tolist()),
            interactions=interactions,
        )
        for k, forecast in enumerate(forecasts(subjects, model, regression, posterior, bread, covariances))
    ]
    return LatentState.of_classes(states), posterior


def posterior_of(regression: Regression) -> tuple[Posterior, Bread, Meat]:
    """With the two parts of its sandwich."""
    bread = regression.bread()
    meat = regression.source.meat(regression.point.estimate, bread)
    moments = in_parallel(lambda k: regression.moments(k).profiled(), range(len(regression.averagings)))
    return Posterior(regression.point, regression.averagings, regression.coding.terms, moments, meat), bread, meat


def forecasts(
    subjects: Subjects,
    model: PredictorModel,
    regression: Regression,
    posterior: Posterior,
    bread: Bread,
    covariances: list[Floats],
) -> list[Forecast]:
    """For each predictor, whose coefficients have these `covariances`."""
    fitted, estimate = regression.fitted, regression.refitted_estimate()
    groups = _with_intercepts(subjects, replace(regression.coding, model=model), estimate)
    outcomes = _outcomes(fitted, estimate.outcome, bread, sees_everyone=len(fitted.variance) == regression.subjects)
    return [
        Forecast(replace(outcome, coefficients=posterior.coefficients[k]), covariances[k], groups[k])
        for k, outcome in enumerate(outcomes)
    ]


def _outcomes(fitted: Fitted, outcome: Outcome, bread: Bread, sees_everyone: bool) -> list[Outcome]:
    """For each predictor, the `outcome` with all that predictions need beside its coefficients."""
    if not fitted.family.has_noise:
        typical = float(np.average(fitted.variance, weights=fitted.design.weights))
        outcome = replace(outcome, typical_hidden=typical, hidden_share=fitted.hidden_share)
    offset = fitted.design.outcomes.offset
    can_leave_out = sees_everyone and fitted.estimate.groups is None and (offset is None or not np.ptp(offset))
    if isinstance(fitted.family, Binomial) and can_leave_out:
        return [replace(outcome, parameters=parameters) for parameters in sharpening(fitted, bread)]
    return [outcome] * len(fitted.eta)


def _tests(
    regression: Regression, curves: list[CurveModel], k: int, meat: Floats
) -> tuple[tuple[AssociationEvidence, ...], list[Problem]]:
    """For predictor k, the evidence that the slope on each of `curves` is not zero, and the problem it comes from."""
    averaging, (moments, ray) = regression.averagings[k], regression.with_ray(k)
    problems, meat = averaging.problems(moments.profiled()), moments.profiled_covariance(meat)
    meat = meat + ray.curvature
    evidence = tuple(
        AssociationEvidence.of(
            problem,
            curve.basis.functionals[:, : curve.basis.size] @ power_law(curve.basis, 1),
            others.score_covariance(meat, averaging.dispersion) / averaging.dispersion,
        )
        for (others, problem), curve in zip(problems, curves, strict=True)
    )
    return evidence, [problem for _, problem in problems]


def _with_intercepts(subjects: Subjects, coding: Coding, estimate: Estimate) -> list[Groups | None]:
    """For each predictor, with each group's intercept if the groups' outcomes differ."""
    groups = estimate.groups
    if groups is None or groups.replicates:
        return [groups] * len(estimate.coefficients)
    labels, predictions = zip(*subjects.map_reduce(partial(_predict_groups, coding, estimate)), strict=True)
    return [
        replace(groups, labels=labels, intercepts=intercepts, explained=explained)
        for intercepts, explained in np.array(predictions).transpose(1, 2, 0).copy()
    ]


def _predict_groups(coding: Coding, estimate: Estimate, batch: Batch) -> list[tuple[str, Floats]]:
    """Each group's label, and its `group_predictions` for every predictor, (P, 2)."""
    fitted = Fitted(Design(coding, batch, coding.model.score(batch.predictors)), estimate)
    assert batch.groups is not None
    assert fitted.design.runs is not None
    predictions = np.stack([fitted.group_predictions(k) for k in range(len(fitted.eta))], axis=1)
    return list(zip(batch.groups[fitted.design.runs.starts].tolist(), predictions, strict=True))
