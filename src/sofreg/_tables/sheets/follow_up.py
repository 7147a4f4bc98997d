"""The rules for events and landmarks, which files and partitioned data share."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.events import as_records
from sofreg._tables.names import is_called, spelling
from sofreg._tables.options import ReadOptions, flag
from sofreg._tables.reading import counted
from sofreg._tables.sheets.sheet import Sheet, split_pair

NEVER_AT_RISK = "follow-up ended at or before entry"


@dataclass(frozen=True)
class Event:
    """A column of codes, and what the user wrote after "=" to mark the event."""

    column: str
    marks: str | None

    @classmethod
    def parse(cls, text: str | None, sheets: Sequence[Sheet]) -> Self | None:
        """From "status=2". A column's name and a code may themselves hold "="."""
        if text is None:
            return None
        column, marks = split_pair(text, sheets)
        return cls(column, marks or None)

    @property
    def codes(self) -> list[str]:
        return [spelling(code) for code in (self.marks or "true").split(",")]

    @property
    def spellings(self) -> list[str]:
        """All that `matches`."""
        return list(dict.fromkeys([*self.codes, spelling(self.marks or "true")]))

    def matches(self, code: str) -> bool:
        return spelling(code) in self.spellings

    def happened(self, entries: NDArray[Any]) -> Bools:
        levels, which = np.unique(entries, return_inverse=True)
        return np.array([self.matches(level) for level in levels.tolist()], dtype=bool)[which]

    def check(self, entries: Iterable[str], where: str, for_fit: bool = True) -> None:
        """Stop unless it is certain which of the column's `entries` are events."""
        levels = sorted({spelling(entry) for entry in entries})
        holds = f"{where}: {self.column!r} holds the codes {some(levels, 10)}"
        remedy = f"Name the event's code with {flag('event', f'{self.column}=CODE')}; all others count as censored."
        if self.marks is None:
            if not set(levels) <= {"true", "false"}:
                raise InputError(f"{holds}, and conventions differ on which is the event. {remedy}")
        elif for_fit and spelling(self.marks) not in levels and (absent := [c for c in self.codes if c not in levels]):
            raise InputError(f"{holds}, so no subject has the event {some(absent)}. {remedy}")
        if for_fit and is_called("censoring", self.column) and not {"0", "false"} & set(self.codes):
            for other in {"0", "false"}.intersection(levels):
                warn(
                    f"{where}: in a column called {self.column!r}, {self.marks or 'true'} usually means censored, "
                    f"but it was read as the event. If {other} marks the event, give "
                    f"{flag('event', f'{self.column}={other}')}."
                )

    def cause(self, entries: Iterable[str]) -> str | None:
        """The event's name if the hazard is cause-specific: besides it and censoring, there is a further code."""
        return self.marks if len({spelling(entry) for entry in entries if not self.matches(entry)}) > 1 else None


def check_roles(options: ReadOptions) -> None:
    """For the options as the user gave them, with any event that they take over from a model."""
    if options.event is not None and options.response is None:
        raise InputError(
            f"{flag('event')} needs the time to the event or to censoring. Name it with {flag('response')}."
        )
    if options.entry is not None and options.event is None:
        raise InputError(
            f"{flag('entry')} is for a time to an event. Say what marks the event, as in "
            f"{flag('event', 'status=1')}, or leave the entry out."
        )
    if options.censored is not None and options.event is None:
        raise InputError(
            f"{flag('censored')} is for a time to an event. Say what marks the event, as in "
            f"{flag('event', 'status=2')}, or leave it out."
        )
    if options.landmark is not None and options.origin == "midnight":
        raise InputError(
            f"A landmark is a time of follow-up, but {flag('origin', 'midnight')} gives the time of day. "
            f"Leave out {flag('landmark')}."
        )
    if options.landmark is not None and options.response is not None and options.event is None:
        raise InputError(
            f"{flag('landmark')} is for a time to an event. Say what marks the event, as in "
            f"{flag('event', 'status=1')}, or leave the landmark out."
        )


def until(curves: Curves, landmark: float | None) -> Curves:
    """The visits up to and at the landmark."""
    return curves if landmark is None else curves._without(np.flatnonzero(curves.times > landmark))


def event_times(events: Bools, times: Floats, landmark: float | None) -> NDArray[Any]:
    """The structured array that `FunctionalSurvival` and scikit-survival take, with time counted from the landmark."""
    return as_records(event=events, time=np.abs(times - (landmark or 0)))


def with_codes(y: NDArray[Any], codes: NDArray[Any]) -> NDArray[Any]:
    """The `event_times` with each subject's own code, for events that compete."""
    levels, which = np.unique(codes, return_inverse=True)
    spelt = np.array([spelling(level) for level in levels.tolist()])[which]
    return as_records(status=spelt, time=y["time"])


def entry_times(entries: Floats, landmark: float | None) -> Floats:
    """On the clock of `event_times`, which starts at the landmark."""
    return np.maximum(entries - (landmark or 0), 0)


def never_at_risk(entries: Floats, times: Floats, landmark: float | None) -> Bools:
    """Who left at or before its entry, judged on the numbers that the fit will get."""
    late = entry_times(entries, landmark)
    return (late > 0) & (late >= times - (landmark or 0))


def refuse_late_entries(where: str, response: str) -> NoReturn:
    raise InputError(
        f"{where}: every subject enters at or after its {response!r}, so nobody is ever at risk. Count both from the "
        f"same zero, or leave out {flag('entry')}."
    )


def ended_early(landmark: float) -> str:
    return f"follow-up ended by the landmark {landmark:.10g}"


def late_points(count: int, landmark: float) -> str:
    return f"{counted(count, 'point')} after the landmark {landmark:.10g} left out"


def refuse_negative(where: str, response: str, subjects: str) -> NoReturn:
    raise InputError(
        f"{where}: the time {response!r} is negative for subjects {subjects}. Count it from the start of follow-up; "
        f"if the number stands for a missing value, name it with {flag('missing')}."
    )


def refuse_nobody_at_risk(where: str, response: str, landmark: float) -> NoReturn:
    raise InputError(
        f"{where}: no subject's {response!r} lies beyond the landmark {landmark:.10g}, so nobody is at risk then. "
        f"Give an earlier {flag('landmark')}, in the unit of that column."
    )


def refuse_no_visits(where: str, curves: Collection[str], landmark: float) -> NoReturn:
    raise InputError(
        f"{where} has no measurements of {some(curves)} up to the landmark {landmark:.10g}. Visits and follow-up must "
        f"share their unit and their zero: fit with a later {flag('landmark')}, or with {flag('origin', 'first')}."
    )


def refuse_no_events(where: str, event: Event, landmark: float | None) -> NoReturn:
    after, remedy = "", "Check the column and its code."
    if landmark is not None:
        after, remedy = (
            f" after the landmark {landmark:.10g}",
            f"Check the code, or give an earlier {flag('landmark')}.",
        )
    raise InputError(f"{where}: {event.column!r} marks no event{after}, so there is no hazard to fit. {remedy}")
