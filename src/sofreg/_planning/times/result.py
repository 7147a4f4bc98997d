"""The result of `best_times`, and its tables."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._display.safe_text import printable
from sofreg._display.tables import Section
from sofreg._planning.times.allowed import Allowed
from sofreg._planning.times.chooser import Chooser
from sofreg._planning.times.windows import SLIP_COST

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STAGGERED = 3  # schedules, with which a single one is compared
_MEANINGS = {"error": "mean squared error on new subjects", "risk": "excess risk of the slope"}


@dataclass(frozen=True, repr=False, eq=False)
class BestTimes:
    """Chosen times, in the pilot's units.

    Attributes
    ----------
    times : (m,) sorted; with several schedules, every time that any of them has
    schedules : (schedules, m) the sorted times of each equal group of subjects
    windows : (schedules, m, 2)
        The earliest and latest candidate to which each time may move, while the others stay, for about 5% more
        of the objective.
    n, m, objective
    expected, even, random : float
        The objective's forecast at the chosen times, on one even grid and at uniform random times.
    staggered : float or None
        When one schedule was chosen for the risk, the forecast for the best three.
    notes : tuple of str
    """

    times: Floats
    schedules: Floats
    windows: Floats
    n: int
    m: int
    objective: str
    expected: float
    even: float
    random: float
    staggered: float | None
    notes: tuple[str, ...]
    _chooser: Chooser
    _allowed: Allowed

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, ready for JSON."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return {name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in public.items()}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the objective against m, at the best times for each m and at even and random ones."""
        from sofreg._planning.times.error_plot import plot_against_points

        size = self.n, self.m, len(self.schedules)
        return plot_against_points(self._chooser, self._allowed, *size, _MEANINGS[self.objective], ax)

    def __repr__(self) -> str:
        lines = [
            f"Best times for {self.n:,} subjects with m = {self.m}, by the {_MEANINGS[self.objective]}:",
            "",
            *self._times_table().text(),
            f"Moving one time within its window adds up to about {SLIP_COST:.0%} to the {self.objective}.",
            "",
            *self._comparison().text(),
            *(f"\nNote: {note}" for note in self.notes),
        ]
        return printable("\n".join(lines))

    def _times_table(self) -> Section:
        fixed, first = self._allowed.times[self._allowed.fixed], int(len(self.schedules) == 1)
        rows = tuple(
            (str(k + 1), f"{time:.10g}", "fixed" if time in fixed else f"{low:.10g} to {high:.10g}")[first:]
            for k, own in enumerate(self.schedules)
            for time, (low, high) in zip(own, self.windows[k], strict=True)
        )
        return Section("", ("schedule", "time", "window")[first:], rows)

    def _comparison(self) -> Section:
        values = {"chosen": self.expected, "even": self.even, "random": self.random}
        if self.staggered is not None:
            values[f"{STAGGERED} staggered schedules"] = self.staggered
        rows = tuple((kind, f"{value:.4g}") for kind, value in values.items())
        return Section("", ("times", f"expected {self.objective}"), rows)
