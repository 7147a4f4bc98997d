"""Find the table in a grid of cells: its header, and the rows and columns that hold data."""

import re
import statistics
from dataclasses import replace

import numpy as np
import polars as pl

from sofreg._data import limits
from sofreg._data.arrays import Bools, Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.formats.grid import Grid
from sofreg._tables.names import is_id, key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.labels.second_header import without_second_headers
from sofreg._tables.sheets.sheet import BLANKS, Sheet

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|median)s?:?")
_AFTER_SUMMARY = re.compile(r"(sd|std|stdev|min|max|count|n):?")  # on their own, Max and SD may well be subjects
_NUMBER = re.compile(r"[+\-]?[.,]?\d[\d.,eE+\-]*")


def frame_table(grid: Grid, reading: Reading, expected: set[str], header_row: int | None) -> Sheet:
    """The table in `grid`. `expected` holds the keys of names that its header is likely to have.

    A `header_row` of 0 says that there is none.
    """
    grid = _with_decimal_commas(grid, expected)
    height = len(grid.columns[0]) if grid.columns else 0
    positions = grid.first_column + np.arange(len(grid.columns))
    if grid.names is not None:
        names, columns, rows = [name.strip(BLANKS) for name in grid.names], grid.columns, np.arange(height)
        sheet = Sheet(grid.source, reading, names, columns, rows + 1, positions, grid.delimiter, row_name=grid.row_name)
    else:
        rows = _without(grid.columns, np.arange(height), [""] * len(grid.columns))
        if not len(rows):
            raise InputError(f"{grid.source} is empty. It needs a header and at least one row.")
        if header_row == 0:
            return _by_position(grid, reading, rows, positions)
        header = _find_header(grid, rows, expected) if header_row is None else header_row - 1
        if header not in rows:
            raise InputError(f"{grid.source} has nothing in row {header + 1}. Correct {flag('header_row')}.")
        if header > rows[0]:
            reading.note(f"header on row {header + 1}")
        sheet = without_second_headers(
            _below(grid, reading, header, rows[np.searchsorted(rows, header) + 1 :], positions), expected
        )
    if not len(sheet):
        raise InputError(f"{grid.source} has a header but no rows of data. Check the export.")
    return sheet


def _by_position(grid: Grid, reading: Reading, rows: Ints, positions: Ints) -> Sheet:
    """Every row is data, and the columns are called 1, 2, 3 and so on."""
    width = 1 + max((i for i, column in enumerate(grid.columns) if _filled(column).any()), default=0)
    names = [str(number) for number in range(1, width + 1)]
    if _texts(grid.columns[:width], rows[:1]) == [names] and len(rows) > 1:
        reading.note(f"row {rows[0] + 1} holds the numbers of the columns")
        rows = rows[1:]
    if grid.widths is not None and len(short := rows[grid.widths[rows] < width] + 1):
        warn(f"{grid.source}: rows {some(short)} have fewer cells than others. The last ones count as missing.")
    reading.note("no header, so the columns are named by position")
    columns = [column.gather(rows) for column in grid.columns[:width]]
    return Sheet(grid.source, reading, names, columns, rows + 1, positions[:width], grid.delimiter, headless=True)


def transpose(sheet: Sheet) -> Sheet:
    """Turn a table with its subjects in columns on its side."""
    limits.enforce(len(sheet), limits.COLUMNS, "rows to transpose", sheet.source, limits.TOO_WIDE)
    if len(sheet.names) < 2:
        raise InputError(f"{sheet.source} has one column. With {flag('transpose', True)} it needs times and subjects.")
    names = [sheet.names[0], *sheet.cells(0).trimmed.fill_null("")]
    subjects = range(1, len(sheet.names))
    body = sheet.cells(*subjects).raw.rechunk()
    columns = [pl.Series(sheet.names[1:]), *(body.gather_every(len(sheet), row) for row in range(len(sheet)))]
    positions = np.concatenate([[sheet.rows[0] - 1], sheet.rows])
    turned = replace(
        sheet, names=names, columns=columns, rows=sheet.positions[1:], positions=positions, transposed=True
    )
    return without_second_headers(turned)


def _with_decimal_commas(grid: Grid, expected: set[str]) -> Grid:
    """A lone column of responses has no delimiter, so its decimal commas were taken for one."""
    if grid.delimiter != "," or len(grid.columns) != 2 or grid.widths is None or grid.widths[0] != 1:
        return grid
    whole, fraction = grid.columns
    if key(whole[0] or "") not in expected:
        return grid
    joined = pl.select(pl.coalesce(whole + "," + fraction, whole)).to_series()
    if not joined.filter(pl.Series(grid.widths > 1)).str.contains(r"^ *[+-]?[0-9]+,[0-9]+ *$").all():
        return grid
    return replace(grid, columns=[joined], delimiter=";", widths=np.ones_like(grid.widths))


