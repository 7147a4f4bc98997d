"""Subjects with a few points at times of their own. Only each subject's d x d covariance is stored.

Arrays have the subjects along their last axis in memory, and the interface's (P, ...) arrays are views of those.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._curves.stacks.base import Block, Conditioned, Prior
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves, root_weights
from sofreg._numerics import small_systems
from sofreg._numerics.basis import Basis
from sofreg._numerics.short_designs import ShortDesigns
from sofreg._numerics.triangular import multiply_in_place

_POINTS_AT_ONCE = 1280  # whose designs are written out; they stay in the second-level cache


@dataclass(frozen=True)
class ShortBlock(Block):
    """P subjects, each a pattern of its own, padded to d points."""

    designs: ShortDesigns
    values: Floats  # (P, 1, d)

    @classmethod
    def of(cls, curves: Curves, basis: Basis, subjects: Ints) -> Self:
        points = curves.counts[subjects]
        steps = np.arange(points.max())[:, None]
        where = curves.offsets[subjects] + steps
        scales = np.where(steps < points, root_weights(curves, where), 0.0)
        designs = ShortDesigns.of(basis, curves.times.take(where, mode="clip"), scales)
        values = curves.values.take(where, mode="clip") * scales
        return cls(subjects[:, None], np.ones_like(subjects), points, designs, values.T[:, None])

    @property
    def size(self) -> int:
        return self.values.size * self.designs.size

    def given(self, prior: Prior) -> "Factorised":
        count, _, order = self.values.shape
        factors = np.empty((order, order, count))
        for part in _parts(count, order):
            factors[..., part] = _covariances(self.designs.values(part), prior)
        diagonal = np.einsum("iip->ip", factors)  # a view
        diagonal += prior.noise
        small_systems.factorise(factors)
        log_determinant = -2 * np.log(diagonal).sum() + (self.points.sum() - diagonal.size) * np.log(prior.noise)
        if not np.isfinite(log_determinant):
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        stack = self.rows, self.members, self.points, self.values, np.zeros((count, 1)), float(log_determinant)
        return Factorised(*stack, self.designs, factors)


@dataclass(frozen=True)
class Factorised(Conditioned):
    """The values as they were measured, and the Cholesky factors of their covariances."""

    designs: ShortDesigns
    factors: Floats  # (d, d, P), see `small_systems.factorise`

    @property
    def size(self) -> int:
        return self.values.size * self.designs.size

    def own(self, per_subject: Floats) -> Floats:
        return per_subject.T.take(self.rows.T, axis=-1).T

    def times(self, coefficients: Floats) -> Floats:
        return self.designs.times(coefficients.T).T

    def times_scaled(self, scales: Floats, coefficients: Floats) -> Floats:
        return _subjects_first(self.designs.times(scales, coefficients[:, 0].T))

    def weigh(self, errors: Floats) -> Floats:
        weighed = np.array(_subjects_last(errors), order="C")
        small_systems.substitute(self.factors, weighed, False)
        small_systems.substitute(self.factors, weighed, True)
        return _subjects_first(weighed)

    def back(self, weighed: Floats) -> Floats:
        return _subjects_first(self.designs.back(_subjects_last(weighed)))

    def back_total(self, weighed: Floats) -> Floats:
        return self.designs.back_total(_subjects_last(weighed)).T

    def gram(self) -> Floats:
        gram = np.zeros((self.designs.size, self.designs.size))
        for part in _parts(len(self.rows), len(self.factors)):
            design = self.designs.values(part)
            small_systems.substitute(np.ascontiguousarray(self.factors[..., part]), design, False)
            whitened = design.reshape(len(design), -1)
            gram += whitened @ whitened.T
        return gram


def _parts(count: int, order: int) -> list[slice]:
    step = max(_POINTS_AT_ONCE // (8 * order), 4) * 8  # whole vector registers
    return [slice(start, start + step) for start in range(0, count, step)]


def _covariances(design: Floats, prior: Prior) -> Floats:
    """The lower triangles of ``B covariance B'``: from (K, d, P), which is overwritten, to (d, d, P)."""
    size, order, count = design.shape
    variances, covariances = prior.covariance, np.zeros((order, order, count))
    if variances.ndim == 2:
        multiply_in_place(prior.triangular_root, design.reshape(size, -1))
        variances = np.ones(size)
    small_systems.add_products(design, variances, covariances)
    return covariances


def _subjects_last(array: Floats) -> Floats:
    return array.transpose(1, 2, 0)


def _subjects_first(array: Floats) -> Floats:
    return array.transpose(2, 0, 1)
