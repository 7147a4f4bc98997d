"""How far each chosen time may slip at little cost."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np

from sofreg._data.arrays import Bools, Ints
from sofreg._planning.times.allowed import Allowed
from sofreg._planning.times.chooser import Chooser
from sofreg._planning.times.criteria import Schedules

SLIP_COST = 0.05  # of the objective


def slip_windows(chooser: Chooser, allowed: Allowed, schedules: Schedules, n: int) -> Ints:
    """The first and last candidates to which each time may move while the others stay, (groups, m, 2)."""
    best, criterion = np.array(schedules), chooser.criterion(allowed, n)
    windows = np.stack([best, best], axis=-1)
    limit = (1 + SLIP_COST) * chooser.forecast(allowed.positions[best], n) if chooser.objective == "risk" else np.inf

    def too_costly(group: int, place: int, candidate: int) -> bool:
        moved = best.copy()
        moved[group, place] = candidate
        return chooser.forecast(allowed.positions[moved], n) > limit

    for group, place in np.argwhere(~np.isin(best, allowed.fixed)).tolist():
        rest = [list(own) for own in schedules]
        time = rest[group].pop(place)
        free = allowed.beside(rest[group])
        if chooser.objective == "error":
            losses = criterion.with_each(rest, group)
            windows[group, place] = _run_around(time, free & (losses <= (1 + SLIP_COST) * losses[time]))
        else:  # the forecast chose among the finalists, so the closed form need not be at its lowest here
            costly = partial(too_costly, group, place)
            windows[group, place] = [_furthest(time, end, costly) for end in _run_around(time, free)]
    return windows


def _run_around(time: int, free: Bools) -> tuple[int, int]:
    barred = np.flatnonzero(~free)
    return int(barred[barred < time].max(initial=-1)) + 1, int(barred[barred > time].min(initial=len(free))) - 1


def _furthest(time: int, end: int, costly: Callable[[int], bool]) -> int:
    """By bisection, the last candidate on the way to `end` that is not `costly`."""
    step = 1 if end > time else -1
    return time + step * bisect_left(range(time + step, end + step, step), True, key=costly)
