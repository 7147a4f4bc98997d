"""The linear predictor as a list of terms. A new kind of effect is one subclass of `Term`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._outcome.families.base import Family
from sofreg._outcome.priors.catalogue import curve_size, discriminant_priors, slope_priors
from sofreg._outcome.priors.confounding import confounded_slopes
from sofreg._outcome.priors.sets import PriorSet


@dataclass(frozen=True)
class Term(ABC):
    """A named block of columns. With the coefficients b it adds ``columns @ functionals @ b`` to a predictor."""

    name: str
    functionals: Floats  # (columns, coefficients)

    @abstractmethod
    def columns(self, scores: Scores) -> Floats:
        """Their expected values given each subject's points, (n, columns)."""

    @property
    def unseen(self) -> slice | None:
        """Which of `Scores.columns` these are, if they are known only as well as those."""
        return None


@dataclass(frozen=True)
class KnownTerm(Term):
    """The intercept and the covariates, whitened."""

    def columns(self, scores: Scores) -> Floats:
        return scores.known

    @property
    def unseen(self) -> slice:
        return slice(0, len(self.functionals))  # a missing covariate is filled in, with some doubt


@dataclass(frozen=True)
class CurveTerm(Term):
    """One curve's conditional scores, whose coefficients are its slope."""

    position: slice  # in `Scores.columns`

    def columns(self, scores: Scores) -> Floats:
        fixed = scores.known.shape[1]
        return scores.mean[:, self.position.start - fixed : self.position.stop - fixed]

    @property
    def unseen(self) -> slice:
        return self.position


@dataclass(frozen=True)
class Terms:
    """The known term, then those whose priors are averaged over."""

    each: tuple[Term, ...]

    @classmethod
    def of(cls, prepared: Prepared) -> Self:
        model = prepared.model
        curves = (CurveTerm(c.axis.name, c.basis.functionals, model.columns(i)) for i, c in enumerate(model.curves))
        return cls((KnownTerm("covariates", np.eye(model.fixed)), *curves))

    @cached_property
    def column_slices(self) -> list[slice]:
        return consecutive([len(term.functionals) for term in self.each])

    @cached_property
    def coefficient_slices(self) -> list[slice]:
        return consecutive([term.functionals.shape[1] for term in self.each])

    def columns(self, scores: Scores) -> Floats:
        return np.hstack([term.columns(scores) for term in self.each])

    def on_columns(self, coefficients: Floats) -> Floats:
        """Along the first axis, from coefficients to the weights that they give the columns."""
        parts = zip(self.each, self.coefficient_slices, strict=True)
        return np.concatenate([term.functionals @ coefficients[own] for term, own in parts])


@dataclass(frozen=True)
class TermPriors:
    """What is believed of one term's coefficients before the outcomes are seen."""

    functionals: Floats  # the term's
    curve_size: float  # the curves' variance, averaged over time
    priors: tuple[PriorSet, ...]
    unshrunk: Floats  # (coefficients, q) slopes that are added with standard normal coefficients

    @classmethod
    def of_curve(cls, prepared: Prepared, i: int, units: float, family: Family) -> Self:
        """The sample holds this many independent `units`."""
        curve, scores = prepared.model.curves[i], prepared.scores
        seen = np.cov(scores.columns[:, prepared.model.columns(i)].T, bias=True, aweights=scores.outlier_weights**2)
        if curve_size(curve.basis, seen) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        noise, points = curve.noise_variance, curve.mean_points
        priors = slope_priors(curve.basis, seen, noise, points, shared=curve.grid is not None)
        if family.discriminates:
            priors += (discriminant_priors(curve.basis, curve.covariance, noise / points),)
        return cls(
            curve.basis.functionals,
            curve_size(curve.basis, curve.covariance),
            priors,
            confounded_slopes(curve, units),
        )

    @property
    def size(self) -> int:
        return int(self.functionals.shape[1])


def consecutive(sizes: list[int]) -> list[slice]:
    """Where blocks of these sizes lie, side by side."""
    return [slice(*pair) for pair in pairwise(np.cumsum([0, *sizes]).tolist())]
