"""From a pilot or assumptions to the best schedules for any number of points."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from sofreg._curves.axis import Axis
from sofreg._data.arrays import Floats
from sofreg._planning.forecast import Forecaster
from sofreg._planning.scenario import Scenario
from sofreg._planning.times.allowed import Allowed
from sofreg._planning.times.criteria import Criterion, PredictionError, Schedules, SlopeRisk
from sofreg._planning.times.exchange import local_optima

_FINALISTS = 4
_STEPS = 200  # between the default candidates


@dataclass(frozen=True, eq=False)
class Chooser:
    """A scenario with its time axis, the pilot's grid if it had one, and all the plausible `thetas`, (slopes, K)."""

    scenario: Scenario
    axis: Axis
    grid: Floats | None
    thetas: Floats
    objective: str

    @classmethod
    def of(cls, source: Any, name: str | None, scenario: Scenario, objective: str) -> Self:
        if (state := getattr(source, "state_", None)) is None:
            return cls(scenario, Axis("time", 0.0, 1.0, True, 0.0, 1.0), None, scenario.thetas, objective)
        index = state.predictors.index(name)
        curve, thetas = state.predictors.curves[index], scenario.thetas
        # A search among thousands of schedules would fit the chance features of the scenario's few slopes.
        if state.slope_deviations:
            mean = state.outcome.coefficients[state.coefficients(index)]
            thetas = (mean + state.slope_deviations[index]) @ curve.basis.functionals.T
        return cls(scenario, curve.axis, curve.grid, thetas, objective)

    def allowed(self, m: int, candidates: ArrayLike | None = None, fixed: ArrayLike = (), gap: float = 0.0) -> Allowed:
        """By default the pilot's own times, since it knows nothing between them, unless they are fewer than m."""
        if candidates is None:
            axis, grid = self.axis, self.grid
            if grid is not None:
                grid = grid[(grid >= axis.start) & (grid <= axis.end)]
            if grid is not None and len(Allowed.of(axis, grid).packed(m)) == m:
                candidates = grid
            else:
                candidates = _even_candidates(axis, _STEPS * (1 + m // _STEPS))
        allowed = Allowed.of(self.axis, candidates, fixed, gap)
        allowed.check_room(m)
        return allowed

    def criterion(self, allowed: Allowed, n: int) -> Criterion:
        if self.objective == "error":
            return PredictionError(self.scenario, self.thetas, allowed.positions)
        return SlopeRisk(self.scenario, self.thetas, allowed.positions, n)

    def choose(self, allowed: Allowed, n: int, m: int, groups: int = 1) -> Schedules:
        """For each group, the rising numbers of its m candidates."""
        optima = local_optima(self.criterion(allowed, n), allowed, m, groups)
        best = optima[0]
        if self.objective == "risk":
            # The closed form knows the slope's sizes, which the estimator must learn. So its forecast decides.
            finalists = optima[:_FINALISTS] + self._evenly_staggered(allowed, m, groups)
            best = min(finalists, key=lambda own: self.forecast(allowed.positions[np.array(own)], n))
        return sorted(sorted(own) for own in best)

    def forecast(self, positions: Floats, n: int) -> float:
        """The objective when equal groups are seen at the rows of unit times `positions`, (groups, m)."""
        forecaster = Forecaster(self.scenario, positions)
        return float(np.mean(forecaster(n).risk if self.objective == "risk" else forecaster.at(n).error))

    def _evenly_staggered(self, allowed: Allowed, m: int, groups: int) -> list[Schedules]:
        """One even grid dealt out to the groups in turn, at the nearest candidates; nothing if that breaks a rule."""
        wanted = self.scenario.grid(m * groups).reshape(m, groups).T
        schedules = np.abs(wanted[..., None] - allowed.positions).argmin(axis=-1).tolist()
        lawful = all(allowed.keeps_gap(own) and set(allowed.fixed) <= set(own) for own in schedules)
        return [schedules] if lawful else []


def _even_candidates(axis: Axis, steps: int) -> Floats:
    """Rounded to a tenth of a step or less, so that they can be written in a protocol; the ends round inward."""
    scale = 10.0 ** (1 - np.floor(np.log10(axis.length / steps)))
    first, last = np.ceil(round(axis.start * scale, 6)), np.floor(round(axis.end * scale, 6))
    rounded = np.clip(np.round(np.linspace(axis.start, axis.end, steps + 1) * scale), first, last) / scale
    return np.asarray(rounded[: -1 if axis.periodic else None])
