"""Everything that a fitted estimator knows."""

from dataclasses import dataclass

import numpy as np

from sofreg._data.arrays import Floats


@dataclass(frozen=True)
class Constants:
    """The paper's C_L (or c_L under the common design), C_V, M_0 and R."""

    band_factor: float
    energy_factor: float
    floor_factor: float
    radius: float


@dataclass(frozen=True)
class Block:
    """The frequencies with ``lowest <= |r| <= highest``, and what became of them, on the standardised scale."""

    lowest: int
    highest: int
    energy: float
    threshold: float
    smallest_eigenvalue: float
    eigenvalue_floor: float
    kept: bool
    reason: str


@dataclass(frozen=True)
class FourierFit:
    """A slope in the trigonometric basis, and the curve model that prediction needs.

    `eigenvalues` and `coefficients` are in the order 0, 1, -1, 2, -2, ..., with time rescaled to [0, 1].
    """

    domain: tuple[float, float]
    design: str
    pilot: str
    n_subjects: int
    points_per_subject: float
    column_times: Floats | None  # what the columns of a plain array stand for
    mean_times: Floats
    mean_values: Floats
    response_mean: float
    intercept: float
    curve_variance: float
    eigenvalues: Floats
    coefficients: Floats
    blocks: tuple[Block, ...] = ()
    constants: Constants | None = None

    def __post_init__(self) -> None:
        for name in ("column_times", "mean_times", "mean_values", "eigenvalues", "coefficients"):
            array = getattr(self, name)
            if array is not None and (array.ndim != 1 or not array.size or not np.isfinite(array).all()):
                raise ValueError(f"{name} must be a non-empty vector of finite numbers.")
        if self.eigenvalues.shape != self.coefficients.shape or len(self.coefficients) % 2 == 0:
            raise ValueError("eigenvalues and coefficients must have the same odd length.")
        if self.mean_times.shape != self.mean_values.shape or (np.diff(self.mean_times) < 0).any():
            raise ValueError("mean_times must be sorted, with one of mean_values for each.")
        if len(self.domain) != 2 or not self.domain[0] < self.domain[1]:
            raise ValueError("domain must be (start, end) with start < end.")
        if self.design not in ("independent", "common"):
            raise ValueError("design must be 'independent' or 'common'.")
        if not np.isfinite([*self.domain, self.response_mean, self.intercept, self.curve_variance]).all():
            raise ValueError("domain, response_mean, intercept and curve_variance must be finite.")
        if not (self.n_subjects > 0 and self.points_per_subject > 0 and self.curve_variance >= 0):
            raise ValueError("n_subjects and points_per_subject must be positive, and curve_variance not negative.")