def _texts(columns: list[pl.Series], rows: Ints) -> list[list[str]]:
    """The cells of a few rows, in increasing order."""
    if not len(rows):
        return []
    cells = pl.DataFrame(columns).slice(int(rows[0]), int(rows[-1] - rows[0]) + 1)[rows - rows[0]].rows()
    return [[(cell or "").strip(BLANKS) for cell in row] for row in cells]


def _filled(column: pl.Series) -> Bools:
    if not column.count():
        return np.zeros(len(column), dtype=bool)
    return (column.str.strip_chars(BLANKS) != "").fill_null(False).to_numpy()


def _without(columns: list[pl.Series], rows: Ints, texts: list[str]) -> Ints:
    """`rows` less those that read `texts`. Few survive a rough test of one column, which is most of the cost."""
    top = int(rows[0]) if len(rows) else 0
    first, start = columns[0].slice(top), texts[0]
    rough = (first < "!") | (first >= "\x7f")  # it may start with a blank
    if start:  # comparing is several times faster than searching
        rough |= (first >= start) & (first < start + "\U0010ffff")
    if not (rough := rough.fill_null(not start)).any():
        return rows
    same = rows[rough.to_numpy()[rows - top]]
    done = 0
    while len(same) and done < len(columns):
        block = slice(done, done + 1 + 100_000 // len(same))
        cells = pl.concat(pl.DataFrame(columns[block])[same].get_columns()).rechunk().str.strip_chars(BLANKS)
        wanted = pl.Series(texts[block]).gather(np.arange(len(cells)) // len(same))
        same, done = same[(cells.fill_null("") == wanted).to_numpy().reshape(-1, len(same)).all(axis=0)], block.stop
    return np.delete(rows, np.searchsorted(rows, same)) if len(same) else rows


def _find_header(grid: Grid, rows: Ints, expected: set[str]) -> int:
    """The first row about as full as the data, unless a later one has more of the expected names."""
    top = _texts(grid.columns, rows[: int(np.clip(50_000 // len(grid.columns), 30, 300))])
    filled = [sum(map(bool, row)) for row in top]
    usual = statistics.median_high(filled[len(top) // 2 :])
    # An unnamed index column leaves the first cell of a header empty.
    size = [count + (not row[0]) for count, row in zip(filled, top, strict=True)]
    full = [i for i in range(len(top)) if size[i] > max(usual / 2, 1)]
    if not full:
        if named := [i for i, row in enumerate(top) if key("".join(row)) in expected]:  # a list of responses
            return int(rows[named[0]])
        raise InputError(
            f"{grid.source} has only one column; it starts with {''.join(top[0])[:60]!r}. "
            f"If something separates its cells, name that with {flag('delimiter')}. "
            f"If it lists responses, its first row must be the name given to {flag('response')}."
        )
    best = full[0]
    while best + 1 in full and filled[best + 1] > size[best]:
        if filled[best + 1] < 2 * filled[best] and any(_NUMBER.fullmatch(cell) for cell in top[best + 1]):
            break
        best += 1

    def known(i: int) -> int:
        return len({c for c in top[i] if c and not _NUMBER.fullmatch(c) and (key(c) in expected or is_id(c))})

    # Below the header, a row of data may hold such a name too, as a transposed table's response does.
    rivals = [best]
    for i in full:
        words = [cell for cell in top[i] if cell and not _NUMBER.fullmatch(cell)]
        if len(words) == filled[i] or any(map(is_id, words)):
            rivals.append(i)
        elif i > best and filled[i] >= usual:
            break
    best = max(rivals, key=known)
    if skipped := [rows[i] + 1 for i in full if i < best and sum(bool(_NUMBER.fullmatch(c)) for c in top[i]) > 1]:
        warn(
            f"{grid.source}: row {rows[best] + 1} was read as the header, so the numbers on rows {some(skipped)} were "
            f"not used. If the header is another row, name it with {flag('header_row')}."
        )
    return int(rows[best])


def _below(grid: Grid, reading: Reading, header: int, rows: Ints, positions: Ints) -> Sheet:
    """The rows under the header, less repeated headers and footnotes."""
    (names,) = _texts(grid.columns, np.array([header]))
    limits.enforce(max(map(len, names)), limits.LABEL_CHARACTERS, "characters in a header", grid.source, "Shorten it.")
    worded = any(name and not _NUMBER.fullmatch(name) for name in names)
    if worded and len(fewer := _without(grid.columns, rows, names)) < len(rows):
        reading.note(f"the header is repeated on rows {some(np.setdiff1d(rows, fewer, True) + 1, 3)}")
        rows = fewer
    rows = _without_footer(grid, reading, rows)
    whole = len(rows) and rows[-1] - rows[0] == len(rows) - 1
    columns = [column.slice(int(rows[0]), len(rows)) if whole else column.gather(rows) for column in grid.columns]
    if grid.widths is not None and len(rows):
        names = _check_widths(grid, names, columns, header, rows)
    keep = [i for i, name in enumerate(names) if name or _filled(columns[i]).any()]
    names, columns = [names[i] for i in keep], [columns[i] for i in keep]
    if unnamed := [positions[i] for i, name in zip(keep[1:], names[1:], strict=True) if not name]:
        warn(f"{grid.source}: columns {some(unnamed)} have cells but no header, and were not read.")
    return Sheet(grid.source, reading, names, columns, rows + 1, positions[keep], grid.delimiter)


def _without_footer(grid: Grid, reading: Reading, rows: Ints) -> Ints:
    """Drop the notes, and the totals or means, that close a spreadsheet."""
    tail = rows[-10:]
    texts = _texts(grid.columns, tail)
    end = len(tail)
    for i in range(len(tail) - 1, 0, -1):
        cells = [cell for cell in texts[i] if cell]
        apart = (np.diff(tail[: i + 1]) > 1)[-3:].any() and np.count_nonzero(np.diff(rows) > 1) <= 3
        sentence = len(cells) == 1 and len(cells[0].split()) > (1 if apart else 2)
        note = (sentence or cells[0].startswith("# ")) and not any(map(_NUMBER.fullmatch, cells))
        # A word that occurs higher up in its column is a category, or the subject of a long file.
        column = grid.columns[texts[i].index(cells[0])]
        if note or (_SUMMARY.fullmatch(key(cells[0])) and (column == column[int(tail[i])]).sum() == 1):
            end = i
        elif not _AFTER_SUMMARY.fullmatch(key(cells[0])):
            break
    if end == len(tail):
        return rows
    starts = [next(cell for cell in row if cell)[:40] for row in texts[end:]]
    warn(f"{grid.source}: the closing rows {some(tail[end:] + 1)} ({some(starts)}) were left out as notes or totals.")
    reading.note(f"closing rows {some(tail[end:] + 1)} left out")
    return rows[: len(rows) - len(tail) + end]


def _check_widths(grid: Grid, names: list[str], columns: list[pl.Series], header: int, rows: Ints) -> list[str]:
    """Stop at rows whose cells cannot be lined up with the header. Return the names, one for each column."""
    assert grid.widths is not None
    width = int(grid.widths[header])
    if width == len(columns) == grid.widths[header:].min():
        return names
    widths = grid.widths[rows]
    if (widths == width + 1).all() and grid.delimiter != "," and names[width - 1]:
        has_last = _filled(columns[width]).any()
        if has_last and columns[0].n_unique() == len(rows):  # R's write.table gives its row names no header
            if not grid.quoted:  # as R would have it by default
                warn(
                    f"{grid.source}: every row has one cell more than the header. The first was read as a row name, "
                    f"and the second as {names[0]!r}. If that is wrong, add the missing header."
                )
            return ["", *names[:-1]]
    span = max(i for i, name in enumerate(names) if name) + 1
    for column in columns[span:]:
        beyond = _filled(column) & (widths > width)
        if beyond.any():
            first = int(beyond.argmax())
            raise InputError(
                f"{grid.source}, row {rows[first] + 1} has {widths[first]} cells, but the header on row {header + 1} "
                f"has {width}. Put quotes around cells that hold {grid.delimiter!r}, or correct the reading with "
                f"{flag('delimiter')} or {flag('header_row')}."
            )
    short = rows[widths < span] + 1
    if len(short) and grid.delimiter == " ":
        raise InputError(
            f"{grid.source}, rows {some(short)} have fewer cells than the header, and spaces do not show which are "
            "missing. Write NA for each, and put quotes around names that hold a space."
        )
    if len(short):
        warn(f"{grid.source}: rows {some(short)} have fewer cells than the header. The last ones count as missing.")
    return names
