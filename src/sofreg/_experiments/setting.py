"""How a run is set up, and what an experiment hands back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sofreg._data.arrays import Floats
from sofreg._simulation.runner import monte_carlo

Row = dict[str, Any]
Result = tuple[list[Row], Figure]

# The three regimes of the common design, for each alpha that the paper uses.
ROUGH = ((0.6, 0.1), (0.6, 0.7), (0.6, 1.0))
SMOOTH = ((1.0, 0.5), (1.0, 1.5), (1.0, 4.0))


@dataclass(frozen=True)
class Setting:
    """`share` is the part of the paper's repetitions to run; the grids are always the same."""

    share: float = 1.0
    seed: int = 0
    journal: Path | None = None
    n_jobs: int | None = None
    wheat: Path | None = None

    def run(self, trial: Callable[..., Any], cells: Sequence[Any], repetitions: int = 50) -> list[Floats]:
        count = max(1, round(self.share * repetitions))
        return monte_carlo(trial, cells, count, seed=self.seed, journal=self.journal, n_jobs=self.n_jobs)


def statistics(risks: Floats) -> Row:
    lower, median, upper = np.quantile(risks, [0.25, 0.5, 0.75])
    return {"repetitions": len(risks), "mean": risks.mean(), "median": median, "q25": lower, "q75": upper}


def panels(rows: int, columns: int, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(3.9 * columns, 3.1 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def profile_title(alpha: float, smoothness: float) -> str:
    return rf"$\alpha$ = {alpha:g}, s = {smoothness:g}"
