"""The rules for events and landmarks, which files and partitioned data share."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, Self
from unicodedata import normalize

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some
from sofreg._tables.options import ReadOptions, flag
from sofreg._tables.sheets.description import counted
from sofreg._tables.sheets.sheet import Sheet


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
        signs = [at for at, letter in enumerate(text) if letter == "="]
        known = (at for at in (len(text), *signs) if any(s.find(text[:at].strip()) is not None for s in sheets))
        at = next(known, signs[0] if signs else len(text))
        return cls(text[:at].strip(), text[at + 1 :].strip() or None)

    @property
    def codes(self) -> list[str]:
        return [spelling(code) for code in (self.marks or "true").split(",")]

    def matches(self, code: str) -> bool:
        return spelling(code) in (*self.codes, spelling(self.marks or "true"))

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

    def cause(self, entries: Iterable[str]) -> str | None:
        """The event's name if the hazard is cause-specific: besides it and censoring, there is a further code."""
        return self.marks if len({spelling(entry) for entry in entries if not self.matches(entry)}) > 1 else None


def spelling(code: str) -> str:
    """One spelling for 2 and 2.0, and one for TRUE and True."""
    code = normalize("NFC", code.strip())
    whole, _, decimals = code.replace(",", ".").partition(".")
    if whole.lstrip("-").isdigit() and set(decimals) == {"0"}:
        return whole
    return code.lower() if code.lower() in ("true", "false") else code


def check_roles(options: ReadOptions) -> None:
    """For the options as the user gave them, with any event that they take over from a model."""
    if options.event is not None and options.response is None:
        raise InputError(
            f"{flag('event')} needs the time to the event or to censoring. Name it with {flag('response')}."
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
    y = np.empty(len(times), dtype=[("event", bool), ("time", float)])
    y["event"], y["time"] = events, np.abs(times - (landmark or 0))
    return y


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
