"""A first pass over the subjects: ranges, means and category counts."""

from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.predictors import MISSING_LEVEL
from sofreg._data.subjects import Batch


@dataclass(frozen=True)
class NumberSummary:
    """Count, mean, sum of squared deviations and range, merged without loss of precision."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0
    low: float = np.inf
    high: float = -np.inf

    @classmethod
    def of(cls, values: Floats) -> Self:
        if not len(values):
            return cls()
        deviations = values - (mean := float(values.mean()))
        return cls(len(values), mean, float(deviations @ deviations), float(values.min()), float(values.max()))

    def __add__(self, other: Self) -> Self:
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        squares = self.squares + other.squares + gap * gap * self.count * share
        return type(self)(count, self.mean + gap * share, squares, min(self.low, other.low), max(self.high, other.high))

    @property
    def constant(self) -> bool:
        return not self.low < self.high

    @property
    def scale(self) -> float:
        """The standard deviation, or one for a constant."""
        return 1.0 if self.constant else float(np.sqrt(self.squares / self.count))


@dataclass(frozen=True)
class ColumnSummaries:
    """Summaries of every column, by the predictors' names."""

    y: NumberSummary
    weights: NumberSummary
    times: dict[str, NumberSummary]
    values: dict[str, NumberSummary]
    covariates: dict[str, NumberSummary | Counter[str]]
    grouped: bool

    @classmethod
    def of(cls, batch: Batch) -> Self:
        curves, covariates = batch.predictors.curves, batch.predictors.covariates
        return cls(
            NumberSummary.of(batch.y),
            NumberSummary.of(batch.weights),
            {name: NumberSummary.of(one.times) for name, one in curves.items()},
            {name: NumberSummary.of(one.values) for name, one in curves.items()},
            {
                name: NumberSummary.of(c[~np.isnan(c)])
                if c.dtype.kind == "f"
                else Counter(c[c != MISSING_LEVEL].tolist())
                for name, c in covariates.items()
            },
            batch.groups is not None,
        )

    def __add__(self, other: Self) -> Self:
        times, values, covariates = (
            {name: own + getattr(other, field)[name] for name, own in getattr(self, field).items()}
            for field in ("times", "values", "covariates")
        )
        return type(self)(self.y + other.y, self.weights + other.weights, times, values, covariates, self.grouped)

    def check_scales(self) -> None:
        for name, column in [("y", self.y), *self.times.items(), *self.values.items(), *self.covariates.items()]:
            if isinstance(column, NumberSummary) and not 1e-100 < column.scale < 1e100:
                raise InputError(f"The numbers of {name!r} are too large or too small to work with. Change their unit.")

    def shuffle_keys(self, batch: Batch) -> Floats:
        """Numbers in [0, 1) that look random but depend on a subject's own data alone, and not on its units."""
        total = np.sqrt(2 + ((batch.y - self.y.mean) / self.y.scale) ** 2)
        for name, curves in batch.predictors.curves.items():
            times, values = self.times[name], self.values[name]
            terms = np.sqrt(3 + ((curves.values - values.mean) / values.scale) ** 2)
            terms /= 1.5 + (curves.times - times.low) / times.scale
            seen = curves.counts > 0
            total[seen] += np.add.reduceat(terms, curves.offsets[:-1][seen])
        for name, summary in self.covariates.items():
            if isinstance(summary, NumberSummary):
                standardised = (batch.predictors.covariates[name] - summary.mean) / summary.scale
                total += np.sqrt(5 + np.nan_to_num(standardised) ** 2)
        return np.asarray(total * 4099 % 1)
