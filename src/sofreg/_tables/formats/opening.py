"""Read a file's bytes and tell its format from them, whatever it is called."""

import gzip
import io
import os
import sys
import zlib
from contextlib import suppress
from typing import IO, Any

from sofreg._data import limits
from sofreg._data.errors import InputError
from sofreg._tables.formats.counting import enforce_cells
from sofreg._tables.formats.decoding import as_utf8
from sofreg._tables.formats.delimited import read_delimited
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.old_workbook import OLD_WORKBOOK, read_old_workbook
from sofreg._tables.formats.parquet import read_parquet
from sofreg._tables.formats.statistical import read_statistical, statistical_format
from sofreg._tables.formats.workbook import read_workbook
from sofreg._tables.reading import Reading

_CHUNK = 1 << 24
_PIPE_BYTES = 1 << 20
_FOREIGN = {
    b"**COMPRESSED** ": "a SAS file from PROC CPORT. Export the table with the XPORT engine, or as CSV",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"%PDF-": "a PDF. Export the table as CSV",
    b"sofreg-model ": "a model, where data was expected. `sofreg predict` takes the model first",
}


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


def read_grid(data: bytes, where: str, reading: Reading, sheet_option: str = "sheet") -> Grid:
    """The cells in `data`. `sheet_option` is the option that picks the sheet, should it be a workbook."""
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, where, reading, sheet_option)
    if data.startswith(OLD_WORKBOOK):
        return read_old_workbook(data, where, reading, sheet_option)
    if kind := statistical_format(data):
        return read_statistical(data, kind, where, reading)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:4096]):
        return read_parquet(data, where)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"{where} is {what}.")
    return read_text(data, where, reading)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", OLD_WORKBOOK))


def read_text(data: bytes, where: str, reading: Reading) -> Grid:
    """The cells of a text file."""
    enforce_cells(data, ",;|\t", where)  # before decoding makes copies
    return read_delimited(as_utf8(data, where, reading), where, reading.options.delimiter)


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
