"""Read a time to an event, without guessing which code is the event."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats, as_floats, id_texts
from sofreg._data.errors import InputError, some, warn
from sofreg._data.event_fields import are_truth_values, event_and_time
from sofreg._data.inputs import as_response, per_subject
from sofreg._data.predictors import Predictors


class EventTimes(NamedTuple):
    events: Bools
    times: Floats
    competing: bool  # whether other kinds of event were counted as censored


def as_records(**fields: NDArray[Any]) -> NDArray[Any]:
    """A structured array with these fields, which are equally long."""
    records = np.empty(len(next(iter(fields.values()))), [(name, own.dtype) for name, own in fields.items()])
    for name, own in fields.items():
        records[name] = own
    return records


def read_event_times(y: Any, subjects: Predictors, event: Any) -> EventTimes:
    """From a structured array or a frame of two fields; `event` is the code that marks one, if it needs naming."""
    name, time_name = event_and_time(y, code_texts(event))
    codes, times = per_subject(y[name], subjects, "The event"), as_response(y[time_name], subjects, "The time")
    if (times < 0).any():
        raise InputError(
            f"The time is negative for subjects {some(subjects.ids[times < 0])}. Count it from the start of follow-up, "
            "or from the landmark with only those who were still at risk then."
        )
    return EventTimes(_events(codes, str(name), event), np.abs(times), len(set(id_texts(codes))) > 2)


def code_texts(event: Any) -> set[str]:
    """The codes in an argument, spelled as those of a column are."""
    if event is None:
        return set()
    codes = np.asarray(event, dtype=object).ravel()  # one by one, so that False stays False
    return {text for code in codes for text in id_texts(np.atleast_1d(code))}


def _events(codes: NDArray[Any], name: str, event: Any) -> Bools:
    if are_truth_values(codes):
        return np.isin(codes.astype(bool), [True] if event is None else _marked_truths(name, event))
    texts, marks = id_texts(codes), code_texts(event)
    if event is not None:
        if set(texts) <= {"0", "1"}:
            marks = {{"True": "1", "False": "0"}.get(mark, mark) for mark in marks}
        return np.isin(texts, list(marks))
    if name.lower() == "event" and set(codes.tolist()) <= {0, 1}:
        return codes.astype(bool)
    raise InputError(
        f"{name!r} holds the codes {some(sorted(set(texts)))}, and conventions differ on which is the event. "
        "Name it with FunctionalSurvival(event=CODE), or pass True for an event and False for none."
    )


def _marked_truths(name: str, event: Any) -> list[bool]:
    """Which of True and False `event` stands for.

    Any other code may be left over from before the column was turned into True for an event, as `read_table` turns it.
    """
    marks = {mark.lower() for mark in code_texts(event)}
    if truths := [truth for truth in (True, False) if str(truth).lower() in marks]:
        return truths
    remedy = "Pass event=True if True marks the event, or event=False if False does."
    if "0" in marks and name.lower() != "event":
        raise InputError(
            f"{name!r} holds True and False, and event={event!r} could mean False, or the code that the event had "
            f"before it became True. {remedy}"
        )
    if "1" not in marks:
        warn(f"{name!r} holds True and False, so event={event!r} does not apply and True is the event. {remedy}")
    return [True]


def read_entries(entry: Any, times: Floats, subjects: Predictors) -> Floats:
    """When each of `subjects` came under observation, which must be before the `times` at which it left."""
    if isinstance(entry, str):
        raise InputError(
            f"entry takes numbers, got {entry!r}. To use a column of a file, name it in read_table(..., "
            f"entry={entry!r}) and pass the table's .entry."
        )
    entries = as_floats(per_subject(entry, subjects, "entry"), "entry")
    if (bad := entries < 0).any():
        raise InputError(
            f"entry is negative for subjects {some(subjects.ids[bad])}. Give zero for those who were "
            "followed from the start."
        )
    if (late := (entries >= times) & (entries > 0)).any():
        raise InputError(
            f"Subjects {some(subjects.ids[late])} enter at or after their event or censoring, so they were never at "
            "risk. Count entry from the same zero as the times in y, or leave those subjects out."
        )
    return entries
