"""Decide which columns of a sheet hold the ids, the times and the values."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NoReturn

import numpy as np
import polars as pl

from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import CurveLayout
from sofreg._tables.names import is_id, is_index, is_time, key
from sofreg._tables.options import flag
from sofreg._tables.sheets.labels.visits import is_baseline
from sofreg._tables.sheets.numbers import looks_numeric
from sofreg._tables.sheets.sheet import Cells, Sheet
from sofreg._tables.sheets.stems import Run, find_runs

_VALUE_NAMES = ("value", "values", "measurement", "reading")
_SURE_RUN = 10  # so many numbered headers are a curve, whatever else the file has


@dataclass(frozen=True)
class Roles:
    """Long: `time` and `values` are columns. Wide: `values` are runs, and `time` is None or a matching run."""

    id: int | None
    time: int | Run | None
    values: Sequence[int | Run]

    @property
    def long(self) -> bool:
        return isinstance(self.time, int)

    @property
    def columns(self) -> set[int]:
        parts = [self.id, self.time, *self.values]
        return {c for part in parts if part is not None for c in (part.columns if isinstance(part, Run) else [part])}


def no_such_column(name: str, sheets: Sequence[Sheet], remedy: str = "Check its spelling.") -> NoReturn:
    """Stop, showing the names there are."""
    names = list(dict.fromkeys(name for sheet in sheets for name in sheet.names if name))
    close = get_close_matches(name, names[:2000], n=1)
    raise InputError(
        f"There is no column {name!r} in {' or '.join(dict.fromkeys(sheet.source for sheet in sheets))}, whose columns "
        f"are {some((name[:40] for name in names), 8)}. {f'Did you mean {close[0]!r}?' if close else remedy}"
    )


def check_remembered_offset(name: str | None, sheets: Sequence[Sheet]) -> None:
    """Stop if `name` is the training file's offset and is absent here, since zero would give other predictions."""
    remembered = sheets[0].reading.remembered("offset")
    if name is not None and name == remembered and all(sheet.find(name) is None for sheet in sheets):
        where = " or ".join(dict.fromkeys(sheet.source for sheet in sheets))
        raise InputError(
            f"The training data had the offset {name!r}, and there is no such column in {where}. Add it, with zeros "
            f"if no offset is meant. If it has another name, give that with {flag('offset')}; if it is in another "
            f"file, name that with {flag('responses')}."
        )


def find_id(sheet: Sheet, named: Sequence[str | None], taken: set[int]) -> int | None:
    """The first of the `named` columns that there is, or else the column that is called like an id."""
    if sheet.transposed:
        return 0
    for name in named:
        if name and (column := sheet.find(name)) is not None:
            return column
    found = [i for i, name in enumerate(sheet.names) if i not in taken and is_id(name)]
    found = [i for i in found if key(sheet.names[i]) == "id"] or found
    if len(found) > 1:
        names = some(sheet.names[i] for i in found)
        raise InputError(f"{sheet.source}: each of {names} could be the subject's id. Pick one with {flag('id')}.")
    return found[0] if found else None


def row_labels(sheet: Sheet, taken: set[int]) -> int | None:
    """Where no column is called like an id: the first one if it holds text, or else the index."""
    index = [i for i, name in enumerate(sheet.names) if is_index(name) and i not in taken and (name or i == 0)]
    for column in (*index[:1], int(0 in index)):
        if column < len(sheet.names) and column not in taken:
            text = sheet.cells(column).trimmed
            if not looks_numeric(text).all() and text.n_unique() == len(sheet):
                return column
    return index[0] if index else None


def offers(sheet: Sheet, name: str) -> bool:
    """Whether `name` is a column of the sheet, or the stem of some."""
    return sheet.find(name) is not None or _run(name, find_runs(dict(enumerate(sheet.names))), sheet) is not None


