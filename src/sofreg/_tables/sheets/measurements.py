"""Turn the columns of one sheet into curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sofreg._data import limits
from sofreg._data.arrays import Floats, Ints, Signs
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import CurveLayout, TimeKind, TimeUnit
from sofreg._tables.names import key
from sofreg._tables.options import flag
from sofreg._tables.reading import counted
from sofreg._tables.sheets.curve_names import trained_twin
from sofreg._tables.sheets.labels.units import convert, time_unit, trained_unit
from sofreg._tables.sheets.labels.visits import read_visits
from sofreg._tables.sheets.numbers import read_measurements
from sofreg._tables.sheets.origins import Measured
from sofreg._tables.sheets.roles.finding import Roles
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.stacked.review import Review
from sofreg._tables.sheets.stacked.splitting import Tests, warn_of_unlabelled
from sofreg._tables.sheets.stems import Run
from sofreg._tables.sheets.subject_rows import SubjectRows
from sofreg._tables.sheets.times import read_times


@dataclass(frozen=True)
class _Quantity:
    """One column of values or one run of them, as arrays of shape (rows, columns). `times` may have one row for all."""

    name: str
    columns: str  # for the description
    times: Floats
    values: Floats
    censored: Signs | None
    kind: TimeKind
    unit: TimeUnit | None


def read_curves(
    part: SubjectRows, roles: Roles, taken: set[int], tests: Tests | None, trained: Sequence[CurveLayout]
) -> list[Measured]:
    """The sheet's curves, each with a place for all subjects of all files, and in the unit of `trained`."""
    if tests is not None and len(tests.unlabelled):
        _check_unlabelled(part.sheet.at(tests.unlabelled), roles)
    part, rows_of = _chosen_rows(part, tests)
    sheet = part.sheet
    if roles.by and not roles.long:
        _check_one_row_each(part, rows_of)
    quantities = _on_grids(part, roles, trained) if roles.time is None else _at_own_times(part, roles, trained)
    # The rows of a wide file that share an id are subjects of their own, but may still be different tests.
    owners = part.subjects if roles.long else np.unique(part.ids.astype(str), return_inverse=True)[1][part.subjects]
    review = Review(sheet, sorted(set(range(len(sheet.names))) - roles.columns - taken), owners)
    measured = []
    for quantity in quantities:
        first_visit = _first_visits(part, quantity, shared=roles.time is None)
        row_times, row_values = (
            (quantity.times[:, 0], quantity.values[:, 0]) if roles.long else (None, _levels(quantity))
        )
        review.check_limits(row_values, quantity.name)
        for test, rows in rows_of.items():
            curves = _gathered(part, quantity, rows)
            if test is not None and not len(curves.values) and not trained and not sheet.reading.options.tests:
                sheet.reading.note(f"{test!r} has no values of {quantity.name!r}")
                continue
            twin = trained_twin(trained, quantity.name, test)
            labels = review.check(rows, row_times, row_values, quantity.name, test, twin)
            measured.append(
                Measured(
                    curves, quantity.kind, first_visit, quantity.name, quantity.columns, quantity.unit, test, labels
                )
            )
    if not measured:
        raise InputError(f"{sheet.source} has no measurements of {quantities[0].name!r}: all are missing.")
    return measured


def name_of(sheet: Sheet, part: int | Run) -> str:
    """A column's header, or a run's stem."""
    return part.stem if isinstance(part, Run) else sheet.names[part]


def _columns(part: int | Run) -> list[int]:
    return part.columns if isinstance(part, Run) else [part]


def _chosen_rows(part: SubjectRows, tests: Tests | None) -> tuple[SubjectRows, dict[str | None, Ints]]:
    """The rows of the wanted tests, and each test's positions among them. The other rows may hold anything."""
    if tests is None:
        return part, {None: np.arange(len(part.sheet))}
    codes = tests.of_rows
    if (codes < 0).any():
        part, codes = part.at(np.flatnonzero(codes >= 0)), codes[codes >= 0]
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes, np.arange(1, len(tests.names), dtype=codes.dtype), sorter=order)
    return part, dict(zip(tests.names, np.split(order, starts), strict=True))


def _check_unlabelled(sheet: Sheet, roles: Roles) -> None:
    """Rows of no test often hold only covariates, and then nothing is lost."""
    filled = sheet.cells(*(column for value in roles.values for column in _columns(value))).text.is_not_null()
    if (lost := filled.to_numpy().reshape(-1, len(sheet)).any(axis=0)).any():
        first = sheet.row_name(sheet.rows[lost][0])
        warn_of_unlabelled(sheet, f"the values in {counted(int(lost.sum()), 'row')} (first in {first})")


def _check_one_row_each(part: SubjectRows, rows_of: dict[str | None, Ints]) -> None:
    for test, rows in rows_of.items():
        if (twice := np.bincount(part.subjects[rows], minlength=len(part.ids)) > 1).any():
            raise InputError(
                f"{part.sheet.source}: subjects {some(part.ids[twice])} have several rows of {test!r}. Name a column "
                f"that tells them apart with {flag('id')}, or keep one with {flag('where')}."
            )


