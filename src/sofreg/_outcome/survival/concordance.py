"""Harrell's concordance."""

import numpy as np

from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.errors import InputError

_EVENTS_AT_ONCE = 512


def concordance(events: Bools, times: Floats, risks: Floats, weights: Floats, entry: Floats | None = None) -> float:
    """Among pairs in which one is known to have had the event first, the share where that one has the higher risk.

    Equal risks count half, and a subject who is censored at the time of another's event outlived it. With an `entry`,
    a subject is compared only with the events that came after it.
    """
    order = np.lexsort((~events, times))
    rows = order[events[order]]
    first_later = np.flatnonzero(events[order])[np.searchsorted(times[rows], times[rows], side="right") - 1] + 1
    agreement, pairs = everyone = _compare(rows, order, first_later, risks, weights)
    if entry is not None:
        by_entry = np.argsort(entry)
        first_absent = np.searchsorted(entry[by_entry], np.maximum(times[rows], 1e-300))
        agreement, pairs = everyone - _compare(rows, by_entry, first_absent, risks, weights)
    if pairs <= 1e-12 * everyone[1]:
        raise InputError("No subject is known to have had the event before another, so there is no concordance.")
    return float(agreement / pairs)


def _compare(rows: Ints, others: Ints, firsts: Ints, risks: Floats, weights: Floats) -> Floats:
    """The weights of the pairs that agree, and of all. Each of `rows` meets the `others` from its rising first on."""
    other_risks, other_weights, totals = risks[others], weights[others], np.zeros(2)
    by_risk = np.argsort(other_risks)
    for start in range(0, len(rows), _EVENTS_AT_ONCE):
        own, first = rows[start : start + _EVENTS_AT_ONCE], firsts[start : start + _EVENTS_AT_ONCE]
        # Those who meet all of these events are counted by rank, and the few in between one by one.
        below = np.append(0, np.cumsum(other_weights[by_risk] * (by_risk >= first[-1])))
        lower, upper = (below[np.searchsorted(other_risks[by_risk], risks[own], side)] for side in ("left", "right"))
        between = np.arange(first[0], first[-1])
        later = (between >= first[:, None]) * other_weights[between]
        wins = (1 + np.sign(risks[own, None] - other_risks[between])) / 2
        totals += np.array([(lower + upper) / 2 + np.vecdot(later, wins), below[-1] + later.sum(axis=1)]) @ weights[own]
    return totals
