"""Tables of the data as it was read."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sofreg._data.predictors import MISSING_LEVEL, Predictors
from sofreg._display.tables import Section
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.table import Table

_LEVELS = 8
_COMPETING = "competing event"


def curve_table(predictors: Predictors) -> Section:
    rows = []
    for name, curves in predictors.curves.items():
        counts = curves.counts[curves.counts > 0]
        points = f"{counts[0]:,}" if np.ptp(counts) == 0 else f"{counts.min():,} to {counts.max():,}"
        rows.append((name, f"{len(counts):,}", points, _span(curves.times, 6), _span(curves.values, 4)))
    return Section("Curves as read", ("Curve", "subjects", "points each", "times", "values"), tuple(rows))


def column_table(columns: list[tuple[str, str, NDArray[Any]]]) -> Section:
    """One row for each (name, role, values). Follow-up has the fields time and ending; other non-floats are labels."""
    rows = tuple((name, role, _describe(values)) for name, role, values in columns)
    return Section("Other columns as read", ("Column", "role", "values"), rows)


def endings(table: Table, y: NDArray[Any]) -> NDArray[np.str_]:
    """How each subject's follow-up ended, in words. `y` has the fields event and time."""
    others = np.full(len(y), "censored")
    if table.y is not None and (censored := table._layout.censored) is not None:
        others = np.where(Event("", censored).happened(table.y["status"]), others, _COMPETING)
    return np.where(y["event"], "event", others)


def _span(values: NDArray[Any], digits: int) -> str:
    return f"{values.min():.{digits}g} to {values.max():.{digits}g}"


def _describe(values: NDArray[Any]) -> str:
    if values.dtype.names:
        ended = Counter(values["ending"].tolist())
        competing = f"{ended[_COMPETING]:,} with a competing event, " * (_COMPETING in ended)
        counts = f"{ended['event']:,} with the event, {competing}{ended['censored']:,} censored"
        return f"{_span(values['time'], 4)}; {counts}"
    missing = np.isnan(values) if values.dtype.kind == "f" else values.astype(str) == MISSING_LEVEL
    return _describe_known(values[~missing]) + f"; missing for {missing.sum():,}" * bool(missing.any())


def _describe_known(values: NDArray[Any]) -> str:
    if values.dtype.kind == "f":
        return f"{_span(values, 4)}, mean {values.mean():.4g}, sd {values.std(ddof=1):.3g}"
    levels, counts = np.unique(values, return_counts=True)
    shown = ", ".join(f"{level} ({count:,})" for level, count in zip(levels[:_LEVELS], counts, strict=False))
    return shown + f" and {len(levels) - _LEVELS:,} more" * (len(levels) > _LEVELS)