def _wanted_unit(trained: Sequence[CurveLayout], value: str) -> TimeUnit | None:
    """The unit of the model's curve of that name, or else of its first."""
    curves = [curve for curve in trained if key(curve.value or "") == key(value)] or trained
    return trained_unit(curves[0]) if curves else None


def _values(part: SubjectRows, roles: Roles, value: int | Run) -> tuple[Floats, Signs | None]:
    cells = part.sheet.cells(*_columns(value))
    remedy = f" To leave out a test whose results are words, name the others with {flag('tests')}."
    values, censored = read_measurements(cells, remedy if roles.by else "")
    if (infinite := np.isinf(values)).any():
        cells.refuse(infinite, f"is infinite, for {part.named(infinite)}. Correct it, or leave the cell empty.")
    shape = (-1, len(part.sheet))
    return values.reshape(shape).T, None if censored is None else censored.reshape(shape).T


def _at_own_times(part: SubjectRows, roles: Roles, trained: Sequence[CurveLayout]) -> list[_Quantity]:
    sheet = part.sheet
    assert roles.time is not None
    for value in roles.values:
        if isinstance(value, Run) and isinstance(roles.time, Run) and value.times != roles.time.times:
            raise InputError(
                f"{sheet.source}: the columns of {value.stem!r} and {roles.time.stem!r} are not numbered alike. "
                "Give each value's column a time's column, in the same order."
            )
    read = {name_of(sheet, value): _values(part, roles, value) for value in roles.values}
    measured = np.logical_or.reduce([~np.isnan(values.T.ravel()) for values, _ in read.values()])
    cells, time = sheet.cells(*_columns(roles.time)), name_of(sheet, roles.time)
    times, kind, unit = read_visits(cells, _wanted_unit(trained, next(iter(read))), measured)
    if (untimed := measured & ~np.isfinite(times)).any():
        remedy = f"Add it, or leave out such rows with {flag('where', f'{time}!=')}." if roles.long else "Add it."
        cells.refuse(untimed, f"gives no time to a value of {part.named(untimed)}. {remedy}")
    table = times.reshape(-1, len(sheet)).T
    return [_Quantity(name, f"{name!r} by {time!r}", table, *found, kind, unit) for name, found in read.items()]


def _on_grids(part: SubjectRows, roles: Roles, trained: Sequence[CurveLayout]) -> list[_Quantity]:
    sheet, quantities = part.sheet, []
    for run in roles.values:
        assert isinstance(run, Run)
        grid, kind, unit = _read_grid(sheet, run, _wanted_unit(trained, run.stem))
        first, last = (sheet.names[run.columns[i]] for i in (0, -1))
        columns = f"{'rows' if sheet.transposed else 'columns'} {first!r} to {last!r}"
        quantities.append(_Quantity(run.stem, columns, grid[None, :], *_values(part, roles, run), kind, unit))
    return quantities


def _read_grid(sheet: Sheet, run: Run, wanted: TimeUnit | None) -> tuple[Floats, TimeKind, TimeUnit | None]:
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
    return grid, kind, unit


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


def _levels(quantity: _Quantity) -> Floats:
    """One number for the size of each row's values."""
    return np.asarray(np.fmax.reduce(quantity.values, axis=1))


def _first_visits(part: SubjectRows, quantity: _Quantity, shared: bool) -> Floats:
    """A subject's own time marks a visit even without a value, whereas a header that all share does not."""
    if shared:
        order = np.argsort(quantity.times[0], kind="stable")
        seen = ~np.isnan(quantity.values)[:, order]
        earliest = np.where(seen.any(axis=1), quantity.times[0, order][seen.argmax(axis=1)], np.inf)
    else:
        earliest = quantity.times[:, 0] if quantity.times.shape[1] == 1 else np.fmin.reduce(quantity.times, axis=1)
    first_visit = np.full(len(part.ids), np.inf)
    np.fmin.at(first_visit, part.subjects, earliest)
    return first_visit


def _gathered(part: SubjectRows, quantity: _Quantity, rows: Ints) -> Curves:
    """The points in `rows`, each at the place of its subject. The other subjects are left without points."""
    subjects, width = part.subjects.take(rows), quantity.values.shape[1]
    if (subjects[1:] < subjects[:-1]).any():
        rows = rows[np.argsort(subjects, kind="stable")]
    counts = width * np.bincount(subjects, minlength=len(part.ids))

    def points(table: NDArray[Any]) -> NDArray[Any]:
        return table[:, 0].take(rows) if width == 1 else table[rows].ravel()  # rows of one number are slow to copy

    times = points(np.broadcast_to(quantity.times, quantity.values.shape))
    censored = None if quantity.censored is None else points(quantity.censored)
    curves = Curves._clean(times, points(quantity.values), counts, None, censored)
    longest, source = int(curves.counts.max(initial=0)), part.sheet.source
    limits.enforce(longest, limits.POINTS_PER_CURVE, "points in one curve", source, "Average them in short bins.")
    return curves
