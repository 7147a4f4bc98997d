"""Recognise the formats that sofreg does not read, and say how to convert each."""

import codecs
import re

from sofreg._tables.options import flag

_HEAD = 1 << 20  # bytes in which a format must show itself
_STARTS = {
    b"**COMPRESSED** ": "a SAS file from PROC CPORT. Export the table with the XPORT engine, or as CSV",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or use gzip",
    b"%PDF-": "a PDF. Export the table as CSV",
    b"sofreg-model ": "a model, where data was expected. `sofreg predict` takes the model first",
}
# A table may have title lines that look like one of these records, so a format is known by two.
_JCAMP = (rb"##TITLE *=", rb"##(XYDATA|XYPOINTS|PEAK ?TABLE|DATA ?TABLE) *=")
_ARFF = (rb"@relation\s", rb"@attribute\s")
_SKTIME = (rb"@(problemname|timestamps|univariate)\s", rb"@data\s")
_PORTABLE = re.compile(rb"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ.{100,200}SPSSPORT", re.DOTALL)  # its table of characters
_FIRST_RECORD = re.compile(rb"(?:\s|(?:%|#(?!#TITLE)|\$\$)[^\r\n]*+)*+", re.IGNORECASE)  # skips comments


def foreign_format(data: bytes) -> str | None:
    """The name of the format of `data` with a remedy, if it is one of these."""
    for start, what in _STARTS.items():
        if data.startswith(start):
            return what
    head = data[:_HEAD].removeprefix(codecs.BOM_UTF8)
    if _has_records(head, *_JCAMP):
        return (
            "a JCAMP-DX file, which sofreg does not read. Export each spectrum as text with two columns, the position "
            "and the value, put these files in one folder, and name that folder"
        )
    if _has_records(head, *_ARFF):
        return (
            "an ARFF file, which sofreg does not read. To make it a CSV file, replace all lines down to @data by one "
            f"row with the attributes' names, separated by commas. Then read it with {flag('missing', '?')}"
        )
    if _has_records(head, *_SKTIME):
        return (
            "a .ts file of sktime or aeon, which sofreg does not read. Write it as CSV with a row for each series. "
            "If each line holds one series, replace its colon by a comma, and all lines down to @data by one row "
            f"with the times and the response's name, such as 1,2,3,y. Then read it with {flag('missing', '?')}"
        )
    if _PORTABLE.search(head[:600].translate(None, b"\r\n")):
        return "an SPSS portable file (.por), which sofreg does not read. Save it from SPSS or PSPP as .sav or CSV"
    return None


def is_scaled(data: bytes) -> bool:
    """Whether a JCAMP-DX file's numbers must be multiplied by a factor other than 1."""
    factors = re.findall(rb"##[XY]FACTOR *= *(\S+)", data[:_HEAD], re.IGNORECASE)
    return not all(re.fullmatch(rb"\+?1(\.0*)?([eE][+-]?0+)?", factor) for factor in factors)


def _has_records(head: bytes, first: bytes, later: bytes) -> bool:
    """Whether the first line that is no comment starts with `first`, and some line with `later`."""
    comments = _FIRST_RECORD.match(head)
    records = head[comments.end() if comments else 0 :]
    return bool(re.match(first, records, re.IGNORECASE) and re.search(rb"[\r\n][ \t]*" + later, records, re.IGNORECASE))
