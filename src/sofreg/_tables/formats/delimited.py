"""Split text into cells."""

import csv
import io
import re
from itertools import islice

import polars as pl

from sofreg._data.errors import InputError
from sofreg._tables.formats.counting import enforce_cells, enforce_words
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.row_widths import row_widths

_SPACED_CELL = r'"(?:[^"]|"")*"|[^ \t\n]+'
_LINE = re.compile(rb"\s*([^\n]{0,500})[^\n]*")
_NUMERIC = re.compile(r"[+\-\u2212]?\.?\d[\d.:/+\-eETZ'\u00a0\u202f]*(,\d[\d.eE+\-]*|(,\d{2,3})+(\.\d*)?)?")


def read_delimited(data: bytes, where: str, delimiter: str | None) -> Grid:
    """The cells of UTF-8 text that ends in a newline, all as strings."""
    if declared := re.match(rb'"?sep=([,;|\t])"?[,;\t]*(?=\n)', data, re.IGNORECASE):  # Excel's way to name it
        data, delimiter = data[declared.end() :], delimiter or declared[1].decode()
    delimiter = delimiter or _find_delimiter(data)
    mark = delimiter
    if delimiter == " ":
        enforce_words(data, where)
        data, mark = _tabbed(data), "\t"
    enforce_cells(data, mark, where)
    widths = row_widths(data, mark, where)
    if widths is None:
        data = _requoted(data, mark, where)
        widths = row_widths(data, mark, where)
    assert widths is not None
    # A header of our own makes room for the widest row; the file's header is found later.
    header = mark.join(f"c{i}" for i in range(widths.max())).encode() + b"\n"
    cells = pl.read_csv(header + data, separator=mark, infer_schema=False)
    return Grid(where, cells.get_columns(), delimiter=delimiter, quoted=data.startswith(b'"'), widths=widths)


def split_line(line: str, mark: str) -> list[str]:
    """The cells of one line, without their quotes."""
    if mark == " ":
        return [cell.strip('"') for cell in re.findall(_SPACED_CELL, line)]
    return next(csv.reader([line], delimiter=mark, skipinitialspace=True))


def _find_delimiter(data: bytes) -> str:
    """The delimiter that leaves the most text in cells that look like numbers or times."""
    lines = [found[1].decode(errors="ignore") for found in islice(_LINE.finditer(data), 200) if found[1]]
    scores, splits_most = {}, set()
    for mark in (mark for mark in "\t;|, " if any(mark in line for line in lines)):
        rows = [re.findall(_SPACED_CELL, t) if mark == " " else next(csv.reader([t], delimiter=mark)) for t in lines]
        split = sum(len(row) > 1 for row in rows)
        if split >= min(2, len(rows)) > 0:
            cells = [cell.strip('" \t') for row in rows for cell in row if cell.strip()]
            scores[mark] = sum(len(cell) + 1 for cell in cells if _NUMERIC.fullmatch(cell))
        if split > len(rows) / 2:
            splits_most.add(mark)
    # Spaces also occur within cells, so they must split most rows, and with no firmer mark doing so.
    # Nor does the space of "Month 3" count, under a header of words with as many commas as every row.
    by_commas = len({line.count(",") for line in lines}) == 1 and re.search(r"[^\d\s],\S", lines[0])
    if splits_most - {","} != {" "} or by_commas:
        scores.pop(" ", None)
    return max(scores, key=lambda mark: scores[mark], default=",")


def _tabbed(data: bytes) -> bytes:
    """Replace each run of spaces between cells by one tab."""
    lines = pl.Series([data.decode()[:-1]]).str.split("\n").explode()
    return lines.str.extract_all(_SPACED_CELL).list.join("\t").str.join("\n").item().encode() + b"\n"


def _requoted(data: bytes, mark: str, where: str) -> bytes:
    """Rewrite typed quoting, such as 5" or a space before a quote, by the rules of CSV."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter=mark, lineterminator="\n")
    reader = csv.reader(io.StringIO(data.decode()), delimiter=mark, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            # An open quote swallows the rows after it, or at least the file's last newline.
            if any(cell.endswith("\n") or ("\n" in cell and mark in cell) for cell in row):
                raise csv.Error
            writer.writerow(row)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f'{where}, line {line}: a quote (") is not closed. Close it or remove it.') from None
    return out.getvalue().encode()
