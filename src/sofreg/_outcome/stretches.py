"""The effect of a curve over a stretch of its domain, and the stretches whose sign is sure."""

from itertools import groupby
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.errors import InputError
from sofreg._outcome.inference import check_level
from sofreg._outcome.slopes import Slope

_CELLS = (40, 100)  # into which the domain is cut, by the size of the basis
_NEGLIGIBLE = 0.01  # of the slope's mean size; the far tail of a bump has a sign, but it is no effect


class StretchEffect(NamedTuple):
    """The change in the outcome when a curve is one unit higher from `start` to `end`.

    `pvalue` is twice the posterior probability of the less likely sign.
    """

    estimate: float
    standard_error: float
    lower: float
    upper: float
    pvalue: float
    start: float
    end: float


def effect(slope: Slope, start: Any, end: Any, level: float) -> StretchEffect:
    """The integral of the slope from `start` to `end`, with the effects at an end of the domain that lies there."""
    weights = slope.unit * slope.curve.basis.effects_between(*_unit_edges(slope, start, end)[:, None])[0]
    return StretchEffect(*slope.contrast(weights, level), float(start), float(end))


def _unit_edges(slope: Slope, start: Any, end: Any) -> Floats:
    axis = slope.curve.axis
    if not (isinstance(start, Real) and isinstance(end, Real) and -np.inf < float(start) < float(end) < np.inf):
        wrap = f" To pass the end of the cycle, add its length, {axis.length:g}, to end." if axis.periodic else ""
        raise InputError(f"A stretch needs finite numbers with start < end, got {start!r} and {end!r}.{wrap}")
    domain = f"the domain [{axis.start:g}, {axis.end:g}] of {axis.name!r}"
    if axis.periodic and float(end) - float(start) > axis.length * (1 + 1e-9):
        raise InputError(f"The stretch from {start:g} to {end:g} is longer than one cycle, {domain}. Shorten it.")
    edges = axis.positions([float(start), float(end)])[0]
    if edges[0] == edges[1]:
        raise InputError(f"The stretch from {start:g} to {end:g} lies outside {domain}. Use the time units of the fit.")
    return edges


def sure_regions(slope: Slope, level: float) -> list[StretchEffect]:
    """The narrowest stretches whose signs are all right with probability `level`, joined where they touch.

    A slope that is zero throughout has no right sign, so there are none unless the association test rejects that.
    """
    risk, axis = 1 - check_level(level), slope.curve.axis
    if slope.state.evidence[slope.index].test().pvalue > risk:
        return []
    cells = int(np.clip(slope.curve.basis.size // 2, *_CELLS))
    firsts, widths, signs, wrong = _candidates(slope, cells)
    chances, limit = wrong.mean(axis=1), 0.4 * risk  # so that its own two-sided interval clears zero too
    while True:
        chosen, cell_signs = _narrowest(firsts, widths, signs, chances, limit, cells)
        if wrong[chosen].any(axis=0).mean() <= risk:
            break
        limit = chances[chosen].max() * 0.8
    edges = [
        (axis.start + axis.length * a / cells, axis.start + axis.length * b / cells)
        for a, b in _runs(cell_signs, axis.periodic)
    ]
    return [effect(slope, start, end, level) for start, end in edges]


def _candidates(slope: Slope, cells: int) -> tuple[Ints, Ints, Floats, Bools]:
    """Every run of cells: its first cell, its width, its likelier sign, and the draws that contradict that sign."""
    basis = slope.curve.basis
    firsts, widths = (grid.ravel() for grid in np.mgrid[:cells, 1 : cells + 1])
    if not basis.periodic:
        firsts, widths = firsts[firsts + widths <= cells], widths[firsts + widths <= cells]
    edges = np.arange(2 * cells if basis.periodic else cells + 1) / cells
    by_cell = basis.effects_between(edges[:-1], edges[1:]) @ (slope.mean + slope.deviations).T
    totals = np.pad(np.cumsum(by_cell, axis=0), ((1, 0), (0, 0)))
    effects = totals[firsts + widths] - totals[firsts]
    signs = np.sign(np.sign(effects).sum(axis=1))
    least = _NEGLIGIBLE * np.abs(by_cell.mean(axis=1)).mean() * widths
    return firsts, widths, signs, signs[:, None] * effects <= least[:, None]


def _narrowest(
    firsts: Ints, widths: Ints, signs: Floats, chances: Floats, limit: float, cells: int
) -> tuple[list[int], Floats]:
    """Candidates within the `limit` that do not overlap, the narrowest first, and the sign that each cell gets."""
    chosen, cell_signs = [], np.zeros(cells)
    order = np.lexsort((chances, widths))
    for k in order[chances[order] <= limit].tolist():
        covered = np.arange(firsts[k], firsts[k] + widths[k]) % cells
        if not cell_signs[covered].any():
            chosen.append(k)
            cell_signs[covered] = signs[k]
    return chosen, cell_signs


def _runs(cell_signs: Floats, periodic: bool) -> list[tuple[int, int]]:
    """The edges of each run of one sign. A run through the end of a cycle ends beyond it."""
    runs, start = [], 0
    for sign, run in groupby(cell_signs.tolist()):
        end = start + len(list(run))
        runs += [(start, end)] * bool(sign)
        start = end
    if periodic and len(runs) > 1 and cell_signs[0] == cell_signs[-1] != 0:
        return [*runs[1:-1], (runs[-1][0], len(cell_signs) + runs[0][1])]
    return runs
