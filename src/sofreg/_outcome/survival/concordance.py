"""Harrell's concordance."""

import numpy as np

from sofreg._data.arrays import Bools, Floats
from sofreg._data.errors import InputError

_EVENTS_AT_ONCE = 512


def concordance(events: Bools, times: Floats, risks: Floats, weights: Floats) -> float:
    """Among pairs in which one is known to have had the event first, the share where that one has the higher risk.

    Equal risks count half, and a subject who is censored at the time of another's event outlived it.
    """
    order = np.lexsort((~events, times))
    events, times, risks, weights = events[order], times[order], risks[order], weights[order]
    rows = np.flatnonzero(events)
    first_later = rows[np.searchsorted(times[rows], times[rows], side="right") - 1] + 1
    by_risk, agreement, pairs = np.argsort(risks), 0.0, 0.0
    for start in range(0, len(rows), _EVENTS_AT_ONCE):
        own, first = rows[start : start + _EVENTS_AT_ONCE], first_later[start : start + _EVENTS_AT_ONCE]
        # Those who outlive all of these events are counted by rank, and the few in between one by one.
        below = np.append(0, np.cumsum(weights[by_risk] * (by_risk >= first[-1])))
        lower, upper = (below[np.searchsorted(risks[by_risk], risks[own], side)] for side in ("left", "right"))
        between = np.arange(first[0], first[-1])
        later = (between >= first[:, None]) * weights[between]
        wins = (1 + np.sign(risks[own, None] - risks[between])) / 2
        agreement += weights[own] @ ((lower + upper) / 2 + np.vecdot(later, wins))
        pairs += weights[own] @ (below[-1] + later.sum(axis=1))
    if not pairs:
        raise InputError("No subject is known to have had the event before another, so there is no concordance.")
    return float(agreement / pairs)
