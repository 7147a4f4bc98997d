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

from sofreg._curves.stacks.base import Block, InCoefficients, Prior
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves
from sofreg._numerics import triangular
from sofreg._numerics.basis import Basis
from sofreg._numerics.wave_sums import cross_products, wave_sums

_BAND = 40  # rows of the triangular factors that are multiplied at once, without the zeros beside them


@dataclass(frozen=True)
class SummedBlock(Block):
    """P subjects, each a pattern of its own."""

    basis: Basis
    sums: Floats  # see `wave_sums`
    projections: Floats  # (P, K) B' z
    squares: Floats  # (P,) z' z

    @classmethod
    def of(cls, curves: Curves, basis: Basis, subjects: Ints) -> Self:
        own = curves[subjects]
        sums, projections = wave_sums(basis, own.times, own.values, own.offsets)
        squares = np.add.reduceat(own.values**2, own.offsets[:-1])
        return cls(subjects[:, None], np.ones_like(subjects), own.counts, basis, sums, projections, squares)

    @property
    def size(self) -> int:
        return len(self.rows) * self.basis.size**2

    def given(self, prior: Prior) -> "Summed":
        count, size = self.projections.shape
        precision, log_determinant = prior.precision_and_log_determinant
        start = np.eye(triangular.padded_order(size))
        start[:size, :size] = precision if precision.ndim == 2 else np.diag(precision)
        factors: Floats = np.asarray(np.linalg.cholesky(cross_products(self.basis, self.sums / prior.noise, start)))

        means = _solve(factors, self.projections[:, None] / prior.noise)[:, 0]
        distances = np.maximum(self.squares - np.vecdot(means, self.projections), 0) / prior.noise
        log_determinant = count * log_determinant + self.points.sum() * np.log(prior.noise)
        log_determinant += 2 * np.log(np.diagonal(factors, axis1=1, axis2=2)).sum()
        stack = self.rows, self.members, self.points, *Summed.unit_values(count, size), float(log_determinant)
        return Summed(*stack, np.column_stack([_apply(precision, means), distances]), precision, factors)


@dataclass(frozen=True)
class Summed(InCoefficients):
    """A `SummedBlock`, factorised."""

    prior_precision: Floats  # (K, K), or its diagonal
    factors: Floats  # (P, order, order) Cholesky factors of the A, padded

    @property
    def size(self) -> int:
        return self.factors.size

    def information_times(self, coefficients: Floats) -> Floats:
        explained = coefficients - _solve(self.factors, _apply(self.prior_precision, coefficients))
        return _apply(self.prior_precision, explained)

    def gram(self) -> Floats:
        precision, size = self.prior_precision, len(self.prior_precision)
        inverses = np.zeros(self.factors.shape)
        triangular.invert(self.factors, inverses)
        covariance = np.zeros((size, size))  # the sum of the inverse(A)
        for start in range(0, size, _BAND):
            stop = min(start + _BAND, size)
            band = inverses[:, start:stop, :stop].reshape(-1, stop)
            covariance[:stop, :stop] += band.T @ band
        gram = _apply(precision, len(self.rows) * np.eye(size) - _apply(precision, covariance).T)
        return np.asarray(gram + gram.T) / 2


def _apply(matrix: Floats, rows: Floats) -> Floats:
    """Each row times a symmetric matrix, which may be given by its diagonal."""
    return rows * matrix if matrix.ndim == 1 else (rows.reshape(-1, len(matrix)) @ matrix).reshape(rows.shape)


def _solve(factors: Floats, vectors: Floats) -> Floats:
    """``inverse(A)`` times each of the `vectors`, (P, q, K)."""
    padded = np.zeros((*vectors.shape[:2], factors.shape[1]))
    padded[..., : vectors.shape[2]] = vectors
    triangular.solve(factors, padded)
    return padded[..., : vectors.shape[2]]
