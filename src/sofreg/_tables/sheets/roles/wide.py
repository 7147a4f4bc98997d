"""Choose the runs of headers that hold the curves of a file with one row per subject."""

import numpy as np
import polars as pl

from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import is_index, is_time, key
from sofreg._tables.options import flag
from sofreg._tables.sheets.labels.visits import is_baseline
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.stems import Run, find_runs

SURE_RUN = 10  # so many numbered headers are a curve, whatever else the file has


def offers(sheet: Sheet, name: str) -> bool:
    """Whether `name` is a column of the sheet, or the stem of some."""
    return sheet.find(name) is not None or named_run(name, find_runs(dict(enumerate(sheet.names))), sheet) is not None


def named_run(name: str, runs: list[Run], sheet: Sheet, or_member: bool = False) -> Run | None:
    found = [run for run in runs if key(run.stem) == key(name)]
    if not found and or_member:
        column = sheet.find(name)
        found = [run for run in runs if column in run.columns]
    if len(found) > 1 and len(found[1].columns) > 1:
        starts = some(sheet.names[run.columns[0]] for run in found)
        raise InputError(
            f"{sheet.source}: several runs of headers fit {name!r}, starting at {starts}. Name one by its first "
            f"column, as in {flag('value', sheet.names[found[0].columns[0]])}.{_on_signs(sheet, found)}"
        )
    return found[0] if found else None


def _on_signs(sheet: Sheet, runs: list[Run]) -> str:
    dotted = [name for run in runs if (name := sheet.names[run.columns[0]]).startswith("X.")]
    return "".join(
        f" If {name!r} is R's spelling of a negative time, put the columns in order of time." for name in dotted[:1]
    )


def required_run(name: str, runs: list[Run], sheet: Sheet) -> Run:
    run = named_run(name, runs, sheet, or_member=True)
    if run is None:
        raise InputError(f"{sheet.source}: {name!r} is one column, but a wide file needs a run such as day_1, day_2.")
    return run


def plausible(runs: list[Run], fewest: int = 1) -> list[Run]:
    return [run for run in runs if len(run.columns) >= (max(fewest, 1 + bool(run.stem)) if run.certain else 3)] or [
        run for run in runs if run.certain and fewest == 1 and len(runs) == 1 and len(run.stem) > 1
    ]


def guess_run(sheet: Sheet, runs: list[Run], time: str | None) -> Run:
    runs = [run for run in plausible(runs) if time is None or key(run.stem) != key(time)]
    if not runs:
        raise InputError(f"{sheet.source} has no headers that are times, such as 1100 or day_3. Check the layout.")
    best, rivals = runs[0], [run for run in runs[1:] if len(run.columns) > 1]
    if rivals and not (best.certain and all(len(r.columns) < len(best.columns) and not r.certain for r in rivals)):
        shown = some(f"{sheet.names[run.columns[0]]} ... {sheet.names[run.columns[-1]]}" for run in runs)
        own_stem = best.stem and sum(key(run.stem) == key(best.stem) for run in runs) == 1
        example = best.stem if own_stem else sheet.names[best.columns[0]]
        raise InputError(
            f"{sheet.source} has several runs of columns that could be a curve: {shown}. Name each curve by its stem "
            f"or its first column, as in {flag('value', example)}, and a run that "
            f"holds the times with {flag('time')}.{_on_signs(sheet, runs)}"
        )
    if not best.certain and len(best.columns) < SURE_RUN:
        warn(
            f"{sheet.source}: the columns {some(sheet.names[i] for i in best.columns)} were taken for the points of a "
            f"curve. If they are, {flag('value', best.stem)} says so; if not, the file holds no curve."
        )
    return best


def check_orientation(sheet: Sheet, free: dict[int, str]) -> None:
    """With no column of ids, the headers may well be subjects."""
    first = next((name for name in sheet.names if not is_index(name)), "")
    if is_time(first) and first in free.values():
        raise InputError(
            f"{sheet.source} starts with the column {first!r}, so each subject may have a column. If so, add "
            f"{flag('transpose', True)}; if that column names the subjects, add {flag('id', first)}."
        )


def check_neighbours(sheet: Sheet, free: dict[int, str], used: set[int], chosen: list[Run]) -> None:
    """A mistyped header would otherwise cost the curve a point, with no word said."""
    runs = {column: run for run in find_runs(free) for column in run.columns}
    for run in chosen:
        first, last = min(run.columns), max(run.columns)
        left = [i for i in range(first - 1, last + 2) if i in free and i not in used]
        left = [i for i in left if i not in runs or len(runs[i].columns) == 1]
        odd = [i for i in left if first < i < last or free[i][:1].isdigit() or (i in runs and _extends(runs[i], run))]
        odd += [i for i in left if i == first - 1 and i not in odd and run.certain and is_baseline(free[i])]
        if odd:
            warn(
                f"{sheet.source}: the columns {some(free[i] for i in odd)} lie among the curve's but are not spelt "
                f"like {sheet.names[first]!r}, and were not used. If they are points of the curve, rename them."
            )


def _extends(other: Run, run: Run) -> bool:
    """Whether `other` says that it is a time, or its number is the next one at either end of `run`."""
    times = pl.Series([other.times[0], *run.times]).cast(pl.Float64, strict=False).to_numpy()
    with np.errstate(all="ignore"):
        steps = [2 * times[1] - times[2], 2 * times[-1] - times[-2]] if len(times) > 2 else []
    return other.certain or bool(np.isclose(times[0], steps).any())
