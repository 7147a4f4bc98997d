"""Read each subject's follow-up, keep those who are at risk, and count the events."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats
from sofreg._data.curves import last_visits
from sofreg._data.errors import InputError, some
from sofreg._data.layout import CurveLayout
from sofreg._tables.reading import Reading, counted
from sofreg._tables.sheets import follow_up
from sofreg._tables.sheets.events import clocks
from sofreg._tables.sheets.events.intervals import read_intervals
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.membership import Members
from sofreg._tables.sheets.origins import Measured, Zeros, since
from sofreg._tables.sheets.subject_rows import Moments, SubjectRows, per_subject, per_subject_moments


@dataclass(frozen=True)
class FollowUp:
    """Each subject's exit, the code for it, and any entry."""

    event: Event
    exit: Moments
    codes: pl.Series
    entry: Moments | None
    source: str  # the file of the exits
    codes_source: str
    start: str | None = None  # the column of starts, if follow-up came in intervals
    on_visits_clock: tuple[str, ...] = ()  # those of exit and entry that are known to be

    @property
    def dated(self) -> bool:
        return self.exit.dated or (self.entry is not None and self.entry.dated)

    @property
    def columns(self) -> dict[str, pl.Series]:
        """What no subject of a fit may lack."""
        times = [self.exit] if self.entry is None else [self.exit, self.entry]
        return {one.name: pl.Series(one.times, nan_to_null=True) for one in times} | {self.event.column: self.codes}

    def counted_from(self, zeros: Zeros) -> "FollowUp":
        """With dates as days since time zero."""

        def shifted(moments: Moments) -> Moments:
            if moments.name in self.on_visits_clock and not moments.dated and "number" in zeros:
                return replace(moments, times=since(moments.times, zeros["number"], "number"))
            return replace(moments, times=clocks.from_time_zero(moments, zeros))

        entry = None if self.entry is None else shifted(self.entry)
        if entry is not None and self.start is not None and not (entry.times > 0).any():
            entry = None  # everybody's rows start at zero
        return replace(self, exit=shifted(self.exit), entry=entry)


def read_follow_up(
    event: Event, parts: list[SubjectRows], time_columns: list[int | None], first_curves: list[Measured]
) -> FollowUp:
    """`time_columns` and `first_curves` have an entry for each sheet of curves. A wide one has no column."""
    options = parts[0].sheet.reading.options
    response = str(options.response)
    sources = _source(response, parts), _source(event.column, parts)
    for part, time in zip(parts, [*time_columns, None], strict=False):
        if (rows := read_intervals(part, time, event)) is not None:
            own = options.entry is not None and part.sheet.find(options.entry) != part.sheet.find(rows.start.name)
            entry = per_subject_moments(str(options.entry), parts) if own else rows.start
            shared = (rows.start.name, rows.stop.name) * rows.start_is_time
            return FollowUp(event, rows.stop, rows.codes, entry, *sources, rows.start.name, shared)
    found = FollowUp(
        event, per_subject_moments(response, parts), per_subject(event.column, parts, True), None, *sources
    )
    if options.entry is None:
        return found
    for part, time, curve in zip(parts, time_columns, first_curves, strict=False):
        if time is not None and part.sheet.find(options.entry) == time:
            first = np.where(np.isfinite(curve.first_visit), curve.first_visit, np.nan)
            entry = Moments(options.entry, first, curve.kind == "date")
            return replace(found, entry=entry, on_visits_clock=(options.entry,))
    return replace(found, entry=per_subject_moments(options.entry, parts))


def check_clocks(
    found: FollowUp, keep: Bools, measured: list[Measured], curve: CurveLayout, zeros: Zeros, reading: Reading
) -> None:
    """Warn if the visits, which have been counted from `zeros`, seem to be on another clock than follow-up."""
    ends, response, landmark = found.exit.times[keep], found.exit.name, reading.options.landmark
    if "number" in zeros and not found.exit.dated and response not in found.on_visits_clock:
        known = np.isfinite(zeros["number"][keep])
        if clocks.seems_unshifted(ends[known], zeros["number"][keep][known]):
            clocks.warn_of_zero(found.source, response)
            return  # which also explains why they seem to be in different units
    if landmark is not None:
        last = last_visits([m.curves for m in measured])[keep]
        clocks.warn_of_units(found.source, clocks.other_units(last, ends, landmark, curve, response))


