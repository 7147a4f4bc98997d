"""Covariates as columns of numbers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats, Ints, id_texts
from sofreg._data.errors import InputError, some
from sofreg._data.predictors import MISSING_LEVEL, Predictors
from sofreg._data.summaries import NumberSummary

MOST_COLUMNS = 200
_REACH = 6  # times the distance from the median to a decile, which for a normal law ends nine deviations out


@dataclass(frozen=True)
class Covariate:
    """A number, or a category coded against its first level; each column is centred and scaled."""

    name: str
    levels: tuple[str, ...] | None
    centers: Floats
    scales: Floats
    filled: int = 0  # training subjects who lacked it
    plausible: tuple[float, float] | None = None  # of a number; values outside are named

    def __post_init__(self) -> None:
        if not self.centers.shape == self.scales.shape == (len(self.labels),) or (self.scales <= 0).any():
            raise ValueError(f"the coding of covariate {self.name!r} does not fit its levels")

    @classmethod
    def of(cls, name: str, summary: NumberSummary | Counter[str], n: int, sample: NDArray[Any]) -> Self:
        """From the `summary` of all n subjects, and the entries of a `sample` of them."""
        filled = n - (summary.count if isinstance(summary, NumberSummary) else summary.total())
        if filled == n:
            raise InputError(f"Covariate {name!r} is missing for every subject. Drop it.")
        if summary.constant if isinstance(summary, NumberSummary) else len(summary) < 2:
            raise InputError(f"Covariate {name!r} is the same for every subject, so it has no effect to fit. Drop it.")
        if isinstance(summary, NumberSummary):
            return cls(name, None, np.array([summary.mean]), np.array([summary.scale]), filled, _plausible(sample))
        levels = tuple(sorted(summary))
        shares = np.array([summary[level] for level in levels[1:]]) / summary.total()
        return cls(name, levels, shares, np.sqrt(shares * (1 - shares)), filled)

    @property
    def labels(self) -> list[str]:
        return [self.name] if self.levels is None else [f"{self.name}[{level}]" for level in self.levels[1:]]

    def implausible(self, predictors: Predictors) -> Ints:
        """The subjects whose number lies far outside the training subjects' usual range."""
        column = predictors.covariates[self.name]
        if self.plausible is None or column.dtype.kind != "f":
            return np.empty(0, dtype=np.int64)
        return np.flatnonzero((column < self.plausible[0]) | (column > self.plausible[1]))

    def columns(self, predictors: Predictors) -> Floats:
        column = predictors.covariates[self.name]
        missing = np.isnan(column) if column.dtype.kind == "f" else column == MISSING_LEVEL
        if missing.all():
            return np.full((len(column), len(self.centers)), np.nan)
        if self.levels is None:
            if column.dtype.kind != "f":
                raise InputError(f"Covariate {self.name!r} was a number in the fit but is text here. Convert it.")
            return np.asarray((column[:, None] - self.centers) / self.scales)
        texts = np.array(id_texts(column), dtype=str) if column.dtype.kind == "f" else column
        matches = texts[:, None] == np.array(self.levels)
        new = ~matches.any(axis=1) & ~missing
        if new.any():
            raise InputError(
                f"Covariate {self.name!r} is {some(np.unique(texts[new]))} for subjects {some(predictors.ids[new])}, "
                f"but the fit saw only {some(self.levels)}. Correct it, or merge rare levels and fit again."
            )
        return np.where(missing[:, None], np.nan, (matches[:, 1:] - self.centers) / self.scales)


def _plausible(values: Floats) -> tuple[float, float] | None:
    """Far beyond the deciles of the distinct values, which a floor or a common value does not squeeze together."""
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 2:
        return None
    low, middle, high = np.quantile(distinct, [0.1, 0.5, 0.9])
    lowest, highest = low - _REACH * (middle - low), high + _REACH * (high - middle)
    if high - middle > 1.5 * (middle - low) and middle > 0:  # a skewed quantity is judged by its logarithm
        highest = max(highest, min(high * min(high / middle, 1e6) ** (_REACH / 2), 1e300))
    return float(lowest), float(highest)


def known_columns(covariates: Sequence[Covariate], predictors: Predictors) -> Floats:
    """A column of ones, then the coded covariates."""
    return np.column_stack([np.ones(len(predictors)), *(covariate.columns(predictors) for covariate in covariates)])


def whitening(products: Floats, labels: list[str]) -> Floats:
    """The upper triangular matrix that makes the known columns orthonormal, given their mean cross-products."""
    values, vectors = np.linalg.eigh(products)
    if values[0] < 1e-10:
        involved = [label for label, weight in zip(labels, vectors[1:, 0], strict=True) if abs(weight) > 1e-4]
        raise InputError(f"Covariates {some(involved)} determine each other exactly. Drop one of them.")
    return np.asarray(np.linalg.inv(np.linalg.cholesky(products)).T)


def implied_moments(whitening: Floats) -> Floats:
    """The mean cross-products that `whitening` was made from."""
    return np.asarray(np.linalg.inv(whitening @ whitening.T))
