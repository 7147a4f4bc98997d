"""Rows from a folder of Parquet files."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import dask.dataframe as dd
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sofreg._cluster.kinds import Tidy, kind_of
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.folders import is_parquet

PIECE_CELLS = 6_000_000  # read, and later grouped, by one task
_INTEGER = r"-?(0|[1-9][0-9]{0,17})"
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class _Span:
    """Rows `start` to `stop` of a row group, which begins at row `offset` of its file and `rank` of all files."""

    path: str
    labels: dict[str, Any]
    group: int
    offset: int
    rank: int
    start: int
    stop: int


class Files:
    """The Parquet files in a folder and below it, or one such file. Folders named like site=a add a column."""

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.name, root = repr(os.fspath(source)), Path(source).absolute()
        self._kinds: dict[str, dict[str, str]] = {}
        self._files: list[tuple[str, dict[str, Any], list[int], set[str]]] = []
        self.paths = [str(path) for path in _parquet_files(root, self.name)]
        folders = {path: _labels(path.relative_to(root)) for path in map(Path, self.paths)}
        self._labels = {
            name: _label_kind({labels.get(name) for labels in folders.values()})
            for name in set().union(*folders.values())
        }
        for path in folders:
            with _reading(str(path)), pq.ParquetFile(path) as file:
                schema, footer = file.schema_arrow, file.metadata
                sizes = [footer.row_group(group).num_rows for group in range(footer.num_row_groups)]
            if twice := [name for name in schema.names if schema.names.count(name) > 1]:
                raise InputError(f"{str(path)!r} has the column {twice[0]!r} more than once. Rename all but one.")
            labels = {name: text for name, text in folders[path].items() if name not in schema.names}
            kinds = {field.name: kind_of(field.type) for field in schema} | {k: self._labels[k] for k in labels}
            if sum(sizes):
                self._files.append((str(path), labels, sizes, set(kinds)))
                for name, kind in kinds.items():
                    self._kinds.setdefault(name, {}).setdefault(kind, repr(str(path)))
        if not self._files:
            raise InputError(f"{self.name} holds no rows of Parquet data. Check the path, or convert the files.")
        self.names = list(self._kinds)

    def kinds(self, column: str) -> dict[str, str]:
        """Each kind of content that the column has, and one file where."""
        if lacking := [path for path, _, _, names in self._files if column not in names]:
            raise InputError(f"The column {column!r} is absent from {some(lacking, 3)}. Add it, or move those files.")
        return self._kinds[column]

    def rows(self, columns: list[str], tidy: Tidy, meta: pd.DataFrame, wall_clock: bool = False) -> Any:
        read = partial(_read_piece, names=columns, label_kinds=self._labels, tidy=tidy, wall_clock=wall_clock)
        pieces = [_Piece(spans) for spans in self._pieces(max(1, PIECE_CELLS // meta.shape[1]))]
        return dd.from_map(read, pieces, meta=meta, enforce_metadata=False)

    def _pieces(self, most: int) -> Iterator[list[_Span]]:
        """Join small row groups and cut large ones, so that the writer's choices do not decide the memory used."""
        spans: list[_Span] = []
        rank = held = 0
        for path, labels, sizes, _ in self._files:
            offset = 0
            for group, size in enumerate(sizes):
                for start in range(0, size, most):
                    stop = min(size, start + most)
                    if held + stop - start > most:
                        yield spans
                        spans, held = [], 0
                    spans.append(_Span(path, labels, group, offset, rank, start, stop))
                    held += stop - start
                offset, rank = offset + size, rank + size
        yield spans


@dataclass
class _Piece:
    """Keeps Dask from searching the list for tasks."""

    spans: list[_Span]


def _labels(path: Path) -> dict[str, str | None]:
    pairs = [part.split("=", 1) for part in path.parts[:-1] if "=" in part]
    return {unquote(name): None if text == _NO_VALUE else unquote(text) for name, text in pairs}


def _label_kind(texts: set[str | None]) -> str:
    """Folders' labels are numbers only if all are spelt as numbers would be written, so 007 stays text."""
    for kind, pattern in (("integers", _INTEGER), ("numbers", _INTEGER + r"(\.[0-9]+)?(e[+-]?[0-9]+)?")):
        if all(text is None or re.fullmatch(pattern, text) for text in texts):
            return kind
    return "text"


def _parquet_files(root: Path, name: str) -> list[Path]:
    if not root.exists():
        raise InputError(f"There is no folder {name}. Check the path; for a remote store, pass a Dask frame.")
    if not root.is_dir():
        return [root]

    def refuse(error: OSError) -> None:
        raise InputError(f"Cannot list {error.filename!r}: {error.strerror}. Check its permissions.")

    found: list[Path] = []
    others: list[Path] = []
    for folder, below, files in os.walk(root, onerror=refuse, followlinks=True):
        # Writers keep their markers and unfinished work under such names.
        below[:] = [part for part in below if "=" in part or not part.startswith((".", "_"))]
        for path in (Path(folder, file) for file in files if not file.startswith((".", "_"))):
            with _reading(str(path)):
                (found if is_parquet(path) else others).append(path)
    if others and found:
        warn(f"{name}: {some(sorted(str(path.relative_to(root)) for path in others))} are not Parquet, and not read.")
    return sorted(found)


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, PermissionError):
        raise InputError(f"Cannot open {path!r}. It must be readable at this path, also by every worker.") from None
    except MemoryError:
        raise
    except (pa.ArrowException, OSError):
        raise InputError(f"{path!r} is not a Parquet file, or is damaged. Write it again as Parquet.") from None


def as_polars(table: pa.Table, wall_clock: bool) -> pl.DataFrame:
    """With timestamps in UTC, or as the `wall_clock` of their zone showed them. Polars refuses a zone like +05:30."""
    for i, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz:
            stamps = table.column(i)
            stamps = pc.local_timestamp(stamps) if wall_clock else stamps.cast(pa.timestamp(field.type.unit, "UTC"))
            table = table.set_column(i, field.name, stamps)
    return pl.DataFrame(table)


def _read_piece(
    piece: _Piece, names: list[str], label_kinds: dict[str, str], tidy: Tidy, wall_clock: bool
) -> pd.DataFrame:
    parts = []
    for span in piece.spans:
        batches, seen = [], 0
        with _reading(span.path), pq.ParquetFile(span.path, buffer_size=1 << 20, pre_buffer=False) as file:
            # Some column must be read even if only the folders' labels are wanted, to count the rows.
            stored = [name for name in names if name not in span.labels] or file.schema_arrow.names[:1]
            for batch in file.iter_batches(1 << 17, [span.group], stored, use_threads=False):
                if seen + len(batch) > span.start:
                    batches.append(batch[max(span.start - seen, 0) : span.stop - seen])
                if (seen := seen + len(batch)) >= span.stop:
                    break
        frame = as_polars(pa.Table.from_batches(batches), wall_clock)
        for name, text in span.labels.items():
            column = pl.repeat(text, span.stop - span.start, dtype=pl.String, eager=True).alias(name)
            numeric = {"integers": pl.Int64, "numbers": pl.Float64}.get(label_kinds[name])
            frame = frame.hstack([column if numeric is None else column.cast(numeric)])
        parts.append(tidy(frame, repr(span.path), span.offset + span.start + 1, span.rank + span.start))
    return pd.concat(parts, ignore_index=True)
