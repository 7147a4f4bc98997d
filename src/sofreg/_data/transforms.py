"""What the user asks to be done to the predictors first: limits, logarithms, scatter, and counts of visits."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, owners
from sofreg._data.detection import Limits, LimitsOption, read_limits
from sofreg._data.errors import InputError, some, warn
from sofreg._data.inputs import DomainOption, PeriodicOption, as_domain
from sofreg._data.options import flag
from sofreg._data.predictors import Predictors
from sofreg._data.scatter import Scatter, ScatterOption, read_methods
from sofreg._data.subjects import Batch, Mapped, Subjects
from sofreg._data.summaries import ColumnSummaries

LogOption: TypeAlias = bool | str | Sequence[str]
_REFERENCE = 2000  # subjects whose mean is the reference spectrum


@dataclass(frozen=True)
class CurveOptions:
    """The estimators' parameters of the same names."""

    domain: DomainOption = None
    periodic: PeriodicOption = False
    log: LogOption = False
    count_visits: bool = False
    limits: LimitsOption = None
    scatter: ScatterOption = None


@dataclass(frozen=True)
class Transform:
    """Each curve is censored at its limits, taken as logarithms and corrected for scatter, in that order."""

    logged: tuple[str, ...] = ()
    counted: tuple[str, ...] = ()  # the curves whose numbers of points become covariates
    limits: tuple[Limits, ...] = ()
    scatter: tuple[Scatter, ...] = ()

    @property
    def names(self) -> list[str]:
        """Of the curves that it needs."""
        return [*self.logged, *self.counted, *(own.name for own in self.limits), *(own.name for own in self.scatter)]

    @property
    def added_covariates(self) -> list[str]:
        return [f"log visits of {name}" for name in self.counted]

    def __call__(self, predictors: Predictors) -> Predictors:
        if not self.names:
            return predictors
        result = copy(predictors)
        result.curves = {name: self.of_curve(name, own, predictors.ids) for name, own in predictors.curves.items()}
        counts = (np.log1p(predictors.curves[name].counts) for name in self.counted)
        result.covariates = predictors.covariates | dict(zip(self.added_covariates, counts, strict=True))
        return result

    def of_curve(self, name: str, curves: Curves, ids: NDArray[Any]) -> Curves:
        curves = next((own.censor(curves) for own in self.limits if own.name == name), curves)
        curves = _logarithm(name, curves, ids) if name in self.logged else curves
        return next((own.correct(curves, ids) for own in self.scatter if own.name == name), curves)

    def of_batch(self, batch: Batch) -> Batch:
        return replace(batch, predictors=self(batch.predictors))


def transformed(subjects: Subjects, options: CurveOptions) -> tuple[Subjects, Transform]:
    """The subjects as these options ask for them, and the transform that new subjects must get too."""
    count_visits = flag("count_visits", options.count_visits)
    if options.log is False and options.limits is None and options.scatter is None and not count_visits:
        return subjects, Transform()
    names, products = subjects.map_reduce(_count_products, _merge)
    counted = _informative_counts(names, products) if count_visits else ()
    transform = Transform(_logged(options.log, names), counted, read_limits(options.limits, names))
    if methods := read_methods(options.scatter, names):
        so_far = Mapped(subjects, transform.of_batch)
        sample = so_far.sample(_REFERENCE, so_far.map_reduce(ColumnSummaries.of).shuffle_keys).predictors
        scatter = (Scatter.of(n, how, sample.curves[n], _domain(options.domain, n)) for n, how in methods.items())
        transform = replace(transform, scatter=tuple(scatter))
    return Mapped(subjects, transform.of_batch), transform


def _domain(option: DomainOption, name: str) -> tuple[float, float] | None:
    own = option.get(name) if isinstance(option, Mapping) else option
    return None if own is None else as_domain(own)


def _logged(log: LogOption, names: list[str]) -> tuple[str, ...]:
    if isinstance(log, bool | np.bool_):
        return tuple(names) if log else ()
    if not isinstance(log, str | Sequence):
        raise InputError(f"log must be True, False or the names of curves, got {log!r}.")
    wanted = [log] if isinstance(log, str) else list(log)
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"log names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    return tuple(name for name in names if name in wanted)


def _logarithm(name: str, curves: Curves, ids: NDArray[Any]) -> Curves:
    if (bad := curves.values <= 0).any():
        rows = np.unique(owners(curves, np.flatnonzero(bad)))
        raise InputError(
            f"Subjects {some(ids[rows])} have a value of {name!r} of zero or less, which has no logarithm. "
            "If it stands for a value under a limit of detection, give that limit, as in limits=(0.1, None) or "
            "--limits 0.1: on the command line. Otherwise fit that curve without logarithms."
        )
    logged = copy(curves)
    logged.values = np.log(curves.values)
    return logged


def _count_products(batch: Batch) -> tuple[list[str], Floats]:
    curves = batch.predictors.curves
    columns = np.column_stack([np.ones(len(batch)), *(np.log1p(one.counts) for one in curves.values())])
    return list(curves), columns.T @ columns


def _merge(first: tuple[list[str], Floats], second: tuple[list[str], Floats]) -> tuple[list[str], Floats]:
    return first[0], first[1] + second[1]


def _informative_counts(names: list[str], products: Floats) -> tuple[str, ...]:
    """Markers from one blood test are counted alike, so a count is kept only if it adds to those before it."""
    kept = [0]
    for j in range(1, len(products)):
        given = [
            products[j, j] - products[j, k] @ np.linalg.solve(products[np.ix_(k, k)], products[k, j])
            for k in ([0], kept)
        ]
        if given[0] > 1e-9 * products[j, j] and given[1] > 0.2 * given[0]:
            kept.append(j)
    if len(kept) == 1:
        warn("Every subject has the same number of points, so counting visits adds nothing.")
    return tuple(names[j - 1] for j in kept[1:])
