"""Learn everything about the predictors from a bounded sample of the subjects."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from sofreg._curves.axis import Axis
from sofreg._curves.covariates import MOST_COLUMNS, Covariate, implied_moments, known_columns, whitening
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.filling import Filling
from sofreg._curves.learning import refinement
from sofreg._curves.learning.covariate_directions import CovariateDirections
from sofreg._curves.learning.fine_detail import FineDetail, find_detail
from sofreg._curves.learning.iteration import CurveEstimate, Sample, learn
from sofreg._curves.learning.refinement import Refinement
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._curves.stacks.sorting import pattern_leaders
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, distinct_times
from sofreg._data.errors import InputError, some, warn
from sofreg._data.inputs import DomainOption, PeriodicOption, as_domain
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries, NumberSummary
from sofreg._data.threads import in_parallel
from sofreg._numerics.basis import Basis

# Work is counted in design rows: one per point of a new time pattern, a tenth for a repeated one.
_SHORT = 64  # in a longer pattern a row costs more, since the factorisation takes over
_SEARCH_WORK = 4_000
_SAMPLE_WORK = (30_000, 120_000)
_SAMPLE_SUBJECTS = 30_000
_SAMPLE_POINTS = 2_000_000
_FEWEST_SUBJECTS = 120
_COVARIATE_ROUNDS = 3
_REFINING_ROUNDS = 3
_FILLING_ROUNDS = 2

_Value = TypeVar("_Value")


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

    @property
    def refined(self) -> bool:
        return any(error.refinement for error in self.errors if error)


def prepare(subjects: Subjects, summaries: ColumnSummaries, domain: DomainOption, periodic: PeriodicOption) -> Prepared:
    """Fit the curve model, which does not involve the outcome, and score the sample that it was fitted to."""
    summaries.check_scales()
    n = summaries.y.count
    covariates, whitener = _code_covariates(subjects, summaries)
    batch = _draw_sample(subjects, summaries)
    axes = _axes(batch, summaries, domain, periodic)
    curves = [axis.standardise(batch.predictors.curves[axis.name]) for axis in axes]
    bases, grids = _bases_and_grids(curves, axes)

    final_size, search_size = _sample_sizes(curves, bases, n)
    batch = batch[:final_size]
    curves = [curve[:final_size] for curve in curves]
    mean_points = [summaries.times[axis.name].count / n for axis in axes]

    details = in_parallel(lambda i: find_detail(curves[i], bases[i]), range(len(curves)))
    plain = [i for i, detail in enumerate(details) if detail is None]

    def fit_plain(known: Floats) -> Prepared:
        own_curves, own_bases = [curves[i] for i in plain], [bases[i] for i in plain]
        final = search = Sample(own_curves, own_bases, known)
        if 1.5 * search_size < final_size:
            search = Sample([curve[:search_size] for curve in own_curves], own_bases, known[:search_size])
        estimates = learn(search, final)
        parts = zip(plain, estimates, strict=True)
        models = [_curve_model(estimate, axes[i], grids[i], len(whitener), mean_points[i]) for i, estimate in parts]

        def score(models: list[CurveModel]) -> Scores:
            return Scores(models, own_curves, known, inflation=None, blocks=final.blocks)

        models, scores, refinements = _free_leading_components(models, score(models), score)
        models, scores, direction_errors = _free_covariate_directions(models, scores, score)
        model = PredictorModel(tuple(models), covariates, whitener, scores.inflation)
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
        scores = Scores(models, curves, known, inflation=None)
        return Prepared(PredictorModel(tuple(models), covariates, whitener, scores.inflation), batch, scores, errors)

    fit, coded = fit_all if any(details) else fit_plain, known_columns(covariates, batch.predictors)
    prepared = _fit_with_gaps(fit, curves, coded, whitener) if np.isnan(coded).any() else fit(coded @ whitener)
    return replace(prepared, scores=prepared.model.score_standardised(curves, coded, prepared.scores))


def _fit_with_gaps(
    fit: Callable[[Floats], Prepared], curves: list[Curves], coded: Floats, whitener: Floats
) -> Prepared:
    """Fit with the gaps filled from the other covariates, then again with draws that the curves have informed."""

    def settle(model: PredictorModel) -> tuple[PredictorModel, Filling]:
        for _ in range(_FILLING_ROUNDS):
            filling = model.score_standardised(curves, coded).filling
            model = replace(model, moments=filling.moments())
        return model, filling

    moments = implied_moments(whitener)
    for _ in range(5 * _FILLING_ROUNDS):  # expectation and maximisation, as in `settle`
        moments = Filling.from_covariates(coded, moments).moments()
    first = fit(Filling.from_covariates(coded, moments).coded @ whitener)
    model, filling = settle(replace(first.model, moments=moments))
    second = fit(filling.draw() @ whitener)
    return replace(second, model=settle(replace(second.model, moments=model.moments))[0])


def _draw_sample(subjects: Subjects, summaries: ColumnSummaries) -> Batch:
    """As many subjects as memory allows; `_sample_sizes` then cuts them to what time allows."""
    points = sum(times.count for times in summaries.times.values())
    within_points = _SAMPLE_POINTS * summaries.y.count // max(points, 1)
    size = min(_SAMPLE_SUBJECTS, max(_FEWEST_SUBJECTS, within_points))
    return subjects.sample(size, summaries.shuffle_keys)


def _sample_sizes(curves: list[Curves], bases: list[Basis], n: int) -> tuple[int, int]:
    """The numbers of subjects for the final fit, and for the search over the number of factors."""
    cumulative_work = np.cumsum(sum(_work(curve, basis) for curve, basis in zip(curves, bases, strict=True)))
    work_for_all = cumulative_work[-1] * n / len(cumulative_work)
    final_budget = float(np.clip(35 * np.sqrt(work_for_all), *np.sqrt(len(curves)) * np.array(_SAMPLE_WORK)))
    search_budget = max(_SEARCH_WORK, final_budget / 12)
    return _affordable(cumulative_work, curves, final_budget), _affordable(cumulative_work, curves, search_budget)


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
    for _ in range(_REFINING_ROUNDS):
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
    for _ in range(_COVARIATE_ROUNDS):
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


def _code_covariates(subjects: Subjects, summaries: ColumnSummaries) -> tuple[tuple[Covariate, ...], Floats]:
    """The covariates' codings, and the matrix that makes the known columns orthonormal."""
    covariates = tuple(Covariate.of(name, summary, summaries.y.count) for name, summary in summaries.covariates.items())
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


