"""Choose the number of subjects, the points per subject and the kind of design."""

from dataclasses import asdict, dataclass
from itertools import product
from typing import Any

import numpy as np

from sofreg._data.errors import InputError
from sofreg._data.options import DESIGNS, number, one_of, whole_number
from sofreg._data.progress import stage
from sofreg._data.threads import serial_blas
from sofreg._planning.candidates import Candidate
from sofreg._planning.confirm import confirm_design
from sofreg._planning.forecast import FEWEST_SUBJECTS, Forecaster
from sofreg._planning.pilot import estimate_exponents, pilot_notes
from sofreg._planning.plan import NEAR, StudyPlan
from sofreg._planning.ranges import forecast_ranges
from sofreg._planning.scenario import Scenario, as_scenario
from sofreg._planning.times.chosen_design import CHOSEN, ChoosingScenario

# With fewer points the covariance is too weakly identified for a forecast to be trusted.
_POINTS = (3, 4, 5, 6, 8, 10, 12, 16, 20, 25, 32, 40, 50, 64, 80, 100, 128, 200, 320, 500)
_COUNTLESS = 10**12


def plan_study(
    source: Any,
    budget: float | None = None,
    subject_cost: float = 0.0,
    measurement_cost: float = 1.0,
    *,
    target: float | None = None,
    objective: str = "risk",
    design: str | None = None,
    max_points: int = 100,
    max_subjects: int = 1_000_000,
    name: str | None = None,
    confirm: int = 0,
    n_jobs: int | None = None,
) -> StudyPlan:
    """Find the best study that a budget pays for, or the cheapest that reaches a target.

    A study of n subjects with m points each costs ``n * (subject_cost + m * measurement_cost)``.

    Parameters
    ----------
    source : PowerLawModel, or a fitted FunctionalRegressor or FunctionalClassifier
        Assumed parameters, or a pilot fit.
    budget, target : float
        Give either, or both for the cheapest design that reaches the target within the budget.
    subject_cost, measurement_cost : float
    objective : {"risk", "error"}, default="risk"
        What to minimise, and what `target` bounds: `expected_risk` if the aim is the slope,
        `expected_error` if it is to predict subjects who are seen as the study's are.
    design : {"independent", "common", "chosen"}, optional
        Consider only this kind. "chosen" is tried only on request: for each m it takes the shared times
        that `best_times` finds, and the plan has them as `times`.
    max_points, max_subjects : int
    name : str, optional
        The curve whose sampling is planned, if the pilot has several.
    confirm : int, default=0
        How many whole studies to simulate and fit at the chosen design, on `n_jobs` processes.

    Returns
    -------
    StudyPlan
        Print it, or read `n`, `m`, `design`, `cost`, `risk`, `error`, `reached` and `near_best`.
        It also has ``plot()`` and ``to_dict()``.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> plan = plan_study(PowerLawModel(), budget=20_000, subject_cost=10, measurement_cost=1, max_points=20)
    >>> plan.cost <= 20_000 and 3 < plan.m <= 20
    True
    """
    if budget is None and target is None:
        raise InputError("Give a budget, a target, or both.")
    request = _Request(
        None if budget is None else number("budget", budget, 0, strict=True),
        None if target is None else number("target", target, 0, strict=True),
        number("subject_cost", subject_cost, 0),
        number("measurement_cost", measurement_cost, 0),
        one_of("objective", objective, ("risk", "error")),
        whole_number("max_subjects", max_subjects, FEWEST_SUBJECTS),
    )
    designs = DESIGNS if design is None else (one_of("design", design, (*DESIGNS, CHOSEN)),)
    points = request.affordable_points(whole_number("max_points", max_points, 1))
    if confirm != 0:
        whole_number("confirm", confirm, 2)
    with stage("Planning"), serial_blas():
        scenario = as_scenario(source, name)
        if design == CHOSEN:
            subjects = {m: request.best_with(scenario, m, "common").n for m in points}
            scenario = ChoosingScenario.of(source, name, scenario, objective, subjects)
        candidates = []
        with stage("Comparing designs", len(designs) * len(points)) as advance:
            for kind, m in product(designs, points):
                candidates.append(request.best_with(scenario, m, kind))
                advance()
        best, near, reached = request.choose(candidates)
        limit, reason = (None, None) if reached else request.obstacle(scenario, best, designs, points[-1])
        ranges, exponents, notes = [None, None], None, []
        if len(scenario.thetas) > 1:
            index = source.state_.predictors.index(name)
            ranges = forecast_ranges(source.state_, index, best.n, scenario.times(best.m, best.design))  # type: ignore[assignment]
            exponents = estimate_exponents(source.state_, index)
            notes = pilot_notes(source.state_, index, best.m, best.design)
    if reached and best.m == max_points:
        notes.append(f"The plan uses the most points allowed, {max_points}; more might do better.")
    return StudyPlan(
        **asdict(best),
        objective=objective,
        budget=request.budget,
        target=request.target,
        subject_cost=request.subject_cost,
        measurement_cost=request.measurement_cost,
        reached=reached,
        limit=limit,
        reason=reason,
        near_best=tuple(near),
        candidates=tuple(candidates),
        risk_range=ranges[0],
        error_range=ranges[1],
        exponents=exponents,
        confirmation=confirm_design(scenario, best.n, best.m, best.design, confirm, n_jobs) if confirm else None,
        notes=tuple(notes),
        _scenario=scenario,
        times=scenario.schedules[best.m] if isinstance(scenario, ChoosingScenario) else None,
    )


