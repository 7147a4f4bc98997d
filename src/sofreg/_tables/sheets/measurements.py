"""Turn the columns of one sheet into curves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from sofreg._data import limits
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import CurveLayout, TimeKind, TimeUnit
from sofreg._tables.names import key
from sofreg._tables.sheets.labels.units import convert, time_unit, trained_unit
from sofreg._tables.sheets.labels.visits import read_visits
from sofreg._tables.sheets.numbers import read_numbers
from sofreg._tables.sheets.roles import Roles
from sofreg._tables.sheets.sheet import Cells, Sheet
from sofreg._tables.sheets.stems import Run
from sofreg._tables.sheets.subject_rows import SubjectRows
from sofreg._tables.sheets.times import read_times


@dataclass(frozen=True)
class Measured:
    """One curve for all subjects, and where it came from."""

    curves: Curves
    kind: TimeKind
    first_visit: Floats  # of each subject, infinite if it has none
    value: str
    columns: str  # for the description
    unit: TimeUnit | None = None


def read_curves(part: SubjectRows, roles: Roles, n: int, trained: Sequence[CurveLayout]) -> list[Measured]:
    """The sheet's curves, each with a place for all `n` subjects of all files, and in the unit of `trained`."""
    sheet = part.sheet
    if roles.time is None:
        return [
            _from_grid(part, run, n, _wanted_unit(trained, run.stem)) for run in roles.values if isinstance(run, Run)
        ]
    time_cells = sheet.cells(*_columns(roles.time))
    times, kind, unit = read_visits(time_cells, _wanted_unit(trained, name_of(sheet, roles.values[0])))
    subjects = np.tile(part.subjects, len(times) // len(sheet))
    first_visit = np.full(n, np.inf)
    np.fmin.at(first_visit, subjects, times)
    measured = []
    for value in roles.values:
        if isinstance(value, Run) and isinstance(roles.time, Run) and value.times != roles.time.times:
            raise InputError(
                f"{sheet.source}: the columns of {value.stem!r} and {roles.time.stem!r} are not numbered alike. "
                "Give each value's column a time's column, in the same order."
            )
        values = _finite(part, sheet.cells(*_columns(value)))
        if (untimed := ~np.isfinite(times) & ~np.isnan(values)).any():
            time_cells.refuse(untimed, f"gives no time to a value of {part.named(untimed)}. Add it or remove the row.")
        curves = _placed(Curves.from_long(subjects, times, values), n, sheet)
        if roles.long:
            _check_stacked(part, roles, curves, times)
        name, time = name_of(sheet, value), name_of(sheet, roles.time)
        measured.append(Measured(curves, kind, first_visit, name, f"{name!r} by {time!r}", unit))
    return measured


def name_of(sheet: Sheet, part: int | Run) -> str:
    """A column's header, or a run's stem."""
    return part.stem if isinstance(part, Run) else sheet.names[part]


def _columns(part: int | Run) -> list[int]:
    return part.columns if isinstance(part, Run) else [part]


def _wanted_unit(trained: Sequence[CurveLayout], value: str) -> TimeUnit | None:
    """The unit of the model's curve of that name, or else of its first."""
    curves = [curve for curve in trained if key(curve.value or "") == key(value)] or trained
    return trained_unit(curves[0]) if curves else None


def _check_stacked(part: SubjectRows, roles: Roles, curves: Curves, times: Floats) -> None:
    """Several kinds of measurement in one column, told apart by another, would pass for repeated times."""
    sheet, repeats = part.sheet, np.count_nonzero(curves.times[1:] == curves.times[:-1])
    if repeats <= 0.2 * len(curves.times):
        return
    visits = pl.DataFrame({"subject": part.subjects, "time": times})
    distinct = visits.n_unique()
    for column in [c for c in range(len(sheet.names)) if c not in roles.columns][:20]:
        if distinct < len(sheet) and sheet.columns[column].dtype in (pl.String, pl.Categorical, pl.Enum):
            kinds = sheet.cells(column).text
            if kinds.n_unique() <= min(100, len(sheet) / 2) and visits.with_columns(kind=kinds).n_unique() == len(
                sheet
            ):
                warn(
                    f"{sheet.source}: rows with one subject and time differ in {sheet.label(column)!r} "
                    f"({some(kinds.unique(maintain_order=True), 3)}), and were read as repeats on one curve. "
                    "If they measure different things, give each its own column or file."
                )
                return


def _finite(part: SubjectRows, cells: Cells) -> Floats:
    values = read_numbers(cells)
    if (infinite := np.isinf(values)).any():
        cells.refuse(infinite, f"is infinite, for {part.named(infinite)}. Correct it, or leave the cell empty.")
    return values


def _from_grid(part: SubjectRows, run: Run, n: int, wanted: TimeUnit | None) -> Measured:
    sheet = part.sheet
    headers = sheet.headers(run.columns, run.times)
    grid, kind = read_times(headers)
    if not np.isfinite(grid).all():
        headers.refuse(~np.isfinite(grid), "is not a usable time. Correct it.")
    _check_grid(sheet, run, grid, kind)
    if run.signed:
        column, time = min(zip(run.columns, grid, strict=True), key=lambda pair: pair[1])
        sheet.reading.note(f"{sheet.names[column]!r} is R's spelling of the time {time:g}")
    # By itself, the w of w1, w2, w3 need not be a week.
    unit = time_unit(run.stem) if kind == "number" and (wanted or len(run.stem) > 1) else None
    if unit and wanted and unit != wanted:
        sheet.reading.note(f"{unit}s converted to {wanted}s, as in training")
        grid, unit = convert(grid, unit, wanted), wanted
    values = _finite(part, sheet.cells(*run.columns)).reshape(len(grid), len(sheet)).T
    curves = _placed(Curves.from_grid(values, grid, ids=part.subjects), n, sheet)
    first_visit = np.full(n, np.inf)
    first_visit[curves.counts > 0] = curves.times[curves.offsets[:-1][curves.counts > 0]]
    first, last = (sheet.names[run.columns[i]] for i in (0, -1))
    return Measured(
        curves, kind, first_visit, run.stem, f"{'rows' if sheet.transposed else 'columns'} {first!r} to {last!r}", unit
    )


def _check_grid(sheet: Sheet, run: Run, grid: Floats, kind: TimeKind) -> None:
    order = np.argsort(grid, kind="stable")
    gaps, names = np.diff(grid[order]), [sheet.names[run.columns[i]] for i in order]
    if (gaps == 0).any():
        repeated = some(names[i] for i in np.flatnonzero(gaps == 0))
        warn(f"{sheet.source}: the headers {repeated} repeat a time, and were read as repeated measurements.")
    for end in (0, -1) if len(gaps) > 2 else ():
        if gaps[end] > 0.75 * gaps.sum() and gaps[end] > 20 * np.sort(gaps)[-2]:
            warn(
                f"{sheet.source}: the column {names[end]!r} was read as a point of the curve, far from all others. "
                "If it is something else, rename it."
            )
    steps = np.diff(grid)
    if kind == "clock" and len(steps) > 1 and np.count_nonzero(steps < 0) == 1 and steps.min() < -12:
        warn(
            f"{sheet.source}: the clock times pass midnight, and were put in order from 00:00. "
            "To keep a night in one piece, count on with 24:00, 25:00 and so on."
        )


def _placed(curves: Curves, n: int, sheet: Sheet) -> Curves:
    """Move each curve to the position that its id gives, leaving the other subjects without points."""
    longest = int(curves.counts.max(initial=0))
    limits.enforce(longest, limits.POINTS_PER_CURVE, "points in one curve", sheet.source, "Average them in short bins.")
    subjects: Ints = curves.ids
    ordered = curves[np.argsort(subjects)]
    counts = np.zeros(n + 1, dtype=np.int64)
    counts[1 + subjects] = curves.counts
    return ordered._regrouped(np.cumsum(counts), None)
