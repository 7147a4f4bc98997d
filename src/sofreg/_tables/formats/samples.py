"""Read a folder with one two-column text file for each sample, as one long table."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from sofreg._data import limits
from sofreg._data.arrays import Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.folders import folder_entries, holds_samples
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.opening import read_bytes, read_text, source_name
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading

# Loose on purpose: a mistyped time must be refused later, and not pass for a line of the header.
_TIME = r"(?i)^([+\-\u2212]?[.,]?[0-9]|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ .\-/]+[0-9])"
_NUMBER = r"^[+\-]?[.,]?[0-9][0-9.,eE+\-]*$"


@dataclass(frozen=True)
class _Sample:
    times: pl.Series
    values: pl.Series
    lines: Ints
    delimiter: str | None
    axis: str  # the header of the times, if there is one
    skipped: int
    skipped_number: bool  # whether a line next to the data has a number for its second cell


def read_samples(folder: str | os.PathLike[str], responses: Any, reading: Reading) -> Grid:
    """The columns of ids, times and values. A file's name, less its extension, is the id."""
    where, options = source_name(folder), reading.options
    paths = _sample_files(folder, responses, where)
    limits.enforce(sum(path.stat().st_size for path in paths), limits.BYTES, "bytes", where, limits.TOO_LARGE)
    size = rows = 0
    for data in map(read_bytes, paths):  # a pass of its own, so that nothing is built from too large a folder
        size, rows = size + len(data), rows + max(data.count(b"\n"), data.count(b"\r"))
        limits.enforce(size, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)
        limits.enforce(2 * rows, limits.CELLS, "cells", where, limits.TOO_LARGE)
    ids = _ids(paths, where)
    samples = [_read_sample(path, reading) for path in paths]
    _comment(dict(zip((path.name for path in paths), samples, strict=True)), where, reading)
    owners = np.repeat(np.arange(len(paths)), [len(sample.lines) for sample in samples])
    lines = np.concatenate([sample.lines for sample in samples])
    delimiters = {sample.delimiter for sample in samples}
    return Grid(
        where,
        [pl.Series(ids).gather(owners), pl.concat([s.times for s in samples]), pl.concat([s.values for s in samples])],
        names=[options.id or "id", options.time or "time", options.value[0] if options.value else "value"],
        delimiter=delimiters.pop() if len(delimiters) == 1 else ";",  # which leaves the decimal mark open
        row_name=lambda row: f"file {paths[owners[row - 1]].name!r}, row {lines[row - 1]}",
    )


def _sample_files(folder: str | os.PathLike[str], responses: Any, where: str) -> list[Path]:
    if not holds_samples(folder, responses):
        raise InputError(
            f"{where} is not a folder of text files, one for each sample. Name a file, "
            "or open a folder of Parquet files with sofreg.Partitioned."
        )
    entries = folder_entries(folder, responses)
    if others := [path.name for path in entries if not path.is_file()]:
        warn(f"{where}: {some(others)} are not files, and were not read.")
    return [path for path in entries if path.is_file()]


def _ids(paths: list[Path], where: str) -> list[str]:
    files: dict[str, str] = {}
    for path in paths:
        name = Path(path.name.removesuffix(".gz")).stem.encode(errors="replace").decode().strip()
        if name in files:
            raise InputError(f"{where}: {files[name]!r} and {path.name!r} both give the id {name!r}. Rename one.")
        files[name] = path.name
    return list(files)


def _read_sample(path: Path, reading: Reading) -> _Sample:
    where, header_row = source_name(path), reading.options.header_row
    grid = read_text(read_bytes(path), where, reading)
    assert grid.widths is not None
    cells = [column.fill_null("").str.strip_chars() for column in grid.columns]
    filled = np.array([(column != "").to_numpy() for column in cells])
    used, timed = filled.sum(axis=0) > 0, cells[0].str.contains(_TIME).to_numpy()
    timed = timed & (np.arange(len(timed)) >= (header_row or 0))
    if not (starts := np.flatnonzero(timed & (grid.widths > 1))).size:
        raise InputError(
            f"{where} has no rows of a time and a value. If it is no sample, move it out of the folder; "
            f"if it is one, name what separates its cells with {flag('delimiter')}."
        )
    first, last = header_row or int(starts[0]), int(np.flatnonzero(timed)[-1])
    rows = first + np.flatnonzero(used[first : last + 1])
    if (wide := rows[filled[2:, rows].any(axis=0)]).size:
        raise InputError(
            f"{where}, row {wide[0] + 1} has more than two cells. Keep only the time and the value, "
            f"or if the data start further down, name the last row above them with {flag('header_row')}."
        )
    beside = [int(row) for row in (first - 1, last + 1) if 0 <= row < len(used) and filled[:, row].sum() == 2]
    numbered = [row for row in beside if cells[1].slice(row, 1).str.contains(_NUMBER).item()]
    axis = cells[0][first - 1].lower() if first - 1 in beside and first - 1 not in numbered else ""
    doubtful = any(row + 1 != header_row for row in numbered)
    skipped = int(used.sum()) - len(rows)
    return _Sample(cells[0].gather(rows), cells[1].gather(rows), rows + 1, grid.delimiter, axis, skipped, doubtful)


def _comment(samples: dict[str, _Sample], where: str, reading: Reading) -> None:
    reading.note("one file for each subject")
    if skipped := sum(sample.skipped for sample in samples.values()):
        reading.note(f"{skipped:,} lines of headers and footers skipped")
    if doubtful := [name for name, sample in samples.items() if sample.skipped_number]:
        warn(
            f"{where}: in {some(doubtful)}, a row next to the data has a number but no time, and was left out. "
            "If it is a measurement, write its time as a number."
        )
    axes = {sample.axis: name for name, sample in samples.items() if sample.axis}
    if len(axes) > 1:
        warn(f"{where}: {some(axes.values())} call their times {some(axes)}. Check that all have the same unit.")
