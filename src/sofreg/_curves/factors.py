"""The posterior of the factors that a subject's curves share.

A subject's coefficients on one curve are ``shapes @ (known, u) + residual``: `known` holds a one and
the covariates, u is standard normal, and the residual is already absorbed in the whitened blocks.
Per-subject arrays have a padding last row of zeros, which the blocks' padding points to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from sofreg._curves.blocks import Block
from sofreg._data.arrays import Floats, Ints
from sofreg._numerics.linalg import inverse_cholesky, log_determinants

_LONGEST_TAIL = 4.0  # so that a median near zero cannot switch the outlier rule off


@dataclass(frozen=True)
class Factors:
    """Gaussian posteriors of u for n subjects and r factors."""

    mean: Floats  # (n + 1, r)
    covariance: Floats  # (n + 1, r, r)
    log_determinant: float  # of the precisions, summed


class FactorEvidence:
    """Accumulates the factors' normal equations over blocks and curves.

    With W_i the whitened design times the loadings, and e_i the whitened values less the known effects::

        precision_i = I + sum W_i' W_i,    gradient_i = sum W_i' e_i,    E[u_i] = inverse(precision_i) gradient_i
    """

    def __init__(self, known: Floats, rank: int) -> None:
        self.known = known
        self.precision = np.tile(np.eye(rank), (len(known), 1, 1))
        self.gradient = np.zeros((len(known), rank))

    def add(self, block: Block, whitened_shapes: Floats, loading_variances: Floats | None = None) -> None:
        """Add a whitened block, given its design times the shapes, (P, d, J).

        `loading_variances`, (r,), are the loadings' posterior variances per whitened observation.
        """
        fixed = self.known.shape[1]
        effects, loadings = whitened_shapes[..., :fixed], whitened_shapes[..., fixed:]
        if not loadings.size:
            return
        information = loadings.mT @ loadings
        if loading_variances is not None:
            observations = np.minimum(block.points, block.design.shape[1])
            information += observations[:, None, None] * np.diag(loading_variances)
        residuals = block.values - self.known[block.rows] @ effects.mT
        self.precision[block.rows] += information[:, None]
        self.gradient[block.rows] += residuals @ loadings

    def posterior(self) -> Factors:
        if not self.gradient.size:
            return Factors(self.gradient, self.precision, 0.0)
        self.precision[-1] = np.eye(self.gradient.shape[1])
        roots = inverse_cholesky(self.precision)
        covariance = roots.mT @ roots
        covariance[-1] = 0
        mean = (covariance @ self.gradient[..., None])[..., 0]
        return Factors(mean, covariance, float(log_determinants(roots).sum()))


def with_padding_row(rows: Floats) -> Floats:
    """Append the padding subject."""
    return np.concatenate([rows, np.zeros((1, *rows.shape[1:]))])


class OutlierRule:
    """Compares squared Mahalanobis distances with their chi-squared laws, for subjects with these point counts."""

    def __init__(self, points: Ints) -> None:
        counts, which = np.unique(np.maximum(points, 1), return_inverse=True)
        self._median = chdtri(counts, 0.5)[which]
        self._upper_decile = chdtri(counts, 0.1)[which]
        # Real curves have heavier tails than Gaussian ones, so only the far tail counts.
        self.limit = 3 * chdtri(counts, 1e-4)[which]

    def inflation(self, distances: Floats) -> float:
        """The factor by which the limit is widened; at least one.

        It is that by which the distances' 90% point exceeds the Gaussian model's, times that by which their tail is
        longer: the same excess once more, over the median's.
        """
        upper = np.sort(distances / self._upper_decile)[int(0.9 * (len(distances) - 1))]
        middle = np.median(distances / self._median)
        return max(1.0, float(upper * np.clip(upper / max(middle, 1e-300), 1, _LONGEST_TAIL)))

    def outlier_weights(self, distances: Floats, inflation: float) -> Floats:
        """``min(1, limit / distance)``, (n,), with the limit widened by `inflation`."""
        limit = self.limit * inflation
        return limit / np.maximum(distances, limit)
