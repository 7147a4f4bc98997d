"""Give visit labels their times once, so that every partition is read in the same unit."""

from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from sofreg._cluster.sources import Files, Frame
from sofreg._data import limits
from sofreg._data.errors import InputError, warn
from sofreg._data.layout import TimeUnit
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.labels.visits import is_label, read_visits
from sofreg._tables.sheets.sheet import Cells, Sheet

Visits = tuple[tuple[str, float], ...]
_LABELS: WeakKeyDictionary[Files | Frame, dict[str, list[str]]] = WeakKeyDictionary()  # each costs a pass over the data


def find_visits(
    source: Files | Frame, column: str, missing: tuple[str, ...], wanted: TimeUnit | None
) -> tuple[Visits, TimeUnit | None]:
    """Each label of `column` with its time, and the unit of those times."""
    known = _LABELS.setdefault(source, {})
    is_new = column not in known
    if is_new:
        known[column] = source.distinct(column, limits.COLUMNS)
    reading, none = Reading(ReadOptions(missing=missing)), np.empty(0, dtype=np.int64)
    sheet = Sheet(source.name, reading, [], [], none, none)

    def cells(texts: pl.Series) -> Cells:
        return Cells(texts, sheet, lambda _: f"column {column!r}")

    labels = cells(pl.Series(known[column], dtype=pl.String)).text.drop_nulls().unique(maintain_order=True)
    if len(labels) > 0 and len(known[column]) < limits.COLUMNS and is_label(labels[0]):
        times, kind, unit = read_visits(cells(labels), wanted)
        if kind == "number":
            if is_new:  # partitioned data has no description to say it in
                warn(f"{source.name}: {'; '.join(reading.notes)}.")
            return tuple(zip(labels, times.tolist(), strict=True)), unit
    raise InputError(
        f"The column {column!r} of {source.name} holds text. Store it as numbers or dates, "
        "or as labels such as 'Baseline' and 'Month 3'."
    )
