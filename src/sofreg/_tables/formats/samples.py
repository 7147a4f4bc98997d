"""Read a folder with one file for each subject, as one long table."""

import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sofreg._data import limits
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.export_header import (
    Header,
    Wanted,
    find_header,
    find_header_line,
    refuse_no_header,
    split_export,
)
from sofreg._tables.formats.exports import Export, read_export, stack_exports
from sofreg._tables.formats.folders import folder_entries, holds_samples
from sofreg._tables.formats.foreign import foreign_format, is_scaled
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.opening import file_id, read_binary, read_bytes, read_text, source_name
from sofreg._tables.formats.pairs import Pairs, read_pairs, stack_pairs
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading


@dataclass(frozen=True)
class _File:
    name: str
    where: str
    content: bytes | Grid  # text in UTF-8, or the cells of another format


def read_samples(folder: str | os.PathLike[str], responses: Any, reading: Reading) -> Grid:
    """The rows of all files, each with its file's name for an id.

    The files hold either two columns, a time and a value, or a device's export whose columns are known by name.
    Two columns need no header, so they are tried first, unless a header puts the named columns elsewhere.
    """
    where, wanted = source_name(folder), Wanted.of(reading)
    paths = _sample_files(folder, responses, where)
    if reading.options.header_row == 0:
        raise InputError(
            f"{where}: the columns of a folder cannot be named by position. Leave out {flag('header_row')}: files of "
            "two columns need no header, and any others must be given one."
        )
    _enforce_limits(paths, where)
    files = {name: _open(path, reading) for name, path in zip(_ids(paths, where), paths, strict=True)}
    headers = [_header(file, wanted, reading) for file in files.values()]
    if wanted is None or all(header is None or header.leads for header in headers):
        try:
            pairs = {name: _pairs(file, reading) for name, file in files.items()}
        except InputError:
            if wanted is None or not (all(headers) or _mostly_wide(files.values(), reading)):
                raise
        else:
            return stack_pairs(pairs, where, reading, headers[0] if all(headers) else None)
    return stack_exports({name: _export(file, wanted, reading) for name, file in files.items()}, where, reading)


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


def _enforce_limits(paths: list[Path], where: str) -> None:
    limits.enforce(sum(path.stat().st_size for path in paths), limits.BYTES, "bytes", where, limits.TOO_LARGE)
    size = rows = 0
    for data in map(read_bytes, paths):  # a pass of its own, so that nothing is built from too large a folder
        size, rows = size + len(data), rows + max(data.count(b"\n"), data.count(b"\r"))
        limits.enforce(size, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)
        limits.enforce(2 * rows, limits.CELLS, "cells", where, limits.TOO_LARGE)


def _ids(paths: list[Path], where: str) -> list[str]:
    files: dict[str, str] = {}
    for path in paths:
        name = file_id(path.name)
        if name in files:
            raise InputError(f"{where}: {files[name]!r} and {path.name!r} both give the id {name!r}. Rename one.")
        files[name] = path.name
    return list(files)


def _open(path: Path, reading: Reading) -> _File:
    data, where = read_bytes(path), source_name(path)
    if (foreign := foreign_format(data)) is None:
        return _File(path.name, where, read_binary(data, where, reading) or read_text(data, where, reading))
    # Some files in those formats are plain pairs of numbers under their records, and so a sample like any other.
    with suppress(InputError):
        file = _File(path.name, where, read_text(data, where, reading))
        if _pairs(file, reading).numeric and not is_scaled(data):
            return file
    raise InputError(f"{where} is {foreign}. If it is no sample, move it out of the folder.")


def _header(file: _File, wanted: Wanted | None, reading: Reading) -> Header | None:
    if wanted is None:
        return None
    if isinstance(file.content, Grid):
        return find_header(file.content, wanted)
    found = find_header_line(file.content, file.where, wanted, reading.options.delimiter)
    return None if found is None else found[0]


def _mostly_wide(files: Collection[_File], reading: Reading) -> bool:
    """Whether most files have many columns, so that a fault lies in the names that were asked for."""
    widths = (_cells(file, reading).widths for file in files)
    return sum(rows is None or float(np.median(rows)) > 2 for rows in widths) >= len(files) / 2


def _cells(file: _File, reading: Reading, wanted: Wanted | None = None) -> Grid:
    if isinstance(file.content, Grid):
        return file.content
    return split_export(file.content, file.where, wanted, reading.options.delimiter)


def _export(file: _File, wanted: Wanted, reading: Reading) -> Export:
    grid = _cells(file, reading, wanted)
    return read_export(file.name, grid, find_header(grid, wanted) or refuse_no_header(grid, wanted), reading)


def _pairs(file: _File, reading: Reading) -> Pairs:
    if isinstance(file.content, Grid):
        raise InputError(
            f"{file.where} is not a text file. If it is a subject's export, name its columns with {flag('time')} and "
            f"{flag('value')}. If it holds the responses, name it with {flag('responses')}; otherwise move it out."
        )
    return read_pairs(file.name, _cells(file, reading), reading.options.header_row)
