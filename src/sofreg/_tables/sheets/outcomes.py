"""A time to an event, from the columns of its times and its codes."""

from typing import Any

import polars as pl
from numpy.typing import NDArray

from sofreg._data.arrays import Bools
from sofreg._data.errors import some
from sofreg._tables.reading import Reading
from sofreg._tables.sheets import follow_up
from sofreg._tables.sheets.description import counted
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.subject_rows import SubjectRows


def at_risk(
    event: Event, columns: dict[str, pl.Series], keep: Bools, parts: list[SubjectRows], reading: Reading
) -> Bools:
    """Those of `keep` who are still followed at the landmark. Checks the times and the codes of all of them."""
    response, landmark = str(reading.options.response), reading.options.landmark
    times, where = columns[response].to_numpy(), _source(response, parts)
    if (negative := keep & (times < 0)).any():
        follow_up.refuse_negative(where, response, some(parts[0].ids[negative]))
    codes = columns[event.column].filter(keep).unique()
    event.check(codes, _source(event.column, parts), for_fit=reading.like is None)
    if landmark is None:
        return keep
    stays: Bools = keep & (times > landmark)
    if not stays.any():
        follow_up.refuse_nobody_at_risk(where, response, landmark)
    if ended := int((keep & ~stays).sum()):
        reading.note(f"{counted(ended, 'subject')} left out ({follow_up.ended_early(landmark)})")
    return stays


def read_outcome(
    event: Event, arrays: dict[str, Any], parts: list[SubjectRows], reading: Reading
) -> tuple[NDArray[Any], str | None]:
    """The (event, time) of each subject that stays, and the event's name if its hazard is cause-specific."""
    landmark, codes = reading.options.landmark, arrays[event.column]
    y = follow_up.event_times(event.happened(codes), arrays[str(reading.options.response)], landmark)
    if not y["event"].any() and reading.like is None:
        follow_up.refuse_no_events(_source(event.column, parts), event, landmark)
    cause = event.cause(set(codes.tolist()))
    reading.note(
        f"{counted(int(y['event'].sum()), 'event')} ({event.column!r} is {event.marks or 'true'})"
        + ", timed from the landmark" * (landmark is not None)
    )
    if cause is not None:
        reading.note("all other codes count as censored, so the hazard is cause-specific")
    return y, cause


def _source(name: str, parts: list[SubjectRows]) -> str:
    return next(part.sheet.source for part in parts if part.sheet.find(name) is not None)