def find_roles(sheet: Sheet, taken: set[int], like: Sequence[CurveLayout]) -> Roles:
    """The roles in `sheet`, apart from the `taken` columns. Options come first, then the training file's names."""
    options = sheet.reading.options
    id_column = find_id(sheet, [options.id, like[0].id if like else None], taken)
    free = {i: name for i, name in enumerate(sheet.names) if i not in taken and i != id_column and not is_index(name)}
    runs = find_runs(free)

    def present(name: str | None) -> bool:
        return name is not None and (_run(name, runs, sheet) is not None or sheet.find(name) is not None)

    time = next((name for name in (options.time, like[0].time if like else None) if present(name)), None)
    values = [name for name in options.value if present(name)]
    if not values and like and all(present(curve.value) for curve in like):
        values = list(dict.fromkeys(str(curve.value) for curve in like))  # two files may have had one stem
    repeats = bool(runs) and id_column is not None and sheet.cells(id_column).raw.drop_nulls().is_duplicated().any()

    time_column = sheet.find(time)
    if time is None and not sheet.transposed:
        timelike = [i for i, name in free.items() if is_time(name)]
        fixed = _constant_within(sheet, id_column, timelike)
        if values:
            in_runs = [_run(name, runs, sheet, or_member=not repeats) for name in values]
            wide = all(run is not None and (len(run.columns) > 1 or run.certain) for run in in_runs)
        else:
            clocked = len(timelike) > len(fixed) or (bool(fixed) and not any(r.certain for r in _plausible(runs, 2)))
            wide = bool(_plausible(runs, 2 if clocked else 1))
            if repeats and clocked:  # a row for each measurement, unless each visit has a whole curve
                named = any(key(name) in _VALUE_NAMES for name in free.values())
                wide = not named and any(run.certain and len(run.columns) >= _SURE_RUN for run in runs)
        time_column = None if wide else _guess_time(sheet, free, fixed)
    if time_column is not None:
        return _long(sheet, id_column, time_column, values, free, taken - {id_column})

    if id_column is None:
        _check_orientation(sheet, free)
    chosen = [_required_run(name, runs, sheet) for name in values] or [_guess_run(sheet, runs, time)]
    roles = Roles(id_column, None if time is None else _required_run(time, runs, sheet), chosen)
    if id_column is None:
        _check_header(sheet, free, chosen[0])
        labels = row_labels(sheet, taken | roles.columns)
        roles = Roles(sheet.find(sheet.reading.group) if labels is None else labels, roles.time, chosen)
    _check_neighbours(sheet, free, roles, chosen)
    return roles


def _run(name: str, runs: list[Run], sheet: Sheet, or_member: bool = False) -> Run | None:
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


def _required_run(name: str, runs: list[Run], sheet: Sheet) -> Run:
    run = _run(name, runs, sheet, or_member=True)
    if run is None:
        raise InputError(f"{sheet.source}: {name!r} is one column, but a wide file needs a run such as day_1, day_2.")
    return run


def _plausible(runs: list[Run], fewest: int = 1) -> list[Run]:
    return [run for run in runs if len(run.columns) >= (max(fewest, 1 + bool(run.stem)) if run.certain else 3)] or [
        run for run in runs if run.certain and fewest == 1 and len(runs) == 1 and len(run.stem) > 1
    ]


def _guess_run(sheet: Sheet, runs: list[Run], time: str | None) -> Run:
    runs = [run for run in _plausible(runs) if time is None or key(run.stem) != key(time)]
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
    if not best.certain and len(best.columns) < _SURE_RUN:
        warn(
            f"{sheet.source}: the columns {some(sheet.names[i] for i in best.columns)} were taken for the points of a "
            f"curve. If they are, {flag('value', best.stem)} says so; if not, the file holds no curve."
        )
    return best


def _constant_within(sheet: Sheet, ids: int | None, columns: list[int]) -> list[int]:
    """Those of `columns` that never change within a subject, though subjects have several rows."""
    if ids is None or not columns:
        return []
    subjects = sheet.cells(ids).raw.alias("id")

    def may_vary(column: int) -> bool:
        if sheet.columns[column].dtype.is_nested() or sheet.columns[column].dtype == pl.Binary:
            return True
        cells = sheet.cells(column)
        for rows in (10_000, len(sheet)):  # the first rows nearly always settle it
            text = Cells(cells.raw.head(rows), sheet, cells.place).text
            pairs = pl.DataFrame([subjects.head(rows), text.alias("time")]).drop_nulls()
            if pairs.n_unique() > pairs["id"].n_unique():
                return True
        return 0 < len(pairs) == pairs["id"].n_unique()  # no subject has two entries to compare

    fixed = [column for column in columns if not may_vary(column)]
    return fixed if fixed and subjects.drop_nulls().is_duplicated().any() else []


def refuse_constant_time(source: str, name: str) -> NoReturn:
    raise InputError(
        f"{source}: {name!r} never changes within a subject, so it cannot be the time of the measurements. Name "
        f"the column that is with {flag('time')}; if each subject was seen at one time only, add {flag('time', name)}."
    )


