"""Chosen times as one more kind of design for `plan_study`."""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.progress import stage
from sofreg._planning.scenario import Scenario
from sofreg._planning.times.chooser import Chooser

CHOSEN = "chosen"


@dataclass(frozen=True, eq=False)
class ChoosingScenario(Scenario):
    """A scenario that also knows the best shared times for each m: on the unit interval, and in the pilot's units."""

    positions: dict[int, Floats] = field(default_factory=dict)
    schedules: dict[int, tuple[float, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, source: Any, name: str | None, scenario: Scenario, objective: str, subjects: dict[int, int]) -> Self:
        """`subjects` has, for each m, about how many the study would have."""
        chooser = Chooser.of(source, name, scenario, objective)
        result = cls(**{own.name: getattr(scenario, own.name) for own in fields(scenario)})
        with stage("Choosing times", len(subjects)) as advance:
            for m, n in subjects.items():
                allowed = chooser.allowed(m)
                (best,) = chooser.choose(allowed, n, m)
                result.positions[m], result.schedules[m] = allowed.positions[best], tuple(allowed.times[best].tolist())
                advance()
        return result

    def times(self, m: int, design: str) -> Floats:
        if design != CHOSEN:
            return super().times(m, design)
        # The risk map of a plan with a single m also draws the next, for which an even grid stands in.
        return np.asarray(self.positions.get(m, self.grid(m))[None])
