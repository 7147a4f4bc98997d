"""Learn everything about the predictors from a bounded sample of the subjects."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sofreg._curves.axis import Axis
from sofreg._curves.blocks import pattern_leaders
from sofreg._curves.covariates import MOST_COLUMNS, Covariate, known_columns, whitening
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.learning import refinement
from sofreg._curves.learning.covariate_directions import CovariateDirections
from sofreg._curves.learning.iteration import Part, Sample, learn
from sofreg._curves.learning.refinement import Refinement
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, distinct_times
from sofreg._data.errors import InputError, some, warn
from sofreg._data.inputs import as_domain
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries, NumberSummary
from sofreg._numerics.basis import Basis

# Work is counted in design rows: one per point of a new time pattern, a tenth for a repeated one.
_SEARCH_WORK = 4_000
_SAMPLE_WORK = (30_000, 120_000)
_SAMPLE_SUBJECTS = 30_000
_SAMPLE_POINTS = 2_000_000
_FEWEST_SUBJECTS = 120
_BENDING_ROUNDS = 3
_REFINING_ROUNDS = 3


@dataclass(frozen=True)
class Prepared:
    """The predictor model, the sample it was learned from, and how uncertain it is."""

    model: PredictorModel
    sample: Batch
    scores: Scores
    hidden_covariances: list[Floats]  # per curve, the average S_i
    shape_covariances: list[Floats]  # per curve, J x K x K
    spectrum_roots: list[Floats]  # per curve, changes of one standard deviation in the spectrum, knots x K
    bends: list[list[tuple[Floats, Floats]]]  # per curve, see CovariateDirections.uncertainty
    refinements: list[Refinement | None]


def prepare(subjects: Subjects, summaries: ColumnSummaries, domain: Any, periodic: Any) -> Prepared:
    summaries.check_scales()
    covariates, rotation = _code_covariates(subjects, summaries)
    n, points = summaries.y.count, sum(times.count for times in summaries.times.values())
    size = min(_SAMPLE_SUBJECTS, max(_FEWEST_SUBJECTS, _SAMPLE_POINTS * n // max(points, 1)))
    batch = subjects.sample(size, summaries.shuffle_keys)
    names = list(batch.predictors.curves)
    domains, cyclic = _by_name(domain, names, "domain", None), _by_name(periodic, names, "periodic", False)
    axes = [_axis(name, batch, summaries, domains[name], cyclic[name]) for name in names]
    curves = [axis.standardise(batch.predictors.curves[axis.name]) for axis in axes]
    distinct = [distinct_times(one) for one in curves]
    bases = [_basis(*own) for own in zip(curves, distinct, axes, strict=True)]
    grids = [_check_coverage(*own) for own in zip(curves, distinct, axes, strict=True)]

    work = np.cumsum(sum(_work(one, basis) for one, basis in zip(curves, bases, strict=True)))
    budget = float(np.clip(35 * np.sqrt(work[-1] * n / len(batch)), *_SAMPLE_WORK))
    final_size, search_size = (_affordable(work, curves, limit) for limit in (budget, max(_SEARCH_WORK, budget / 12)))
    batch, curves = batch[:final_size], [one[:final_size] for one in curves]
    known = known_columns(covariates, batch.predictors) @ rotation
    final = search = Sample(curves, bases, known)
    if 1.5 * search_size < final_size:
        search = Sample([one[:search_size] for one in curves], bases, known[:search_size])
    parts = learn(search, final)

    models = []
    for axis, part, grid in zip(axes, parts, grids, strict=True):
        effects, loadings = (own.copy() for own in np.split(part.shapes.coefficients, [len(rotation)], axis=1))
        errors, mean_points = part.shapes.uncertainty().sum(axis=0), summaries.times[axis.name].count / n
        spectrum = part.spectrum
        models.append(
            CurveModel(axis, effects, loadings, np.diag(spectrum.variances), errors, spectrum.noise, mean_points, grid)
        )
    scores = Scores(models, curves, known, None, final.blocks)
    refinements: list[Refinement | None] = [None] * len(models)
    for _ in range(_REFINING_ROUNDS if len(batch) >= refinement.FEWEST_SUBJECTS else 0):
        steps = [refinement.refine(model, scores, i) for i, model in enumerate(models)]
        if not any(steps):
            break
        refinements = [step or last for step, last in zip(steps, refinements, strict=True)]
        models = [step.model if step else model for step, model in zip(steps, models, strict=True)]
        scores = Scores(models, curves, known, None, final.blocks)
    bends = [CovariateDirections(model) for model in models] if covariates else []
    for _ in range(_BENDING_ROUNDS if bends else 0):
        models = [bend.step(scores, i) for i, bend in enumerate(bends)]
        scores = Scores(models, curves, known, None, final.blocks)
    model = PredictorModel(tuple(models), covariates, rotation, scores.spread)
    return _with_uncertainty(
        model, batch, scores, parts, [bend.uncertainty for bend in bends] or [[]] * len(parts), refinements
    )


def _with_uncertainty(
    model: PredictorModel,
    sample: Batch,
    scores: Scores,
    parts: list[Part],
    bends: list[list[tuple[Floats, Floats]]],
    refinements: list[Refinement | None],
) -> Prepared:
    """The iteration treats the factors as observed; honest errors come from the marginal likelihood's information."""
    hidden, informations = zip(*map(scores.averages, range(len(parts))), strict=True)
    unknown = np.diagonal(scores.factors.covariance.sum(axis=0))
    counts = np.append(np.full(model.fixed, len(sample)), len(sample) - unknown)[:, None, None]
    shapes = [part.shapes.uncertainty(counts * own) for part, own in zip(parts, informations, strict=True)]
    spectra = [np.linalg.cholesky(part.spectrum.uncertainty).T @ part.spectrum.derivatives for part in parts]
    return Prepared(model, sample, scores, list(hidden), shapes, spectra, bends, refinements)


