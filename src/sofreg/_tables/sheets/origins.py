"""Where time starts, and how to say what a curve's times are."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, warn
from sofreg._tables.options import flag
from sofreg._tables.sheets.measurements import Measured

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def shift_times(measured: list[Measured], origin: str | None) -> list[Measured]:
    """Count time from `origin`: "first", a date, or "calendar" and None for the file's own axis."""
    if origin in (None, "calendar"):
        return measured
    if origin == "first":
        # A subject's curves share one first visit, so that they stay aligned with each other.
        firsts = {m.kind: np.min([o.first_visit for o in measured if o.kind == m.kind], axis=0) for m in measured}
        return [_shifted(m, np.repeat(firsts[m.kind], m.curves.counts)) for m in measured]
    try:
        start = datetime.fromisoformat(str(origin))
    except ValueError:
        raise InputError(
            f"{flag('origin')} must be 'first', 'calendar' or a date like 2024-01-31, got {origin!r}."
        ) from None
    if not any(m.kind == "date" for m in measured):
        raise InputError(f"{flag('origin', origin)} needs times that are dates, and these are not. Leave it out.")
    days = (start.replace(tzinfo=start.tzinfo or UTC) - _EPOCH) / timedelta(days=1)
    return [_shifted(m, days) if m.kind == "date" else m for m in measured]


def _shifted(measured: Measured, by: float | np.ndarray) -> Measured:
    curves = measured.curves
    times = curves.times - by
    if measured.kind == "date":  # or the rounding of large day numbers would split times that are equal
        times = np.round(times * 86_400, 5) / 86_400
    return replace(measured, curves=curves._with_times(times))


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
    if kind != "date":
        return text
    if origin not in (None, "calendar"):
        return f"{text} since {origin}"
    first, last = (np.datetime64(int(np.floor(day)), "D") for day in (low, high))
    return f"dates {first} to {last} ({text} since 1970-01-01)"
