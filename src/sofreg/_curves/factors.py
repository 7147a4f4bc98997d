"""The posterior of the factors that a subject's curves share.

A subject's coefficients on one curve are ``shapes @ (known, u) + residual``: `known` holds a one and
the covariates, u is standard normal, and the residual is already absorbed in the conditioned blocks.
Per-subject arrays have a padding last row of zeros, which the blocks' padding points to. They are in Fortran's
order, so that the subjects' small matrices lie side by side; see `products`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import chdtri

from sofreg._curves.stacks.base import Conditioned
from sofreg._data.arrays import Floats, Ints
from sofreg._numerics.linalg import inverse_cholesky, log_determinants, products

_LONGEST_TAIL = 4.0  # so that a median near zero cannot switch the outlier rule off


@dataclass(frozen=True)
class Factors:
    """Gaussian posteriors of u for n subjects and r factors."""

    mean: Floats  # (n + 1, r)
    covariance: Floats  # (n + 1, r, r)
    log_determinant: float  # of the precisions, summed


@dataclass(frozen=True)
class SeenShapes:
    """What one block's subjects see of the shapes, and what that tells of their factors.

    With W_i the design times the loadings, Q_i the errors' precision, and e_i the values less the known effects::

        information_i = W_i' Q_i W_i,    gradient_i = W_i' Q_i e_i
    """

    shapes: Floats  # (P, d, J) the design times the shapes
    weighed_loadings: Floats  # (P, r, d) W' Q
    information: Floats  # (P, r, r)
    gradient: Floats  # (P, s, r)

    @classmethod
    def of(cls, block: Conditioned, coefficients: Floats, known: Floats) -> Self:
        """The shapes' `coefficients` are (K, J), and `known` is (n + 1, fixed)."""
        shapes, fixed = block.times(coefficients), known.shape[1]
        if shapes.shape[2] == fixed:
            return cls(shapes, shapes[..., fixed:].mT, np.empty((len(shapes), 0, 0)), np.empty((*block.rows.shape, 0)))
        weighed = block.weigh(shapes[..., fixed:].mT)
        information = products(weighed, shapes)
        gradient = products(block.values, weighed.mT) - products(block.own(known), information[..., :fixed].mT)
        return cls(shapes, weighed, information[..., fixed:], gradient)

    def residuals(self, block: Conditioned, regressors: Floats) -> Floats:
        """The values less the fitted shapes, (P, s, d); `regressors` is (n + 1, J)."""
        return block.values - products(block.own(regressors), self.shapes.mT)


class FactorEvidence:
    """Accumulates the factors' normal equations over blocks and curves::

    precision_i = I + sum of information_i,    E[u_i] = inverse(precision_i) sum of gradient_i
    """

    def __init__(self, subjects: int, rank: int) -> None:
        self.precision = np.zeros((subjects + 1, rank, rank), order="F")
        self.diagonal = np.einsum("ijj->ij", self.precision)  # a view
        self.diagonal += 1
        self.gradient = np.zeros((subjects + 1, rank), order="F")

    def add(self, block: Conditioned, seen: SeenShapes) -> None:
        if self.gradient.size:
            block.add_to(self.precision, seen.information[:, None])
            block.add_to(self.gradient, seen.gradient)

    def posterior(self) -> Factors:
        if not self.gradient.size:
            return Factors(self.gradient, self.precision, 0.0)
        self.precision[-1] = np.eye(self.gradient.shape[1])
        roots = inverse_cholesky(self.precision)
        covariance = products(roots.mT, roots)
        covariance[-1] = 0
        mean = products(covariance, self.gradient[..., None])[..., 0]
        return Factors(mean, covariance, float(log_determinants(roots).sum()))


def with_padding_row(rows: Floats) -> Floats:
    """Append the padding subject."""
    return np.asfortranarray(np.concatenate([rows, np.zeros((1, *rows.shape[1:]))]))


class OutlierRule:
    """Compares squared Mahalanobis distances with their chi-squared laws, for subjects with these point counts."""

    def __init__(self, points: Ints) -> None:
        self._points = np.maximum(points, 1)
        # Real curves have heavier tails than Gaussian ones, so only the far tail counts.
        self.limit = 3 * self.quantile(1e-4)

    def quantile(self, upper_tail: float) -> Floats:
        """Of each subject's chi-squared law."""
        counts = np.flatnonzero(np.bincount(self._points))
        table = np.zeros(counts.max(initial=0) + 1)
        table[counts] = chdtri(counts, upper_tail)
        return table[self._points]

    @cached_property
    def _decile_and_median(self) -> Floats:
        return np.array([self.quantile(0.1), self.quantile(0.5)])

    def inflation(self, distances: Floats) -> float:
        """The factor by which the limit is widened; at least one.

        It is that by which the distances' 90% point exceeds the Gaussian model's, times that by which their tail is
        longer: the same excess once more, over the median's.
        """
        over_decile, over_median = np.sort(distances / self._decile_and_median, axis=1)
        last = len(distances) - 1
        upper = float(over_decile[int(0.9 * last)])
        middle = float(over_median[last // 2] + over_median[(last + 1) // 2]) / 2
        return max(1.0, upper * min(max(upper / max(middle, 1e-300), 1), _LONGEST_TAIL))

    def kurtosis(self, distances: Floats) -> float:
        """Mardia's, over that of a Gaussian law; at least one."""
        scale = distances.sum() / self._points.sum()
        return max(1.0, float(distances @ distances / max(scale**2 * (self._points @ (self._points + 2)), 1e-300)))

    def outlier_weights(self, distances: Floats, inflation: float) -> Floats:
        """``min(1, limit / distance)``, (n,), with the limit widened by `inflation`."""
        limit = self.limit * inflation
        return limit / np.maximum(distances, limit)
