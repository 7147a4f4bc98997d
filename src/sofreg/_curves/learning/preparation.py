"""Learn everything about the predictors from a bounded sample of the subjects."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sofreg._curves.axis import Axis
from sofreg._curves.censoring import any_censored, exact_points
from sofreg._curves.covariates import MOST_COLUMNS, Covariate, implied_moments, known_columns, whitening
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.filling import Filling
from sofreg._curves.learning import refinement
from sofreg._curves.learning.axes import bases_and_grids, find_axes
from sofreg._curves.learning.covariate_directions import CovariateDirections
from sofreg._curves.learning.fine_detail import FineDetail, find_detail
from sofreg._curves.learning.iteration import CurveEstimate, Sample
from sofreg._curves.learning.refinement import Refinement
from sofreg._curves.learning.sample_size import draw_sample, sample_sizes
from sofreg._curves.learning.selection import ROUNDS, learn
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, sides
from sofreg._data.errors import InputError
from sofreg._data.groups import together
from sofreg._data.inputs import DomainOption, PeriodicOption
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._data.threads import in_parallel


@dataclass(frozen=True)
class CurveError:
    """How uncertain one curve's model is."""

    shape_covariances: Floats  # (J, K, K)
    spectrum_root: Floats  # changes of one standard deviation in the spectrum, (knots, K)
    covariate_directions: list[tuple[Floats, Floats]]  # see CovariateDirections.uncertainty
    refinement: Refinement | None


@dataclass(frozen=True)
class Prepared:
    """The predictor model, the sample it was learned from, and how uncertain it is."""

    model: PredictorModel
    sample: Batch
    scores: Scores
    errors: list[CurveError | None]


def prepare(subjects: Subjects, summaries: ColumnSummaries, domain: DomainOption, periodic: PeriodicOption) -> Prepared:
    """Fit the curve model, which does not involve the outcome, and score the sample that it was fitted to."""
    summaries.check_scales()
    n = summaries.y.count
    batch = draw_sample(subjects, summaries)
    covariates, whitener = _code_covariates(subjects, summaries, batch)
    axes = find_axes(batch, summaries, domain, periodic)
    curves = [axis.standardise(batch.predictors.curves[axis.name]) for axis in axes]
    bases, grids = bases_and_grids(curves, axes)
    mean_points = [_mean_points(axis, batch, summaries) for axis in axes]

    final_size, search_size = sample_sizes(curves, bases, n)
    kept = slice(final_size) if batch.groups is None else together(batch.groups[:final_size])
    batch, curves = batch[kept], [curve[kept] for curve in curves]

    details = in_parallel(lambda i: find_detail(exact_points(curves[i]), bases[i]), range(len(curves)))
    plain = [i for i, detail in enumerate(details) if detail is None]

    def fit_plain(known: Floats) -> Prepared:
        own_curves, own_bases = [curves[i] for i in plain], [bases[i] for i in plain]
        final = search = Sample(own_curves, own_bases, known)
        if 1.5 * search_size < final_size:
            search = Sample([curve[:search_size] for curve in own_curves], own_bases, known[:search_size])
        learner = learn(search, final)
        estimates, final = learner.estimates, learner.sample
        parts = zip(plain, estimates, strict=True)
        models = [_curve_model(estimate, axes[i], grids[i], len(whitener), mean_points[i]) for i, estimate in parts]

        def score(models: list[CurveModel]) -> Scores:
            return Scores(models, final.curves, known, inflation=None, blocks=final.blocks)

        models, scores, refinements = _free_leading_components(models, score(models), score)
        models, scores, direction_errors = _free_covariate_directions(models, scores, score)
        model = PredictorModel(tuple(models), covariates, whitener, scores.inflation)
        if any_censored(own_curves):  # draws would pass for measurements, and hide how little is known
            scores = model.plain_scores(own_curves, known)
        return _with_uncertainty(model, batch, scores, estimates, direction_errors, refinements)

    def fit_all(known: Floats) -> Prepared:
        """A curve with details is seen so well that it needs neither the other curves nor errors of its own."""
        learned = fit_plain(known) if plain else None
        models, errors = (list(learned.model.curves), list(learned.errors)) if learned else ([], [])
        shapes = len(whitener), models[0].loadings.shape[1] if models else 0
        for i, detail in enumerate(details):
            if detail:
                models.insert(i, _detailed_model(detail, axes[i], grids[i], *shapes, mean_points[i]))
                errors.insert(i, None)
        scores = Scores(models, [exact_points(curve) for curve in curves], known, inflation=None)
        model = PredictorModel(tuple(models), covariates, whitener, scores.inflation)
        return Prepared(model, batch, model.plain_scores(curves, known) if any_censored(curves) else scores, errors)

    fit, coded = fit_all if any(details) else fit_plain, known_columns(covariates, batch.predictors)
    prepared = _fit_with_gaps(fit, curves, coded, whitener) if np.isnan(coded).any() else fit(coded @ whitener)
    shares = (float(np.mean(sides(curve) != 0)) for curve in curves)
    models = (replace(model, censored_share=share) for model, share in zip(prepared.model.curves, shares, strict=True))
    model = replace(prepared.model, curves=tuple(models)) if any_censored(curves) else prepared.model
    return replace(prepared, model=model, scores=model.score_standardised(curves, coded, prepared.scores))


