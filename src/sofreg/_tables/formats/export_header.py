"""Find the header of a device's export, by the names of its columns of times and values."""

import csv
import io
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NoReturn, Self

import polars as pl

from sofreg._data.errors import InputError, some
from sofreg._tables.formats.delimited import read_delimited, split_line
from sofreg._tables.formats.grid import Grid
from sofreg._tables.names import find_name, key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading

_TITLE_LINES = 300  # the header is among so many first lines, unless its row is given


@dataclass(frozen=True)
class Header:
    """A row of names, with the places of the times and the values under it."""

    row: int  # counted from 0
    names: list[str]
    time: str
    time_columns: list[int]  # two where the date and the clock time stand apart
    values: dict[str, int]

    @property
    def leads(self) -> bool:
        """Whether the times are the first column, and the only values the second."""
        return self.time_columns == [0] and list(self.values.values()) == [1]


@dataclass(frozen=True)
class Wanted:
    """The columns to look for. A name may belong to another source of curves, so a header need not have them all."""

    times: tuple[str, ...]
    values: tuple[str, ...]
    row: int | None = None  # of the header, counted from 1

    @classmethod
    def of(cls, reading: Reading) -> Self | None:
        """From the options, or else the training data; None unless both times and values are named."""
        options, trained = reading.options, reading.like.curves if reading.like else ()
        times = [options.time] if options.time else [curve.time for curve in trained if curve.time]
        values = options.value or [curve.value for curve in trained if curve.value]
        if not (times and values):
            return None
        return cls(tuple(dict.fromkeys(times)), tuple(dict.fromkeys(values)), options.header_row or None)

    @property
    def rows(self) -> range:
        """Where the header may be."""
        return range(_TITLE_LINES) if self.row is None else range(self.row - 1, self.row)

    def header(self, row: int, cells: list[str], where: str) -> Header | None:
        """These cells as a header, if they name a column of times and one of values."""
        names = [cell.strip() for cell in cells]
        values = {name: at for listed in self.values for name, at in _places(listed, names, where) if at is not None}
        for time in self.times if values else ():
            places = [at for _, at in _places(time, names, where)]
            if places and None not in places:
                return Header(row, names, time, [at for at in places if at is not None], values)
        return None


def find_header(grid: Grid, wanted: Wanted) -> Header | None:
    """The first row of `grid` that has the wanted names."""
    if grid.names is not None:
        return wanted.header(-1, grid.names, grid.source)
    headers = (wanted.header(row, cells, grid.source) for row, cells in _top_rows(grid, wanted.rows))
    return next(filter(None, headers), None)


def find_header_line(text: bytes, where: str, wanted: Wanted, delimiter: str | None) -> tuple[Header, str] | None:
    """The same in text that is not yet split, with the delimiter that brings out the names."""
    words = [word for time in wanted.times for word in key(time.split(",")[0]).split()[:1]]
    for row, raw in islice(enumerate(io.BytesIO(text)), min(wanted.rows.start, len(text)), None):
        if row not in wanted.rows:
            break
        line = raw.decode().removesuffix("\n")
        folded = unicodedata.normalize("NFKC", line).casefold()
        if not any(word in folded for word in words):  # much quicker than splitting every line in five ways
            continue
        for mark in delimiter or "\t;|, ":
            try:
                cells = split_line(line, mark)
            except csv.Error:  # a cell too long for any header
                continue
            if header := wanted.header(row, cells, where):
                return header, mark
    return None


def split_export(text: bytes, where: str, wanted: Wanted | None, delimiter: str | None) -> Grid:
    """The cells of UTF-8 text. Title lines may hold any quotes and delimiters, so those above a header are emptied."""
    if wanted is not None and (found := find_header_line(text, where, wanted, delimiter)):
        header, delimiter = found
        text = b"\n" * header.row + text.split(b"\n", header.row)[-1]
    return read_delimited(text, where, delimiter)


def refuse_no_header(grid: Grid, wanted: Wanted) -> NoReturn:
    """Stop at a file without the wanted names, and show the row that is most like a header."""
    rows = [(-1, grid.names)] if grid.names is not None else _top_rows(grid, wanted.rows)
    words = {row: [cell[:40] for cell in cells if cell.strip()[:1].isalpha()] for row, cells in rows}
    best = max(words, key=lambda row: len(words[row]), default=0)
    place = "Its columns are" if grid.names is not None else f"Row {best + 1} has"
    shown = f" {place} {some(words[best], 12)}." if words.get(best) else ""
    other_row = f"correct {flag('header_row')}, " if wanted.row else ""
    raise InputError(
        f"{grid.source} has no header with both {some(wanted.times)} and {some(wanted.values)}.{shown} "
        f"Name the columns that all files share with {flag('time')} and {flag('value')}, {other_row}"
        "rename them in this file, or move it out of the folder."
    )


def _places(listed: str, names: list[str], where: str) -> list[tuple[str, int | None]]:
    """The position of a name, or else of each name in a list such as Date,Time."""
    if (whole := find_name(listed, names, where)) is not None:
        return [(listed, whole)]
    parts = filter(None, map(str.strip, listed.split(",")))
    return [(part, find_name(part, names, where)) for part in parts]


def _top_rows(grid: Grid, rows: range) -> Iterator[tuple[int, list[str]]]:
    cells = pl.DataFrame(grid.columns)
    for row, texts in zip(rows, cells.slice(min(rows.start, len(cells)), len(rows)).iter_rows(), strict=False):
        yield row, [text or "" for text in texts]
