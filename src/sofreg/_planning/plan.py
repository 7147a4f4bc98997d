"""The result of `plan_study`, and its table."""

from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from sofreg._display.safe_text import printable
from sofreg._display.tables import Section
from sofreg._planning.candidates import Candidate, Choice
from sofreg._planning.confirm import Confirmation
from sofreg._planning.pilot import Exponents
from sofreg._planning.scenario import Scenario

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NEAR = 0.1


@dataclass(frozen=True, repr=False)
class StudyPlan(Candidate):
    """The chosen design. When no design reaches the target, it is the one that comes closest.

    Attributes
    ----------
    n, m, design, cost, risk, error
    reached : bool
        Whether the target is met; True when there is none.
    limit : {"noise", "points", "grid", "subjects", "measurements"} or None
        What stops the target from being met.
    reason : str or None
        The same in a sentence, with its figures.
    near_best, candidates : tuples of designs with the first six attributes
        Those within 10% of the best, and the best for every m and kind of design.
    risk_range, error_range : (low, high) or None
        From a pilot, the 80% range over the slopes and curve models that it leaves plausible.
    exponents : `alpha`, `smoothness` and `smoothness_range` from a pilot, or None
    confirmation : the simulated `risk` and `error` with their standard errors, or None
    notes : tuple of str
    times : tuple of float, or None
        For the design "chosen", the times that all subjects share, in the pilot's units.
    """

    objective: str
    budget: float | None
    target: float | None
    subject_cost: float
    measurement_cost: float
    reached: bool
    limit: str | None
    reason: str | None
    near_best: tuple[Candidate, ...]
    candidates: tuple[Candidate, ...]
    risk_range: tuple[float, float] | None
    error_range: tuple[float, float] | None
    exponents: Exponents | None
    confirmation: Confirmation | None
    notes: tuple[str, ...]
    _scenario: Scenario = field(compare=False)
    times: tuple[float, ...] | None = None

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, ready for JSON."""
        public = {name: value for name, value in asdict(self).items() if not name.startswith("_")}
        return {name: value for name, value in public.items() if name != "times" or value is not None}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Map the objective over n and m for the chosen kind of design, with the budget line."""
        from sofreg._planning.risk_map import plot_risk_map

        costs = self.budget, self.subject_cost, self.measurement_cost
        return plot_risk_map(Choice(self, self.near_best, self.candidates, self.objective, *costs, self._scenario), ax)

    def __repr__(self) -> str:
        return printable("\n".join([*self._verdict(), "", *self._table(), *(f"\nNote: {note}" for note in self.notes)]))

    def _verdict(self) -> list[str]:
        if not self.reached:
            lines, title = [f"No design reaches {self.objective} {self.target:g}. {self.reason}"], "Closest"
        else:
            aim = "Lowest {}" if self.target is None else f"Cheapest with {{}} at most {self.target:g}"
            lines, title = [], aim.format(self.objective)
        times = "on one shared grid" if self.design == "common" else "at random times"
        if self.times is not None:
            times = "at the times " + ", ".join(f"{time:.10g}" for time in self.times)
        lines.append(f"{title}: {self.n:,} subjects with {self.m} points each {times}, costing {self.cost:,.10g}.")
        for name, meaning, value, span in (
            ("risk", "what the slope's error adds on fully seen curves", self.risk, self.risk_range),
            ("error", f"mean squared error on new subjects with {self.m} points", self.error, self.error_range),
        ):
            spread = "" if span is None else f" (80% range {span[0]:.3g} to {span[1]:.3g})"
            lines.append(f"  {name} {value:.4g}{spread}: {meaning}")
        if check := self.confirmation:
            lines.append(
                f"  In {check.studies} simulated studies: risk {check.risk:.4g} (standard error "
                f"{check.risk_standard_error:.2g}), error {check.error:.4g} ({check.error_standard_error:.2g})"
            )
        for design in dict.fromkeys(row.design for row in self.near_best):
            ms, ns = zip(*((row.m, row.n) for row in self.near_best if row.design == design), strict=True)
            lines.append(
                f"Within {NEAR:.0%} of it, {design}: m from {min(ms)} to {max(ms)}, n from {min(ns):,} to {max(ns):,}."
            )
        if found := self.exponents:
            spread = "80% range {:.2g} to {:.2g}".format(*found.smoothness_range)
            lines.append(
                f"The pilot suggests alpha = {found.alpha:.2g} and smoothness = {found.smoothness:.2g} ({spread})."
            )
        return lines

    def _table(self) -> list[str]:
        def mark(row: Candidate) -> str:
            return "best" if (row.m, row.design) == (self.m, self.design) else "near" if row in self.near_best else ""

        rows = tuple(
            (
                row.design,
                str(row.m),
                f"{row.n:,}",
                f"{row.cost:,.10g}",
                f"{row.risk:.4g}",
                f"{row.error:.4g}",
                mark(row),
            )
            for row in self.candidates
        )
        return Section("", ("design", "m", "n", "cost", "risk", "error", ""), rows).text()