def _axes(batch: Batch, summaries: ColumnSummaries, domain: DomainOption, periodic: PeriodicOption) -> list[Axis]:
    names = list(batch.predictors.curves)
    domains = _by_name(domain, names, "domain", None)
    is_periodic = _by_name(periodic, names, "periodic", False)
    return [_axis(name, batch, summaries, domains[name], is_periodic[name]) for name in names]


def _by_name(option: _Value | Mapping[str, _Value], names: list[str], what: str, default: _Value) -> dict[str, _Value]:
    """Each curve's value of an option that is given once for all, or by name."""
    if not isinstance(option, Mapping):
        return dict.fromkeys(names, option)
    if unknown := [name for name in option if name not in names]:
        raise InputError(f"{what} names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    return {name: option.get(name, default) for name in names}


def _axis(name: str, batch: Batch, summaries: ColumnSummaries, domain: DomainOption, periodic: PeriodicOption) -> Axis:
    if not isinstance(periodic, bool | np.bool_):
        raise InputError(f"periodic must be True or False, got {periodic!r}.")
    curves, values = batch.predictors.curves[name], summaries.values[name]
    if not len(curves.times):
        raise InputError(f"Curve {name!r} has {values.count} observed points, too few to fit. Check or drop it.")
    domain = curves._domain if domain is None else domain
    if domain is None:
        start, end = _default_domain(name, curves, summaries.times[name], bool(periodic))
    else:
        start, end = as_domain(domain)
    # Quantiles, so that one wild value does not set the scale.
    low, center, high = np.quantile(curves.values, [0.05, 0.5, 0.95])
    scale = (high - low) / 3.3 if high > low else values.scale  # 90% of a normal law spans 3.3 deviations
    return Axis(name, start, end, bool(periodic), float(center), float(scale))


def _default_domain(name: str, curves: Curves, times: NumberSummary, periodic: bool) -> tuple[float, float]:
    if times.constant:
        raise InputError(
            f"Every point of {name!r} is at time {times.low:g}, which gives 1 feature(s) and no curve. "
            "Pass it as a covariate, or give domain=(start, end)."
        )
    # The last point of a cycle lies one step before the first comes round again.
    steps = np.diff(distinct_times(curves)) if periodic else np.empty(0)
    return times.low, times.high + (float(np.median(steps)) if len(steps) else 0.0)


def _bases_and_grids(curves: list[Curves], axes: list[Axis]) -> tuple[list[Basis], list[Floats | None]]:
    """Each curve's basis, and its grid if the subjects share one."""
    per_curve = [(curve, distinct_times(curve), axis) for curve, axis in zip(curves, axes, strict=True)]
    bases = [_basis(curve, times, axis) for curve, times, axis in per_curve]
    grids = [_check_coverage(curve, times, axis) for curve, times, axis in per_curve]
    return bases, grids


def _basis(curves: Curves, distinct: Floats, axis: Axis) -> Basis:
    if not len(curves.times):
        raise InputError(
            f"No point of {axis.name!r} lies in the domain [{axis.start:g}, {axis.end:g}]. "
            "Give the domain in the units of the times, or leave it out."
        )
    basis = Basis.for_points(float(np.median(curves.counts[curves.counts > 0])), axis.periodic)
    steps = np.diff(distinct)
    evenly_spaced = len(steps) > 0 and np.ptp(steps) < 0.1 * steps.mean()
    return basis.for_grid(float(steps.mean())) if evenly_spaced else basis


def _check_coverage(curves: Curves, distinct: Floats, axis: Axis) -> Floats | None:
    """Warn of a stretch that nobody observed, and return the times if the subjects share them."""
    times = np.unique(distinct % 1) if axis.periodic else distinct
    edges = np.append(times, times[0] + 1) if axis.periodic else np.concatenate([[0], times, [1]])
    gaps = np.diff(edges)
    if gaps.max() > max(0.15, 3 * np.median(gaps[gaps > 0])) and len(curves.times) >= 50:
        start, end = axis.start + axis.length * edges[gaps.argmax() :][:2]
        warn(
            f"{axis.name!r} has almost no points between {start:.4g} and {end:.4g}, so the slope there rests on "
            "smoothness alone. Read it with its band, or narrow the domain."
        )
    shared = len(times) <= 1.1 * curves.counts[curves.counts > 0].mean() and np.count_nonzero(curves.counts) > 1
    return axis.start + axis.length * times if shared else None


def _work(curves: Curves, basis: Basis) -> Floats:
    """Each subject's cost in design rows, (n,)."""
    new_pattern = pattern_leaders(curves) == np.arange(len(curves))
    rows = np.minimum(curves.counts, basis.size)
    return np.asarray(rows * np.where(new_pattern, np.maximum(rows / _SHORT, 1), 0.1))


def _affordable(cumulative_work: Floats, curves: list[Curves], budget: float) -> int:
    """How many subjects the budget pays for, but enough that a curve which few have is still seen."""
    needed = max(int(np.flatnonzero(curve.counts)[:_FEWEST_SUBJECTS][-1]) + 1 for curve in curves)
    return max(needed, int(np.searchsorted(cumulative_work, budget, side="right")))
