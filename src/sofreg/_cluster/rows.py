"""Check some rows where they are read, and give them the one form in which they are shuffled."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from numpy.typing import NDArray

from sofreg._cluster.columns import WRITTEN, Column, Columns
from sofreg._data.arrays import Bools, Floats, Signs
from sofreg._data.errors import InputError, some
from sofreg._data.offsets import IF_INFINITE
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.numbers import read_measurements, read_numbers
from sofreg._tables.sheets.sheet import Cells, Sheet
from sofreg._tables.sheets.stacked.conditions import meets
from sofreg._tables.sheets.stacked.review import lost_limits
from sofreg._tables.sheets.stacked.splitting import row_labels
from sofreg._tables.sheets.times import read_times

SECOND_TABLE = 1 << 62  # added to the ranks of rows that come from the table of responses
_TEXT = pd.StringDtype("pyarrow")


def label(columns: Columns, column: Column) -> str:
    """The column's name during the shuffle, where a user's name could clash with ours."""
    return f"column{columns.every.index(column)}"


def side_label(columns: Columns, column: Column) -> str:
    """The same for the side of its limit on which each value lies."""
    return f"{label(columns, column)} side"


def empty_rows(columns: Columns) -> pd.DataFrame:
    types: dict[str, Any] = {"id": _TEXT if columns.id.is_text else np.int64, "rank": np.int64}
    types |= {"test": np.int16} if columns.selection.by else {}
    for column in columns.every[1:]:
        types[label(columns, column)] = _TEXT if column.is_text else float
        types |= {side_label(columns, column): np.int8} if column.kind == WRITTEN else {}
    types |= {} if columns.written is None else {"lost": bool}
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in types.items()})


def tidy(columns: Columns, table: int, frame: pl.DataFrame, where: str, row: int, rank: int) -> Any:
    """Rows of the measurements (`table` 0) or of the responses (1), in the form of `empty_rows`."""
    if frame.is_empty():
        return empty_rows(columns)
    # The decimal mark is fixed, since a guess made part by part could read two parts differently.
    reading = Reading(ReadOptions(missing=columns.missing, decimal=columns.decimal))
    sheet = Sheet(
        where, reading, frame.columns, frame.get_columns(), row + np.arange(frame.height), np.arange(frame.width) + 1
    )
    if conditions := columns.selection.conditions[table]:
        sheet = sheet.at(np.flatnonzero(meets(sheet, conditions)))
    if not len(sheet):
        return empty_rows(columns)
    count, tests = len(sheet), {}
    if columns.selection.by:
        sheet, tests["test"] = (sheet, np.full(count, -1, dtype=np.int16)) if table else _with_tests(sheet, columns)

    def cells(column: Column) -> Cells:
        return sheet.cells(frame.columns.index(str(column.places[table])))

    def named(bad: Bools) -> str:
        subjects = ids.filter(bad).unique(maintain_order=True)
        return f"subject{'s' * (len(subjects) > 1)} {some(subjects)}"

    ids = _ids(cells(columns.id), columns.id.is_text)
    out = {
        "id": _text(ids) if columns.id.is_text else ids.to_numpy(),
        "rank": sheet.rows - row + (rank + table * SECOND_TABLE),
        **tests,
    }
    for column in columns.every[1:]:
        name, censored = label(columns, column), None
        if column.places[table] is None:
            out[name] = pd.Series(index=range(count), dtype=_TEXT).array if column.is_text else np.full(count, np.nan)
        elif column.is_text:
            texts = cells(column).trimmed if column in columns.telling else cells(column).text
            out[name] = _text(texts.str.normalize("NFC"))
        elif column is columns.time:
            out[name] = _times(cells(column), columns)
        else:
            out[name], censored = _numbers(sheet, sheet.names.index(str(column.places[table])), column)
            if (bad := np.isinf(out[name])).any():
                remedy = IF_INFINITE if column is columns.offset else "Correct it, or leave the cell empty."
                cells(column).refuse(bad, f"is infinite, for {named(bad)}. {remedy}")
            if column is columns.weights and (bad := out[name] < 0).any():
                cells(column).refuse(bad, f"is a negative weight, for {named(bad)}. Correct it.")
        if column.kind == WRITTEN:
            out[side_label(columns, column)] = np.zeros(count, dtype=np.int8) if censored is None else censored
    untimed = ~np.isfinite(out[label(columns, columns.time)])
    for column in columns.values:
        if (bad := untimed & ~np.isnan(out[label(columns, column)])).any():
            cells(columns.time).refuse(bad, f"gives no time to a value of {named(bad)}. Add it or remove the row.")
    if columns.written is not None:
        out["lost"] = np.zeros(count, dtype=bool) if table else _lost(sheet, columns, out)
    return pd.DataFrame(out, copy=False)


def _lost(sheet: Sheet, columns: Columns, out: dict[str, Any]) -> Bools:
    """The rows of wanted tests whose value past a limit is only in the column of text."""
    lost = lost_limits(sheet.cells(sheet.names.index(str(columns.written))), out[label(columns, columns.values[0])])
    return np.asarray(lost & (out.get("test", 0) >= 0))


def _with_tests(sheet: Sheet, columns: Columns) -> tuple[Sheet, NDArray[np.int16]]:
    """Each row's test. Those of other tests lose their times and values, but may still hold a subject's covariates."""
    codes, labels = row_labels(sheet, [sheet.names.index(name) for name in columns.selection.by])
    positions = dict(columns.selection.of_labels)
    tests = np.array([positions[one] for one in labels], dtype=np.int16)[codes]
    wanted, measured = pl.Series(tests >= 0), {column.places[0] for column in (columns.time, *columns.values)}
    kept = [pl.select(pl.when(wanted).then(own)).to_series() if own.name in measured else own for own in sheet.columns]
    return replace(sheet, columns=kept), tests


def _numbers(sheet: Sheet, at: int, column: Column) -> tuple[Floats, Signs | None]:
    series, cells = sheet.columns[at], sheet.cells(at)
    if series.null_count() == len(series):
        return np.full(len(series), np.nan), None
    if series.dtype == pl.Boolean:
        return series.cast(pl.Float64).to_numpy(), None
    if column.kind == "dates":
        return read_times(cells)[0], None
    return read_measurements(cells) if column.kind == WRITTEN else (read_numbers(cells), None)


def _ids(cells: Cells, as_text: bool) -> pl.Series:
    ids = cells.trimmed.str.normalize("NFC") if as_text else cells.raw
    if (absent := (ids == "").fill_null(True) if as_text else ids.is_null()).any():
        cells.refuse(absent, "is no id. Give each row its subject's id, or remove the row.")
    if as_text:
        return ids
    ids = ids.cast(pl.Int64, strict=False)
    if ids.null_count():
        cells.refuse(ids.is_null(), "is too large for an id that is a number. Store the ids as text.")
    return ids


def _text(series: pl.Series) -> Any:
    return pd.array(series.to_arrow(compat_level=pl.CompatLevel.oldest()), dtype=_TEXT)


def _times(cells: Cells, columns: Columns) -> Any:
    if columns.visits:
        return cells.text.replace_strict(dict(columns.visits), default=None, return_dtype=pl.Float64).to_numpy()
    times, kind = read_times(cells)
    if kind != columns.time_kind and not np.isnan(times).all():
        raise InputError(
            f"{cells.sheet.source}: the numbers in {columns.time.name!r} look like dates, such as 20240131. "
            "Store them as dates; if they are not, change their unit or origin."
        )
    return times
