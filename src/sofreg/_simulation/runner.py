"""The Monte Carlo runner: seeded by cell, resumable, and on whichever joblib backend is active."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats
from sofreg._data.options import whole_number
from sofreg._data.progress import stage
from sofreg._version import VERSION

Cell = TypeVar("Cell")

_CHUNK = 10  # repetitions per task, and so the most that an interruption loses per worker


def monte_carlo(
    trial: Callable[[Cell, np.random.Generator], ArrayLike],
    cells: Sequence[Cell],
    repetitions: int,
    *,
    seed: int = 0,
    journal: Path | None = None,
    n_jobs: int | None = None,
    label: str = "Simulating",
) -> list[Floats]:
    """For each cell, the results of ``trial(cell, rng)``, with one row per repetition.

    A repetition's random numbers depend only on `seed`, its number and ``repr(cell)``, so the repr
    must say everything about the cell. `trial` is a module-level function. Finished work is appended
    to `journal`, and work already there is not done again. `n_jobs` is joblib's.
    """
    repetitions, seed = whole_number("repetitions", repetitions, 1), whole_number("seed", seed, 0)
    chunks = [range(start, min(start + _CHUNK, repetitions)) for start in range(0, repetitions, _CHUNK)]

    def key(cell: Cell, chunk: range) -> str:
        return _digest(VERSION, trial.__module__, trial.__qualname__, cell, seed, chunk)

    tasks = {key(cell, chunk): (cell, chunk) for cell in cells for chunk in chunks}
    done = _read(journal)
    pending = [delayed(_run)(name, trial, *task, seed) for name, task in tasks.items() if name not in done]
    with stage(label, len(tasks)) as advance:
        advance(len(tasks) - len(pending))
        for name, rows in _as_completed(pending, n_jobs):
            done[name] = rows
            if journal is not None:
                with journal.open("a", encoding="ascii") as stream:
                    # The line break comes first, so a line torn by an interruption spoils only itself.
                    stream.write("\n" + json.dumps([name, rows]))
            advance()
    return [np.array([row for chunk in chunks for row in done[key(cell, chunk)]], dtype=float) for cell in cells]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def _run(name: str, trial: Callable[..., ArrayLike], cell: object, chunk: range, seed: int) -> tuple[str, list[Any]]:
    streams = (np.random.default_rng([seed, int(_digest(cell), 16), repetition]) for repetition in chunk)
    return name, [np.asarray(trial(cell, rng), dtype=float).tolist() for rng in streams]


def _as_completed(jobs: list[Any], n_jobs: int | None) -> Iterator[Any]:
    if not jobs:
        return
    if get_active_backend()[0].supports_return_generator:
        yield from Parallel(n_jobs, return_as="generator_unordered")(jobs)
        return
    wave = 4 * effective_n_jobs(n_jobs)
    with Parallel(n_jobs) as parallel:
        for start in range(0, len(jobs), wave):
            yield from parallel(jobs[start : start + wave])


def _read(journal: Path | None) -> dict[str, list[Any]]:
    done: dict[str, list[Any]] = {}
    if journal is not None and journal.exists():
        for line in journal.read_bytes().splitlines():
            try:
                name, rows = json.loads(line)
                done[name] = list(rows)
            except (ValueError, TypeError):
                continue  # torn: that task simply runs again
    return done
