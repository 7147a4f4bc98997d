"""Find the column of ids, and the columns that change within its subjects."""

from collections.abc import Sequence

import polars as pl

from sofreg._data.errors import InputError, some
from sofreg._tables.names import best_called, is_index
from sofreg._tables.options import flag
from sofreg._tables.sheets.numbers import looks_numeric
from sofreg._tables.sheets.sheet import Cells, Sheet


def find_id(sheet: Sheet, named: Sequence[str | None], taken: set[int]) -> int | None:
    """The first of the `named` columns that there is, or else the column that is called like an id."""
    if sheet.transposed:
        return 0
    for name in named:
        if name and (column := sheet.find(name)) is not None:
            return column
    found = best_called("id", {i: name for i, name in enumerate(sheet.names) if i not in taken})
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


def varies_within(sheet: Sheet, ids: int, column: int) -> bool | None:
    """Whether the column changes within some subject. None if no subject has two entries to compare."""
    if sheet.columns[column].dtype.is_nested() or sheet.columns[column].dtype == pl.Binary:
        return None
    subjects, cells = sheet.cells(ids).raw.alias("id"), sheet.cells(column)
    for rows in (1000, len(sheet)):  # the first rows nearly always settle it
        text = Cells(cells.raw.head(rows), sheet, cells.place).text
        pairs = pl.DataFrame([subjects.head(rows), text.alias("entry")]).drop_nulls()
        if pairs.n_unique() > pairs["id"].n_unique():
            return True
    return None if 0 < len(pairs) == pairs["id"].n_unique() else False


def constant_within(sheet: Sheet, ids: int | None, columns: list[int]) -> list[int]:
    """Those of `columns` that never change within a subject, though subjects have several rows."""
    if ids is None:
        return []
    fixed = [column for column in columns if varies_within(sheet, ids, column) is False]
    return fixed if fixed and sheet.cells(ids).raw.drop_nulls().is_duplicated().any() else []
