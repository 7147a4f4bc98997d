"""Read a file's bytes and tell its format from them, whatever it is called."""

import ast
import gzip
import io
import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from sofreg._data import limits
from sofreg._data.errors import InputError
from sofreg._tables.formats.counting import enforce_cells
from sofreg._tables.formats.decoding import as_utf8
from sofreg._tables.formats.export_header import Wanted, find_header, split_export
from sofreg._tables.formats.exports import FILE_NAME, names_ids, read_export, stack_exports
from sofreg._tables.formats.foreign import foreign_format
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.old_workbook import OLD_WORKBOOK, read_old_workbook
from sofreg._tables.formats.parquet import read_parquet
from sofreg._tables.formats.statistical import read_statistical, statistical_format
from sofreg._tables.formats.workbook import read_workbook
from sofreg._tables.reading import Reading

_CHUNK = 1 << 24
_PIPE_BYTES = 1 << 20


def source_name(source: Any) -> str:
    """What messages call a path or an open file."""
    if isinstance(source, str | os.PathLike):
        return "standard input" if source == "-" else repr(os.fspath(source))
    if not hasattr(source, "read"):
        raise InputError(
            f"read_table takes a path or an open file, got {type(source).__name__}. "
            "For data in memory use Curves.from_long or Curves.from_grid."
        )
    return repr(source.name) if isinstance(getattr(source, "name", None), str) else "the stream"


def read_bytes(source: Any) -> bytes:
    """The content of a path, an open file or "-", with gzip undone."""
    where = source_name(source)
    try:
        if not isinstance(source, str | os.PathLike):
            data = _drain(source, where)
        elif source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input. Pipe a table in, or name a file.")
            _widen_pipe(sys.stdin)
            data = _drain(sys.stdin.buffer, where)
        else:
            with open(source, "rb") as stream:
                _enforce(os.fstat(stream.fileno()).st_size, where)
                data = stream.read() if os.path.isfile(source) else _drain(stream, where)
    except OSError as error:
        raise InputError(f"Cannot read {where}: {error.strerror or error}. Check the path.") from None
    return _gunzip(data, where) if data.startswith(b"\x1f\x8b") else data


def file_id(name: str) -> str:
    """The id that a file gives its subject: its name, less the extension."""
    return Path(name.removesuffix(".gz")).stem.encode(errors="replace").decode().strip()


def read_grid(data: bytes, where: str, reading: Reading, sheet_option: str = "sheet") -> Grid:
    """The cells in `data`. `sheet_option` is the option that picks the sheet, should it be a workbook."""
    trained = reading.like.curves if reading.like and sheet_option == "sheet" else ()
    # After training on a folder of exports, a file may be one more of them.
    wanted = Wanted.of(reading) if any(curve.id == FILE_NAME for curve in trained) else None
    grid = read_binary(data, where, reading, sheet_option)
    if grid is None:
        if foreign := foreign_format(data):
            raise InputError(f"{where} is {foreign}.")
        grid = split_export(read_text(data, where, reading), where, wanted, reading.options.delimiter)
    header = None if wanted is None else find_header(grid, wanted)
    if header is None or any(names_ids(name, reading) for name in header.names):
        return grid
    file = _file_name(where)
    return stack_exports({file_id(file): read_export(file, grid, header, reading)}, where, reading)


def read_binary(data: bytes, where: str, reading: Reading, sheet_option: str = "sheet") -> Grid | None:
    """The cells in `data`, if it is in one of the formats that are not text."""
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, where, reading, sheet_option)
    if data.startswith(OLD_WORKBOOK):
        return read_old_workbook(data, where, reading, sheet_option)
    if kind := statistical_format(data):
        return read_statistical(data, kind, where, reading)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]):
        return read_parquet(data, where)
    return None


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", OLD_WORKBOOK))


def read_text(data: bytes, where: str, reading: Reading) -> bytes:
    """A text file in UTF-8, ready to be split into cells."""
    enforce_cells(data, ",;|\t", where)  # before decoding makes copies
    return as_utf8(data, where, reading)


def _file_name(where: str) -> str:
    """The last part of the path that `source_name` quoted. A stream without one goes by its description."""
    return Path(ast.literal_eval(where)).name if where.startswith(("'", '"')) else where


def _enforce(size: int, where: str) -> None:
    limits.enforce(size, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)


def _widen_pipe(stream: IO[Any]) -> None:
    """With the usual 64 KiB, writer and reader spend much of a large transfer waking each other."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, AttributeError):  # not a pipe, or the system allows no wider one
            fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def _drain(stream: IO[Any], where: str) -> bytes:
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        size += len(chunks[-1])
        _enforce(size, where)
    return b"".join(chunks)


def _gunzip(data: bytes, where: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            # The trailer's size may be damaged, so skip ahead to make sure; that is quicker than keeping it all.
            if int.from_bytes(data[-4:], "little") > limits.BYTES:
                while stream.read(1 << 18):
                    _enforce(stream.tell(), where)
                stream.rewind()
            return _drain(stream, where)  # type: ignore[arg-type]
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{where} is a damaged or truncated gzip file ({error}). Copy it again.") from None
