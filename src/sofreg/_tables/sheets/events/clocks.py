"""Put follow-up on the clock of the visits, and say when the two seem not to share one."""

from typing import NoReturn

import numpy as np
import polars as pl

from sofreg._data.arrays import Bools, Floats
from sofreg._data.errors import InputError, warn
from sofreg._data.layout import CurveLayout, TimeUnit
from sofreg._tables.names import key
from sofreg._tables.options import flag
from sofreg._tables.sheets.labels.units import time_unit, trained_unit
from sofreg._tables.sheets.origins import Zeros, since
from sofreg._tables.sheets.subject_rows import Moments

_UNITS_APART = 4  # no two units of time are closer than weeks and months
_FEWEST = 10  # subjects from whom a pattern is judged


def from_time_zero(moments: Moments, zeros: Zeros) -> Floats:
    """Dates become days since each subject's zero. Numbers are taken to be counted from it already."""
    if not moments.dated:
        return moments.times
    if "date" not in zeros:
        refuse_dates_without_zero(moments.name)
    return since(moments.times, zeros["date"], "date")


def refuse_dates_without_zero(name: str) -> NoReturn:
    raise InputError(
        f"{name!r} holds dates, so follow-up needs a date to be counted from. Name the column of such dates with "
        f"{flag('origin')}, or if the visits have dates, add {flag('origin', 'first')}."
    )


def other_units(last: Floats, ends: Floats, landmark: float, curve: CurveLayout, response: str) -> str | None:
    """Why visits up to `last` and follow-up that `ends` then seem to be in different units, if they do."""
    visits, follow_up = "day" if curve.time_kind == "date" else trained_unit(curve), _named_unit(response)
    if visits and follow_up and visits != follow_up:
        return f"the visits are in {visits}s, and {response!r} is called as if it were in {follow_up}s"
    last, ends = last[np.isfinite(last)], ends[np.isfinite(last)]
    if len(last) < _FEWEST or last.max() <= 0:
        return None
    latest, longest = float(last.max()), float(ends.max())
    # A short stretch of visits is usual. It is odd if it ends long before the landmark, or grows with follow-up.
    short = latest < longest / _UNITS_APART and (
        latest < landmark / _UNITS_APART or _rank_correlation(last, ends) > 0.7
    )
    if short or np.median(last) / _UNITS_APART > np.median(ends):
        return f"the visits run to {latest:.6g}, and {response!r} to {longest:.6g}"
    return None


def warn_of_units(where: str, why: str | None) -> None:
    if why is not None:
        warn(
            f"{where}: visits and follow-up seem to be in different units, since {why}. The landmark applies to both, "
            "so convert one of them."
        )


def seems_unshifted(ends: Floats, zeros: Floats) -> bool:
    """Whether follow-up is still on the clock from which `zeros` were taken, as an age at death is."""
    return len(ends) >= _FEWEST and bool((ends >= zeros).all() and np.median(zeros) > np.median(ends) / 2)


def warn_of_zero(where: str, response: str) -> None:
    warn(
        f"{where}: the visits are counted from {flag('origin')}, and {response!r} was taken to be so already, but it "
        "seems to be on the visits' original clock. Subtract each subject's origin from it, or leave out "
        f"{flag('origin')}."
    )


def seen_late(first: Floats, ends: Floats, landmark: float | None) -> Bools:
    """Who counts as at risk before its `first` visit.

    Without a landmark, only the times can show that visits and follow-up share a clock: nobody leaves before its own
    first visit, though some leave before those of others.
    """
    seen = np.isfinite(first)
    if landmark is not None:
        return np.asarray(seen & (first > landmark))
    shared = seen.sum() >= _FEWEST and (ends >= first)[seen].all() and np.quantile(first[seen], 0.9) > ends.min()
    return np.asarray(seen & shared & (first > ends.min()))


def warn_of_entry(count: int, subjects: str, time: str | None) -> None:
    first_visit = "" if time is None else f"; {flag('entry', time)} takes each one's first visit"
    warn(
        f"{count:,} of the subjects count as at risk before they were first seen: {subjects}. If they had to survive "
        f"until then to be in the data, that flatters survival. Name the time of entry with {flag('entry')}"
        f"{first_visit}. A fit with a horizon starts at the first visit by itself."
    )


def _named_unit(name: str) -> TimeUnit | None:
    units = {unit for word in key(name).split() if len(word) > 2 and (unit := time_unit(word.strip("()[]")))}
    return units.pop() if len(units) == 1 else None


def _rank_correlation(first: Floats, second: Floats) -> float:
    return float(pl.select(pl.corr(pl.Series(first), pl.Series(second), method="spearman")).item())
