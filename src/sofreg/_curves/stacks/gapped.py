"""Subjects who miss some times of a fine grid. The whole grid is factorised once, and each subject's gaps alone.

With Q the inverse of the covariance on the whole grid and M a subject's missing times, the precision of its other
points is ``Q - Q[:, M] inverse(Q[M, M]) Q[M, :]``. So it costs by what it misses, and not by what it has.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._curves.stacks.base import Prior
from sofreg._curves.stacks.long import InCoefficients, LongBlock
from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.curves import Curves
from sofreg._numerics.compiled import kernel
from sofreg._numerics.details import DetailedBasis
from sofreg._numerics.linalg import whiten
from sofreg._numerics.triangular import Triangles, padded_order

_LONGEST_GRID = 4000  # Q is held whole


def nearly_complete(curves: Curves, basis: DetailedBasis, candidates: Bools) -> Bools:
    """Which of the `candidates` have half the times of the details' grid or more, each once, and no others."""
    grid = basis.details.times
    if len(grid) > _LONGEST_GRID or not candidates.any():
        return np.zeros(len(curves), dtype=bool)
    owners, places = _places(curves, grid)
    seen = np.zeros((len(curves), len(grid)), dtype=bool)
    seen[owners, places] = grid[places] == curves.times
    return np.asarray(candidates & (seen.sum(axis=1) == curves.counts) & (2 * curves.counts >= len(grid)))


def _places(curves: Curves, grid: Floats) -> tuple[Ints, Ints]:
    """For each point, its subject and its position on the grid."""
    return np.repeat(np.arange(len(curves)), curves.counts), np.searchsorted(grid[:-1], curves.times)


@dataclass(frozen=True)
class _WholeGrid:
    """The law of a subject who has all p times. Index p stands for a gap that is only padding."""

    span: Floats  # (p + 1, d) orthonormal, and holds the design B
    whitening: Floats  # (d, d) of the values along the span
    design: Floats  # (d, K) whitened
    noise: float
    log_determinant: float

    @classmethod
    def of(cls, basis: DetailedBasis, prior: Prior) -> Self:
        span, design = np.linalg.qr(basis(basis.details.times))
        points, order = span.shape
        (design,), (whitening,), (inside,) = whiten(design[None], prior.covariance, prior.noise, np.eye(order)[None])
        log_determinant = float(inside + (points - order) * np.log(prior.noise))
        return cls(np.pad(span, ((0, 1), (0, 0))), whitening, design, prior.noise, log_determinant)

    @cached_property
    def precision(self) -> Floats:
        """Q, (p + 1, p + 1)."""
        return np.ascontiguousarray(self.weigh(np.eye(len(self.span))))

    @cached_property
    def weighed_design(self) -> Floats:
        """Q B, (p + 1, K)."""
        return self.span @ (self.whitening @ self.design)

    @cached_property
    def information(self) -> Floats:
        """B' Q B, (K, K)."""
        return self.design.T @ self.design

    def weigh(self, table: Floats) -> Floats:
        """Each row times Q."""
        along = table @ self.span
        return table / self.noise + (along @ self.whitening @ self.whitening.T - along / self.noise) @ self.span.T

    def weighed_values(self, table: Floats) -> Floats:
        """For each row z, ``B' Q z`` and then ``z' Q z``."""
        along = table @ self.span
        white, outside = along @ self.whitening, table - along @ self.span.T
        distances = np.vecdot(white, white) + np.vecdot(outside, outside) / self.noise
        return np.column_stack([white @ self.design, distances])


@dataclass(frozen=True)
class GappedBlock(LongBlock):
    """The subjects as rows of a table."""

    basis: DetailedBasis
    table: Floats  # (P, p + 1) the measurements, and zero in the gaps
    gaps: Ints  # (P, order) their positions, padded with p

    @classmethod
    def of(cls, curves: Curves, basis: DetailedBasis, subjects: Ints) -> Self:
        own, length = curves[subjects], len(basis.details.times)
        table, missing = np.zeros((len(own), length + 1)), np.ones((len(own), length), dtype=bool)
        places = _places(own, basis.details.times)
        table[places], missing[places] = own.values, False
        gaps = np.full((len(own), padded_order(length - int(own.counts.min()) + 1)), length)
        gaps[np.arange(gaps.shape[1]) < length - own.counts[:, None]] = np.nonzero(missing)[1]
        return cls(subjects[:, None], np.ones_like(subjects), own.counts, curves, basis, table, gaps)

    @property
    def size(self) -> int:
        return self.gaps.size * self.gaps.shape[1] + self.table.size * self.basis.size

    def _from_normal_equations(self, prior: Prior) -> "Gapped":
        if self.basis not in prior.on_grid:
            prior.on_grid[self.basis] = _WholeGrid.of(self.basis, prior)
        whole = prior.on_grid[self.basis]
        count, order = self.gaps.shape
        factors = Triangles.factorise(count, order, lambda part, out: _gather(whole.precision, self.gaps[part], out))

        # With the gaps at their conditional means, the whole grid's formulas give those of the points.
        filled = self.table - _solve_in_gaps(factors, self.gaps, whole.weigh(self.table)[:, None])[:, 0]
        log_determinant = count * whole.log_determinant + factors.log_determinant()
        stack = self.rows, self.members, self.points, *Gapped.unit_values(count, self.basis.size)
        return Gapped(*stack, float(log_determinant), whole.weighed_values(filled), whole, self.gaps, factors)


@dataclass(frozen=True)
class Gapped(InCoefficients):
    """A `GappedBlock`, factorised."""

    whole: _WholeGrid
    gaps: Ints
    factors: Triangles  # of the Q[M, M]

    @property
    def size(self) -> int:
        return self.factors.rows.size

    def information_times(self, coefficients: Floats) -> Floats:
        flat, weighed_design = coefficients.reshape(-1, coefficients.shape[2]), self.whole.weighed_design
        on_grid = (flat @ weighed_design.T).reshape(*coefficients.shape[:2], -1)
        lost = _solve_in_gaps(self.factors, self.gaps, on_grid).reshape(len(flat), -1) @ weighed_design
        return np.asarray(flat @ self.whole.information - lost).reshape(coefficients.shape)

    def gram(self) -> Floats:
        in_gaps = self.whole.weighed_design[self.gaps]  # (P, order, K)
        lost = (self.factors.solve(in_gaps.mT) @ in_gaps).sum(axis=0)
        return np.asarray(len(self.rows) * self.whole.information - lost)


def _solve_in_gaps(factors: Triangles, gaps: Ints, on_grid: Floats) -> Floats:
    """``inverse(Q[M, M])`` times the gaps' entries of `on_grid`, (P, q, p + 1), put back in their places."""
    in_gaps = factors.solve(np.take_along_axis(on_grid, gaps[:, None], axis=2))
    solved = np.zeros(on_grid.shape)
    np.put_along_axis(solved, gaps[:, None], in_gaps, axis=2)
    return solved


@kernel
def _gather(precision: Floats, gaps: Ints, out: Floats) -> None:
    """The upper triangle of each Q[M, M], with the identity where M is padding."""
    for p in range(len(gaps)):
        for a, gap in enumerate(gaps[p]):
            row, later, own = precision[gap], gaps[p, a:], out[p, a, a:]
            for b in range(len(later)):
                own[b] = row[later[b]]
            if gap == len(precision) - 1:
                own[:] = 0.0
                own[0] = 1.0
