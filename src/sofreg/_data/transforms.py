"""What the user asks to be done to the predictors first: limits of detection, logarithms, and counts of visits."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, owners
from sofreg._data.detection import Limits, LimitsOption, read_limits
from sofreg._data.errors import InputError, some, warn
from sofreg._data.options import flag
from sofreg._data.predictors import Predictors
from sofreg._data.subjects import Batch, Mapped, Subjects

LogOption: TypeAlias = bool | str | Sequence[str]


@dataclass(frozen=True)
class Transform:
    """The names of the curves that are taken as logarithms and of those whose points are counted, and any limits."""

    logged: tuple[str, ...] = ()
    counted: tuple[str, ...] = ()
    limits: tuple[Limits, ...] = ()

    @property
    def added_covariates(self) -> list[str]:
        return [f"log visits of {name}" for name in self.counted]

    def __call__(self, predictors: Predictors) -> Predictors:
        if self == Transform():
            return predictors
        result = copy(predictors)
        result.curves = predictors.curves | {own.name: own.censor(predictors.curves[own.name]) for own in self.limits}
        result.curves |= {name: _logarithm(name, result) for name in self.logged}
        counts = (np.log1p(predictors.curves[name].counts) for name in self.counted)
        result.covariates = predictors.covariates | dict(zip(self.added_covariates, counts, strict=True))
        return result

    def of_batch(self, batch: Batch) -> Batch:
        return replace(batch, predictors=self(batch.predictors))


def transformed(
    subjects: Subjects, log: LogOption, count_visits: bool, limits: LimitsOption
) -> tuple[Subjects, Transform]:
    """The subjects as these options ask for them, and the transform that new subjects must get too."""
    if log is False and limits is None and not flag("count_visits", count_visits):
        return subjects, Transform()
    names, products = subjects.map_reduce(_count_products, _merge)
    counted = _informative_counts(names, products) if flag("count_visits", count_visits) else ()
    transform = Transform(_logged(log, names), counted, read_limits(limits, names))
    return Mapped(subjects, transform.of_batch), transform


def _logged(log: LogOption, names: list[str]) -> tuple[str, ...]:
    if isinstance(log, bool | np.bool_):
        return tuple(names) if log else ()
    if not isinstance(log, str | Sequence):
        raise InputError(f"log must be True, False or the names of curves, got {log!r}.")
    wanted = [log] if isinstance(log, str) else list(log)
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"log names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    return tuple(name for name in names if name in wanted)


def _logarithm(name: str, predictors: Predictors) -> Curves:
    curves = predictors.curves[name]
    if (bad := curves.values <= 0).any():
        rows = np.unique(owners(curves, np.flatnonzero(bad)))
        raise InputError(
            f"Subjects {some(predictors.ids[rows])} have a value of {name!r} of zero or less, which has no logarithm. "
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
