"""Sums under the common design: one matrix product per batch."""

from functools import partial

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves, shared_times
from sofreg._data.subjects import Batch, Subjects
from sofreg._minimax.layout import Layout
from sofreg._minimax.splits import subject_roles
from sofreg._minimax.sums import Recipe, Sums
from sofreg._numerics import fourier


def floor_frequency(m: int) -> int:
    """The paper's H_m. For m = 2 and 4 that would leave nothing below it, so take the highest frequency."""
    return m // 2 if m <= 4 else (m - 1) // 2


def resolved_band(m: int, pilot: str) -> int:
    """The highest frequency that a grid of m points gives this pilot."""
    return {"floor": floor_frequency(m) - 1, "interlaced": (m - 1) // 4, "known": (m - 1) // 2}[pilot]


def transform(layout: Layout, band: int, part: slice = slice(None)) -> Floats:
    """The matrix from values on the grid to Fourier coefficients, using only `part` of the points."""
    assert layout.grid is not None
    u, m = layout.unit(layout.grid), int(layout.m)
    weights = np.zeros(len(u))
    weights[:m][part] = fourier.circle_weights(u[:m][part])
    if layout.closed:
        weights[0] = weights[-1] = weights[0] / 2
    return weights[:, None] * fourier.basis(u, band)


def _table(curves: Curves, grid: Floats) -> tuple[Floats, Ints]:
    """One row per subject with points: repeated times are averaged, and gaps are NaN."""
    shared, rows = shared_times(curves), np.flatnonzero(curves.counts)
    if shared is not None and len(shared) == len(grid) and (shared == grid).all():
        return curves.values.reshape(len(rows), len(grid)), rows
    cell = np.repeat(np.arange(len(rows)) * len(grid), curves.counts[rows]) + np.searchsorted(grid, curves.times)
    counts = np.bincount(cell, minlength=len(rows) * len(grid))
    totals = np.bincount(cell, curves.values, len(counts))
    return (totals / np.where(counts, counts, np.nan)).reshape(len(rows), len(grid)), rows


def _column_sums(batch: Batch, grid: Floats) -> Floats:
    table = _table(batch.curves, grid)[0]
    seen = ~np.isnan(table)
    return np.array([table.sum(axis=0, where=seen), seen.sum(axis=0)])


def grid_mean(subjects: Subjects, grid: Floats) -> Floats:
    totals, counts = subjects.map_reduce(partial(_column_sums, grid=grid))
    return np.interp(grid, grid[counts > 0], totals[counts > 0] / counts[counts > 0])


def pilot_matrix(layout: Layout, recipe: Recipe) -> Floats:
    """The transform, followed by the columns that the pilot needs."""
    m, columns = int(layout.m), [transform(layout, recipe.band)]
    if recipe.pilot == "interlaced":
        columns += [transform(layout, recipe.band, slice(first, None, 2)) for first in (0, 1)]
    elif recipe.pilot == "floor":
        highest = floor_frequency(m)
        cosine, sine = transform(layout, highest)[:, -2:].T
        if 2 * highest == m:  # the one wave of this frequency that the grid shows, scaled like the others
            cosine = np.hypot(cosine, sine) * (-1.0) ** np.arange(len(cosine)) / np.sqrt(2)
        columns.append(cosine[:, None])
    return np.hstack(columns)


def grid_sums(batch: Batch, grid: Floats, mean: Floats, response_mean: float, matrix: Floats, recipe: Recipe) -> Sums:
    table, rows = _table(batch.curves, grid)
    table = table - mean
    for row in np.flatnonzero(np.isnan(table.sum(axis=1))):
        seen = ~np.isnan(table[row])
        table[row] = np.interp(grid, grid[seen], table[row, seen])
    for_pilot, for_cross = (role[rows] for role in subject_roles(batch, recipe.seed, recipe.split_subjects))
    y, size = batch.y - response_mean, 2 * recipe.band + 1
    scores, extra = np.hsplit(table @ matrix, [size])
    if recipe.pilot == "interlaced":
        products = extra[:, :size] * extra[:, size:]
    else:
        products = scores**2 - extra**2 if recipe.pilot == "floor" else np.zeros_like(scores)
    steps, wraps = np.diff(table, axis=1), table[:, -1] - table[:, 0]
    return Sums(
        cross=(y[rows] * for_cross) @ scores,
        cross_subjects=int(for_cross.sum()),
        pilot=for_pilot.astype(float) @ products,
        pilot_subjects=int(for_pilot.sum()),
        value_squares=float(np.vdot(table, table)) / len(grid),
        response_squares=float(y @ y),
        steps=np.array([steps.size, np.vdot(steps, steps)]),
        wraps=np.array([wraps.size, wraps @ wraps]),
        histogram=np.zeros(0),
    )
