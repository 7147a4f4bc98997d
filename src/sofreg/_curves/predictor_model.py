"""From predictors to the columns of the outcome regression."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sofreg._curves.censoring import Law, any_censored, as_gaussian
from sofreg._curves.covariates import Covariate, implied_moments, known_columns
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.filling import Filling
from sofreg._curves.outliers import wild_points
from sofreg._curves.scores import Scores, prior_of
from sofreg._curves.stacks.base import Prior
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves, owners
from sofreg._data.errors import InputError, some
from sofreg._data.predictors import Predictors
from sofreg._data.subjects import batch_slices
from sofreg._data.transforms import Transform

# More spill out of the cache, and fewer leave the threads waiting for each other.
_NUMBERS_AT_ONCE = 3_000_000
_SUBJECTS_AT_ONCE = (64, 8192)


@dataclass(frozen=True)
class PredictorModel:
    """Everything that is learned without the outcome. Its columns are the whitened known ones, then the scores."""

    curves: tuple[CurveModel, ...]
    covariates: tuple[Covariate, ...]
    whitening: Floats  # (fixed, fixed) makes the known columns orthonormal
    outlier_spread: float  # see OutlierRule.inflation
    drops_wild_points: bool = True  # not so in models of format 1
    moments: Floats | None = None  # of the coded covariates, if they had gaps; else `whitening` implies them
    transform: Transform = field(default_factory=Transform)

    def __post_init__(self) -> None:
        fixed = 1 + len(self.labels)
        if (
            len({curve.loadings.shape[1] for curve in self.curves}) != 1
            or any(curve.effects.shape[1] != fixed for curve in self.curves)
            or self.whitening.shape != (fixed, fixed)
            or (self.moments is not None and self.moments.shape != (fixed, fixed))
            or not set(self.transform.names) <= set(self.names)
            or not self.outlier_spread > 0
        ):
            raise ValueError("the curves and covariates do not fit together")

    @property
    def names(self) -> list[str]:
        return [curve.axis.name for curve in self.curves]

    @property
    def given_covariates(self) -> list[Covariate]:
        """Those that users bring, and not the transform."""
        return [covariate for covariate in self.covariates if covariate.name not in self.transform.added_covariates]

    @property
    def labels(self) -> list[str]:
        """Of the covariates' columns."""
        return [label for covariate in self.covariates for label in covariate.labels]

    @property
    def fixed(self) -> int:
        """The number of known columns: the intercept and the coded covariates."""
        return len(self.whitening)

    def columns(self, index: int) -> slice:
        """Where a curve's scores sit."""
        start = self.fixed + sum(curve.basis.size for curve in self.curves[:index])
        return slice(start, start + self.curves[index].basis.size)

    def index(self, name: str | None) -> int:
        """The position of a curve; its name may be left out when it is the only one."""
        if name is None and len(self.curves) == 1:
            return 0
        if name not in self.names:
            raise InputError(f"Name one of the model's curves, {some(self.names, 20)}, with name=...; got {name!r}.")
        return self.names.index(name)

    def portions(self, predictors: Predictors, groups: NDArray[Any] | None = None) -> list[slice]:
        """Runs of subjects that are few enough to be scored at once."""
        numbers = 0.0  # that are held for one subject: its scores and, unless it shares them, a factor and its shapes
        for curve in self.curves:
            points = predictors.curves[curve.axis.name].counts.sum() / max(len(predictors), 1)
            rows = min(points, curve.basis.size) if curve.grid is None else 0
            numbers += curve.basis.size + rows * (rows + self.fixed)
        return batch_slices(predictors, int(np.clip(_NUMBERS_AT_ONCE / numbers, *_SUBJECTS_AT_ONCE)), groups)

    def score(self, predictors: Predictors) -> Scores:
        """Of predictors that have been through the `transform`."""
        curves = [curve.axis.standardise(predictors.curves[curve.axis.name]) for curve in self.curves]
        return self.score_standardised(curves, known_columns(self.covariates, predictors))

    def score_standardised(self, curves: list[Curves], coded: Floats, scores: Scores | None = None) -> Scores:
        """Without any wild points, and with any gaps in the `coded` covariates filled. `scores` are the plain ones."""
        filling = None
        if np.isnan(coded).any():
            moments = implied_moments(self.whitening) if self.moments is None else self.moments
            filling = Filling.from_covariates(coded, moments)
            coded, scores = filling.coded, None
        scores = scores or self.plain_scores(curves, coded @ self.whitening)
        wild = wild_points(self.curves, curves, scores) if self.drops_wild_points else []
        lost = [(i, owners(curves[i], points), points) for i, points in enumerate(wild) if len(points)]
        if lost:
            curves = [self._without(i, curves[i], points) for i, points in enumerate(wild)]
            scores = self.plain_scores(curves, scores.known)
        if filling:
            filling = filling.with_curves(self.curves, scores, self.whitening)
            scores = self.plain_scores(curves, filling.coded @ self.whitening)
        for i, subjects, points in lost:
            np.add.at(scores.wild_points, subjects, 1)
            scores.wild_positions[i] = points
        scores.filling = filling
        return scores

    def _without(self, i: int, curves: Curves, points: Ints) -> Curves:
        """Standardised curve i less these points, which must not sway a correction for scatter either."""
        axis, rest = self.curves[i].axis, curves._without(points)
        scatter = next((own for own in self.transform.scatter if own.name == axis.name), None)
        if scatter is None or not len(points):
            return rest
        subjects = np.unique(owners(curves, points))
        own = rest[subjects]
        own = Curves(axis.start + axis.length * own.times, axis.center + axis.scale * own.values, own.offsets)
        with suppress(InputError):  # without the points a spectrum may be flat, and then it stays unlike the others
            corrected = scatter.correct(own, subjects).values
            rest.values[np.isin(np.repeat(np.arange(len(rest)), rest.counts), subjects)] = (
                corrected - axis.center
            ) / axis.scale
        return rest

    def plain_scores(self, curves: list[Curves], known: Floats) -> Scores:
        """From all the points of the standardised `curves`, and known columns without gaps."""
        if not any_censored(curves):
            return Scores(self.curves, curves, known, self.outlier_spread, priors=self._priors)
        laws = [
            Law(curve.basis, np.column_stack([curve.effects, curve.loadings]), prior.triangular_root, prior.noise)
            for curve, prior in zip(self.curves, self._priors, strict=True)
        ]
        gaussian, unsettled = as_gaussian(laws, curves, known)
        scores = self.plain_scores(gaussian, known)
        scores.unsettled = unsettled
        return scores

    @cached_property
    def _priors(self) -> list[Prior]:
        return [prior_of(curve) for curve in self.curves]

    def __getstate__(self) -> dict[str, Any]:
        """Without the priors, whose factorisations can be far larger than the model."""
        return {name: value for name, value in vars(self).items() if name != "_priors"}

    def filling_variance(self, scores: Scores, weights: Floats) -> Floats:
        """What filled covariates leave unknown of the predictors that have these columns of `weights`, (n, q)."""
        variances = np.zeros((len(scores.known), weights.shape[1]))
        for k in range(weights.shape[1] if scores.filling else 0):
            slopes = scores.filling.sensitivities(self.curves, scores, self.whitening, weights[:, k])
            variances[scores.filling.rows, k] = np.einsum("ij,ijk,ik->i", slopes, scores.filling.covariance, slopes)
        return variances
