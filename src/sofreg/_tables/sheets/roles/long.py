"""Choose the columns of times and values in a file with one row per measurement."""

from typing import NoReturn

import polars as pl

from sofreg._data.errors import InputError, some
from sofreg._tables.names import best_called, is_index
from sofreg._tables.options import flag
from sofreg._tables.sheets.numbers import looks_numeric
from sofreg._tables.sheets.sheet import Sheet, no_such_column


def refuse_constant_time(source: str, name: str) -> NoReturn:
    raise InputError(
        f"{source}: {name!r} never changes within a subject, so it cannot be the time of the measurements. Name "
        f"the column that is with {flag('time')}; if each subject was seen at one time only, add {flag('time', name)}."
    )


def guess_time(sheet: Sheet, free: dict[int, str], fixed: list[int]) -> int:
    found = best_called("time", {i: name for i, name in free.items() if i not in fixed})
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


def ids_and_values(
    sheet: Sheet, ids: int | None, time: int, values: list[str], free: dict[int, str], taken: set[int]
) -> tuple[int, list[int]]:
    """The columns that go with that of the times."""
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
    return ids, columns


def _guess_value(sheet: Sheet, ids: int, others: list[int]) -> int:
    found = best_called("value", {i: sheet.names[i] for i in others}) or [i for i in others if sheet.names[i]]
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
