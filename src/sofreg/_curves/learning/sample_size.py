"""How many subjects the curve model is learned from."""

import numpy as np

from sofreg._curves.stacks.sorting import pattern_leaders
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._numerics.basis import Basis

# Work is counted in design rows: one per point of a new time pattern, a tenth for a repeated one.
_SHORT = 64  # in a longer pattern a row costs more, since the factorisation takes over
_SEARCH_WORK = 4_000
_SAMPLE_WORK = (30_000, 120_000)
_SAMPLE_SUBJECTS = 30_000
_SAMPLE_POINTS = 2_000_000
_FEWEST_SUBJECTS = 120


def draw_sample(subjects: Subjects, summaries: ColumnSummaries) -> Batch:
    """As many subjects as memory allows; `sample_sizes` then cuts them to what time allows."""
    points = sum(times.count for times in summaries.times.values())
    within_points = _SAMPLE_POINTS * summaries.y.count // max(points, 1)
    size = min(_SAMPLE_SUBJECTS, max(_FEWEST_SUBJECTS, within_points))
    return subjects.sample(size, summaries.shuffle_keys)


def sample_sizes(curves: list[Curves], bases: list[Basis], n: int) -> tuple[int, int]:
    """The numbers of subjects for the final fit, and for the search over the number of factors."""
    cumulative_work = np.cumsum(sum(_work(curve, basis) for curve, basis in zip(curves, bases, strict=True)))
    work_for_all = cumulative_work[-1] * n / len(cumulative_work)
    final_budget = float(np.clip(35 * np.sqrt(work_for_all), *np.sqrt(len(curves)) * np.array(_SAMPLE_WORK)))
    search_budget = max(_SEARCH_WORK, final_budget / 12)
    return _affordable(cumulative_work, curves, final_budget), _affordable(cumulative_work, curves, search_budget)


def _work(curves: Curves, basis: Basis) -> Floats:
    """Each subject's cost in design rows, (n,)."""
    new_pattern = pattern_leaders(curves) == np.arange(len(curves))
    rows = np.minimum(curves.counts, basis.size)
    return np.asarray(rows * np.where(new_pattern, np.maximum(rows / _SHORT, 1), 0.1))


def _affordable(cumulative_work: Floats, curves: list[Curves], budget: float) -> int:
    """How many subjects the budget pays for, but enough that a curve which few have is still seen."""
    needed = max(int(np.flatnonzero(curve.counts)[:_FEWEST_SUBJECTS][-1]) + 1 for curve in curves)
    return max(needed, int(np.searchsorted(cumulative_work, budget, side="right")))
