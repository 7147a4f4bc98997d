"""The cells of a file, before any of them has a meaning."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from sofreg._data.arrays import Ints


@dataclass(frozen=True)
class Grid:
    """Row i of `columns` is row i + 1 of the file, as a spreadsheet would number it."""

    source: str  # as messages name it
    columns: list[pl.Series]
    names: list[str] | None = None  # only where the format keeps the header apart
    first_column: int = 1
    delimiter: str | None = None
    quoted: bool = False  # whether the first cell of a text file is
    widths: Ints | None = None  # of each row of a text file
    row_name: Callable[[int], str] = "row {}".format  # what messages call the row of this number
