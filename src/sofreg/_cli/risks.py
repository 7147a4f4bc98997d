"""What `sofreg predict` writes for a model of risk at any visit."""

from typing import Any

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import last_visits
from sofreg._data.errors import InputError
from sofreg._data.predictors import Predictors
from sofreg._display.survival_columns import survival_columns

EVERY_VISIT = "visits"


def risk_columns(
    model: Any, subjects: Predictors, start: str | None, spans: tuple[float, ...], level: float
) -> dict[str, Any]:
    """`start` is a time, the word for every visit, or None for each subject's last one."""
    rows, first = np.arange(len(subjects)), model.state_.landmarks.reach[0]
    at: Any
    if start is None:
        at = np.maximum(last_visits(subjects.curves.values()), first)
    elif start == EVERY_VISIT:
        rows, at = _every_visit(subjects, first)
    else:
        try:
            at = float(start)
        except ValueError:
            raise InputError(f"--from takes a time, or the word {EVERY_VISIT}, got {start!r}.") from None
    spans = spans or (model.state_.landmarks.horizon,)
    found = model.predict_risk(subjects[rows], at, spans, return_interval=True, level=level)
    return {"id": subjects.ids[rows], "time": np.full(len(rows), at), **survival_columns(spans, found, "risk")}


def _every_visit(subjects: Predictors, first: float) -> tuple[Ints, Floats]:
    """The subject and the time of each. Earlier visits count at `first`, as does a subject who has none."""
    each = np.arange(len(subjects))
    pairs = [np.repeat(each, own.counts) + 1j * np.maximum(own.times, first) for own in subjects.curves.values()]
    visits = np.unique(np.concatenate([*pairs, each[np.isinf(last_visits(subjects.curves.values()))] + 1j * first]))
    return visits.real.astype(np.int64), visits.imag.astype(float)
