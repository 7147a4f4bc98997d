"""The times that a schedule may use, and the rules that it must keep."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sofreg._curves.axis import Axis
from sofreg._data.arrays import Bools, Floats, as_floats
from sofreg._data.errors import InputError, some
from sofreg._data.options import number
from sofreg._planning.scenario import within_reach

_ROUNDING = 1e-9  # of the domain's length


@dataclass(frozen=True, eq=False)
class Allowed:
    """Candidate times in the axis's units, rising, (C,); the numbers of the fixed ones; and the least gap."""

    axis: Axis
    times: Floats
    fixed: list[int]
    gap: float

    @classmethod
    def of(cls, axis: Axis, candidates: ArrayLike, fixed: ArrayLike = (), min_gap: float = 0.0) -> Self:
        offered, required = _checked(candidates, "candidates", axis), _checked(fixed, "fixed times", axis)
        offered = offered[(_distances(axis, offered, required) > _ROUNDING * axis.length).all(axis=1)]
        times = np.union1d(offered, required)
        allowed = cls(axis, times, np.searchsorted(times, required).tolist(), number("min_gap", min_gap, 0))
        if not allowed.keeps_gap(allowed.fixed):
            raise InputError(
                f"The fixed times {some(required.tolist())} are closer than the least gap, {min_gap:g}. "
                "Lower the gap, or fix fewer times."
            )
        return allowed

    @property
    def positions(self) -> Floats:
        """The candidates on the unit interval."""
        return np.asarray(np.clip((self.times - self.axis.start) / self.axis.length, 0, 1))

    def beside(self, schedule: list[int]) -> Bools:
        """Which candidates may join a schedule, (C,)."""
        slack = _ROUNDING * self.axis.length
        distances = _distances(self.axis, self.times, self.times[schedule])
        return np.asarray((distances >= max(self.gap - slack, slack)).all(axis=1))

    def keeps_gap(self, schedule: list[int]) -> bool:
        return all(self.beside(schedule[:k])[own] for k, own in enumerate(schedule))

    def packed(self, m: int) -> list[int]:
        """The fixed times, then the earliest that fit: m in all, or as many as there is room for."""
        longest = list(self.fixed)
        # A circle has no earliest time, so there each start within one gap of the first is tried.
        free_circle = self.axis.periodic and not self.fixed
        for first in np.flatnonzero(self.times <= self.times[:1] + self.gap).tolist() if free_circle else [0]:
            schedule = list(self.fixed)
            while len(schedule) < m and (room := self.beside(schedule)[first:]).any():
                schedule.append(first + int(room.argmax()))
            longest = max(longest, schedule, key=len)
            if len(longest) == m:
                break
        return longest

    def check_room(self, m: int) -> None:
        if len(self.fixed) > m:
            raise InputError(f"{len(self.fixed)} times are fixed, but m is {m} and counts them. Raise m, or fix fewer.")
        if (most := len(self.packed(m))) < m:
            rule, remedy = (f" at least {self.gap:g} apart", " or the gap") if self.gap else ("", "")
            raise InputError(
                f"The candidates have room for only {most} times{rule}, not {m}. "
                f"Lower the number of times{remedy}, or give more candidates."
            )


def _distances(axis: Axis, times: Floats, others: Floats) -> Floats:
    """(times, others), the short way round if the curve is periodic."""
    apart = np.abs(times[:, None] - others)
    return np.asarray(np.minimum(apart, np.abs(axis.length - apart)) if axis.periodic else apart)


def _checked(given: ArrayLike, what: str, axis: Axis) -> Floats:
    times = np.atleast_1d(as_floats(given, what))
    if times.ndim != 1 or not np.isfinite(times).all():
        raise InputError(f"The {what} must be one flat list of finite numbers. Flatten it, and drop what is missing.")
    outside = ~within_reach((times - axis.start) / axis.length, axis.periodic)
    if outside.any():
        raise InputError(
            f"The {what} {some(times[outside].tolist())} lie outside the domain [{axis.start:g}, {axis.end:g}], "
            "where nothing is known of the curves. Check their units, or leave them out."
        )
    return np.unique(times)
