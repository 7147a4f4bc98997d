"""Stack text files with two columns, a time and a value, into one long table."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from sofreg._data.arrays import Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.export_header import Header
from sofreg._tables.formats.exports import claim_ids
from sofreg._tables.formats.grid import Grid
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading

# Loose on purpose: a mistyped time must be refused later, and not pass for a line of the header.
_TIME = r"(?i)^([+\-\u2212]?[.,]?[0-9]|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[ .\-/]+[0-9])"
_NUMBER = r"^[+\-]?[.,]?[0-9][0-9.,eE+\-]*$"


@dataclass(frozen=True)
class Pairs:
    """The times and values of one file."""

    file: str
    times: pl.Series
    values: pl.Series
    lines: Ints
    delimiter: str | None
    axis: str  # the header of the times, if there is one
    skipped: int
    skipped_number: bool  # whether a line next to the data has a number for its second cell

    @property
    def numeric(self) -> bool:
        """Whether every value is a number."""
        return self.values.str.contains(_NUMBER).all()


def stack_pairs(files: Mapping[str, Pairs], where: str, reading: Reading, header: Header | None) -> Grid:
    """The columns of ids, times and values, from `files` by id. With a `header`, they are exports too."""
    options, ids, samples = reading.options, list(files), list(files.values())
    _comment({sample.file: sample for sample in samples}, where, reading)
    names = [options.id or "id", options.time or "time", options.value[0] if options.value else "value"]
    if header is not None and len(options.value) < 2:
        names = [claim_ids(reading), header.time, *header.values]
    owners = np.repeat(np.arange(len(samples)), [len(sample.lines) for sample in samples])
    lines = np.concatenate([sample.lines for sample in samples])
    delimiters = {sample.delimiter for sample in samples}
    return Grid(
        where,
        [pl.Series(ids).gather(owners), pl.concat([s.times for s in samples]), pl.concat([s.values for s in samples])],
        names=names,
        delimiter=delimiters.pop() if len(delimiters) == 1 else ";",  # which leaves the decimal mark open
        row_name=lambda row: f"file {samples[owners[row - 1]].file!r}, row {lines[row - 1]}",
    )


def read_pairs(file: str, grid: Grid, header_row: int | None) -> Pairs:
    """The rows of `grid` that start with a time."""
    where = grid.source
    if_export = f"If it is a device's export with a header, name its columns with {flag('time')} and {flag('value')}."
    assert grid.widths is not None
    cells = [column.fill_null("").str.strip_chars() for column in grid.columns]
    filled = np.array([(column != "").to_numpy() for column in cells])
    used, timed = filled.sum(axis=0) > 0, cells[0].str.contains(_TIME).to_numpy()
    timed = timed & (np.arange(len(timed)) >= (header_row or 0))
    if not (starts := np.flatnonzero(timed & (grid.widths > 1))).size:
        raise InputError(
            f"{where} has no rows of a time and a value. If it is no sample, move it out of the folder; "
            f"if it is one, name what separates its cells with {flag('delimiter')}. {if_export}"
        )
    first, last = header_row or int(starts[0]), int(np.flatnonzero(timed)[-1])
    rows = first + np.flatnonzero(used[first : last + 1])
    if (wide := rows[filled[2:, rows].any(axis=0)]).size:
        raise InputError(
            f"{where}, row {wide[0] + 1} has more than two cells. {if_export} "
            "Otherwise keep only the time and the value, or if the data start further down, "
            f"name the last row above them with {flag('header_row')}."
        )
    beside = [int(row) for row in (first - 1, last + 1) if 0 <= row < len(used) and filled[:, row].sum() == 2]
    numbered = [row for row in beside if cells[1].slice(row, 1).str.contains(_NUMBER).item()]
    axis = cells[0][first - 1].lower() if first - 1 in beside and first - 1 not in numbered else ""
    doubtful = any(row + 1 != header_row for row in numbered)
    skipped = int(used.sum()) - len(rows)
    return Pairs(file, cells[0].gather(rows), cells[1].gather(rows), rows + 1, grid.delimiter, axis, skipped, doubtful)


def _comment(samples: dict[str, Pairs], where: str, reading: Reading) -> None:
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
