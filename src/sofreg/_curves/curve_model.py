"""The fitted Gaussian law of one functional predictor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sofreg._curves.axis import Axis
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis
from sofreg._numerics.details import DetailedBasis, Details
from sofreg._numerics.linalg import psd_root
from sofreg._numerics.roots import pivoted_cholesky

_KNOWN_COMPONENTS = 10


@dataclass(frozen=True)
class CurveModel:
    """Basis coefficients are ``effects @ known + loadings @ u + residual``, in the axis's standard units.

    `known` is a one and the whitened covariates; the standard normal u is shared with the other curves.
    """

    axis: Axis
    effects: Floats  # (K, 1 + covariates)
    loadings: Floats  # (K, factors)
    residual_covariance: Floats  # (K, K)
    estimation_covariance: Floats  # (K, K) the error in effects and loadings, averaged over new subjects
    noise_variance: float
    mean_points: float  # per training subject
    grid: Floats | None  # the times that all training subjects shared, if they did
    details: Details | None = None  # functions that follow the waves in the basis
    censored_share: float = 0.0  # of the training points

    def __post_init__(self) -> None:
        size = len(self.residual_covariance)
        shapes_fit = (
            self.residual_covariance.shape == (size, size)
            and self.effects.ndim == self.loadings.ndim == 2
            and len(self.effects) == len(self.loadings) == size
            and self.estimation_covariance.shape == (size, size)
            and (self.grid is None or self.grid.ndim == 1)
        )
        waves = self.basis.waves.size
        if not shapes_fit or waves < 3 or (self.axis.periodic and waves % 2 == 0):
            raise ValueError(f"the arrays of curve {self.axis.name!r} do not fit together")
        if not (self.noise_variance > 0 and (np.diag(self.residual_covariance) >= 0).all()):
            raise ValueError(f"curve {self.axis.name!r} has a variance that is not positive")

    @cached_property
    def basis(self) -> Basis:
        size, periodic = len(self.effects), self.axis.periodic
        return Basis(size, periodic) if self.details is None else DetailedBasis(size, periodic, self.details)

    @property
    def predictive_covariance(self) -> Floats:
        """Of a new subject's coefficients, given its covariates and factors."""
        return self.residual_covariance + self.estimation_covariance

    @cached_property
    def predictive_root(self) -> Floats:
        """A root of the covariance of a new subject's coefficients, given its covariates alone."""
        return np.column_stack([psd_root(self.predictive_covariance), self.loadings])

    @cached_property
    def known_directions(self) -> Floats:
        """The residual covariance's leading components that stand above the noise, each times its deviation, (K, q)."""
        root = pivoted_cholesky(self.residual_covariance)[0].T
        variances, directions = np.linalg.eigh(root.T @ self.basis.gram @ root)
        clear = np.count_nonzero(variances > 10 * self.noise_variance / self.mean_points)
        count = int(np.clip(clear, 1, _KNOWN_COMPONENTS + self.basis.size - self.basis.waves.size))
        return np.asarray(root @ directions[:, -count:])

    @property
    def covariance(self) -> Floats:
        """Of the coefficients over the whole population, covariates included."""
        directions = np.column_stack([self.effects[:, 1:], self.loadings])
        return np.asarray(self.residual_covariance + directions @ directions.T)

    def principal_components(self) -> tuple[Floats, Floats]:
        """Eigenvalues on the unit interval, largest first, (q,), and the eigenfunctions' coefficients, (K, q)."""
        root = psd_root(self.covariance)
        values, vectors = np.linalg.eigh(root.T @ self.basis.gram @ root)
        kept = np.flatnonzero(values > 1e-10 * values[-1])[::-1]
        functions = root @ vectors[:, kept] / np.sqrt(values[kept])
        # An eigenvector's sign is arbitrary, so fix it to keep fits reproducible.
        peaks = functions[np.abs(functions).argmax(axis=0), range(len(kept))]
        return values[kept], functions * np.sign(peaks)
