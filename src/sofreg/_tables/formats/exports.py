"""Stack the exports of a device, one file for each subject, into one long table."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from sofreg._data import limits
from sofreg._data.arrays import Bools, Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.export_header import Header
from sofreg._tables.formats.grid import Grid
from sofreg._tables.names import is_id, key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading, counted

# What the column of ids is called. A model remembers that, and so knows that a file of its own is one subject.
FILE_NAME = "file name"

_NUMERIC = r"^[<>\u2264\u2265= ]*[+\-\u2212]?[.,]?[0-9]"
_IN_DIGITS = r"^[0-9][0-9:., /+\-TZAPM]*$"  # a number or a date, as against a label such as "3 months"


@dataclass(frozen=True)
class Export:
    """The rows of one file that have a time."""

    file: str
    source: str
    header: Header
    times: pl.Series
    columns: list[pl.Series]  # one for each name of the header
    lines: Ints
    delimiter: str | None
    untimed: int  # rows that were skipped
    rest: int | None  # the row at which notes or another table start


def read_export(file: str, grid: Grid, header: Header, reading: Reading) -> Export:
    """The table under `header`."""
    start, width = header.row + 1, len(header.names)
    cells = pl.DataFrame(grid.columns).slice(start).select(pl.all().cast(pl.String).str.strip_chars().replace("", None))
    used = _rows(cells, pl.any_horizontal(pl.all().is_not_null()))
    worded = used & ~_rows(cells, pl.any_horizontal(pl.all().str.contains(_NUMERIC)))
    named = [pl.nth(i) == header.names[i] for i in (*header.time_columns, *header.values.values())]
    repeats_header = _rows(cells, pl.all_horizontal(named))

    # Words after an empty row start another table, or closing notes.
    after_gap = np.zeros_like(used)
    after_gap[1:] = ~used[:-1] & (np.cumsum(used)[:-1] > 0)
    breaks = np.flatnonzero(worded & after_gap & ~repeats_header)
    end = int(breaks[0]) if len(breaks) else len(used)
    body = used & ~repeats_header & (np.arange(len(used)) < end)

    parts = [pl.nth(i) for i in header.time_columns]
    present = [part.is_not_null() & ~part.is_in(list(reading.options.missing)) for part in parts]
    times = cells.select(pl.when(pl.all_horizontal(present)).then(pl.concat_str(parts, separator=" "))).to_series()
    timed = body & times.is_not_null().to_numpy()
    rows = np.flatnonzero(timed)
    if len(rows) > 1 and rows[0] == 0 and worded[0] and times.gather(rows[1:]).str.contains(_IN_DIGITS).all():
        rows = rows[1:]  # a row of units
    _check_widths(grid, header, cells[rows], start + rows)
    return Export(
        file,
        grid.source,
        header,
        times.gather(rows),
        cells[rows].get_columns()[:width],
        start + rows + 1,
        grid.delimiter,
        untimed=int(body.sum()) - len(rows),
        rest=start + end + 1 if len(breaks) else None,
    )


def stack_exports(exports: Mapping[str, Export], where: str, reading: Reading) -> Grid:
    """The rows of all `exports`, which are given by id. Columns are matched by name, in whatever order they come."""
    files = list(exports.values())
    _check_columns(files)
    _comment(files, where, reading)
    id_name = claim_ids(reading)

    # A subject without rows gets an empty one, and so stays with an empty curve as in any other table.
    lines = [one.lines if len(one.lines) else np.array([one.header.row + 2]) for one in files]
    heights = [len(numbers) for numbers in lines]
    tables = [_named_columns(one, id_name) for one in files]
    names = {label: column.name for table in reversed(tables) for label, column in table.items()}
    labels = list(dict.fromkeys(label for table in tables for label in table))
    limits.enforce(len(labels), limits.COLUMNS, "columns", where, limits.TOO_WIDE)
    limits.enforce(sum(heights) * len(labels), limits.CELLS, "cells", where, limits.TOO_LARGE)

    def stacked(label: tuple[str, int]) -> pl.Series:
        parts = [table.get(label, pl.Series(dtype=pl.String)) for table in tables]
        return pl.concat([part.extend_constant(None, n - len(part)) for part, n in zip(parts, heights, strict=True)])

    owners, numbers = np.repeat(np.arange(len(files)), heights), np.concatenate(lines)
    columns = [pl.Series(list(exports)).gather(owners), *map(stacked, labels)]
    delimiters = {one.delimiter for one in files}
    return Grid(
        where,
        [column.alias(f"c{i}") for i, column in enumerate(columns)],
        names=[id_name, *(names[label] for label in labels)],
        delimiter=delimiters.pop() if len(delimiters) == 1 else ";",  # which leaves the decimal mark open
        row_name=lambda row: f"file {files[owners[row - 1]].file!r}, row {numbers[row - 1]}",
    )


def claim_ids(reading: Reading) -> str:
    """Name the column that holds the files' names, and make it the ids, whatever columns the files have."""
    trained = reading.like.curves[0].id if reading.like else None
    name = reading.options.id or trained or FILE_NAME
    reading.options = replace(reading.options, id=name)
    return name


