"""Get a sheet's cells from fastexcel as text, with nothing lost from numbers, clock times and durations."""

from bisect import bisect_left
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from sofreg._tables.formats.clocks import as_clock

_DAY = 86_400_000  # milliseconds
# A date and a duration are both a count of days. Between these bounds, the cell's format must tell them apart.
_SURELY_ELAPSED, _SURELY_DATE = 32 * _DAY, 10_000 * _DAY


def sheet_cells(book: Any, name: str) -> list[pl.Series]:
    """The columns of a sheet, from its first row and its first column in use."""

    def load(kind: str) -> list[pl.Series]:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars().get_columns()

    columns = [_exact(*pair) for pair in zip(load("string"), load("float"), strict=True)]
    if not any(column.str.contains(r"^[0-9]{4}-[0-9-]{5} [0-9]{2}:").any() for column in columns):
        return columns
    spans = load("duration")

    @cache
    def kinds_in(row: int) -> dict[int, str]:
        timed = [i for i, column in enumerate(spans) if column.slice(row, 1).count()]
        sheet = book.load_sheet(
            name, header_row=None, skip_rows=row, n_rows=1, use_columns=lambda column: column.index in timed
        )
        return {i: column.dtype for i, column in zip(timed, sheet.selected_columns, strict=True)}

    return [_with_clocks(text, spans[i], i, kinds_in) for i, text in enumerate(columns)]


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The reader's text rounds numbers to nine decimals; put back what it lost."""
    text, numbers = text.cast(pl.String), numbers.cast(pl.Float64)
    if not numbers.count():
        return text
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, text)


def _with_clocks(
    text: pl.Series, spans: pl.Series, column: int, kinds_in: Callable[[int], dict[int, str]]
) -> pl.Series:
    """The reader spells every time as a date. Spell anew those that are not."""
    if not spans.count():
        return text
    milliseconds = spans.dt.total_milliseconds()
    sizes = np.abs(milliseconds.cast(pl.Float64).to_numpy())
    doubtful = np.flatnonzero((sizes >= _SURELY_ELAPSED) & (sizes < _SURELY_DATE))
    rows = doubtful[np.argsort(sizes[doubtful])].tolist()

    def is_date(row: int) -> bool:
        return kinds_in(row)[column] != "duration"

    # Each question reads the sheet again, so rely on a column's durations being smaller than its dates.
    durations = bisect_left(rows, True, key=is_date) if rows and is_date(rows[-1]) else len(rows)
    elapsed = sizes < _SURELY_ELAPSED
    elapsed[rows[:durations]] = True
    return as_clock(milliseconds.set(pl.Series(~elapsed), None)).zip_with(pl.Series(elapsed), text)
