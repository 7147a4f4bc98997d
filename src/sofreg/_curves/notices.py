"""What users should hear about a set of subjects, gathered over batches and said once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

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
    """Points outside each domain, subjects with no points to use, and subjects unlike the rest."""

    outside: Ints  # (curves, 2)
    empty: _Group
    outlying: _Group

    @classmethod
    def of(cls, model: PredictorModel, predictors: Predictors, scores: Scores) -> Self:
        outside = np.array([curve.axis.count_outside(predictors.curves[curve.axis.name]) for curve in model.curves])
        points = np.zeros(len(predictors), dtype=int)
        for curve, (_, far) in zip(model.curves, outside, strict=True):
            observed = predictors.curves[curve.axis.name]
            points += (curve.axis.standardise(observed) if far else observed).counts
        empty = _Group.of(predictors, points == 0)
        outlying = _Group.of(predictors, scores.outlier_weights < 1)
        return cls(outside, empty, outlying)

    def __add__(self, other: Self) -> Self:
        return type(self)(self.outside + other.outside, self.empty + other.empty, self.outlying + other.outlying)

    def issue(self, model: PredictorModel, treatment: str) -> None:
        for curve, (near, far) in zip(model.curves, self.outside, strict=True):
            curve.axis.warn_outside(near, far)
        if self.empty.count:
            warn(
                f"Subjects {self.empty} have no observed points in the domain, so the mean curve stands in for theirs."
            )
        if self.outlying.count:
            warn(
                f"The curves of subjects {self.outlying} are unlike the training curves. {treatment}. "
                "Check them for wrong units or faulty values."
            )
