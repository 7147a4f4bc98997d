"""Subjects whose designs are stored, one for each time pattern."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sofreg._curves.stacks.base import Block, Conditioned, Prior
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves, root_weights
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import whiten


@dataclass(frozen=True)
class DesignBlock(Block):
    """d observations of K coefficients: longer curves are compressed to K, and shorter ones padded with zero rows."""

    design: Floats  # (P, d, K)
    values: Floats  # (P, s, d)
    leftover: Floats  # (P, s) sum of squares that is orthogonal to the basis

    @property
    def size(self) -> int:
        return self.design.size + self.values.size

    def given(self, prior: Prior) -> "Whitened":
        design, values, log_determinants = whiten(self.design, prior.covariance, prior.noise, self.values)
        total = self.members @ (log_determinants + (self.points - design.shape[1]) * np.log(prior.noise))
        return Whitened(self.rows, self.members, self.points, values, self.leftover / prior.noise, float(total), design)


@dataclass(frozen=True)
class Whitened(Conditioned):
    """With ``L L' = V``, design and values have been multiplied by the inverse of L, so the precision is one."""

    design: Floats  # (P, d, K)

    @property
    def size(self) -> int:
        return self.design.size + self.values.size

    @property
    def _flat_design(self) -> Floats:
        return self.design.reshape(-1, self.design.shape[-1])

    def times(self, coefficients: Floats) -> Floats:
        return (self._flat_design @ coefficients).reshape(*self.design.shape[:2], -1)

    def times_scaled(self, scales: Floats, coefficients: Floats) -> Floats:
        scaled = coefficients[:, None] * scales[:, None]
        return np.asarray(scaled.reshape(len(scaled), -1, scales.shape[1]) @ self.design.mT)

    def weigh(self, errors: Floats) -> Floats:
        return errors

    def back(self, weighed: Floats) -> Floats:
        return weighed @ self.design

    def back_total(self, weighed: Floats) -> Floats:
        return self._flat_design.T @ weighed.mT.reshape(-1, weighed.shape[1])

    def gram(self) -> Floats:
        if self.rows.shape[1] == 1:
            return self._flat_design.T @ self._flat_design
        scaled = (self.design * np.sqrt(self.members)[:, None, None]).reshape(self._flat_design.shape)
        return np.asarray(scaled.T @ scaled)


def stack_designs(curves: Curves, basis: Basis, rows: Ints, members: Ints, points: Ints) -> DesignBlock:
    """The arguments after the basis are those of `Stack`."""
    steps = np.arange(points.max())
    observed = steps < points[:, None]
    where = curves.offsets[rows][..., None] + steps
    design = basis(curves.times.take(where[:, 0], mode="clip"))
    design[~observed] = 0
    real = rows < len(curves)
    values = curves.values.take(where, mode="clip") * (observed[:, None] & real[..., None])
    if curves._weights is not None:  # the subjects of a pattern share their weights
        scales = np.asarray(root_weights(curves, where[:, 0]))
        design, values = design * scales[..., None], values * scales[:, None]
    leftover = np.zeros(rows.shape)
    if len(steps) > basis.size:
        design, values, leftover = _compress(design, values)
    return DesignBlock(rows, members, points, design, values, leftover)


def _compress(design: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Rotate by QR so that only K values depend on the coefficients; also returns the others' sum of squares."""
    size = design.shape[2]
    triangles, rotated = np.empty((len(design), size, size)), np.empty(values.shape)
    for p, own in enumerate(design):
        # This recursive form of QR is twice as fast as NumPy's, and never writes out the rotation.
        reflectors, blocks, _ = lapack.dgeqrt(min(32, size), own)
        triangles[p] = np.triu(reflectors[:size])
        rotated[p] = lapack.dgemqrt(reflectors, blocks, values[p].T, trans="T")[0].T
    return triangles, rotated[..., :size].copy(), np.vecdot(rotated[..., size:], rotated[..., size:])