def _code_covariates(subjects: Subjects, summaries: ColumnSummaries) -> tuple[tuple[Covariate, ...], Floats]:
    covariates = tuple(Covariate.of(name, summary) for name, summary in summaries.covariates.items())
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
    return covariates, whitening(subjects.map_reduce(partial(_known_products, covariates)) / summaries.y.count, labels)


def _known_products(covariates: tuple[Covariate, ...], batch: Batch) -> Floats:
    known = known_columns(covariates, batch.predictors)
    return known.T @ known


def _by_name(option: Any, names: list[str], what: str, default: Any) -> dict[str, Any]:
    if not isinstance(option, Mapping):
        return dict.fromkeys(names, option)
    if unknown := [name for name in option if name not in names]:
        raise InputError(f"{what} names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    return {name: option.get(name, default) for name in names}


def _axis(name: str, batch: Batch, summaries: ColumnSummaries, domain: Any, periodic: Any) -> Axis:
    if not isinstance(periodic, bool | np.bool_):
        raise InputError(f"periodic must be True or False, got {periodic!r}.")
    curves, values = batch.predictors.curves[name], summaries.values[name]
    if not len(curves.times):
        raise InputError(f"Curve {name!r} has {values.count} observed points, too few to fit. Check or drop it.")
    start, end = (
        _default_domain(name, curves, summaries.times[name], bool(periodic)) if domain is None else as_domain(domain)
    )
    # Quantiles, so that one wild value does not set the scale.
    low, center, high = np.quantile(curves.values, [0.05, 0.5, 0.95])
    scale = (high - low) / 3.3 if high > low else values.scale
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


def _basis(curves: Curves, distinct: Floats, axis: Axis) -> Basis:
    if not len(curves.times):
        raise InputError(
            f"No point of {axis.name!r} lies in the domain [{axis.start:g}, {axis.end:g}]. "
            "Give the domain in the units of the times, or leave it out."
        )
    basis = Basis.for_points(float(np.median(curves.counts[curves.counts > 0])), axis.periodic)
    steps = np.diff(distinct)
    return basis.for_grid(float(steps.mean())) if len(steps) and np.ptp(steps) < 0.1 * steps.mean() else basis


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
    leads = pattern_leaders(curves) == np.arange(len(curves))
    return np.asarray(np.minimum(curves.counts, basis.size) * np.where(leads, 1.0, 0.1))


def _affordable(work: Floats, curves: list[Curves], budget: float) -> int:
    """How many subjects the budget pays for, but enough that a curve which few have is still seen."""
    needed = max(int(np.flatnonzero(one.counts)[:_FEWEST_SUBJECTS][-1]) + 1 for one in curves)
    return max(needed, int(np.searchsorted(work, budget, side="right")))
