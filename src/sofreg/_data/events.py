"""Read a time to an event, without guessing which code is the event."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats, id_texts
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import as_response, per_subject
from sofreg._data.predictors import Predictors


class EventTimes(NamedTuple):
    events: Bools
    times: Floats
    competing: bool  # whether other kinds of event were counted as censored


def read_event_times(y: Any, subjects: Predictors, event: Any) -> EventTimes:
    """From a structured array or a frame of (event, time); `event` is the code that marks one, if it needs naming."""
    name, time_name = _field_names(y)
    codes, times = per_subject(y[name], subjects, "The event"), as_response(y[time_name], subjects, "The time")
    if (times < 0).any():
        raise InputError(
            f"The time is negative for subjects {some(subjects.ids[times < 0])}. Count it from the start of follow-up, "
            "or from the landmark with only those who were still at risk then."
        )
    return EventTimes(_events(codes, str(name), event), np.abs(times), len(set(id_texts(codes))) > 2)


def _field_names(y: Any) -> tuple[Any, Any]:
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    names = list(y.columns) if hasattr(y, "columns") else list(getattr(getattr(y, "dtype", None), "names", None) or ())
    if len(names) != 2:
        raise InputError(
            "y must be a structured array or a frame with two fields, the event and the time, as in "
            "np.array(list(zip(died, years)), dtype=[('event', bool), ('time', float)])."
        )
    first, second = names
    in_reverse = (
        np.asarray(y[second]).dtype.kind == "b" or str(first).lower() == "time" or str(second).lower() == "event"
    )
    return (second, first) if in_reverse else (first, second)


def _events(codes: NDArray[Any], name: str, event: Any) -> Bools:
    truth_values = all(isinstance(code, bool) for code in set(codes.tolist()))
    if event is not None and not truth_values:
        return np.isin(id_texts(codes), id_texts(np.atleast_1d(event)))
    if truth_values or (name.lower() == "event" and set(codes.tolist()) <= {0, 1}):
        return codes.astype(bool)
    raise InputError(
        f"{name!r} holds the codes {some(sorted(set(id_texts(codes))))}, and conventions differ on which is the event. "
        "Name it with FunctionalSurvival(event=CODE), or pass True for an event and False for none."
    )
