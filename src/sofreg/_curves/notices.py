"""What users should hear about a set of subjects, gathered over batches and said once."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from sofreg._curves.outliers import Distances
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Bools, Ints
from sofreg._data.errors import some, warn
from sofreg._data.predictors import Predictors

_NAMED = 5


@dataclass(frozen=True)
class _Group:
    """How many subjects, and the ids of a few."""

    count: int
    ids: tuple[Any, ...]

    @classmethod
    def of(cls, predictors: Predictors, chosen: Bools) -> Self:
        return cls(int(chosen.sum()), tuple(predictors.ids[chosen][:_NAMED].tolist()))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.count + other.count, (self.ids + other.ids)[:_NAMED])

    def __str__(self) -> str:
        return some(self.ids) + (f" and {self.count - len(self.ids)} more" if self.count > len(self.ids) else "")


@dataclass(frozen=True)
class Notices:
    """Points outside each domain, subjects with repeated, wild or no points, and those unlike the rest."""

    outside: Ints  # (curves, 2)
    repeated: _Group
    empty: _Group
    wild: _Group
    unlike: _Group
    extrapolated: _Group
    filled: _Group

    @classmethod
    def of(cls, model: PredictorModel, predictors: Predictors, scores: Scores) -> Self:
        outside = np.array([curve.axis.count_outside(predictors.curves[curve.axis.name]) for curve in model.curves])
        filled = np.isin(np.arange(len(predictors)), scores.filling.rows if scores.filling else [])
        distances = Distances.of(model.curves, scores)
        repeated = np.zeros(len(predictors), dtype=bool)
        for curve in model.curves:
            own = predictors.curves[curve.axis.name]
            repeated[np.searchsorted(own.offsets, curve.axis.repeats(own)) - 1] = True
        empty, wild = scores.points == 0, scores.wild_points > 0
        chosen = repeated, empty, wild, distances.unlike, distances.extrapolated, filled
        return cls(outside, *(_Group.of(predictors, subjects) for subjects in chosen))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def issue(self, model: PredictorModel, treatment: str) -> None:
        for curve, (near, far) in zip(model.curves, self.outside, strict=True):
            curve.axis.warn_outside(near, far)
        if self.repeated.count:
            warn(
                f"Subjects {self.repeated} have repeated rows, with the same time and the same value. Each was counted "
                "once, since copies would hide the measurement noise. Check how the data were merged."
            )
        if self.empty.count:
            warn(
                f"Subjects {self.empty} have no observed points in the domain, so the mean curve stands in for theirs."
            )
        if self.filled.count:
            warn(
                f"{self.filled.count:,} subjects lack a covariate: {self.filled}. It was filled in from their "
                "curves and other covariates; any intervals allow for that."
            )
        if self.wild.count:
            warn(
                f"Subjects {self.wild} have a wild measurement, which their other points contradict. "
                "It was left out. Check it for a typing error or a wrong unit."
            )
        if self.unlike.count:
            warn(
                f"The curves of subjects {self.unlike} are unlike the training curves. {treatment}. "
                "Check them for wrong units or faulty values."
            )
        if self.extrapolated.count:
            warn(
                f"The curves of subjects {self.extrapolated} have a familiar shape but lie far beyond the usual range. "
                f"{treatment}. Check their units."
            )
