"""The first pass over the data: how many subjects, on what domain, under which design."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, shared_times
from sofreg._data.errors import InputError
from sofreg._data.inputs import as_domain
from sofreg._data.options import DESIGNS, one_of
from sofreg._data.subjects import Batch, Subjects

ROUNDING = 1e-9  # as a share of the domain
# The share of a grid's cells that must be observed for the common design to be chosen, and to be allowed.
FILL_CHOSEN, FILL_ALLOWED = 0.8, 0.5
_MOST_TIMES = 4096


@dataclass(frozen=True)
class Tally:
    """Counts and sums that merge across batches."""

    subjects: int
    observed: int  # subjects with a point
    paired: int  # subjects with two
    points: int
    cells: int  # points, with a subject's repeated times counted once
    most_points: int
    inverse_counts: float
    response_sum: float
    value_sum: float
    earliest: float
    latest: float
    times: Floats | None  # the distinct times, unless they are too many for a grid

    @classmethod
    def of(cls, batch: Batch) -> Self:
        curves = batch.curves
        refuse_censored(curves)
        t, counts = curves.times, curves.counts[curves.counts > 0]
        most, shared = int(counts.max(initial=0)), shared_times(curves)
        repeats = t[1:] == t[:-1]
        repeats[np.cumsum(counts)[:-1] - 1] = False
        # A short look at the start spares sorting all the times of an independent design.
        times = _if_few(np.unique(t[: 2 * _MOST_TIMES]), most)
        if times is not None:
            times = _if_few(np.unique(t if shared is None else shared), most)
        return cls(
            subjects=len(batch),
            observed=len(counts),
            paired=int(np.sum(counts > 1)),
            points=len(t),
            cells=len(t) - int(np.count_nonzero(repeats)),
            most_points=most,
            inverse_counts=float(np.sum(1 / counts)),
            response_sum=float(batch.y.sum()),
            value_sum=float(curves.values.sum()),
            earliest=float(t.min(initial=np.inf)),
            latest=float(t.max(initial=-np.inf)),
            times=times,
        )

    def __add__(self, other: Self) -> Self:
        most = max(self.most_points, other.most_points)
        few = self.times is not None and other.times is not None
        sums = ("subjects", "observed", "paired", "points", "cells", "inverse_counts", "response_sum", "value_sum")
        return type(self)(
            most_points=most,
            earliest=min(self.earliest, other.earliest),
            latest=max(self.latest, other.latest),
            times=_if_few(np.union1d(self.times, other.times), most) if few else None,  # type: ignore[arg-type]
            **{name: getattr(self, name) + getattr(other, name) for name in sums},
        )

    @property
    def fill(self) -> float:
        """The share of the subjects-by-times table that is observed."""
        return 0.0 if self.times is None else self.cells / (self.observed * len(self.times))


def refuse_censored(curves: Curves) -> None:
    if curves._censored is not None:
        raise InputError(
            "Some values lie past a limit of detection, and the paper's estimators take every value as measured. "
            "Use the default method, FunctionalRegressor, which models them."
        )


def _if_few(times: Floats, most_points: int) -> Floats | None:
    return times if len(times) <= max(_MOST_TIMES, most_points / FILL_ALLOWED) else None


@dataclass(frozen=True)
class Layout:
    """Where the curves were measured. `grid` is None under the independent design."""

    tally: Tally
    domain: tuple[float, float]
    grid: Floats | None

    @property
    def design(self) -> str:
        return "independent" if self.grid is None else "common"

    def unit(self, times: Floats) -> Floats:
        return (times - self.domain[0]) / (self.domain[1] - self.domain[0])

    @property
    def closed(self) -> bool:
        """Whether the grid holds both ends of the domain, which are one point of the circle."""
        return self.grid is not None and bool(np.ptp(self.unit(self.grid)) > 1 - ROUNDING)

    @property
    def m(self) -> float:
        """The paper's m. Variances go with 1/m, so unequal counts enter by their harmonic mean."""
        if self.grid is not None:
            return len(self.grid) - self.closed
        # Rounded, so that equal counts give their own number whatever the order of summation.
        return round(self.tally.observed / self.tally.inverse_counts, 11)


def find_layout(subjects: Subjects, domain: Any, design: Any) -> Layout:
    """Detect the design and the domain where they are not given, and check them where they are."""
    one_of("design", design, ("auto", *DESIGNS))
    domain = None if domain is None else as_domain(domain)
    tally = subjects.map_reduce(Tally.of)
    if tally.observed < 2:
        raise InputError(f"Found {tally.observed} sample(s) with an observed point. A fit needs at least 2 subjects.")
    if design == "common" and tally.fill < FILL_ALLOWED:
        raise InputError(
            "design='common' needs the subjects to share their times, and these mostly differ. "
            "Use design='independent', or round the times to the planned grid."
        )
    grid = tally.times if design == "common" or (design == "auto" and tally.fill >= FILL_CHOSEN) else None
    if domain is None:
        if tally.earliest == tally.latest:
            raise InputError(f"Every point is at time {tally.earliest:g}, so there is no curve. Check the times.")
        # The paper's grid stops one step short of the end of its domain.
        step = 0.0 if grid is None else (tally.latest - tally.earliest) / (len(grid) - 1)
        domain = (tally.earliest, tally.latest + step)
    slack = ROUNDING * (domain[1] - domain[0])
    if tally.earliest < domain[0] - slack or tally.latest > domain[1] + slack:
        raise InputError(
            f"The times run from {tally.earliest:g} to {tally.latest:g}, beyond the domain "
            f"({domain[0]:g}, {domain[1]:g}). Widen the domain, leave it as None, or remove those points."
        )
    return Layout(tally, domain, grid)
