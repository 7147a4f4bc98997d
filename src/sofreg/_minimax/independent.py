"""Sums under the independent design: one compiled pass per batch."""

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves
from sofreg._data.subjects import Batch
from sofreg._minimax.layout import Layout
from sofreg._minimax.splits import first_half, subject_roles
from sofreg._minimax.sums import Recipe, Sums
from sofreg._numerics.compiled import kernel
from sofreg._numerics.fourier_kernels import subject_sums

_BINS = 8
_NEAR = 0.15  # points this close on the circle count as neighbours


@kernel
def _center(u: Floats, z: Floats, offsets: Ints, mean: Floats, histogram: Floats, jumps: Floats) -> float:
    """Subtract the mean spline from `z` in place, gather the diagnostics, and return the sum of mean squares."""
    intervals, total = len(mean) - 1, 0.0
    near, steps = 0.0, 0.0
    for subject in range(len(offsets) - 1):
        first, stop, squares = offsets[subject], offsets[subject + 1], 0.0
        for point in range(first, stop):
            left = min(max(int(u[point] * intervals), 0), intervals - 1)
            z[point] -= mean[left] + (u[point] * intervals - left) * (mean[left + 1] - mean[left])
            squares += z[point] * z[point]
            histogram[left * len(histogram) // intervals] += 1
        for point in range(first + 1, stop):
            close = 1.0 if u[point] - u[point - 1] < _NEAR else 0.0
            near += close
            steps += close * (z[point] - z[point - 1]) ** 2
        if stop > first:
            total += squares / (stop - first)
            if u[first] + 1 - u[stop - 1] < _NEAR:
                jumps[1, 0] += 1
                jumps[1, 1] += (z[first] - z[stop - 1]) ** 2
    jumps[0, 0], jumps[0, 1] = near, steps
    return total


def scattered_sums(batch: Batch, layout: Layout, mean: Floats, response_mean: float, recipe: Recipe) -> Sums:
    curves, y = batch.curves, batch.y - response_mean
    u, z, offsets, counts = layout.unit(curves.times), np.array(curves.values), np.array(curves.offsets), curves.counts
    histogram, jumps = np.zeros(_BINS), np.zeros((2, 2))
    value_squares = _center(u, z, offsets, mean, histogram, jumps)
    for_pilot, for_cross = subject_roles(batch, recipe.seed, recipe.split_subjects)
    for_pilot, for_cross = for_pilot & (counts > 1), for_cross & (counts > 0)
    order, linear = np.argsort(-counts, kind="stable"), for_cross * y / np.maximum(counts, 1)

    def sums(values: Floats, quadratic: Floats) -> Floats:
        out = np.zeros((3, 2 * recipe.band + 1))
        subject_sums(u, values, offsets, order, linear, quadratic, out)
        return out

    # The mean over all splits of a curve is the mean over its pairs j != k: a square less its diagonal.
    cross, squares, diagonal = sums(z, for_pilot / np.maximum(counts * (counts - 1), 1))
    pilot = squares - diagonal
    if recipe.pilot == "split":
        signed = z * _half_weights(curves, recipe.seed)
        # 4ab = (a + b)^2 - (a - b)^2 for the two half-curve averages.
        pilot = sums(np.copysign(signed, z), for_pilot / 4)[1] - sums(signed, for_pilot / 4)[1]
    return Sums(
        cross=cross,
        cross_subjects=int(for_cross.sum()),
        pilot=pilot,
        pilot_subjects=int(for_pilot.sum()),
        value_squares=value_squares,
        response_squares=float(y @ y),
        steps=jumps[0],
        wraps=jumps[1],
        histogram=histogram,
    )


def _half_weights(curves: Curves, seed: int) -> Floats:
    """Weights that give the average over one random half of each curve less the average over the other."""
    counts = np.repeat(curves.counts, curves.counts)
    return 1 / np.where(first_half(curves, seed), counts // 2, counts // 2 - counts)
