"""Open a source of rows: Parquet files, or a Dask frame."""

import os
from typing import Any

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa

from sofreg._cluster.files import PIECE_CELLS, Files, as_polars
from sofreg._cluster.kinds import Tidy, kind_of
from sofreg._data.errors import InputError


def open_source(source: Any, what: str) -> "Files | Frame":
    if isinstance(source, str | os.PathLike):
        return Files(source)
    if isinstance(source, pl.DataFrame):
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        source = dd.from_pandas(source, npartitions=1 + source.size // PIECE_CELLS, sort=False)
    if not isinstance(source, dd.DataFrame):
        raise InputError(f"{what} must be a folder of Parquet files or a Dask frame, got {type(source).__name__}.")
    return Frame(source, "the frame" if what == "source" else f"the frame of {what}")


class Frame:
    """A Dask frame. Its named index counts as a column."""

    def __init__(self, frame: Any, name: str) -> None:
        index = frame.index.name
        frame = frame if index is None or index in frame.columns else frame.reset_index()
        self.name, self._labels = name, {str(label): label for label in frame.columns}
        self._frame, self.names = frame, [str(label) for label in frame.columns]
        self.paths: list[str] = []

    def kinds(self, column: str) -> dict[str, str]:
        """Each kind of content that the column has, and one place where."""
        empty = self._frame[self._labels[column]]._meta
        if isinstance(empty.dtype, pd.CategoricalDtype):
            return {"categories": self.name}
        return {"text" if empty.dtype == object else kind_of(pa.array(empty).type): self.name}

    def rows(self, columns: list[str], tidy: Tidy, meta: pd.DataFrame, wall_clock: bool = False) -> Any:
        chosen = self._frame[[self._labels[column] for column in columns]]
        return chosen.map_partitions(_read_partition, self.name, tidy, wall_clock, meta=meta, enforce_metadata=False)


def _read_partition(
    part: pd.DataFrame, name: str, tidy: Tidy, wall_clock: bool, partition_info: Any = None
) -> pd.DataFrame:
    number = partition_info["number"]
    where = f"Partition {number} of {name}"
    try:
        frame = as_polars(pa.Table.from_pandas(part.rename(columns=str), preserve_index=False), wall_clock)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{where} has a column of mixed types ({error}). Convert it with astype.") from None
    return tidy(frame, where, 1, number << 36)