@dataclass(frozen=True)
class _Request:
    budget: float | None
    target: float | None
    subject_cost: float
    measurement_cost: float
    objective: str
    max_subjects: int

    def price(self, m: int) -> float:
        return self.subject_cost + m * self.measurement_cost

    def most_subjects(self, m: int) -> int:
        return (
            self.max_subjects
            if self.budget is None
            else int(min(self.max_subjects, self.budget / self.price(m) + 1e-9))
        )

    def affordable_points(self, most: int) -> list[int]:
        if not self.price(1):
            raise InputError("subject_cost and measurement_cost are both zero. Give at least one a positive value.")
        points = [*(m for m in _POINTS if m < most), most]
        if self.most_subjects(points[0]) < FEWEST_SUBJECTS:
            raise InputError(
                f"The smallest study, {FEWEST_SUBJECTS} subjects with {points[0]} points each, costs "
                f"{FEWEST_SUBJECTS * self.price(points[0]):g}, which is over the budget of {self.budget:g}. Raise it."
            )
        return [m for m in points if self.most_subjects(m) >= FEWEST_SUBJECTS]

    def value(self, outcome: Any) -> float:
        return float(np.mean(getattr(outcome, self.objective)))

    def best_with(self, scenario: Scenario, m: int, design: str) -> Candidate:
        """As many subjects as the budget allows, or as few as reach the target."""
        forecaster, n = Forecaster(scenario, scenario.times(m, design)), self.most_subjects(m)
        forecast, too_few = forecaster(n), FEWEST_SUBJECTS - 1
        if self.target is not None and self.value(forecast) <= self.target:
            while n > max(too_few + 1, 1.01 * too_few):
                middle = max(int(np.sqrt(n * too_few)), too_few + 1)
                trial = forecaster(middle)
                if self.value(trial) <= self.target:
                    n, forecast = middle, trial
                else:
                    too_few = middle
        return Candidate(n, m, design, n * self.price(m), float(forecast.risk.mean()), float(forecast.error.mean()))

    def choose(self, candidates: list[Candidate]) -> tuple[Candidate, list[Candidate], bool]:
        """The best, those near it, and whether the target is reached."""
        enough = [row for row in candidates if self.target is not None and self.value(row) <= self.target]
        pool, scores = (
            (enough, [row.cost for row in enough]) if enough else (candidates, list(map(self.value, candidates)))
        )
        near = [row for row, score in zip(pool, scores, strict=True) if score <= (1 + NEAR) * min(scores)]
        return pool[int(np.argmin(scores))], near, self.target is None or bool(enough)

    def obstacle(self, scenario: Scenario, closest: Candidate, designs: tuple[str, ...], m: int) -> tuple[str, str]:
        """Lift one constraint at a time, and name the first that still stands in the way."""
        assert self.target is not None
        noise = scenario.unit * float(scenario.response_variances.mean())
        if self.objective == "error" and noise > self.target:
            return "noise", f"The response's own noise stops it: its variance is {noise:.4g}, whatever is measured."
        floor = min(self.value(Forecaster(scenario, scenario.times(m, kind))(_COUNTLESS)) for kind in designs)
        if floor > self.target:
            rest = f"stops it: any number of subjects with {m} points leaves {floor:.4g}. Allow more points."
            if self.objective == "risk" and "independent" not in designs:
                return "grid", f"Term III, the part of the slope hidden between grid points, {rest}"
            return "points", f"The limit of {m} points {rest}"
        n, whole = closest.n, self.value(Forecaster(scenario, None)(closest.n))
        if whole > self.target:
            return "subjects", f"Term I, too few subjects, stops it: even fully seen, {n:,} curves leave {whole:.4g}."
        return "measurements", f"Term II, too few measurements in all, stops it: {n:,} whole curves would reach it."
