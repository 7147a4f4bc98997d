"""Read one sheet of an xlsx workbook."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

import polars as pl

from sofreg._data import limits
from sofreg._data.errors import InputError, some
from sofreg._tables.formats.excel_cells import sheet_cells
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.native import quiet_on_failure
from sofreg._tables.names import find_name
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    ElementTree.ParseError,
    KeyError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
)
_CELL = r"""<(?:\w+:)?c\s[^>]*?\br\s*=\s*["']"""
_UNREADABLE = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*?(?: t="e"[^>]*>(?:<f[^<]*(?:</f>)?)?<v>(#[^<]{1,20})|'
    rb'(?<!t="str")><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>)'
)


@dataclass
class _Survey:
    """What the XML of a sheet says that the reader would hide or choke on."""

    rows: int
    first_column: int
    last_column: int
    unreadable: list[tuple[int, int, str]]


def read_workbook(data: bytes, where: str, reading: Reading, option: str) -> Grid:
    """The cells of the sheet that `option` names, or of the only one with a table, all as strings."""
    import fastexcel

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            limits.enforce(size, limits.BYTES, "bytes, once decompressed", where, limits.TOO_LARGE)
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{where} is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx.")
            name, survey = _choose(archive, where, reading, option)
            if archive.testzip() is not None:  # also proves that no part is longer than it claims
                raise zipfile.BadZipFile
        with quiet_on_failure():
            columns = sheet_cells(fastexcel.read_excel(data), name)
            if not columns or not len(columns[0]):
                raise InputError(f"{where}, sheet {name!r} is empty. It needs a header and at least one row.")
    except InputError:
        raise
    except (
        *_DAMAGE,
        LookupError,
        fastexcel.FastExcelError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ) as error:
        raise InputError(f"{where} is a damaged or truncated workbook. Copy it again, or save it anew.") from error
    reading.found[option] = name
    for row, column, shown in survey.unreadable:
        if 0 <= column - survey.first_column < len(columns) and 0 < row <= len(columns[0]):
            columns[column - survey.first_column].scatter(row - 1, shown)
    return Grid(f"{where}, sheet {name!r}", columns, first_column=survey.first_column)


def _choose(archive: zipfile.ZipFile, where: str, reading: Reading, option: str) -> tuple[str, _Survey]:
    paths, hidden = _sheets(archive)
    names = candidate_sheets(list(paths), hidden, where, reading, option)
    surveys = {name: _survey(archive, paths[name], where) for name in names}
    name = only_table(
        {name: s.rows > 1 and s.last_column > s.first_column for name, s in surveys.items()}, where, option
    )
    return name, surveys[name]


def candidate_sheets(names: list[str], hidden: set[str], where: str, reading: Reading, option: str) -> list[str]:
    """The sheet that `option` names, or else those that it could mean."""
    if (wanted := getattr(reading.options, option)) is not None:
        if (found := find_name(wanted, names, where)) is None:
            raise InputError(f"{where} has no sheet {wanted!r}. Its sheets are {some(names, 20)}.")
        names = [names[found]]
    elif reading.remembered(option) in names:
        names = [str(reading.remembered(option))]
    elif option == "sheet" and reading.options.responses_sheet is not None and len(names) > 1:
        taken = find_name(reading.options.responses_sheet, names, where)
        names = [name for i, name in enumerate(names) if i != taken]
    return [name for name in names if name not in hidden] or names


def only_table(has_table: dict[str, bool], where: str, option: str) -> str:
    """The one sheet with a table, or the first if none has one."""
    tables = [name for name, has in has_table.items() if has] or list(has_table)[:1]
    if len(tables) > 1:
        raise InputError(f"{where} has tables on the sheets {some(tables, 20)}. Pick one with {flag(option)}.")
    return tables[0]


def _sheets(archive: zipfile.ZipFile) -> tuple[dict[str, str], set[str]]:
    """Where each worksheet is kept in the archive, and which are hidden."""
    trees = []
    for part in ("xl/_rels/workbook.xml.rels", "xl/workbook.xml"):
        if archive.getinfo(part).file_size > 1 << 24:
            raise zipfile.BadZipFile
        trees.append(ElementTree.fromstring(archive.read(part)))
    targets = {link.get("Id"): link.get("Target", "") for link in trees[0]}
    paths, hidden = {}, set()
    for sheet in trees[1].iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        paths[sheet.attrib["name"]] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
        if sheet.get("state", "visible") != "visible":
            hidden.add(sheet.attrib["name"])
    return paths, hidden


def _survey(archive: zipfile.ZipFile, path: str, where: str) -> _Survey:
    rows, counted, columns, unreadable = 0, 0, set[int](), []
    for xml in _whole_rows(archive, path):
        text = pl.Series([xml.decode(errors="replace")])
        # Cells that are only formatted close at once, and take no room.
        places = text.str.extract_all(_CELL + r"""[A-Za-z]+[0-9]+["'](?:[^>]*[^/>])?>""").explode().drop_nulls()
        parts = places.str.extract_groups(_CELL + "([A-Za-z]+)([0-9]+)").struct.unnest()
        counted += text.str.count_matches(r"</(?:\w+:)?row>").item()
        if len(places):
            rows = max(rows, int(parts["2"].str.head(12).cast(pl.Int64).to_numpy().max()))
            columns |= {_column_number(letters) for letters in parts["1"].unique()}
        elif re.search(rb"<(\w+:)?c[ >]", xml) and b' r="A' not in xml and not columns:  # positions left implicit
            columns = {1, max(len(re.findall(rb"<(?:\w+:)?c[ >/]", row)) for row in xml.split(b"row>"))}
        cells = (rows or counted) * (max(columns, default=0) - min(columns, default=0) + 1)
        limits.enforce(max(columns, default=0), limits.WORKBOOK_COLUMNS, "columns", where, "Save it anew.")
        remedy = "Delete stray cells far from the table, or save it as CSV."
        limits.enforce(cells, limits.WORKBOOK_CELLS, "cells between its corners", where, remedy)
        if b't="e"' in xml or b"<f" in xml:
            for letters, row, error in _UNREADABLE.findall(xml):
                shown = error.decode(errors="replace") or "(a formula that was never calculated)"
                unreadable.append((int(row), _column_number(letters.decode()), shown))
    return _Survey(rows or counted, min(columns, default=1), max(columns, default=1), unreadable)


def _whole_rows(archive: zipfile.ZipFile, path: str) -> Iterator[bytes]:
    rest = b""
    with archive.open(path) as stream:
        while chunk := stream.read(1 << 22):
            whole, end, rest = (rest + chunk).rpartition(b"row>")
            if len(rest) > 1 << 26:
                raise zipfile.BadZipFile
            yield whole + end
    yield rest


def _column_number(letters: str) -> int:
    return sum((ord(letter) - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters[:8].upper())))
