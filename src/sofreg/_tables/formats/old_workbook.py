"""Read one sheet of an xls workbook, the format of Excel until 2003."""

import re

from sofreg._data import limits
from sofreg._data.errors import InputError
from sofreg._tables.formats.excel_cells import sheet_cells
from sofreg._tables.formats.grid import Grid
from sofreg._tables.formats.isolation import isolated
from sofreg._tables.formats.workbook import candidate_sheets, only_table
from sofreg._tables.reading import Reading

OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"

_SHEET_START = re.compile(rb"\x09\x08(?:\x10\x00\x00\x06|\x08\x00\x00\x05)\x10\x00")
# The records BoolErr and Formula, where they hold an error: each gives a row, a column and the error's code.
_ERROR_RECORDS = (rb"\x05\x02\x08\x00(..)(..)..(.)\x01", rb"\x06\x00..(..)(..)..\x02\x00(.)\x00\x00\x00\xff\xff")
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}


def read_old_workbook(data: bytes, where: str, reading: Reading, option: str) -> Grid:
    """The cells of the sheet that `option` names, or of the only one with a table, all as strings."""
    damaged = (
        f"{where} is a damaged or password-protected workbook, or another kind of Office file. "
        "Save it as xlsx or CSV, without a password."
    )
    reading.found[option], grid = isolated(damaged, _read, data, where, reading, option, library="fastexcel")
    return grid


def _read(data: bytes, where: str, reading: Reading, option: str) -> tuple[str, Grid]:
    import fastexcel

    book = fastexcel.read_excel(data)
    sheets = {name: book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names}
    hidden = {name for name, sheet in sheets.items() if sheet.visible != "visible"}
    names = candidate_sheets(list(sheets), hidden, where, reading, option)
    name = only_table({name: min(sheets[name].height, sheets[name].width) > 1 for name in names}, where, option)
    sheet, source = sheets[name], f"{where}, sheet {name!r}"
    if not sheet.height * sheet.width:
        raise InputError(f"{source} is empty. It needs a header and at least one row.")
    limits.enforce(sheet.width, limits.WORKBOOK_COLUMNS, "columns", where, "Save it anew.")
    limits.enforce(
        sheet.height * sheet.width, limits.WORKBOOK_CELLS, "cells between its corners", where, "Save it anew."
    )
    columns, first = sheet_cells(book, name), sheet.selected_columns[0].absolute_index
    for row, column, shown in _errors(data, book.sheet_names.index(name)):
        if 0 <= column - first < len(columns) and row < sheet.height and columns[column - first][row] is None:
            columns[column - first].scatter(row, shown)
    return name, Grid(source, columns, first_column=first + 1)


def _errors(data: bytes, sheet: int) -> list[tuple[int, int, str]]:
    """The cells such as #DIV/0!, which the reader shows as empty."""
    records = b"".join(_SHEET_START.split(data)[sheet + 1 : sheet + 2])
    found = [fields for pattern in _ERROR_RECORDS for fields in re.findall(pattern, records, re.DOTALL)]
    numbers = ([int.from_bytes(field, "little") for field in fields] for fields in found)
    return [(row, column, _ERRORS[code]) for row, column, code in numbers if code in _ERRORS]
