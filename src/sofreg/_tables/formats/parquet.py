"""Read a Parquet file, once its own bookkeeping has shown that it will fit.

Polars reports no decompressed size, and it aborts the process when a damaged count makes it ask for too much
memory. So the footer and page headers are checked here; the numbers are their field ids in parquet.thrift.

pyarrow's metadata cannot take this over. It shows the footer but no page headers, whose sizes and counts are the ones
that Polars allocates by, so a file with a sound footer and a damaged page would pass. It is also optional here.
"""

import base64
import io
import re
from collections.abc import Callable
from typing import Any

import polars as pl
from polars.exceptions import PanicException, PolarsError

from sofreg._data import limits
from sofreg._data.errors import InputError
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.native import quiet_on_failure

_DAMAGE = (ValueError, LookupError, TypeError, RecursionError, OSError, PolarsError, PanicException)
_ARROW_SCHEMA = re.compile(rb"ARROW:schema\x18[\x80-\xff]*[\x00-\x7f]([A-Za-z0-9+/=]+)")
_OFFSET = re.compile(rb"(?<=\x06\x00\x00\x00)[+-][0-9]{2}:[0-9]{2}(?=\x00)")


def read_parquet(data: bytes, where: str) -> Grid:
    """The file's columns, with their types."""
    try:
        chunks = _chunks(data, where)
        _enforce_bytes(sum(chunk[6] for chunk in chunks), where)
        _enforce_bytes(sum(_page_bytes(data, chunk) for chunk in chunks), where)
        with quiet_on_failure():
            frame = pl.read_parquet(io.BytesIO(_in_utc(data)))
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{where} is a damaged or truncated Parquet file. Copy it again, or export the table anew."
        ) from error
    return Grid(where, frame.get_columns(), names=frame.columns)


def _in_utc(data: bytes) -> bytes:
    """Polars refuses a zone such as +05:30. Timestamps are stored in UTC, so the zone can go and no instant moves."""
    footer = len(data) - 8 - int.from_bytes(data[-8:-4], "little")
    if (found := _ARROW_SCHEMA.search(data, footer)) is None:
        return data

    def zone(offset: re.Match[bytes]) -> bytes:
        names_a_column = data.find(b"\x18\x06" + offset[0], footer) >= 0
        return offset[0] if names_a_column else b"+00:00"

    schema, changes = _OFFSET.subn(zone, base64.b64decode(found[1]))
    return data[: found.start(1)] + base64.b64encode(schema) + data[found.end(1) :] if changes else data


def _enforce_bytes(size: int, where: str) -> None:
    limits.enforce(size, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)


def _chunks(data: bytes, where: str) -> list[dict[int, Any]]:
    """The ColumnMetaData of each column in each row group, if the table is within the limits."""
    length = int.from_bytes(data[-8:-4], "little")
    if not data.endswith(b"PAR1") or length > len(data) - 12:
        raise ValueError
    footer = _Thrift(data, len(data) - 8 - length)
    metadata = footer.struct(stop_at=lambda fields: len(fields.get(2, ())) > limits.COLUMNS + 1)
    columns = len(metadata[2]) - 1
    limits.enforce(columns, limits.COLUMNS, "columns", where, limits.TOO_WIDE)
    rows, groups = metadata[3], metadata[4]
    chunks = [chunk[3] for group in groups for chunk in group[1]]
    counts = [rows, *(group[3] for group in groups), *(chunk[i] for chunk in chunks for i in (5, 6, 7, 9))]
    if min(counts) < 0 or rows != sum(group[3] for group in groups):
        raise ValueError
    limits.enforce(
        max(rows * columns, sum(chunk[5] for chunk in chunks)), limits.CELLS, "cells", where, limits.TOO_LARGE
    )
    return chunks


def _page_bytes(data: bytes, chunk: dict[int, Any]) -> int:
    """The decompressed size of a chunk by its PageHeaders, whose counts must agree with the footer's."""
    pages = _Thrift(data, min((start for start in (chunk[9], chunk.get(11, 0)) if start > 0), default=0))
    unread, size = chunk[5], 0
    while unread:
        page = pages.struct()
        values = page.get(5, page.get(8, {1: 0}))[1]
        if not (0 <= values <= unread and 0 <= page.get(7, {1: 0})[1] <= page[2] and page[3] >= 0):
            raise ValueError
        unread, size, pages.at = unread - values, size + page[2], pages.at + page[3]
    return size


class _Thrift:
    """As much of Thrift's compact protocol as it takes to pick integers out of nested structures."""

    def __init__(self, data: bytes, at: int) -> None:
        self.data, self.at = data, at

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
