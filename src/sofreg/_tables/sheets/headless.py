"""Files without a header, whose first row would pass for the times of a wide file."""

from dataclasses import replace

import numpy as np
import polars as pl

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import is_id, is_time, key
from sofreg._tables.options import flag
from sofreg._tables.sheets.numbers import looks_numeric
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.stems import find_runs

_SAMPLE = 200  # rows and columns


def check_header(sheet: Sheet, expected: set[str]) -> None:
    """Stop if the header of numbers is the first row of data. `expected` holds the keys of the names asked for."""
    run = next((run for run in find_runs(dict(enumerate(sheet.names))) if not run.stem), None)
    if run is None or 2 * len(run.columns) <= len(sheet.names) or sheet.find(sheet.reading.options.id) is not None:
        return
    words = set(sheet.names).difference(sheet.names[column] for column in run.columns)
    if any(key(word) in expected or is_id(word) or is_time(word) for word in words):
        return
    # A number that was asked for may be a class in the first row, and is no time in either case.
    times = {c: time for c, time in zip(run.columns, run.times, strict=True) if key(sheet.names[c]) not in expected}
    asked, texts = len(times) < len(run.columns), list(times.values())
    numbers = _numbers(pl.Series(texts, dtype=pl.String))
    if len(numbers) < 2 or np.isnan(numbers).any():
        return
    steps = np.diff(numbers)
    ordered = (steps > 0).all() or (steps < 0).all() or texts == sorted(set(texts))
    remedy = (
        f"If so, add {flag('header_row', 0)}, which names the columns 1, 2, 3 and so on, as in "
        f"{flag('response', '1')}. If these are the times, add {flag('header_row', 1)}"
    )
    if not ordered:
        raise InputError(
            f"{sheet.source} seems to have no header: its first row holds {some(run.times)}, in no order. "
            f"{remedy}, or name the ids with {flag('id')}."
        )
    if _looks_measured(sheet, list(times), numbers):
        cause = f"{sheet.source} seems to have no header: its first row holds {some(run.times)}, much like the others."
        if asked:
            raise InputError(f"{cause} {remedy}.")
        warn(f"{cause} {remedy}.")


def check_width(sheet: Sheet) -> None:
    """Without names, a column more or less would move every point to another time."""
    like = sheet.reading.like
    if like is None or like.unnamed_columns in (None, len(sheet.names)) or like.curves[0].time is not None:
        return
    raise InputError(
        f"{sheet.source} has {len(sheet.names)} columns, but the training file had {like.unnamed_columns} and no "
        "header, so they go by position. Give the same columns, with NA for an unknown response; or if this file has a "
        f"header, add {flag('header_row', 1)}."
    )


def check_first_row(sheet: Sheet) -> None:
    """A file is taken to have no header because the training file had none. A word above numbers disproves that."""
    for column in range(min(len(sheet.names), _SAMPLE)):
        cells = sheet.cells(column)
        numeric = looks_numeric(replace(cells, raw=cells.raw.head(_SAMPLE)).text.str.replace(r"^[<>]=? *", ""))
        if numeric[0] is False and numeric[1:].count() and numeric[1:].all():
            raise InputError(
                f"{sheet.source} seems to have a header, with {cells.trimmed[0][:60]!r} above numbers, but the "
                f"training file had none. Remove that row; if it holds a subject, add {flag('header_row', 0)}."
            )


def _looks_measured(sheet: Sheet, columns: list[int], numbers: Floats) -> bool:
    """Whether a row in order is still unlike times: uneven, not round, and within the range of the rows below."""
    steps = np.abs(np.diff(numbers))
    if len(numbers) < 5 or steps.max() < 2 * steps.min() or np.mean(numbers == numbers.round(1)) > 0.5:
        return False
    below = [_numbers(sheet.columns[column].head(_SAMPLE)) for column in columns[:_SAMPLE]]
    inside = [(own <= x).any() and (own >= x).any() for own, x in zip(below, numbers, strict=False)]
    return bool(np.mean(inside) > 0.5)


def _numbers(texts: pl.Series) -> Floats:
    numbers = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    return np.where(np.abs(numbers) < 1e100, numbers, np.nan)