def _rows(cells: pl.DataFrame, condition: pl.Expr) -> Bools:
    return cells.select(condition.fill_null(False)).to_series().to_numpy()


def _check_widths(grid: Grid, header: Header, cells: pl.DataFrame, rows: Ints) -> None:
    """Stop at rows that cannot be lined up with the header. Devices often leave off empty cells at the end."""
    if grid.widths is None:
        return
    width, widths = int(grid.widths[header.row]), grid.widths[rows]
    odd = widths < width if grid.delimiter == " " else np.zeros(len(rows), dtype=bool)
    for column in cells.get_columns()[width:]:
        odd |= column.is_not_null().to_numpy()
    if odd.any():
        first = int(odd.argmax())
        raise InputError(
            f"{grid.source}, row {rows[first] + 1} has {widths[first]} cells, but the header on row {header.row + 1} "
            f"has {width}. Put quotes around cells that hold {grid.delimiter!r}, and write NA for missing ones."
        )
    if len(short := rows[widths <= max(header.values.values())]):
        warn(f"{grid.source}: rows {some(short + 1)} end before a column of values, which counts as missing there.")


def _check_columns(files: list[Export]) -> None:
    """Each column of times or values that one file has, all must have."""
    holders = {name: one for one in files for name in (one.header.time, *one.header.values)}
    for one in files:
        if lacking := [name for name in holders if name not in (one.header.time, *one.header.values)]:
            place = f", row {one.header.row + 1}" * (one.header.row >= 0)
            raise InputError(
                f"{one.source}{place} has no column {lacking[0]!r}, which {holders[lacking[0]].file!r} has. Its "
                f"columns are {some(filter(None, one.header.names), 12)}. Add or rename the column, leave it out of "
                f"{flag('value')}, or move the file out of the folder."
            )


def _named_columns(export: Export, id_name: str) -> dict[tuple[str, int], pl.Series]:
    """Each column by the key of its name and the count of such names so far. The file's name replaces its own ids."""
    header = export.header
    joined = len(header.time_columns) > 1
    columns = [export.times.alias(header.time if joined else header.names[header.time_columns[0]])]
    for i, (name, column) in enumerate(zip(header.names, export.columns, strict=False)):
        if name and i not in header.time_columns and key(name) != key(id_name):
            columns.append(column.alias(name))
    seen: Counter[str] = Counter()
    named = {}
    for column in columns:
        seen[key(column.name)] += 1
        named[key(column.name), seen[key(column.name)]] = column
    return named


def _comment(files: list[Export], where: str, reading: Reading) -> None:
    reading.note("one file for each subject")
    if untimed := sum(one.untimed for one in files):
        reading.note(f"{counted(untimed, 'row')} without a time skipped")
    if cut := [f"{one.file}, row {one.rest}" for one in files if one.rest]:
        warn(
            f"{where}: words after an empty row were taken to start notes or another table, and the rest of the file "
            f"was left out: {some(cut)}. If measurements follow, remove the empty row and those words."
        )
    shared = {one.file: name for one in files if (name := _own_ids(one, reading))}
    if shared:
        warn(
            f"{where}: each file was read as one subject, but {next(iter(shared.values()))!r} has several ids in "
            f"{some(shared)}. If a file holds several subjects, name that file in place of the folder."
        )


def _own_ids(export: Export, reading: Reading) -> str | None:
    """A column that seems to name several subjects. One that differs on every row only numbers the rows."""
    for name, column in zip(export.header.names, export.columns, strict=False):
        if names_ids(name, reading) and 1 < column.drop_nulls().n_unique() < column.count():
            return name
    return None


def names_ids(name: str, reading: Reading) -> bool:
    """Whether a column of this name would give the ids in an ordinary table."""
    return is_id(name) or key(name) == key(reading.options.id or FILE_NAME)
