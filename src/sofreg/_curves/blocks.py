"""Subjects stacked by time pattern, so that each distinct pattern is factorised once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import whiten

_BLOCK_ROWS = 4096  # keeps a block's design in the processor's cache


@dataclass(frozen=True)
class Block:
    """P time patterns with up to s subjects each, as d observations of K basis coefficients.

    d is at most K: longer curves are compressed without loss. Shorter ones are padded with zero
    rows, and patterns with fewer subjects with the padding subject number n.
    """

    rows: Ints  # (P, s) subject numbers
    members: Ints  # (P,) real subjects
    points: Ints  # (P,) measurements per subject
    design: Floats  # (P, d, K)
    values: Floats  # (P, s, d)
    leftover: Floats  # (P, s) sum of squares that is orthogonal to the basis

    @property
    def flat_design(self) -> Floats:
        return self.design.reshape(-1, self.design.shape[-1])

    def times(self, coefficients: Floats) -> Floats:
        """``design @ coefficients`` as one matrix product: (K, q) to (P, d, q)."""
        return (self.flat_design @ coefficients).reshape(*self.design.shape[:2], -1)

    def gram(self) -> Floats:
        """``design' design``, summed over the subjects, (K, K)."""
        if self.rows.shape[1] == 1:
            return self.flat_design.T @ self.flat_design
        scaled = (self.design * np.sqrt(self.members)[:, None, None]).reshape(self.flat_design.shape)
        return np.asarray(scaled.T @ scaled)

    def whiten(self, covariance: Floats, noise: float, outlier_weights: Floats | None = None) -> tuple["Block", float]:
        """Rescale so that coefficients of this covariance (or diagonal) plus noise look like unit white noise.

        With ``L L' = design covariance design' + noise I``, design and values are multiplied by the inverse of L.
        Also returns the sum of the subjects' ``log det L L'``. `outlier_weights`, (n + 1,), multiply their values.
        """
        design, values, log_determinants = whiten(self.design, covariance, noise, self.values)
        leftover = self.leftover / noise
        if outlier_weights is not None:
            weights = outlier_weights[self.rows]
            values = values * weights[..., None]
            leftover = leftover * weights**2
        log_determinant = self.members @ (log_determinants + (self.points - design.shape[1]) * np.log(noise))
        return Block(self.rows, self.members, self.points, design, values, leftover), float(log_determinant)


def pattern_leaders(curves: Curves) -> Ints:
    """For each subject, the first subject that has exactly the same times."""
    counts, leaders = curves.counts, np.arange(len(curves))
    for count in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == count)
        times = (curves if len(rows) == len(curves) else curves[rows]).times.reshape(-1, count)
        signature = (times * np.sin(np.arange(1.0, count + 1))).sum(axis=1)
        _, first, group = np.unique(signature, return_index=True, return_inverse=True)
        same = (times == times[first[group]]).all(axis=1)
        leaders[rows[same]] = rows[first[group[same]]]
    return leaders


def make_blocks(curves: Curves, basis: Basis) -> Iterator[Block]:
    """Stack the subjects that have any points. Times must lie in the unit interval."""
    leaders = pattern_leaders(curves)
    by_pattern = np.argsort(leaders, kind="stable")
    first_subjects, starts, members = np.unique(leaders[by_pattern], return_index=True, return_counts=True)
    points = curves.counts[first_subjects]
    # Patterns of similar shape share a block; the padding costs less than many small calls.
    length_class = np.ceil(np.log(np.maximum(points, 4)) / np.log(1.4))
    member_class = np.ceil(np.log2(members) / 2)
    kind = np.where(points > 0, 100 * length_class + member_class, -1)
    for label in np.unique(kind[kind >= 0]):
        patterns = np.flatnonzero(kind == label)
        pieces = min(len(patterns), -(-int(points[patterns].sum()) // _BLOCK_ROWS))
        for part in np.array_split(patterns, pieces):
            slots = np.arange(members[part].max())
            real = slots < members[part, None]
            positions = np.where(real, starts[part, None] + slots, 0)
            rows = np.where(real, by_pattern[positions], len(curves))
            yield _stack(curves, basis, rows, members[part], points[part])


def _stack(curves: Curves, basis: Basis, rows: Ints, members: Ints, points: Ints) -> Block:
    steps = np.arange(points.max())
    observed = steps < points[:, None]
    where = curves.offsets[rows][..., None] + steps
    design = basis(curves.times.take(where[:, 0], mode="clip"))
    design[~observed] = 0
    real = rows < len(curves)
    values = curves.values.take(where, mode="clip") * (observed[:, None] & real[..., None])
    leftover = np.zeros(rows.shape)
    if len(steps) > basis.size:
        design, values, leftover = _compress(design, values)
    return Block(rows, members, points, design, values, leftover)


def _compress(design: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """Rotate by QR so that only K values depend on the coefficients; also returns the others' sum of squares."""
    if values.shape[1] == 1:  # factorised along with the design, which spares forming the rotation
        joint = np.asarray(np.linalg.qr(np.concatenate([design, values.mT], axis=2), mode="r"))
        return joint[:, :-1, :-1].copy(), joint[:, None, :-1, -1].copy(), joint[:, -1, -1:] ** 2
    span, design = np.linalg.qr(design)
    inside = values @ span
    outside = values - inside @ span.mT
    return design, inside, np.vecdot(outside, outside)
