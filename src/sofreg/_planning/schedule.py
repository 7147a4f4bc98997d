"""When subjects are to be seen, and how far a real study departs from that."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from sofreg._data.arrays import Floats, as_floats
from sofreg._data.errors import InputError
from sofreg._data.options import DESIGNS, number, one_of, whole_number
from sofreg._planning.scenario import Scenario, within_reach

_VISITS = 8192  # over which the departures are averaged


@dataclass(frozen=True, eq=False)
class Schedule:
    """Planned visits on the unit interval, with the jitter, missed visits and dropout of `expected_risk`."""

    planned: Floats  # (rows, m); one row if all subjects have the same plan
    jitter: float
    missed: float
    dropout: float
    periodic: bool

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        m: int | None,
        design: str,
        times: ArrayLike | None,
        jitter: float,
        missed: float,
        dropout: float,
    ) -> Self:
        """Check the user's arguments, whose times are in the units of the scenario's domain."""
        one_of("design", design, DESIGNS)
        if times is not None:
            planned = _unit_times(scenario, times)[None]
            if m is not None and m != planned.size:
                raise InputError(f"m is {m!r}, but there are {planned.size} times. Leave m out.")
        elif m is None:
            raise InputError("The visits are not described. Give m, the number of points, or their times.")
        else:
            planned = scenario.times(whole_number("m", m, 1), design)
        start, end = scenario.domain
        spread = number("jitter", jitter, 0) / (end - start)
        return cls(planned, spread, _share("missed", missed), _share("dropout", dropout), scenario.basis.periodic)

    def rows(self) -> Floats:
        """The times of subjects who stand for the study, (rows, m), with NaN for a visit that did not happen."""
        if not (self.jitter or self.missed or self.dropout):
            return self.planned
        from scipy.stats import qmc

        m = self.planned.shape[1]
        count = max(2 ** int(np.clip(np.ceil(np.log2(_VISITS / m)), 5, 10)), len(self.planned))
        # Stratified draws give each visit its exact share of absences, and the study its share of leavers.
        draws = qmc.LatinHypercube(2 * m + 1, seed=0).random(count)
        shifts, attendance, staying = np.split(draws, [m, 2 * m], axis=1)
        planned = np.resize(self.planned, (count, m))
        first, last = planned.min(), planned.max()
        elapsed = (planned - first) / (last - first) if last > first else np.zeros_like(planned)
        happened = (attendance >= self.missed) & (staying <= (1 - self.dropout) ** elapsed)
        times = planned + self.jitter * ndtri(shifts)
        return np.where(happened, times % 1 if self.periodic else times.clip(0, 1), np.nan)


def _unit_times(scenario: Scenario, times: ArrayLike) -> Floats:
    given, (start, end) = as_floats(times, "times"), scenario.domain
    if given.ndim != 1 or not given.size or not np.isfinite(given).all():
        raise InputError("times must be one list of finite numbers. Give the time of each planned visit.")
    unit = (np.sort(given) - start) / (end - start)
    if not within_reach(unit, scenario.basis.periodic).all():
        raise InputError(
            f"times run from {given.min():g} to {given.max():g}, but the curves are known only on "
            f"[{start:g}, {end:g}]. Give times within that, in its units."
        )
    return np.asarray(unit.clip(0, 1))


def _share(name: str, value: Any) -> float:
    if number(name, value, 0) >= 1:
        raise InputError(f"{name} is a share and must be below 1, got {value!r}. Write 20% as 0.2.")
    return float(value)
