"""Subjects with many points at times of their own, kept as sums whose size does not depend on the points.

With Sigma the coefficients' covariance, B the design and z the measurements, one factorisation serves::

    A = inverse(Sigma) + B' B / noise
    B' inverse(V) B = inverse(Sigma) - inverse(Sigma) inverse(A) inverse(Sigma)
    B' inverse(V) z = inverse(Sigma) inverse(A) B' z / noise
    log det V = log det A + log det Sigma + points log noise
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._curves.stacks.base import Prior
from sofreg._curves.stacks.long import WORST_CONDITION, InCoefficients, LongBlock
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves
from sofreg._numerics.basis import Basis
from sofreg._numerics.triangular import Triangles, padded_order
from sofreg._numerics.wave_sums import cross_products, wave_sums


@dataclass(frozen=True)
class SummedBlock(LongBlock):
    """Each subject's sums over its points."""

    sums: Floats  # see `wave_sums`
    projections: Floats  # (P, K) B' z
    squares: Floats  # (P,) z' z

    @classmethod
    def of(cls, curves: Curves, basis: Basis, subjects: Ints) -> Self:
        own = curves[subjects]
        weights = np.ones(len(own.values)) if own._weights is None else own._weights
        sums, projections = wave_sums(basis, own.times, own.values, own.offsets, weights)
        squares = np.add.reduceat(weights * own.values**2, own.offsets[:-1])
        return cls(subjects[:, None], np.ones_like(subjects), own.counts, curves, basis, sums, projections, squares)

    @property
    def size(self) -> int:
        return len(self.rows) * self.basis.size**2

    def _is_accurate(self, prior: Prior) -> bool:
        return super()._is_accurate(prior) and prior.condition < WORST_CONDITION

    def _from_normal_equations(self, prior: Prior) -> "Summed":
        count, size = self.projections.shape
        precision, log_determinant = prior.precision_and_log_determinant
        start = np.eye(padded_order(size))
        start[:size, :size] = precision if precision.ndim == 2 else np.diag(precision)
        sums = self.sums / prior.noise

        def write(part: slice, out: Floats) -> None:
            cross_products(self.basis, sums[part], start, out)

        factors = Triangles.factorise(count, len(start), write)
        means = factors.solve(self.projections[:, None] / prior.noise)[:, 0]
        distances = np.maximum(self.squares - np.vecdot(means, self.projections), 0) / prior.noise
        log_determinant = count * log_determinant + self.points.sum() * np.log(prior.noise)
        log_determinant += factors.log_determinant()
        stack = self.rows, self.members, self.points, *Summed.unit_values(count, size), float(log_determinant)
        return Summed(*stack, np.column_stack([_apply(precision, means), distances]), precision, factors)


@dataclass(frozen=True)
class Summed(InCoefficients):
    """A `SummedBlock`, factorised."""

    prior_precision: Floats  # (K, K), or its diagonal
    factors: Triangles  # of the A

    @property
    def size(self) -> int:
        return self.factors.rows.size

    def information_times(self, coefficients: Floats) -> Floats:
        explained = coefficients - self.factors.solve(_apply(self.prior_precision, coefficients))
        return _apply(self.prior_precision, explained)

    def gram(self) -> Floats:
        precision, size = self.prior_precision, len(self.prior_precision)
        covariance = self.factors.inverse_total()[:size, :size]
        gram = _apply(precision, len(self.rows) * np.eye(size) - _apply(precision, covariance).T)
        return np.asarray(gram + gram.T) / 2


def _apply(matrix: Floats, rows: Floats) -> Floats:
    """Each row times a symmetric matrix, which may be given by its diagonal."""
    return rows * matrix if matrix.ndim == 1 else (rows.reshape(-1, len(matrix)) @ matrix).reshape(rows.shape)
