"""The search for good schedules: exchange one time after another, from many starts."""

import numpy as np

from sofreg._planning.times.allowed import Allowed
from sofreg._planning.times.criteria import Criterion, Schedules

_SWEEPS = (2, 12)  # the limits on passes from one start
_EXCHANGES = 120  # from one start, within those limits
_LEAST_GAIN = 1e-4


def local_optima(criterion: Criterion, allowed: Allowed, m: int, groups: int = 1) -> list[Schedules]:
    """Distinct results of the exchange, best first. Each schedule has m times, of which the fixed ones lead."""
    rng, found = np.random.default_rng(0), {}
    starts = [_greedy(criterion, allowed, m, groups)]
    # Few times have many local optima, as when two wavelengths help only together. Many have few that matter.
    starts += [[_random(allowed, m, rng) for _ in range(groups)] for _ in range(criterion.effort // (m * groups))]
    for start in starts:
        schedules = _exchange(criterion, allowed, start)
        found[tuple(sorted(tuple(sorted(own)) for own in schedules))] = schedules
    return sorted(found.values(), key=criterion)


def _exchange(criterion: Criterion, allowed: Allowed, schedules: Schedules) -> Schedules:
    for _ in range(np.clip(_EXCHANGES // sum(map(len, schedules)), *_SWEEPS)):
        moved = False
        for group, schedule in enumerate(schedules):
            for place in range(len(allowed.fixed), len(schedule)):
                old = schedule.pop(place)
                losses = np.where(allowed.beside(schedule), criterion.with_each(schedules, group), np.inf)
                better = bool(losses.min() < (1 - _LEAST_GAIN) * losses[old])
                schedule.insert(place, int(losses.argmin()) if better else old)
                moved |= better
        if not moved:
            break
    return schedules


def _greedy(criterion: Criterion, allowed: Allowed, m: int, groups: int) -> Schedules:
    schedules = [list(allowed.fixed) for _ in range(groups)]
    for _ in range(m - len(allowed.fixed)):
        for group, schedule in enumerate(schedules):
            if not (room := allowed.beside(schedule)).any():
                return [allowed.packed(m) for _ in range(groups)]
            schedule.append(int(np.where(room, criterion.with_each(schedules, group), np.inf).argmin()))
    return schedules


def _random(allowed: Allowed, m: int, rng: np.random.Generator) -> list[int]:
    schedule = list(allowed.fixed)
    while len(schedule) < m:
        if not (room := allowed.beside(schedule)).any():
            return allowed.packed(m)
        schedule.append(int(rng.choice(np.flatnonzero(room))))
    return schedule
