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
    merges_repeats: bool = True  # not where rounding explains them, nor in models of formats 1 and 2

    def __post_init__(self) -> None:
        if not (self.start < self.end and self.scale > 0):
            raise ValueError(f"curve {self.name!r} has an empty domain or no scale")

    @property
    def length(self) -> float:
        return self.end - self.start

    def standardise(self, curves: Curves) -> Curves:
        """In standard units, without the points that are `left_out`. Those just outside the domain move to its edge."""
        t, values = self._unit(curves.times), (curves.values - self.center) / self.scale
        standard = Curves(t if self.periodic else np.clip(t, 0, 1), values, curves.offsets)
        return standard._with_censored(curves._censored)._without(self.left_out(curves))

    def left_out(self, curves: Curves) -> Ints:
        """The positions of the `repeats`, and unless the curve is periodic, of the points far outside the domain."""
        times, repeats = curves.times, self.repeats(curves)
        if self.periodic or not len(times) or self.start <= times.min() <= times.max() <= self.end:
            return repeats
        return np.union1d(repeats, np.flatnonzero(np.abs(self._unit(times) - 0.5) > 0.5 + TOLERATED))

    def repeats(self, curves: Curves) -> Ints:
        """The positions of the points that are left out as copies."""
        return repeated_points(curves) if self.merges_repeats else np.empty(0, dtype=np.int64)

    def count_outside(self, curves: Curves, landmark: float | None) -> tuple[int, int, int]:
        """The numbers of points just outside the domain, far outside it, and far after it but up to the `landmark`."""
        excess = np.abs(self._unit(curves.times) - 0.5) - 0.5
        late = 0
        if landmark is not None and not self.periodic:  # the domain often ends a little before it, by chance
            expected = (curves.times > self.end) & (curves.times <= landmark)
            late, excess = int(np.count_nonzero(excess[expected] > TOLERATED)), excess[~expected]
        far = int(np.count_nonzero(excess > TOLERATED))
        return int(np.count_nonzero(excess > _ROUNDING)) - far, far, late

    def warn_outside(self, near: int, far: int, late: int) -> None:
        if late:
            warn(
                f"{late} points of {self.name!r} lie between the end of its domain, {self.end:g}, and the landmark, "
                "and were left out. To use them, fit with a domain that reaches the landmark."
            )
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
    if curves._censored is not None:  # two results under one limit agree, and prove nothing of the noise
        later = later[(curves._censored[later] == 0) & (curves._censored[later - 1] == 0)]
    return later[curves.offsets[np.searchsorted(curves.offsets, later)] != later]
