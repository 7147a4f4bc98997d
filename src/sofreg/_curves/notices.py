"""What users should hear about a set of subjects, gathered over batches and said once."""

from dataclasses import dataclass, fields
from itertools import repeat, starmap
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._curves.outliers import Distances
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.curves import owners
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


class _Entry(NamedTuple):
    """One number of one subject. A covariate has no time."""

    subject: Any
    name: str
    time: float | None
    value: float


@dataclass(frozen=True)
class _Entries:
    """How many numbers, and a few of them."""

    count: int = 0
    few: tuple[_Entry, ...] = ()

    @classmethod
    def of(cls, ids: NDArray[Any], name: str, times: Floats | None, values: Floats) -> Self:
        when = [None] * _NAMED if times is None else times[:_NAMED].tolist()
        few = zip(ids[:_NAMED].tolist(), repeat(name), when, values[:_NAMED].tolist())
        return cls(len(ids), tuple(starmap(_Entry, few)))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.count + other.count, (self.few + other.few)[:_NAMED])

    def text(self, logged: tuple[str, ...] = ()) -> str:
        """In the user's own units, also for the `logged` curves."""
        texts = [
            f"{name!r} is {np.exp(value) if name in logged else value:.6g}"
            + ("" if time is None else f" at time {time:.6g}")
            + f" for subject {subject!r}"
            for subject, name, time, value in self.few
        ]
        return "; ".join(texts) + (f"; and {self.count - len(texts):,} more" if self.count > len(texts) else "")


@dataclass(frozen=True)
class Notices:
    """Points outside each domain, numbers that look wrong, and subjects who are unusual in some way."""

    outside: Ints  # (curves, 3)
    wild_points: _Entries
    implausible: _Entries
    repeated: _Group
    empty: _Group
    wild: _Group
    unlike: _Group
    extrapolated: _Group
    filled: _Group
    unsettled: _Group

    @classmethod
    def of(cls, model: PredictorModel, predictors: Predictors, scores: Scores, landmark: float | None = None) -> Self:
        outside, wild_points, repeated = [], _Entries(), np.zeros(len(predictors), dtype=bool)
        for i, axis in enumerate(curve.axis for curve in model.curves):
            own = predictors.curves[axis.name]
            outside.append(axis.count_outside(own, landmark))
            repeated[owners(own, axis.repeats(own))] = True
            if i in scores.wild_positions:
                points = np.delete(np.arange(len(own.values)), axis.left_out(own))[scores.wild_positions[i]]
                ids = predictors.ids[owners(own, points)]
                wild_points += _Entries.of(ids, axis.name, own.times[points], own.values[points])
        implausible = _Entries()
        for covariate in model.covariates:
            rows, name = covariate.implausible(predictors), covariate.name
            implausible += _Entries.of(predictors.ids[rows], name, None, predictors.covariates[name][rows])
        filled = np.isin(np.arange(len(predictors)), scores.filling.rows if scores.filling else [])
        distances = Distances.of(model.curves, scores)
        empty, wild = scores.points == 0, scores.wild_points > 0
        chosen = repeated, empty, wild, distances.unlike, distances.extrapolated, filled, scores.unsettled
        return cls(np.array(outside), wild_points, implausible, *(_Group.of(predictors, each) for each in chosen))

    def __add__(self, other: Self) -> Self:
        return type(self)(*(getattr(self, field.name) + getattr(other, field.name) for field in fields(self)))

    def issue(self, model: PredictorModel, treatment: str, allows_for_gaps: bool = True) -> None:
        for curve, counts in zip(model.curves, self.outside, strict=True):
            curve.axis.warn_outside(*counts)
        if self.implausible.count:
            warn(
                f"A covariate lies far outside the range of the training subjects: {self.implausible.text()}. "
                "It was used as it is, and can sway the result. Check it for a typing error, a wrong unit or a code "
                "for a missing value."
            )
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
                f"curves and other covariates; any intervals {'allow' if allows_for_gaps else 'do not allow'} for that."
            )
        if self.wild.count:
            corrected = ", after any correction for scatter" * bool(model.transform.scatter)
            warn(
                f"Subjects {self.wild} have a wild measurement, which their other points contradict: "
                f"{self.wild_points.text(model.transform.logged)}{corrected}. It was left out. Check it for a typing "
                "error or a wrong unit."
            )
        if self.unsettled.count:
            warn(
                f"The censored values of subjects {self.unsettled} could not be reconciled with their other points, so "
                "their scores are rough. Check those values and their limits."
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
