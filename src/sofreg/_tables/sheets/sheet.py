"""A table with its header found, whose cells know where in the file they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property
from typing import NoReturn, Self
from unicodedata import normalize

import numpy as np
import polars as pl

from sofreg._data.arrays import Bools, Ints
from sofreg._data.errors import InputError, some
from sofreg._tables.names import find_name
from sofreg._tables.reading import MISSING, Reading

BLANKS = " \t\n\r\x0b\x0c\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff"
_SAMPLE = 20_000  # cells

# The years 1 to 9999 and the hours of a day, in the units in which Polars counts them.
_DAYS, _MICROSECONDS = (-719_162, 2_932_896), 86_400 * 10**6
_CALENDAR: dict[object, tuple[int, int]] = {
    pl.Date: _DAYS,
    pl.Datetime: (_DAYS[0] * _MICROSECONDS, (_DAYS[1] + 1) * _MICROSECONDS - 1),
    pl.Time: (0, 1000 * _MICROSECONDS - 1),
}


@dataclass(frozen=True)
class Sheet:
    """Named columns. `rows` and `positions` hold the file's own numbers for the rows and the columns."""

    source: str
    reading: Reading
    names: list[str]
    columns: list[pl.Series]
    rows: Ints
    positions: Ints
    delimiter: str | None = None
    transposed: bool = False
    row_name: Callable[[int], str] = "row {}".format
    headless: bool = False  # whether the columns are named by their positions

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, name: str | None) -> int | None:
        """The column of that name, if there is one."""
        return None if name is None else find_name(name, self.names, self.source)

    def label(self, column: int) -> str:
        """What messages call a column."""
        return self.names[column][:60] or f"(unnamed, number {self.positions[column]})"

    def at(self, rows: Ints) -> Self:
        """The rows at these positions."""
        return replace(self, columns=[column.gather(rows) for column in self.columns], rows=self.rows[rows])

    def is_plain(self, column: int) -> bool:
        """Whether the column holds text, numbers or truth values, and so could label the rows."""
        dtype = self.columns[column].dtype
        return dtype.is_numeric() or dtype in (pl.String, pl.Categorical, pl.Enum, pl.Boolean)

    def cells(self, *columns: int) -> "Cells":
        """The cells of these columns, one column after another."""

        def place(i: int) -> str:
            column, row = columns[i // len(self)], self.rows[i % len(self)]
            if self.transposed:
                return f"row {self.positions[column]}, column {row}"
            return f"{self.row_name(row)}, column {self.label(column)!r}"

        parts = [self._plain(column) for column in columns]
        if len({part.dtype for part in parts}) > 1:
            numeric = all(part.dtype.is_numeric() for part in parts)
            each = [Cells(part, self, place) for part in parts]
            parts = [cells.without_codes(cells.raw) if numeric else cells.trimmed for cells in each]
        return Cells(pl.concat(parts, rechunk=False), self, place)

    def headers(self, columns: list[int], texts: list[str]) -> "Cells":
        """The times in the headers of these columns, as cells."""
        across = "row" if self.transposed else "column"
        return Cells(pl.Series(texts), self, lambda i: f"header of {across} {self.positions[columns[i]]}")

    def _plain(self, column: int) -> pl.Series:
        series = self.columns[column]
        if series.dtype in (pl.Categorical, pl.Enum, pl.Boolean, pl.Null):
            return series.cast(pl.String)
        if not (series.dtype == pl.String or series.dtype.is_numeric() or series.dtype.is_temporal()):
            raise InputError(
                f"{self.source}: the column {self.label(column)!r} holds {series.dtype.base_type()} values. "
                "It must hold one number, time or text in each row."
            )
        if series.dtype.is_temporal() and series.dtype != pl.Duration:
            zone = getattr(series.dtype, "time_zone", None)
            series = series.dt.epoch("us").cast(pl.Datetime("us")) if series.dtype == pl.Datetime else series
            low, high = _CALENDAR[series.dtype.base_type()]
            if not series.to_physical().is_between(low, high).all():
                raise InputError(
                    f"{self.source}: the column {self.label(column)!r} holds impossible times. Correct them."
                )
            if zone is not None and self.reading.wall_clock:
                return series.dt.replace_time_zone("UTC").dt.convert_time_zone(zone).dt.replace_time_zone(None)
        return series


def no_such_column(name: str, sheets: Sequence[Sheet], remedy: str = "") -> NoReturn:
    """Stop, showing the names there are."""
    names = list(dict.fromkeys(name for sheet in sheets for name in sheet.names if name))
    close = get_close_matches(name, names[:2000], n=1)
    advice = f"{f'Did you mean {close[0]!r}?' if close else ''} {remedy}".strip() or "Check its spelling."
    raise InputError(
        f"There is no column {name!r} in {' or '.join(dict.fromkeys(sheet.source for sheet in sheets))}, whose columns "
        f"are {some((name[:40] for name in names), 8)}. {advice}"
    )


def split_pair(text: str, sheets: Sequence[Sheet]) -> tuple[str, str]:
    """The column and the value in "status=2". Both may themselves hold "="."""
    signs = [at for at, letter in enumerate(text) if letter == "="]
    known = (at for at in (len(text), *signs) if any(s.find(text[:at].strip()) is not None for s in sheets))
    at = next(known, signs[0] if signs else len(text))
    return text[:at].strip(), text[at + 1 :].strip()


@dataclass(frozen=True, eq=False)
class Cells:
    """Some cells of a sheet, as the file has them."""

    raw: pl.Series
    sheet: Sheet
    place: Callable[[int], str]

    @cached_property
    def plain_numbers(self) -> pl.Series | None:
        """The cells as floats, if each is empty or spelt as a program would."""
        if self.raw.dtype != pl.String:
            return None
        numbers = self.raw.cast(pl.Float64, strict=False)
        return numbers if numbers.null_count() == self.raw.null_count() else None

    @cached_property
    def trimmed(self) -> pl.Series:
        """The cells as text, with no spaces around it. Whole numbers have no decimals."""
        if self.raw.dtype.is_float():
            return self.raw.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
        if self.raw.dtype == pl.Duration:
            return self.raw.dt.to_string("iso")
        text = self.raw.cast(pl.String).str.strip_chars(BLANKS)
        if text.str.starts_with('="').any():  # how exports keep Excel from dropping leading zeros
            text = text.str.replace(r'^="([^"]*)"$', "${1}")
        return text

    @cached_property
    def text(self) -> pl.Series:
        """`trimmed`, with null for every mark of a missing value."""
        absent = self.trimmed.is_in([*MISSING, *self.sheet.reading.options.missing])
        return pl.select(pl.when(~absent).then(self.trimmed)).to_series() if absent.any() else self.trimmed

    @cached_property
    def levels(self) -> tuple[Ints, list[str]]:
        """Each cell's position among the different texts, and those texts. An empty cell has the text ""."""
        raw = (self.raw if self.raw.dtype == pl.String else self.trimmed).fill_null("")
        distinct = raw.head(_SAMPLE).unique(maintain_order=True)  # nearly always all, which saves a pass
        codes = raw.cast(pl.Enum(distinct), strict=False)
        if codes.has_nulls():
            distinct = raw.unique(maintain_order=True)
            codes = raw.cast(pl.Enum(distinct))
        # Only the few different cells are tidied, after which some of them may be the same.
        texts = [normalize("NFC", text) for text in replace(self, raw=distinct).trimmed]
        positions = {text: at for at, text in enumerate(dict.fromkeys(texts))}
        merged = np.array([positions[text] for text in texts], dtype=np.int64)
        return merged.take(codes.to_physical().to_numpy()), list(positions)

    def without_codes(self, numbers: pl.Series) -> pl.Series:
        """`numbers` as floats, with null for the codes of missing values, as the column's type would round them."""
        wide = numbers.cast(pl.Float64)
        if not (marks := self.sheet.reading.options.missing):
            return wide
        codes = pl.Series(marks, dtype=pl.String).cast(pl.Float64, strict=False).drop_nulls()
        rounded = codes.cast(numbers.dtype if numbers.dtype.is_float() else pl.Float64).cast(pl.Float64)
        # A column may have been widened from single precision since. No measurement hits such a fraction by chance.
        single = codes.cast(pl.Float32).cast(pl.Float64)
        codes = pl.concat([codes, rounded.filter(rounded.is_finite() & (rounded != 0)), single.filter(single % 1 > 0)])
        return pl.select(pl.when(~wide.is_in(codes.implode())).then(wide)).to_series()

    def refuse(self, bad: pl.Series | Bools, cause: str) -> NoReturn:
        """Stop at the first of the cells marked `bad`; `cause` continues a sentence that starts with its content."""
        marked = np.flatnonzero(bad.fill_null(False).to_numpy() if isinstance(bad, pl.Series) else bad)
        first = int(marked[0])
        more = f" There are {len(marked):,} such cells." if len(marked) > 1 else ""
        content = repr(text[:60]) if (text := self.trimmed[first]) else "an empty cell"
        raise InputError(f"{self.sheet.source}, {self.place(first)}: {content} {cause}{more}")