def _mean_points(axis: Axis, sample: Batch, summaries: ColumnSummaries) -> float:
    """Per subject, less the share of them that the sample shows to be repeats."""
    curves = sample.predictors.curves[axis.name]
    distinct = len(curves.times) - len(axis.repeats(curves))
    return summaries.times[axis.name].count * distinct / (summaries.y.count * len(curves.times))


def _fit_with_gaps(
    fit: Callable[[Floats], Prepared], curves: list[Curves], coded: Floats, whitener: Floats
) -> Prepared:
    """Fit with the gaps filled from the other covariates, then again with draws that the curves have informed."""

    def settle(model: PredictorModel) -> tuple[PredictorModel, Filling]:
        for _ in range(ROUNDS):
            filling = model.score_standardised(curves, coded).filling
            model = replace(model, moments=filling.moments())
        return model, filling

    moments = implied_moments(whitener)
    for _ in range(3 * ROUNDS):  # expectation and maximisation, as in `settle`
        moments = Filling.from_covariates(coded, moments).moments()
    first = fit(Filling.from_covariates(coded, moments).coded @ whitener)
    model, filling = settle(replace(first.model, moments=moments))
    second = fit(filling.draw() @ whitener)
    return replace(second, model=settle(replace(second.model, moments=model.moments))[0])


def _curve_model(
    estimate: CurveEstimate, axis: Axis, grid: Floats | None, fixed: int, mean_points: float
) -> CurveModel:
    coefficients = estimate.shapes.coefficients
    return CurveModel(
        axis,
        effects=coefficients[:, :fixed].copy(),
        loadings=coefficients[:, fixed:].copy(),
        residual_covariance=np.diag(estimate.spectrum.variances),
        estimation_covariance=estimate.shapes.uncertainty().sum(axis=0),
        noise_variance=estimate.spectrum.noise,
        mean_points=mean_points,
        grid=grid,
    )


def _detailed_model(
    detail: FineDetail, axis: Axis, grid: Floats | None, fixed: int, factors: int, mean_points: float
) -> CurveModel:
    mean, covariance, estimation_covariance = detail.mean_and_covariances()
    return CurveModel(
        axis,
        effects=np.pad(mean[:, None], ((0, 0), (0, fixed - 1))),
        loadings=np.zeros((len(mean), factors)),
        residual_covariance=covariance,
        estimation_covariance=estimation_covariance,
        noise_variance=detail.noise_variance,
        mean_points=mean_points,
        grid=grid,
        details=detail.details,
    )


