"""Where time starts, and how to say what a curve's times are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import NoReturn

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import TimeKind, TimeUnit
from sofreg._tables.options import flag
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.subject_rows import Moments

Zeros = dict[TimeKind, Floats]  # each subject's time zero, for each kind of time that is counted from one
DAY = (0.0, 24.0)  # the domain of the time of day
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Measured:
    """One curve for all subjects, and where it came from."""

    curves: Curves
    kind: TimeKind
    first_visit: Floats  # of each subject, infinite if it has none
    value: str
    columns: str  # for the description
    unit: TimeUnit | None = None
    test: str | None = None
    labels: tuple[tuple[str, str], ...] = ()  # as in `CurveLayout`


def origin_column(origin: str | None) -> str | None:
    """`origin` if it can only be the name of a column."""
    is_word = origin is None or origin in ("calendar", "first", "midnight")
    return None if is_word or _as_day(str(origin)) is not None else origin


def _as_day(text: str) -> float | None:
    try:
        start = datetime.fromisoformat(text)
    except ValueError:
        return None
    return (start.replace(tzinfo=start.tzinfo or UTC) - _EPOCH) / timedelta(days=1)


def refuse_origin(origin: str, sheets: Sequence[Sheet]) -> NoReturn:
    names = dict.fromkeys(name[:40] for sheet in sheets for name in sheet.names)
    raise InputError(
        f"{flag('origin')} must be 'first', 'calendar', 'midnight', a date like 2024-01-31 or a column, got "
        f"{origin!r}. The columns are {some(names, 8)}."
    )


def check_kinds(origin: str | None, dated_column: bool, kinds: set[TimeKind], dated_follow_up: bool) -> None:
    """Stop unless something can be counted from `origin`. `kinds` are those of the curves' times."""
    if origin in (None, "calendar", "first"):
        return
    if origin == "midnight":
        wanted, fits = "timestamps or clock times", kinds != {"number"}
    elif origin_column(origin) is None or dated_column:
        wanted, fits = "dates", "date" in kinds or dated_follow_up
    else:
        wanted, fits = "numbers, as that column's entries are", "number" in kinds
    if not fits:
        raise InputError(f"{flag('origin', origin)} needs times that are {wanted}, and these are not. Leave it out.")


def time_zeros(measured: list[Measured], origin: str | None, column: Moments | None) -> Zeros:
    """For `origin` "first", a date, or the `column` that it names. The others have no zero to subtract."""
    if column is not None:
        return {"date" if column.dated else "number": column.times}
    if origin == "first":
        # A subject's curves share one first visit, so that they stay aligned with each other.
        return {m.kind: np.min([o.first_visit for o in measured if o.kind == m.kind], axis=0) for m in measured}
    day = _as_day(origin or "")
    return {} if day is None else {"date": np.full(len(measured[0].curves), day)}


def since(times: Floats, zeros: Floats, kind: TimeKind) -> Floats:
    """NaN where there is no zero."""
    with np.errstate(all="ignore"):
        elapsed = times - np.where(np.isfinite(zeros), zeros, np.nan)
        # Or the rounding of large day numbers would split times that are equal.
        return np.round(elapsed * 86_400, 5) / 86_400 if kind == "date" else elapsed


def shift_times(measured: list[Measured], origin: str | None, zeros: Zeros) -> list[Measured]:
    """Count time from `zeros`, or from each midnight. Subjects without a zero keep their times."""
    if origin == "midnight":
        return [m if m.kind == "number" else _time_of_day(m) for m in measured]
    return [_shifted(m, zeros[m.kind]) if m.kind in zeros else m for m in measured]


def _shifted(measured: Measured, zeros: Floats) -> Measured:
    curves, kind = measured.curves, measured.kind
    times = since(curves.times, np.repeat(np.nan_to_num(zeros), curves.counts), kind)
    if not np.isfinite(times).all():
        raise InputError(f"The times of {measured.value!r} are too large to count from {flag('origin')}. Correct them.")
    return replace(measured, curves=curves._with_times(times), first_visit=since(measured.first_visit, zeros, kind))


def _time_of_day(measured: Measured) -> Measured:
    """Whole milliseconds, so that a clock time is the very same number on every day."""
    curves, per_hour = measured.curves, 3_600_000
    milliseconds = np.round(curves.times * (24 * per_hour if measured.kind == "date" else per_hour))
    hours = milliseconds % (24 * per_hour) / per_hour
    censored = None if curves._censored is None else curves._censored.copy()
    folded = Curves._clean(hours, curves.values.copy(), curves.counts, None, censored)
    return replace(measured, curves=folded._with_domain(DAY), kind="clock")


def refuse_no_clock(where: str) -> NoReturn:
    raise InputError(
        f"{where}: the dates have no time of day, which {flag('origin', 'midnight')} needs. If the clock times are in "
        f"another column, name that with {flag('time')}."
    )


def check_calendar(curves: Curves) -> None:
    """Warn when subjects enter at such different dates that a calendar axis is unlikely to be meant."""
    several = curves.counts > 1
    if several.sum() > 2:
        spans = curves.times[curves.offsets[1:][several] - 1] - curves.times[curves.offsets[:-1][several]]
        if np.median(spans) < 0.5 * np.ptp(curves.times):
            warn(
                "The dates were put on one calendar, of which most subjects cover less than half. For time since each "
                f"subject's first visit add {flag('origin', 'first')}; {flag('origin', 'calendar')} keeps the calendar."
            )


def describe_times(curves: Curves, kind: str, origin: str | None) -> str:
    """The range of the times, in their unit."""
    low, high = float(curves.times.min()), float(curves.times.max())
    unit = {"date": "days", "clock": "hours"}.get(kind, "times")
    text = f"{unit} {low:.10g} to {high:.10g}" if max(-low, high) >= 1e5 else f"{unit} {low:.6g} to {high:.6g}"
    if origin == "first":
        return f"{text} since each subject's first visit"
    if origin == "midnight" and kind == "clock":
        return f"{text} of the day"
    if origin_column(origin) is not None:
        return f"{text} since {origin!r}"
    if kind != "date":
        return text
    if origin not in (None, "calendar"):
        return f"{text} since {origin}"
    first, last = (np.datetime64(int(np.floor(day)), "D") for day in (low, high))
    return f"dates {first} to {last} ({text} since 1970-01-01)"
