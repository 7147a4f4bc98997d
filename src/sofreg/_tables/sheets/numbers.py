"""Read numbers as they are written around the world, and guess at none."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from sofreg._data.arrays import Floats, Signs
from sofreg._data.errors import warn
from sofreg._tables.names import is_id
from sofreg._tables.options import flag
from sofreg._tables.sheets.sheet import BLANKS, Cells, Sheet

_PLAIN = r"(?:[0-9]+{0}?[0-9]*|{0}[0-9]+)(?:[eE][+-]?[0-9]+)?|(?i:inf|infinity)"
_WRITTEN_WITH = {
    ".": rf"^[+-]?(?:{_PLAIN.format('[.]')}|[1-9][0-9]{{0,2}}(?:,[0-9]{{2,3}})*,[0-9]{{3}}(?:\.[0-9]*)?)$",
    ",": rf"^[+-]?(?:{_PLAIN.format(',')}|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+(?:,[0-9]*)?)$",
}
_GROUPING = "[ '\u2019\u00a0\u2009\u202f]"
SPACED_NUMBER = rf"^[+-]?[0-9]{{1,3}}(?:{_GROUPING}[0-9]{{3}})+(?:[.,][0-9]*)?$"
# Minus signs, and the full-width forms that East Asian keyboards type.
TYPOGRAPHY = {"\u2212": "-", "\u2013": "-"} | {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.,+-"}
_OTHER = {".": ",", ",": "."}
_SAMPLE = 2000
_BELOW, _ABOVE = "<\u2264\u2a7d\uff1c", ">\u2265\u2a7e\uff1e"
_LIMIT_SIGN = rf"^=?[{_BELOW}{_ABOVE}]=?\s*"
_PAST_LIMIT = re.compile(
    rf"{_LIMIT_SIGN}|\b([ab]lo?[qd]|[ab][qd]l|[lu]?lo[qd]|below|above|(less|greater) than|undetect|no[tn].?detect)",
    re.IGNORECASE,
)
_OUT_OF_RANGE = ("lo", "low", "hi", "high")  # on a glucose meter; outside a curve they are more likely categories


def read_numbers(cells: Cells, remedy: str | None = None) -> Floats:
    """The cells as floats, with NaN for missing ones. `remedy` replaces the usual advice on a cell of text."""
    return cells.without_codes(cells.raw if cells.raw.dtype.is_numeric() else _parse(cells, remedy)).to_numpy()


def read_measurements(cells: Cells, remedy: str = "") -> tuple[Floats, Signs | None]:
    """As `read_numbers`, with -1 for each cell like "<3.5" and 1 for each like ">90", whose number is the limit."""
    if cells.raw.dtype != pl.String or cells.plain_numbers is not None:
        return read_numbers(cells), None
    text = cells.text
    signed = text.str.contains(_LIMIT_SIGN).fill_null(False)
    bare = text.str.replace(_LIMIT_SIGN, "") if signed.any() else text
    plain = bare.cast(pl.Float64, strict=False)
    if plain.null_count() > text.null_count() or (signed & plain.is_nan()).any():
        _check_measurements(cells, ~looks_numeric(bare), remedy)
    if not signed.any():
        return read_numbers(cells), None
    # A limit may equal a code for missing values, as in ">999", so the codes apply to exact cells only.
    reading = cells.sheet.reading
    uncoded = replace(cells.sheet, reading=replace(reading, options=replace(reading.options, missing=())))
    numbers = read_numbers(Cells(bare, uncoded, cells.place))
    values = np.where(signed.to_numpy(), numbers, cells.without_codes(pl.Series(numbers)).to_numpy())
    below = text.str.contains(f"[{_BELOW}]").fill_null(False).to_numpy()
    return values, (np.where(below, -1, 1) * signed.to_numpy()).astype(np.int8)


def _check_measurements(cells: Cells, bad: pl.Series, remedy: str) -> None:
    if not bad.any():
        return
    if _PAST_LIMIT.search(first := cells.text.filter(bad)[0]) or first.lower() in _OUT_OF_RANGE:
        cells.refuse(
            bad,
            "marks a value past a limit, but does not give the limit as a number. Write the limit after its sign, like "
            "'<40' or '>400'. Do not leave such values out, since that would bias the fit.",
        )
    cells.refuse(
        bad,
        f"is not a number. Correct it, writing a value under a limit like '<0.5', or if it stands for a missing value, "
        f"name it with {flag('missing')}.{remedy}",
    )


def refuse_limits(cells: Cells, bad: pl.Series, remedy: str = "") -> None:
    """Stop if the first `bad` cell lies past a limit. To call it missing would lose the lowest or highest values."""
    if _PAST_LIMIT.search(cells.text.filter(bad)[0]):
        cells.refuse(
            bad,
            "is not a number, and only the measurements of a curve may lie past a limit. "
            f"Instead, {remedy}write the number that should stand for it.",
        )


def looks_numeric(text: pl.Series) -> pl.Series:
    """Which cells are numbers under either decimal mark."""
    return _tidy(text).str.contains("|".join(_WRITTEN_WITH.values()))


def _parse(cells: Cells, remedy: str | None) -> pl.Series:
    decimal = cells.sheet.reading.options.decimal
    pointed = decimal == "." or (
        cells.raw.dtype == pl.String and not decimal and _marks(cells.raw.head(_SAMPLE)) == {"."}
    )
    if pointed and cells.plain_numbers is not None:  # all that a clean file needs
        return cells.plain_numbers
    if cells.raw.dtype == pl.String and cells.raw.head(_SAMPLE).cast(pl.Int64, strict=False).count():
        whole = cells.raw.cast(pl.Int64, strict=False)
        if whole.null_count() == cells.raw.null_count():  # so there is no decimal mark to settle
            return whole
    text = cells.text
    numbers = text.cast(pl.Float64, strict=False)
    plain = numbers.null_count() == text.null_count()
    if not plain:
        text = _tidy(text)
        if not (valid := looks_numeric(text)).all():
            refuse_limits(cells, ~valid)
            usual = f"Correct it, or if it stands for a missing value, name it with {flag('missing')}."
            cells.refuse(~valid, f"is not a number. {remedy or usual}")
    mark = decimal or _decimal_mark(cells, text, plain)
    if plain and mark == ".":
        return numbers
    if not (valid := text.str.contains(_WRITTEN_WITH[mark])).all():
        cells.refuse(
            ~valid,
            f"is not a number where the decimal mark is {mark!r}. Write all alike, or set {flag('decimal')}.",
        )
    if mark == ",":
        cells.sheet.reading.found["decimal"] = ","
        cells.sheet.reading.note("decimal commas")
    return text.str.replace_all(_OTHER[mark], "", literal=True).str.replace(",", ".", literal=True).cast(pl.Float64)


def _tidy(text: pl.Series) -> pl.Series:
    """Undo typography, and drop spaces or apostrophes between thousands."""
    if not text.str.contains(r"[^0-9.,eE+\-]").any():
        return text
    text = text.str.replace_many(list(TYPOGRAPHY), list(TYPOGRAPHY.values()))
    return text.str.replace_all(_GROUPING, "").zip_with(text.str.contains(SPACED_NUMBER).fill_null(False), text)


def _proofs(text: pl.Series) -> dict[str, int]:
    """For each decimal mark, the number of cells that only it can explain."""
    point, comma = (text.str.contains(_WRITTEN_WITH[mark]) for mark in ".,")
    return {".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())}


def _marks(text: pl.Series) -> set[str]:
    return {mark for mark, count in _proofs(text).items() if count}


def _marks_elsewhere(sheet: Sheet) -> set[str]:
    columns = [
        c for name, c in zip(sheet.names, sheet.columns, strict=True) if c.dtype == pl.String and not is_id(name)
    ]
    heads = [column.head(max(10, 100_000 // len(columns))) for column in columns]
    return _marks(_tidy(pl.concat(heads).str.strip_chars(BLANKS))) if heads else set()


def _decimal_mark(cells: Cells, text: pl.Series, plain: bool) -> str:
    """Decide by these cells, else by the rest of the file; 1,234 alone could be either."""
    marked = text.str.contains(".", literal=True) if plain else text.str.contains("[.,]")
    if not marked.any():
        return "."
    for part in (text.head(_SAMPLE), text):
        if any((proofs := _proofs(part)).values()):
            return max(proofs, key=lambda mark: proofs[mark])
    sheet, example = cells.sheet, text.filter(marked)[0]
    dots_only = not text.str.contains(",", literal=True).any()
    if dots_only and sheet.delimiter is None:  # a workbook's own numbers
        return "."
    if len(elsewhere := _marks_elsewhere(sheet)) == 1:
        (mark,) = elsewhere
        if mark not in example and sheet.delimiter != {".": ",", ",": ";"}[mark]:
            warn(
                f"{sheet.source}: {example!r} was read as a whole number, since other columns have the decimal mark "
                f"{mark!r}. If it is not one, write all numbers alike."
            )
        return mark
    # Thousands show as 987 beside 1.234, whereas three fixed decimals show in every cell.
    usually_decimal = sheet.delimiter == "," or (sheet.delimiter != ";" and marked.all())
    if dots_only and usually_decimal and "," not in _marks(_tidy(pl.Series(sheet.names, dtype=pl.String))):
        return "."
    if remembered := sheet.reading.remembered("decimal"):
        sheet.reading.note(f"decimal mark {remembered!r} as in training")
        return remembered
    cells.refuse(
        marked,
        f"is ambiguous: its mark could set off decimals or thousands. Say which mark is the decimal one with "
        f"{flag('decimal', '.')} or {flag('decimal', ',')}.",
    )