def _free_leading_components(
    models: list[CurveModel], scores: Scores, score: Callable[[list[CurveModel]], Scores]
) -> tuple[list[CurveModel], Scores, list[Refinement | None]]:
    """Refine the covariances while the data ask for it. Also returns each curve's last refinement."""
    refinements: list[Refinement | None] = [None] * len(models)
    if len(scores.known) < refinement.FEWEST_SUBJECTS:
        return models, scores, refinements
    for _ in range(ROUNDS):
        steps = [refinement.refine(model, scores, i) for i, model in enumerate(models)]
        if not any(steps):
            break
        refinements = [step or last for step, last in zip(steps, refinements, strict=True)]
        models = [step.model if step else model for step, model in zip(steps, models, strict=True)]
        scores = score(models)
    return models, scores, refinements


def _free_covariate_directions(
    models: list[CurveModel], scores: Scores, score: Callable[[list[CurveModel]], Scores]
) -> tuple[list[CurveModel], Scores, list[list[tuple[Floats, Floats]]]]:
    """Refit the covariances along the covariates' effects. Also returns each curve's uncertainty there."""
    if scores.known.shape[1] == 1:  # the intercept alone
        return models, scores, [[] for _ in models]
    fits = [CovariateDirections(model) for model in models]
    for _ in range(ROUNDS):
        models = [fit.step(scores, i) for i, fit in enumerate(fits)]
        scores = score(models)
    return models, scores, [fit.uncertainty for fit in fits]


def _with_uncertainty(
    model: PredictorModel,
    sample: Batch,
    scores: Scores,
    estimates: list[CurveEstimate],
    direction_errors: list[list[tuple[Floats, Floats]]],
    refinements: list[Refinement | None],
) -> Prepared:
    """The iteration treats the factors as observed; honest errors come from the marginal likelihood's information."""
    n = len(sample)
    factor_variances = np.diagonal(scores.factors.covariance.sum(axis=0))
    effective_sizes = np.append(np.full(model.fixed, n), n - factor_variances)  # one for each shape
    errors: list[CurveError | None] = []
    for i, estimate in enumerate(estimates):
        shapes = estimate.shapes.uncertainty(effective_sizes[:, None, None] * scores.averages(i)[1])
        spectrum = np.linalg.cholesky(estimate.spectrum.uncertainty).T @ estimate.spectrum.derivatives
        errors.append(CurveError(shapes, spectrum, direction_errors[i], refinements[i]))
    return Prepared(model, sample, scores, errors)


def _code_covariates(
    subjects: Subjects, summaries: ColumnSummaries, sample: Batch
) -> tuple[tuple[Covariate, ...], Floats]:
    """The covariates' codings, and the matrix that makes the known columns orthonormal."""
    covariates = tuple(
        Covariate.of(name, summary, summaries.y.count, sample.predictors.covariates[name])
        for name, summary in summaries.covariates.items()
    )
    if not covariates:
        return (), np.eye(1)
    labels = [label for covariate in covariates for label in covariate.labels]
    most = min(MOST_COLUMNS, summaries.y.count - 3)
    if len(labels) > most:
        widest = max(covariates, key=lambda covariate: len(covariate.labels))
        raise InputError(
            f"The covariates need {len(labels)} coefficients, {len(widest.labels)} of them for {widest.name!r}, "
            f"and at most {most} can be fitted here. Drop some, or merge rare levels."
        )
    cross_products = subjects.map_reduce(partial(_known_products, covariates))
    return covariates, whitening(cross_products / summaries.y.count, labels)


def _known_products(covariates: tuple[Covariate, ...], batch: Batch) -> Floats:
    known = known_columns(covariates, batch.predictors)
    # A gap counts as independent noise of the column's own variance, which is one.
    return np.nan_to_num(known).T @ np.nan_to_num(known) + np.diag(np.isnan(known).sum(axis=0))
