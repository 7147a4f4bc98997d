"""One curve's time axis and units, and the treatment of times outside its domain."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats, Ints, as_floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, warn

TOLERATED = 0.05  # of the domain's length
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Axis:
    """Maps times to the unit interval and values to a standard scale."""

    name: str
    start: float
    end: float
    periodic: bool
    center: float
    scale: float
    merges_repeats: bool = True  # not so in models of formats 1 and 2

    def __post_init__(self) -> None:
        if not (self.start < self.end and self.scale > 0):
            raise ValueError(f"curve {self.name!r} has an empty domain or no scale")

    @property
    def length(self) -> float:
        return self.end - self.start

    def standardise(self, curves: Curves) -> Curves:
        """In standard units, without the `repeats`.

        Unless the curve is periodic, points just outside the domain move to its edge, and those further out go.
        """
        t, offsets, left_out = self._unit(curves.times), curves.offsets, self.repeats(curves)
        values = (curves.values - self.center) / self.scale
        if not self.periodic and len(t) and (t.min() < 0 or t.max() > 1):
            left_out = np.union1d(left_out, np.flatnonzero(np.abs(t - 0.5) > 0.5 + TOLERATED))
            t = np.clip(t, 0, 1)
        if len(left_out):
            t, values = np.delete(t, left_out), np.delete(values, left_out)
            offsets = offsets - np.searchsorted(left_out, offsets)
        return Curves(t, values, offsets)

    def repeats(self, curves: Curves) -> Ints:
        """The positions of the points that are left out as copies."""
        return repeated_points(curves) if self.merges_repeats else np.empty(0, dtype=np.int64)

    def count_outside(self, curves: Curves) -> tuple[int, int]:
        """The numbers of points just outside the domain and far outside it."""
        excess = np.abs(self._unit(curves.times) - 0.5) - 0.5
        far = int(np.count_nonzero(excess > TOLERATED))
        return int(np.count_nonzero(excess > _ROUNDING)) - far, far

    def warn_outside(self, near: int, far: int) -> None:
        if not near + far:
            return
        if self.periodic:
            done = "They were wrapped around, since the curve is periodic."
        else:
            done = f"{near} within {TOLERATED:.0%} of its length were read as at its edge, and {far} were left out."
        warn(
            f"{near + far} points of {self.name!r} lie outside the domain [{self.start:g}, {self.end:g}]. {done} "
            "Check the time units, or fit with a wider domain."
        )

    def positions(self, t: ArrayLike) -> tuple[Floats, Floats]:
        """Unit times at which to evaluate a fitted function, and 1 where they count as inside the domain, else 0."""
        unit = self._unit(as_floats(t, "t"))
        if not np.isfinite(unit).all():
            raise InputError("t must be finite. Remove the missing or infinite times.")
        if self.periodic:
            return unit, np.ones(unit.shape)
        inside = np.abs(unit - 0.5) <= 0.5 + TOLERATED
        if not inside.all():
            warn(
                f"t reaches outside the domain [{self.start:g}, {self.end:g}] of {self.name!r}. "
                "There the slope is zero and other functions keep their value at the edge."
            )
        return np.asarray(np.clip(unit, 0, 1)), np.asarray(inside, dtype=float)

    def _unit(self, times: Floats) -> Floats:
        return np.asarray((times - self.start) / self.length)


def repeated_points(curves: Curves) -> Ints:
    """The positions of points with the time and the value of the subject's last one.

    Measurements that agree exactly would prove that there is no noise, but they are nearly always copies.
    """
    later = 1 + np.flatnonzero(curves.times[1:] == curves.times[:-1])
    later = later[curves.values[later] == curves.values[later - 1]]
    return later[curves.offsets[np.searchsorted(curves.offsets, later)] != later]
