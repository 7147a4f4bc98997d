"""The linear predictor as a list of terms. A new kind of effect is one subclass of `Term`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Protocol, Self

import numpy as np

from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._outcome.interactions import Interaction


class Expected(Protocol):
    """What is expected of n subjects, given their points. `Scores` has it."""

    @property
    def known(self) -> Floats:
        """The intercept and the whitened covariates, (n, fixed)."""

    @property
    def mean(self) -> Floats:
        """The curves' scores, (n, total K)."""


@dataclass(frozen=True, eq=False)
class Subset:
    """What is `Expected` of some of the subjects, or of made-up ones."""

    known: Floats
    mean: Floats


class Unseen(NamedTuple):
    """Columns that are known only as well as some of `Scores.columns`."""

    own: slice  # where they lie
    position: slice  # where those lie
    factor: Floats | None = None  # if they are those times a covariate, its weights on the known columns


@dataclass(frozen=True)
class Term(ABC):
    """A named block of columns. With the coefficients b it adds ``columns @ functionals @ b`` to a predictor."""

    name: str
    functionals: Floats  # (columns, coefficients)

    @abstractmethod
    def columns(self, subjects: Expected) -> Floats:
        """Their expected values given each subject's points, (n, columns)."""

    @property
    @abstractmethod
    def unseen(self) -> list[Unseen]:
        """Those of its columns that the points leave in doubt."""


@dataclass(frozen=True)
class KnownTerm(Term):
    """The intercept and the covariates, whitened."""

    def columns(self, subjects: Expected) -> Floats:
        return subjects.known

    @property
    def unseen(self) -> list[Unseen]:
        everything = slice(0, len(self.functionals))  # a missing covariate is filled in, with some doubt
        return [Unseen(everything, everything)]


@dataclass(frozen=True)
class CurveTerm(Term):
    """One curve's conditional scores, perhaps times a covariate. Its coefficients are a slope."""

    position: slice  # in `Scores.columns`
    factor: Floats | None = None  # as in `Unseen`

    def columns(self, subjects: Expected) -> Floats:
        fixed = subjects.known.shape[1]
        scores = subjects.mean[:, self.position.start - fixed : self.position.stop - fixed]
        return scores if self.factor is None else scores * (subjects.known @ self.factor)[:, None]

    @property
    def unseen(self) -> list[Unseen]:
        return [Unseen(slice(0, len(self.functionals)), self.position, self.factor)]


@dataclass(frozen=True)
class Terms:
    """Terms side by side. A regression has the known term, then those whose priors are averaged over."""

    each: tuple[Term, ...]

    @classmethod
    def linear(cls, model: PredictorModel, interactions: Sequence[Interaction] = ()) -> Self:
        """The known term, a slope for each curve, and one for each interaction."""
        slopes = [CurveTerm(c.axis.name, c.basis.functionals, model.columns(i)) for i, c in enumerate(model.curves)]
        for one in interactions:
            factor = np.asarray(np.linalg.inv(model.whitening))[:, 1 + one.column]
            slopes.append(CurveTerm(one.name(model), slopes[one.curve].functionals, model.columns(one.curve), factor))
        return cls((KnownTerm("covariates", np.eye(model.fixed)), *slopes))

    @cached_property
    def column_slices(self) -> list[slice]:
        return consecutive([len(term.functionals) for term in self.each])

    @cached_property
    def coefficient_slices(self) -> list[slice]:
        return consecutive([term.functionals.shape[1] for term in self.each])

    @cached_property
    def unseen(self) -> list[Unseen]:
        """Of all the terms, each with its place among all their columns."""
        return [
            part._replace(own=slice(columns.start + part.own.start, columns.start + part.own.stop))
            for term, columns in zip(self.each, self.column_slices, strict=True)
            for part in term.unseen
        ]

    def columns(self, subjects: Expected) -> Floats:
        return np.hstack([term.columns(subjects) for term in self.each])

    def on_columns(self, coefficients: Floats) -> Floats:
        """Along the first axis, from coefficients to the weights that they give the columns."""
        parts = zip(self.each, self.coefficient_slices, strict=True)
        return np.concatenate([term.functionals @ coefficients[own] for term, own in parts])


def consecutive(sizes: list[int]) -> list[slice]:
    """Where blocks of these sizes lie, side by side."""
    return [slice(*pair) for pair in pairwise(np.cumsum([0, *sizes]).tolist())]
