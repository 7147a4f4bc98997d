"""From predictors to the columns of the outcome regression."""

from dataclasses import dataclass

from sofreg._curves.covariates import Covariate, known_columns
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.outliers import without_wild_points
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some
from sofreg._data.predictors import Predictors


@dataclass(frozen=True)
class PredictorModel:
    """Everything that is learned without the outcome.

    The regression's columns are the whitened known columns, then each curve's scores times its Gram
    matrix, so that a curve's coefficients are those of its slope in the basis.
    """

    curves: tuple[CurveModel, ...]
    covariates: tuple[Covariate, ...]
    whitening: Floats  # (fixed, fixed) makes the known columns orthonormal
    outlier_spread: float  # see OutlierRule.inflation
    drops_wild_points: bool = True  # not so in models of format 1

    def __post_init__(self) -> None:
        fixed = 1 + len(self.labels)
        if (
            len({curve.loadings.shape[1] for curve in self.curves}) != 1
            or any(curve.effects.shape[1] != fixed for curve in self.curves)
            or self.whitening.shape != (fixed, fixed)
            or not self.outlier_spread > 0
        ):
            raise ValueError("the curves and covariates do not fit together")

    @property
    def names(self) -> list[str]:
        return [curve.axis.name for curve in self.curves]

    @property
    def labels(self) -> list[str]:
        """Of the covariates' columns."""
        return [label for covariate in self.covariates for label in covariate.labels]

    @property
    def fixed(self) -> int:
        """The number of known columns: the intercept and the coded covariates."""
        return len(self.whitening)

    @property
    def width(self) -> int:
        """The number of columns in the regression."""
        return self.columns(len(self.curves) - 1).stop

    def to_features(self, array: Floats) -> Floats:
        """Apply, along the first axis, the symmetric map from (known columns, scores) to the regression's columns."""
        result = array.copy()
        for i, curve in enumerate(self.curves):
            result[self.columns(i)] = curve.basis.gram @ array[self.columns(i)]
        return result

    def columns(self, index: int) -> slice:
        """Where a curve's coefficients sit."""
        start = self.fixed + sum(curve.basis.size for curve in self.curves[:index])
        return slice(start, start + self.curves[index].basis.size)

    def index(self, name: str | None) -> int:
        """The position of a curve; its name may be left out when it is the only one."""
        if name is None and len(self.curves) == 1:
            return 0
        if name not in self.names:
            raise InputError(f"Name one of the model's curves, {some(self.names, 20)}, with name=...; got {name!r}.")
        return self.names.index(name)

    def score(self, predictors: Predictors) -> Scores:
        curves = [curve.axis.standardise(predictors.curves[curve.axis.name]) for curve in self.curves]
        known = known_columns(self.covariates, predictors) @ self.whitening
        return self.cleaned(Scores(self.curves, curves, known, self.outlier_spread), curves)

    def cleaned(self, scores: Scores, curves: list[Curves]) -> Scores:
        """The `scores` of these standardised curves, made again without any wild points."""
        if self.drops_wild_points:
            curves, lost = without_wild_points(self.curves, curves, scores)
            if lost.any():
                scores = Scores(self.curves, curves, scores.known, self.outlier_spread)
                scores.wild_points = lost
        return scores
