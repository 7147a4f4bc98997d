"""Read the data files of SAS, Stata and SPSS, through pyreadstat."""

import io
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Any

import polars as pl

from sofreg._data import limits
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.clocks import as_hours
from sofreg._tables.formats.decoding import decode_cells
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.isolation import isolated
from sofreg._tables.formats.statistical_times import with_times
from sofreg._tables.names import is_called, key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading

_SIGNATURES = {
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
    "sav": rb"\$FL[23]@\(#\)",
}
_PROGRAMS = {"xport": "SAS", "sas7bdat": "SAS", "dta": "Stata", "sav": "SPSS"}
_CARD = 80  # a transport file is made of records of this many bytes
_BYTES = "ISO-8859-1"  # gives each byte a character of its own, so no text fails and none is changed


@dataclass(frozen=True)
class _Contents:
    columns: list[pl.Series]
    labels: dict[str, dict[Any, str]]  # of the codes that occur
    declare_missing: list[str]
    clocks: list[str]  # the columns of elapsed time
    decoded: bool = True  # if not, each character of a text stands for one byte


def statistical_format(data: bytes) -> str | None:
    """pyreadstat's name for the format of `data`, if it is one of its own."""
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, data)), None)


def read_statistical(data: bytes, kind: str, where: str, reading: Reading) -> Grid:
    """The file's columns. Codes stay codes, and those declared missing become missing."""
    program = _PROGRAMS[kind]
    if find_spec("pyreadstat") is None:
        raise InputError(
            f"{where} is a file of {program}, which needs pyreadstat. "
            "Install it with: pip install 'sofreg[readstat]'. Or export the table as CSV."
        )
    damaged = f"{where} is a damaged or truncated {program} file. Copy it again, or export the table as CSV."
    if kind == "xport" and len(data) % _CARD:
        raise InputError(damaged)
    if kind == "xport" and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise InputError(f"{where} holds several SAS data sets. Export each to a file of its own.")
    contents = isolated(damaged, _read, data, kind, where, reading.options.encoding, library="pyreadstat")
    if not contents.decoded:
        contents = _decode(contents, where, reading)
    if contents.declare_missing:
        reading.note(f"codes declared missing in {some(contents.declare_missing)} read as missing")
    _warn_of_labels(contents.labels, where, reading)
    columns = _with_hours(contents, reading)
    return Grid(where, columns, names=[column.name for column in columns])


def _read(data: bytes, kind: str, where: str, encoding: str | None) -> _Contents:
    """pyreadstat knows few of Python's names for encodings, and gives up at one odd byte in any label."""
    import pyreadstat

    with suppress(pyreadstat.ReadstatError, UnicodeError):
        return _read_as(data, kind, where, encoding)
    return replace(_read_as(data, kind, where, _BYTES), decoded=False)


