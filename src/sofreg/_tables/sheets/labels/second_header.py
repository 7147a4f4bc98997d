"""Find the rows under a header that belong to it: units, or the same axis in another unit."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl

from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._tables.names import key
from sofreg._tables.sheets.labels.units import is_unit, names_axis
from sofreg._tables.sheets.sheet import BLANKS, Sheet
from sofreg._tables.sheets.stems import find_runs

_NUMBER = re.compile(r"[+\-\u2212]?[.,]?\d[\d\s'\u2019.,:eE+\-]*")
_PRODUCTS = (1e7, 1e4, 1239.84)  # nm by 1/cm, micrometres by 1/cm, nm by eV
_SAMPLE = 10  # rows that show what a column holds


def without_second_headers(sheet: Sheet, expected: Collection[str] = ()) -> Sheet:
    """`sheet` from its first row of data. A row that starts with an `expected` name is a transposed table's data."""
    for _ in range(3):
        if len(sheet) < 2:
            break
        top = [_head(column, sheet) for column in sheet.columns]
        if key(top[0][0]) in expected:
            break
        place = f"{'column' if sheet.transposed else 'row'} {sheet.rows[0]}"
        if _holds_units(top):
            sheet.reading.note(f"{place} of {sheet.source} holds units")
        elif _holds_axis(sheet, top, place):
            sheet.reading.note(f"{place} of {sheet.source} is a second header, and its times are not used")
        else:
            break
        sheet = replace(sheet, columns=[column.slice(1) for column in sheet.columns], rows=sheet.rows[1:])
    return sheet


def _head(column: pl.Series, sheet: Sheet) -> list[str]:
    """The first cells as text, with missing ones empty."""
    if not (column.dtype == pl.String or column.dtype.is_numeric()):
        return [""]
    texts = ["" if cell is None else str(cell).strip(BLANKS) for cell in column.head(_SAMPLE).to_list()]
    return ["" if sheet.reading.is_missing(text) else text for text in texts]


def _above_numbers(top: list[list[str]]) -> list[str]:
    """The first row's cells in the columns that go on with numbers."""
    return [first for first, *rest in top if first and any(rest) and all(map(_NUMBER.fullmatch, filter(None, rest)))]


def _holds_units(top: list[list[str]]) -> bool:
    if any(_NUMBER.fullmatch(column[0]) for column in top):
        return False
    words = [word for word in _above_numbers(top) if word != "-"]
    return bool(words) and (key(top[0][0]) in ("unit", "units") or 2 * sum(map(is_unit, words)) >= len(words))


def _holds_axis(sheet: Sheet, top: list[list[str]], place: str) -> bool:
    """A subject's curve may be monotone too, so a label or a law of physics must vouch for the row."""
    runs = find_runs(dict(enumerate(sheet.names)))
    if not runs or len(runs[0].columns) < 3:
        return False
    columns = runs[0].columns
    times, row = _floats(runs[0].times), _floats([top[i][0] for i in columns])
    steps = np.diff(row[np.argsort(times)])
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    inside = set(columns)
    beside = [column for i, column in enumerate(top) if i not in inside]
    labels = [column[0] for column in beside if column[0]]
    named = any(names_axis(first) and first not in rest for first, *rest in beside)
    with np.errstate(all="ignore"):
        follows = _on_a_line(times, row) or _on_a_line(1 / times, row)
        physical = any(np.allclose(times * row, product, rtol=2e-3) for product in _PRODUCTS)
    if not any(map(_NUMBER.fullmatch, labels)):
        if physical or (named and any(len(label) > 3 or not label.isalpha() for label in labels)):
            return True
        if named and follows:  # nm or h could be somebody's initials
            warn(f"{sheet.source}: {place} ({labels[0]!r}) was read as a second header. If it is a subject, rename it.")
            return True
    rest = _floats([cell for i in columns[:: 1 + len(columns) // 100] for cell in top[i][1:]])
    if follows and len(columns) > 4 and np.median(abs(row)) > 10 * np.nanmax(abs(rest), initial=0) > 0:
        warn(
            f"{sheet.source}: {place} follows the header's times, far from the other values, and was read as a "
            "subject. If it is a second header, remove it."
        )
    return False


def _floats(texts: list[str]) -> Floats:
    numbers = pl.Series(texts, dtype=pl.String).str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    array = numbers.to_numpy()
    return np.where(abs(array) < 1e100, array, np.nan)


def _on_a_line(x: Floats, y: Floats) -> bool:
    """Up to the rounding of a printed axis."""
    line = y[0] + (x - x[0]) * (y[-1] - y[0]) / (x[-1] - x[0])
    return bool((abs(y - line) <= 0.01 * np.ptp(y)).all())
