"""Write results as CSV."""

import sys
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np
import polars as pl

from sofreg._display.safe_text import spreadsheet_text
from sofreg._storage.atomic import PathLike, atomic_write

_ROWS_PER_WRITE = 100_000


def write_csv(columns: Mapping[str, Any], path: PathLike | None = None) -> None:
    """Write equally long columns in UTF-8, atomically to `path` or else to standard output. NaN is left empty."""
    frame = pl.DataFrame({spreadsheet_text(name): _series(column) for name, column in columns.items()})
    if path is None or path == "-":
        sys.stdout.flush()
        _write(frame, sys.stdout.buffer)
    else:
        with atomic_write(path) as stream:
            _write(frame, stream)


def _series(column: Any) -> pl.Series:
    array = np.asarray(column)
    if array.dtype.kind in "biuf":
        return pl.Series(array, nan_to_null=True)
    return pl.Series([spreadsheet_text(str(item)) for item in array.tolist()], dtype=pl.String)


def _write(frame: pl.DataFrame, stream: BinaryIO) -> None:
    # Python does the writing, so that a closed pipe or a full disk raises the usual error.
    for start in range(0, max(frame.height, 1), _ROWS_PER_WRITE):
        stream.write(frame.slice(start, _ROWS_PER_WRITE).write_csv(include_header=start == 0).encode())
    stream.flush()
