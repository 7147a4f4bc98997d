"""Read a Parquet file, once its footer has shown that it will fit."""

import io
from collections.abc import Callable
from typing import Any

import polars as pl

from sofreg._data.errors import InputError
from sofreg._io import limits
from sofreg._io.formats.grid import Grid
from sofreg._io.formats.native import quiet_on_failure


def read_parquet(data: bytes, where: str) -> Grid:
    """The file's columns, with their types."""
    damaged = f"{where} is a damaged or truncated Parquet file. Copy it again, or export the table anew."
    try:
        rows, columns, size = _sizes(data)
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(damaged) from None
    limits.enforce(columns, limits.COLUMNS, "columns", where, limits.TOO_WIDE)
    limits.enforce(rows * columns, limits.CELLS, "cells", where, limits.TOO_LARGE)
    limits.enforce(size, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)
    try:
        with quiet_on_failure():
            frame = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise InputError(damaged) from error
    return Grid(where, frame.get_columns(), names=frame.columns)


def _sizes(data: bytes) -> tuple[int, int, int]:
    """Rows, columns and decompressed bytes. Polars does not report the last, so the footer is read here."""
    length = int.from_bytes(data[-8:-4], "little")
    if not data.endswith(b"PAR1") or length > len(data) - 12:
        raise ValueError
    footer = _Thrift(data[-8 - length : -8])
    # The numbers are field ids of FileMetaData, RowGroup, ColumnChunk and ColumnMetaData in parquet.thrift.
    metadata = footer.struct(stop_at=lambda fields: len(fields.get(2, ())) > limits.COLUMNS + 1)
    if 3 not in metadata and len(metadata[2]) > limits.COLUMNS + 1:
        return 0, len(metadata[2]) - 1, 0
    groups = metadata[4]
    chunks = [chunk[3] for group in groups for chunk in group[1]]
    counts = [metadata[3], *(group[3] for group in groups), *(c[i] for c in chunks for i in (5, 6, 7))]
    if min(counts) < 0 or metadata[3] != sum(group[3] for group in groups):
        raise ValueError
    return metadata[3], len(metadata[2]) - 1, sum(chunk[6] for chunk in chunks)


class _Thrift:
    """As much of Thrift's compact protocol as it takes to pick integers out of nested structures."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0

    def struct(self, stop_at: Callable[[dict[int, Any]], bool] | None = None) -> dict[int, Any]:
        fields: dict[int, Any] = {}
        number = 0
        while not (stop_at and stop_at(fields)) and (head := self._byte()):
            number = number + (head >> 4) if head >> 4 else self._value(4)
            fields[number] = None if head & 15 in (1, 2) else self._value(head & 15)  # a flag has no body
        return fields

    def _value(self, kind: int) -> Any:
        if kind in (4, 5, 6):
            zigzag = self._unsigned()
            return (zigzag >> 1) ^ -(zigzag & 1)
        if kind in (9, 10):
            head = self._byte()
            return [self._value(head & 15) for _ in range(self._unsigned() if head >> 4 == 15 else head >> 4)]
        if kind == 12:
            return self.struct()
        skip = self._unsigned() if kind == 8 else {1: 1, 2: 1, 3: 1, 7: 8}[kind]
        self.at += skip
        if self.at > len(self.data):
            raise ValueError
        return None

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            number |= (byte & 127) << shift
            if byte < 128:
                return number
        raise ValueError

    def _byte(self) -> int:
        self.at += 1
        return self.data[self.at - 1]
