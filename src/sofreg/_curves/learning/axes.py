"""Each curve's domain, units, basis and grid, from a sample of the subjects."""

from collections.abc import Mapping
from typing import TypeVar

import numpy as np
from scipy.special import ndtri

from sofreg._curves.axis import Axis, repeated_points
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, distinct_times, sides
from sofreg._data.errors import InputError, some, warn
from sofreg._data.inputs import DomainOption, PeriodicOption, as_domain
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries, NumberSummary
from sofreg._numerics.basis import Basis

_Value = TypeVar("_Value")


def find_axes(batch: Batch, summaries: ColumnSummaries, domain: DomainOption, periodic: PeriodicOption) -> list[Axis]:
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
    if sides(curves).all():
        raise InputError(
            f"Every value of {name!r} lies at or past a limit of detection, so its size is unknown. "
            "Check the limits, or leave that curve out."
        )
    copies = not _agree_by_chance(curves)
    center, scale = _center_and_scale(curves._without(repeated_points(curves)) if copies else curves, values)
    return Axis(name, start, end, bool(periodic), center, scale, merges_repeats=copies)


def _agree_by_chance(curves: Curves) -> bool:
    """Whether rounding explains the equal values at one subject and time, as when several days are folded into one.

    Rounded replicates differ by one step up to twice as often as they agree. Copies agree far more often than that.
    """
    if not len(repeated_points(curves)):
        return False
    exact = sides(curves) == 0
    starts = np.append(True, np.diff(curves.times) != 0)
    starts[curves.offsets[:-1][curves.counts > 0]] = True
    levels, level = np.unique(curves.values[exact], return_inverse=True)
    cells, counts = np.unique(np.cumsum(starts)[exact] * (len(levels) + 1) + level, return_counts=True)
    equal, one_step = counts @ (counts - 1) / 2, (counts[1:] * counts[:-1]) @ (np.diff(cells) == 1)
    return bool(equal <= one_step)


def _center_and_scale(curves: Curves, values: NumberSummary) -> tuple[float, float]:
    """Of the normal law with the exact values' quantiles, so that one wild value does not set the scale."""
    signs, shares = sides(curves), np.array([0.05, 0.5, 0.95])
    low, middle, high = np.quantile(curves.values[signs == 0], shares)
    ranks = ndtri(np.mean(signs < 0) + np.mean(signs == 0) * shares)  # among all values, the censored ones too
    scale = (high - low) / (ranks[2] - ranks[0]) if high > low else values.scale
    return float(middle - ranks[1] * scale), float(scale)


def _default_domain(name: str, curves: Curves, times: NumberSummary, periodic: bool) -> tuple[float, float]:
    if times.constant:
        raise InputError(
            f"Every point of {name!r} is at time {times.low:g}, which gives 1 feature(s) and no curve. "
            "Pass it as a covariate, or give domain=(start, end)."
        )
    # The last point of a cycle lies one step before the first comes round again.
    steps = np.diff(distinct_times(curves)) if periodic else np.empty(0)
    return times.low, times.high + (float(np.median(steps)) if len(steps) else 0.0)


def bases_and_grids(curves: list[Curves], axes: list[Axis]) -> tuple[list[Basis], list[Floats | None]]:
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
            "smoothness alone. Read it with its band, or narrow the domain if the estimator takes one."
        )
    shared = len(times) <= 1.1 * curves.counts[curves.counts > 0].mean() and np.count_nonzero(curves.counts) > 1
    return axis.start + axis.length * times if shared else None
