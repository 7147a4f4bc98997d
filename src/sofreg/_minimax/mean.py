"""The mean curve under the independent design: a penalised linear spline through all the points.

It is not periodic, so a trend is removed as fully as a level.
"""

from functools import partial

import numpy as np
from scipy.linalg import eigh

from sofreg._data.arrays import Floats
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.threads import serial_blas
from sofreg._minimax.layout import Layout
from sofreg._numerics.compiled import kernel

KNOTS = 129
_PENALTIES = np.logspace(-5, 6, 23)
_CAUTION = 1.4  # each degree of freedom counts for more, since plain GCV tends to undersmooth


@kernel
def _add_normal_equations(u: Floats, values: Floats, level: float, out: Floats) -> None:
    """The rows of `out` are the Gram matrix's diagonal and off-diagonal, the right side and the squares."""
    intervals = out.shape[1] - 1
    for point in range(len(u)):
        left = min(max(int(u[point] * intervals), 0), intervals - 1)
        share, z = u[point] * intervals - left, values[point] - level
        out[0, left] += (1 - share) * (1 - share)
        out[0, left + 1] += share * share
        out[1, left] += share * (1 - share)
        out[2, left] += (1 - share) * z
        out[2, left + 1] += share * z
        out[3, left] += z * z


def _normal_equations(batch: Batch, layout: Layout, level: float) -> Floats:
    out = np.zeros((4, KNOTS))
    _add_normal_equations(layout.unit(batch.curves.times), np.array(batch.curves.values), level, out)
    return out


def spline_mean(subjects: Subjects, layout: Layout) -> Floats:
    """The mean at evenly spaced knots, with the penalty chosen by generalised cross-validation."""
    points = layout.tally.points
    level = layout.tally.value_sum / points
    if layout.tally.earliest == layout.tally.latest:
        return np.full(KNOTS, level)
    diagonal, beside, right, squares = subjects.map_reduce(partial(_normal_equations, layout=layout, level=level))
    gram = np.diag(diagonal) + np.diag(beside[:-1], 1) + np.diag(beside[:-1], -1)
    bends = np.diff(np.eye(KNOTS), 2, axis=0)
    with serial_blas():
        # One decomposition makes both matrices diagonal, and so serves every penalty.
        share, vectors = eigh(gram, gram + points * bends.T @ bends)
        share = np.clip(share, 0, 1)
        share[-2:] = 1  # straight lines bear no penalty
        rotated = right @ vectors
        divisors = share + _PENALTIES[:, None] * (1 - share)
        residual = squares.sum() - (2 / divisors - share / divisors**2) @ rotated**2
        room = points - _CAUTION * np.sum(share / divisors, axis=1)
        scores = np.where(room > 0, residual / np.maximum(room, 1e-9) ** 2, np.inf)
        best = len(scores) - 1 - np.argmin(scores[::-1])  # the smoothest among equals
        return np.asarray(level + vectors @ (rotated / divisors[best]))