def _read_as(data: bytes, kind: str, where: str, encoding: str | None) -> _Contents:
    import pyreadstat

    def read(**options: Any) -> Any:
        return getattr(pyreadstat, f"read_{kind}")(
            io.BytesIO(data), encoding=encoding, output_format="dict", disable_datetime_conversion=True, **options
        )

    _, header = read(metadataonly=True, **({"user_missing": True} if kind == "sav" else {}))
    if not all(header.column_names):
        raise ValueError("a variable has no name")
    width, row_bytes = len(header.column_names), max(1, sum(header.variable_storage_width.values()))
    limits.enforce(width, limits.COLUMNS, "columns", where, limits.TOO_WIDE)

    def enforce(rows: int) -> None:
        limits.enforce(rows * width, limits.CELLS, "cells", where, limits.TOO_LARGE)
        limits.enforce(rows * row_bytes, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)

    stated = max(header.number_rows or 0, 0)
    enforce(stated or len(data) // row_bytes)
    # Some writers state no count of rows; then the reader stops just past the limit.
    values, _ = read(row_limit=0 if stated else min(limits.CELLS // width, limits.BYTES // row_bytes) + 1)
    enforce(len(values[header.column_names[0]]))
    columns, labels, clocks = [], {}, []
    for name in header.column_names:
        stored = header.readstat_variable_types[name]
        if stored == "string":
            columns.append(
                pl.Series(name, [cell if isinstance(cell, str) else None for cell in values[name]], pl.String)
            )
            continue
        numbers = pl.Series(name, list(values.pop(name)), pl.Float64, strict=False).fill_nan(None)
        named = header.variable_value_labels.get(name, {})
        codes = set(numbers.unique()) if named else set()
        if occurring := {code: label for code, label in named.items() if code in codes}:
            labels[name] = occurring
        numbers = numbers.cast(pl.Float32) if stored == "float" else numbers
        columns.append(with_times(numbers, _PROGRAMS[kind], header.original_variable_types.get(name) or ""))
        if columns[-1].dtype == pl.String:
            clocks.append(name)
    return _Contents(columns, labels, list(header.missing_ranges), clocks)


def _decode(contents: _Contents, where: str, reading: Reading) -> _Contents:
    """Decode the names and the cells. Labels are only shown in a warning, so none of them can stop the reading."""
    texts = [pl.Series([column.name for column in contents.columns])]
    texts += [column for column in contents.columns if column.dtype == pl.String]
    distinct = pl.concat(texts).drop_nulls().unique(maintain_order=True)
    raw = distinct.filter(distinct.str.contains(r"[^\x00-\x7f]")).to_list()
    raw.append("ASCII")  # so that a misspelt encoding is refused in a file without accents too
    spelling = dict(zip(raw, decode_cells([text.encode(_BYTES) for text in raw], where, reading), strict=True))

    def name(text: str) -> str:
        return spelling.get(text, text)

    def label(text: str) -> str:
        with suppress(UnicodeError):
            return text.encode(_BYTES).decode(reading.options.encoding or "utf-8")
        return text

    return _Contents(
        [(c.replace(spelling) if c.dtype == pl.String else c).alias(name(c.name)) for c in contents.columns],
        {name(column): {code: label(text) for code, text in of.items()} for column, of in contents.labels.items()},
        [name(column) for column in contents.declare_missing],
        [name(column) for column in contents.clocks],
    )


def _with_hours(contents: _Contents, reading: Reading) -> list[pl.Series]:
    """Elapsed time is spelt as a clock for the curve's axis, but is a number of hours wherever a number is wanted."""
    options = reading.options
    measured = [curve.value for curve in reading.like.curves] if reading.like else []
    # An entry may name the column of times, which must stay a clock.
    is_time = _keys(options.entry) == _keys(options.time) if options.time else is_called("time", options.entry or "")
    numbers = _keys(options.response, None if is_time else options.entry, options.weights, options.offset)
    numbers |= _keys(*options.covariates, *options.value, *measured)
    numbers -= _keys(*options.categorical)
    names = [name for name in contents.clocks if key(name) in numbers]
    if names:
        reading.note(f"{some(names)} read as hours")
    return [as_hours(column) if column.name in names else column for column in contents.columns]


def _keys(*names: str | None) -> set[str]:
    return {key(part) for name in names if name for part in name.split(",")}


def _warn_of_labels(labels: dict[str, dict[Any, str]], where: str, reading: Reading) -> None:
    """A labelled code may be a quantity, a category or a kind of missing value, and the file does not say which."""
    options = reading.options
    settled = _keys(*options.categorical, options.id, options.group, (options.event or "").partition("=")[0])
    asked = _keys(options.response, options.time, options.weights, options.offset, *options.value, *options.covariates)
    shown = []
    for name in sorted(labels, key=lambda name: key(name) not in asked):
        pairs = [f"{code:.15g}={label[:30]}" for code, label in labels[name].items()]
        pairs = [pair for pair in pairs if pair.partition("=")[0] not in options.missing]
        if pairs and key(name) not in settled:
            shown.append(f"{name}: {', '.join(pairs[:4])}{', ...' * (len(pairs) > 4)}")
    if shown:
        warn(
            f"{where} has value labels, and their codes were read as numbers: {some(shown, 8)}. Name covariates whose "
            f"codes are categories with {flag('categorical')}, and codes that mean no value with {flag('missing')}."
        )
