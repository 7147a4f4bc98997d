"""Everything that a fitted `CurveScores` keeps."""

from dataclasses import dataclass

from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats


@dataclass(frozen=True)
class ScoresState:
    """The curve model and each curve's q leading components, in standard units.

    The components are kept and not computed again: where eigenvalues are equal, as for a sine and its cosine,
    another machine could pick other eigenfunctions, and the columns would change their meaning.
    """

    predictors: PredictorModel
    eigenvalues: tuple[Floats, ...]  # per curve, (q,)
    eigenfunctions: tuple[Floats, ...]  # per curve, their coefficients in the basis, (K, q)
    column_times: Floats | None = None  # what the columns of a bare array stand for

    def __post_init__(self) -> None:
        for curve, values, functions in zip(self.predictors.curves, self.eigenvalues, self.eigenfunctions, strict=True):
            if values.ndim != 1 or not len(values) or functions.shape != (curve.basis.size, len(values)):
                raise ValueError(f"the components of curve {curve.axis.name!r} do not fit its basis")
