"""A Gaussian process as a few columns, which compare each subject with some points in a view of the predictors."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._outcome.terms import Expected, Subset, Term, Terms, Unseen

Treatment = Literal["plain", "snv", "sorted"]
_AT_ONCE = 1024  # subjects whose distances stay in the cache


def treated(model: PredictorModel, subjects: Expected, curve: int | None, treatment: Treatment) -> Floats:
    """One curve's coefficients, those after SNV, or its sorted values. For no `curve`, all of `Scores.columns`."""
    if curve is None:
        return np.column_stack([subjects.known, subjects.mean])
    own, columns = model.curves[curve], model.columns(curve)
    scores = subjects.mean[:, columns.start - model.fixed : columns.stop - model.fixed]
    if treatment == "plain":
        return scores
    coefficients, basis = scores + own.effects[:, 0], own.basis
    if treatment == "sorted":
        count = basis.waves.size // 2
        return np.sort(coefficients @ basis((np.arange(count) + 0.5) / count).T, axis=1)
    coefficients[:, 0] -= coefficients @ basis.gram[0]  # the first function is the constant
    variances = np.vecdot(coefficients @ basis.gram, coefficients)
    return np.asarray(coefficients / np.sqrt(np.maximum(variances, 1e-12))[:, None])


@dataclass(frozen=True)
class Coordinates:
    """A few leading components of what `treated` gives. Over the training subjects their variances sum to one."""

    curve: int | None
    treatment: Treatment
    projection: Floats  # (treated columns, d)
    centre: Floats  # (d,)

    def of(self, model: PredictorModel, subjects: Expected) -> Floats:
        return treated(model, subjects, self.curve, self.treatment) @ self.projection - self.centre

    def fit(self, model: PredictorModel) -> bool:
        """Whether they can be taken of that model's subjects."""
        if self.curve is not None and not 0 <= self.curve < len(model.curves):
            return False
        nobody = Subset(np.empty((0, model.fixed)), np.empty((0, sum(curve.basis.size for curve in model.curves))))
        return treated(model, nobody, self.curve, self.treatment).shape[1] == len(self.projection)


def matern(points: Floats, others: Floats) -> Floats:
    """The Matérn 5/2 kernel ``(1 + r + r**2 / 3) exp(-r)`` of the distance r: (n, d) and (m, d) to (n, m)."""
    distances = cdist(points, others)
    return np.asarray((1 + distances * (1 + distances / 3)) * np.exp(-distances))


@dataclass(frozen=True)
class Part:
    """Functions of some `coordinates`, each a weighted sum of the kernel at the inducing `points`."""

    coordinates: Coordinates
    points: Floats  # (m, d)
    weights: Floats  # (m, functions)

    def __post_init__(self) -> None:
        own = self.coordinates
        flat = own.projection.ndim == self.points.ndim == self.weights.ndim == 2
        if not (flat and own.projection.shape[1:] == own.centre.shape == self.points.shape[1:]):
            raise ValueError("the coordinates of a view do not fit together")
        if len(self.points) != len(self.weights):
            raise ValueError("the weights of a view do not fit its points")

    def at(self, places: Floats) -> Floats:
        """From coordinates, (n, d), to the functions' values, (n, functions)."""
        pieces = np.split(places, range(_AT_ONCE, len(places), _AT_ONCE))
        return np.concatenate([matern(piece, self.points) @ self.weights for piece in pieces])


@dataclass(frozen=True)
class View:
    """One way of looking at the subjects. Its columns are the sums of those of its `parts`, less their `means`."""

    name: str
    parts: tuple[Part, ...]
    means: Floats  # (columns,) over the training subjects

    def __post_init__(self) -> None:
        if {part.weights.shape[1:] for part in self.parts} != {self.means.shape}:
            raise ValueError("the parts of a view do not fit together")

    def columns(self, model: PredictorModel, subjects: Expected) -> Floats:
        return np.asarray(sum(part.at(part.coordinates.of(model, subjects)) for part in self.parts) - self.means)


@dataclass(frozen=True)
class NonlinearTerm(Term):
    """The linear terms and some views as one term, so that one prior can span them all."""

    slopes: Terms
    views: tuple[View, ...]
    model: PredictorModel

    @classmethod
    def of(cls, model: PredictorModel, linear: Terms, root: Floats, views: tuple[View, ...]) -> Self:
        """The slopes of the `linear` terms are ``root @`` its first coefficients. The views' follow."""
        slopes = Terms(linear.each[1:])
        functionals = block_diag(slopes.on_columns(root), np.eye(sum(len(view.means) for view in views)))
        return cls("nonlinear", functionals, slopes, views, model)

    def columns(self, subjects: Expected) -> Floats:
        return np.hstack([self.slopes.columns(subjects), *(view.columns(self.model, subjects) for view in self.views)])

    @property
    def unseen(self) -> list[Unseen]:
        """A view is a function of the scores as they are, so it hides nothing."""
        return self.slopes.unseen
