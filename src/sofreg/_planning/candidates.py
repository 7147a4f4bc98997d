"""The designs that a search compares."""

from dataclasses import dataclass

from sofreg._planning.scenario import Scenario


@dataclass(frozen=True)
class Candidate:
    """One design, with its `expected_risk` and `expected_error`."""

    n: int
    m: int
    design: str
    cost: float
    risk: float
    error: float


@dataclass(frozen=True)
class Choice:
    """A chosen design among its rivals, with the costs and the aim under which it won."""

    best: Candidate
    near_best: tuple[Candidate, ...]
    candidates: tuple[Candidate, ...]
    objective: str
    budget: float | None
    subject_cost: float
    measurement_cost: float
    scenario: Scenario
