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


@dataclass(frozen=True)
class Factors:
    """Gaussian posteriors of u for n subjects and r factors."""

    mean: Floats  # (n + 1, r)
    covariance: Floats  # (n + 1, r, r)
    log_determinant: float  # of the precisions, summed


class FactorEvidence:
    """Collects what each block says about the subjects' factors."""

    def __init__(self, known: Floats, rank: int) -> None:
        self.known = known
        self.precision = np.tile(np.eye(rank), (len(known), 1, 1))
        self.gradient = np.zeros((len(known), rank))

    def add(self, block: Block, seen_shapes: Floats, blur: Floats | None = None) -> None:
        """Add a whitened block; `blur` is the loadings' own posterior variance per observation."""
        fixed, loadings = seen_shapes[..., : self.known.shape[1]], seen_shapes[..., self.known.shape[1] :]
        if not loadings.size:
            return
        information = loadings.mT @ loadings
        if blur is not None:
            information += np.minimum(block.points, block.design.shape[1])[:, None, None] * np.diag(blur)
        self.precision[block.rows] += information[:, None]
        self.gradient[block.rows] += (block.values - self.known[block.rows] @ fixed.mT) @ loadings

    def posterior(self) -> Factors:
        if not self.gradient.size:
            return Factors(self.gradient, self.precision, 0.0)
        self.precision[-1] = np.eye(self.gradient.shape[1])
        roots = inverse_cholesky(self.precision)
        covariance = roots.mT @ roots
        covariance[-1] = 0
        return Factors(
            (covariance @ self.gradient[..., None])[..., 0], covariance, float(log_determinants(roots).sum())
        )


def with_padding_row(rows: Floats) -> Floats:
    """Append the padding subject."""
    return np.concatenate([rows, np.zeros((1, *rows.shape[1:]))])


class OutlierRule:
    """Says how far past the ordinary a squared Mahalanobis distance is, for subjects with these point counts."""

    def __init__(self, points: Ints) -> None:
        counts, which = np.unique(np.maximum(points, 1), return_inverse=True)
        self._high = chdtri(counts, 0.1)[which]
        # Real curves have heavier tails than Gaussian ones, so only the far tail counts.
        self._limit = 3 * chdtri(counts, 1e-4)[which]

    def spread(self, distances: Floats) -> float:
        """How much wider than the Gaussian model the bulk of the subjects is; at least one."""
        ratios = np.sort(distances / self._high)
        return max(1.0, float(ratios[int(0.9 * (len(ratios) - 1))]))

    def outlier_weights(self, distances: Floats, spread: float) -> Floats:
        """One for ordinary subjects, falling to zero as the distance grows past the limit."""
        limit = self._limit * spread
        return limit / np.maximum(distances, limit)
