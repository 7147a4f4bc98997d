"""Settle which rows and tests to read from one pass over their labels, so that all partitions are read alike."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import polars as pl

from sofreg._cluster.sources import Files, Frame
from sofreg._data.errors import InputError, some
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.sheet import Sheet

_MOST = 1_000_000  # different rows of labels
_SURVEYS: WeakKeyDictionary[Files | Frame, dict[tuple[str, ...], pd.DataFrame]] = WeakKeyDictionary()


def surveyed(source: Files | Frame, sheet: Sheet, names: Sequence[str | None]) -> Sheet:
    """`sheet` with one row for each combination of entries in the columns `names`. Its other columns are empty."""
    wanted = tuple(dict.fromkeys(sheet.names[at] for name in names if (at := sheet.find(name)) is not None))
    if not wanted:
        return sheet
    known = _SURVEYS.setdefault(source, {})
    if wanted not in known:
        for name in wanted:
            source.kinds(name)  # refuses a column that some file lacks
        meta = pd.DataFrame({name: pd.Series(dtype=object) for name in wanted})
        known[wanted] = source.rows(list(wanted), partial(_distinct_rows, wanted), meta).compute().drop_duplicates()
    rows = known[wanted]
    if len(rows) > _MOST:
        raise InputError(f"{source.name}: {some(wanted)} hold too many different entries for labels. Name others.")
    empty = pl.repeat(None, len(rows), dtype=pl.String, eager=True)
    columns = [pl.Series(rows[name].tolist(), dtype=pl.String) if name in wanted else empty for name in sheet.names]
    return replace(sheet, columns=columns, rows=np.arange(len(rows)))


def _distinct_rows(names: tuple[str, ...], frame: pl.DataFrame, where: str, row: int, rank: int) -> pd.DataFrame:
    frame = pl.DataFrame([frame[name] for name in names]).unique(maintain_order=True).head(_MOST + 1)
    rows, positions = np.arange(frame.height), np.arange(frame.width)
    sheet = Sheet(where, Reading(ReadOptions()), frame.columns, frame.get_columns(), rows, positions)
    texts = {name: sheet.cells(at).trimmed.fill_null("").to_list() for at, name in enumerate(names)}
    return pd.DataFrame(texts, dtype=object)