def keep_at_risk(found: FollowUp, members: Members, reading: Reading) -> None:
    """Leave out those who are not followed after the landmark and their entry. Checks the times and codes of all."""
    times, response, landmark = found.exit.times, found.exit.name, reading.options.landmark
    for moments in (found.exit, found.entry):  # rows from a start to a stop have not been checked for this
        if moments is not None and (infinite := members.keep & np.isinf(moments.times)).any():
            raise InputError(
                f"{found.source}: {moments.name!r} is infinite for subjects {some(members.ids[infinite])}. "
                "Give the time at which each was first or last seen."
            )
    if (negative := members.keep & (times < 0)).any():
        follow_up.refuse_negative(found.source, response, some(members.ids[negative]))
    found.event.check(found.codes.filter(members.keep).unique(), found.codes_source, for_fit=reading.like is None)
    if landmark is not None:
        members.leave_out(times <= landmark, follow_up.ended_early(landmark), quietly=True)
        if not members.keep.any():
            follow_up.refuse_nobody_at_risk(found.source, response, landmark)
    if found.entry is not None:
        never = follow_up.never_at_risk(found.entry.times, times, landmark)
        if never[members.keep].all():
            follow_up.refuse_late_entries(found.source, response)
        members.leave_out(never, follow_up.NEVER_AT_RISK)


def check_entry(
    found: FollowUp, members: Members, measured: list[Measured], time: str | None, reading: Reading
) -> Bools:
    """Who came late, among those who stay. Without an entry, that gets a warning. `time` is a long file's column."""
    keep, landmark = members.keep, reading.options.landmark
    if found.entry is not None:
        late = np.asarray(found.entry.times[keep] > (landmark or 0))
        reading.note(f"delayed entry for {counted(len(set(members.ids[keep][late])), 'subject')}")
        return late
    if reading.like is not None or reading.options.origin == "midnight":
        return np.zeros(keep.sum(), dtype=bool)
    first = np.fmin.reduce([m.first_visit for m in measured])
    late = clocks.seen_late(first[keep], found.exit.times[keep], landmark)
    if ids := dict.fromkeys(members.ids[keep][late].tolist()):
        clocks.warn_of_entry(len(ids), some(ids), time)
    return late


def read_outcome(
    found: FollowUp, keep: Bools, groups: NDArray[Any] | None, reading: Reading
) -> tuple[NDArray[Any], Floats | None, str | None]:
    """The (event, time) and the entry of each subject that stays, and the event's name if others compete with it."""
    event, landmark = found.event, reading.options.landmark
    codes = found.codes.filter(keep).to_numpy().astype(str)
    y = follow_up.event_times(event.happened(codes), found.exit.times[keep], landmark)
    if not y["event"].any() and reading.like is None:
        follow_up.refuse_no_events(found.codes_source, event, landmark)
    cause = event.cause(set(codes.tolist()))
    reading.note(
        f"{counted(_count_events(y, groups), 'event')} ({event.column!r} is {event.marks or 'true'})"
        + ", timed from the landmark" * (landmark is not None)
    )
    if (censored := reading.options.censored) is not None:
        competing = codes[~y["event"] & ~Event(event.column, censored).happened(codes)]
        reading.note(
            f"{counted(len(competing), 'competing event')}" + f" ({some(np.unique(competing))})" * bool(len(competing))
        )
        y, cause = follow_up.with_codes(y, codes), None
    if cause is not None:
        reading.note("all other codes count as censored, so the hazard is cause-specific")
    entry = None if found.entry is None else follow_up.entry_times(found.entry.times[keep], landmark)
    return y, entry, cause


def _count_events(y: NDArray[Any], groups: NDArray[Any] | None) -> int:
    """Where all rows of each group share their outcome, as the days of one person do, it happened once."""
    if groups is not None:
        outcomes = pl.DataFrame({"group": groups, "event": y["event"].copy(), "time": y["time"].copy()}).unique()
        if outcomes["group"].is_unique().all():
            return int(outcomes["event"].sum())
    return int(y["event"].sum())


def _source(name: str, parts: list[SubjectRows]) -> str:
    return next(part.sheet.source for part in parts if part.sheet.find(name) is not None)