def _guess_time(sheet: Sheet, free: dict[int, str], fixed: list[int]) -> int:
    found = [i for i, name in free.items() if is_time(name) and i not in fixed]
    if fixed and not found:
        refuse_constant_time(sheet.source, free[fixed[0]])
    for column in fixed:
        sheet.reading.note(f"{free[column]!r} is constant within subjects, so it is not the time")
    if len(found) > 1:
        names = some(free[i] for i in found)
        raise InputError(f"{sheet.source}: each of {names} could be the time. Pick one with {flag('time')}.")
    if not found:
        raise InputError(
            f"Found no curve in {sheet.source}, whose columns are {some((name[:40] for name in sheet.names), 8)}. "
            f"For one row per measurement, name the columns with {flag('id')}, {flag('time')} and {flag('value')}. "
            "For one row per subject, the headers must be times, such as 1100 or day_3. "
            f"For one column per subject, add {flag('transpose', True)}."
        )
    return found[0]


def _long(sheet: Sheet, ids: int | None, time: int, values: list[str], free: dict[int, str], taken: set[int]) -> Roles:
    if ids is None and is_index(sheet.names[0]) and sheet.columns[0].is_duplicated().any():
        ids = 0
    if ids is None:
        others = [name for i, name in enumerate(sheet.names) if i != sheet.find(sheet.reading.group)]
        raise InputError(
            f"{sheet.source} has the times in {sheet.names[time]!r}, but none of {some(others, 8)} is called "
            f"like an id. Name that column with {flag('id')}, or if each subject has a column, add "
            f"{flag('transpose', True)}."
        )
    columns = [column if (column := sheet.find(name)) is not None else no_such_column(name, [sheet]) for name in values]
    columns = columns or [_guess_value(sheet, ids, [i for i in free if i != time])]
    used = [*taken, ids, time, *columns]
    if twice := [sheet.names[i] for i in set(used) if used.count(i) > 1]:
        raise InputError(f"{sheet.source}: the column {twice[0]!r} is given two roles. Keep one.")
    return Roles(ids, time, columns)


def _guess_value(sheet: Sheet, ids: int, others: list[int]) -> int:
    found = [i for i in others if key(sheet.names[i]) in _VALUE_NAMES] or [i for i in others if sheet.names[i]]
    if 1 < len(found) < 50:  # a measurement is a number that changes within a subject
        subjects = sheet.cells(ids).raw.alias("id")
        numeric = [i for i in found if not sheet.columns[i].dtype.is_nested()]
        numeric = [
            i for i in numeric if sheet.columns[i].dtype != pl.Binary and looks_numeric(sheet.cells(i).text).any()
        ]
        pairs = {i: pl.DataFrame([subjects, sheet.cells(i).text.alias("value")]).drop_nulls() for i in numeric}
        found = [i for i, pair in pairs.items() if pair.n_unique() > pair["id"].n_unique()] or numeric or found
    if not found:
        raise InputError(f"{sheet.source} has no column left for the measurements. Name it with {flag('value')}.")
    if len(found) > 1:
        names = some(sheet.names[i] for i in found)
        raise InputError(f"{sheet.source}: each of {names} could be the measurement. Pick with {flag('value')}.")
    return found[0]


def _check_orientation(sheet: Sheet, free: dict[int, str]) -> None:
    """With no column of ids, the headers may well be subjects."""
    first = next((name for name in sheet.names if not is_index(name)), "")
    if is_time(first) and first in free.values():
        raise InputError(
            f"{sheet.source} starts with the column {first!r}, so each subject may have a column. If so, add "
            f"{flag('transpose', True)}; if that column names the subjects, add {flag('id', first)}."
        )


def _check_header(sheet: Sheet, free: dict[int, str], run: Run) -> None:
    """With no name that was asked for, a header of numbers may well be the first row of data."""
    times = pl.Series(run.times).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    ordered = times.null_count() or any(times.is_sorted(descending=d) for d in (False, True))
    named = len(free) < len(sheet.names) - is_index(sheet.names[0])
    if not (
        run.stem
        or named
        or (ordered and not times.drop_nulls().is_duplicated().any())
        or run.times == sorted(set(run.times))
    ):
        raise InputError(
            f"{sheet.source} seems to have no header: its first row holds {some(run.times)}, in no order. "
            f"Add a row of times above the data, or if these are the times, name the ids with {flag('id')}."
        )


def _check_neighbours(sheet: Sheet, free: dict[int, str], roles: Roles, chosen: list[Run]) -> None:
    """A mistyped header would otherwise cost the curve a point, with no word said."""
    used = roles.columns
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
