"""Time `read_table` on stacked laboratory results, beside Polars' bare parse: python benchmarks/records.py

The simulated files have the shape of nafld2 and nafld1 in R's survival package: 400,000 results of six tests, and a row
for each of 17,500 people. `--files nafld2.csv nafld1.csv` times the real ones.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl

from sofreg import SofregWarning, read_table

PEOPLE, ROWS, TARGET = 17_500, 400_000, 4
# The tests that are taken together, each with its mean, its spread and its decimals, and their share of the visits.
PANELS = [
    ({"hdl": (50, 15, 0), "chol": (150, 40, 0)}, 0.785),
    ({"sbp": (140, 20, 0), "dbp": (80, 12, 0)}, 0.163),
    ({"smoke": (0.4, 0.3, 0)}, 0.034),
    ({"fib4": (2, 0.5, 12)}, 0.018),
]


def write_files(folder: Path) -> tuple[Path, Path]:
    """Quoted as R's write.csv does. One person in ten has no results, and some have a hundred."""
    rng, parts = np.random.default_rng(0), []
    eagerness = rng.gamma(1.5, size=PEOPLE) * (rng.random(PEOPLE) < 0.9)
    per_visit = sum(len(tests) * share for tests, share in PANELS)
    for tests, share in PANELS:
        n = round(ROWS * share / per_visit)
        visits = {"id": 1 + rng.choice(PEOPLE, n, p=eagerness / eagerness.sum()), "days": rng.integers(-5000, 3500, n)}
        for test, (mean, spread, decimals) in tests.items():
            values = np.abs(rng.normal(mean, spread, n)).round(decimals)
            parts.append(pl.DataFrame(visits | {"test": test, "value": values}))
    results = pl.concat(parts).sort("id", "days", maintain_order=True)
    text = results.write_csv(quote_style="non_numeric").replace(".0\n", "\n")
    people = {"id": 1 + np.arange(PEOPLE), "age": rng.integers(18, 99, PEOPLE), "male": rng.integers(0, 2, PEOPLE)}
    people |= {"weight": rng.normal(85, 20, PEOPLE).round(1), "height": rng.integers(150, 200, PEOPLE)}
    people |= {"bmi": rng.normal(30, 6, PEOPLE), "case.id": rng.integers(1, PEOPLE, PEOPLE)}
    people |= {"futime": rng.integers(7, 7268, PEOPLE), "status": rng.binomial(1, 0.08, PEOPLE)}
    (folder / "results.csv").write_text(text)
    pl.DataFrame(people).write_csv(folder / "people.csv", quote_style="non_numeric")
    return folder / "results.csv", folder / "people.csv"


def best_times(jobs: list[Callable[[], object]], runs: int) -> np.ndarray:
    """The jobs take turns, so that a busy moment slows them alike."""
    seconds = np.empty((runs, len(jobs)))
    for run, job in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[job]()
        seconds[run, job] = time.perf_counter() - start
    return seconds.min(axis=0)


def compare(results: Path, people: Path, runs: int) -> float:
    """Print the times, and return the ratio for the table of results."""
    outcome = {"response": "futime", "event": "status=1", "landmark": 0, "covariates": "age,male"}
    jobs = [
        lambda: pl.read_csv(results),
        lambda: read_table(results, by="test"),
        lambda: (pl.read_csv(results), pl.read_csv(people, null_values="NA")),
        lambda: read_table(results, by="test", responses=people, **outcome),
    ]
    seconds = best_times(jobs, runs).reshape(2, 2)
    for label, (bare, ours) in zip(("the results", "with outcomes and a landmark"), seconds, strict=True):
        print(f"{label:30} Polars {bare:.3f} s   read_table {ours:.3f} s   ratio {ours / bare:.1f}")
    return seconds[0, 1] / seconds[0, 0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--files", type=Path, nargs=2, metavar=("RESULTS", "PEOPLE"))
    parser.add_argument("--runs", type=int, default=20)
    options = parser.parse_args()
    warnings.simplefilter("ignore", SofregWarning)
    with tempfile.TemporaryDirectory() as folder:
        ratio = compare(*(options.files or write_files(Path(folder))), options.runs)
    sys.exit(f"The ratio is above {TARGET}." if ratio > TARGET else 0)


if __name__ == "__main__":
    main()
