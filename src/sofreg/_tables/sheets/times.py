"""Read times: numbers as they are, dates as days since 1970 in UTC, and clock times as hours."""

import re

import numpy as np
import polars as pl

from sofreg._data.arrays import Floats
from sofreg._data.layout import TimeKind
from sofreg._tables.options import flag
from sofreg._tables.sheets.numbers import read_numbers
from sofreg._tables.sheets.sheet import Cells

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:n]: str(i) for i, name in enumerate(_MONTHS, 1) for n in (3, 4, 9)}
_MONTH = "|".join(sorted(_MONTH_NUMBERS, key=len, reverse=True))
_CLOCK = r"(?P<h>[0-9]{1,6})(?::(?P<m>[0-5][0-9])(?::(?P<s>[0-5][0-9](?:[.,][0-9]+)?))?)? ?(?P<half>[ap])?(?:\.?m\.?)?"
_ZONE = r"(?P<zone>z|utc|gmt)?(?:(?P<sign>[+-])(?P<zh>[01]?[0-9]):?(?P<zm>[0-5][0-9])?)?"
_DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?P<a>[0-9]{{1,4}}|{_MONTH})(?:st|nd|rd|th)?[-/. ]{{0,2}}(?P<b>[0-9]{{1,2}}|{_MONTH})(?:st|nd|rd|th)?"
    rf"(?:[-/., ]{{0,2}}(?P<c>[0-9]{{1,4}}))?(?:(?:t|,? +){_CLOCK} ?{_ZONE})?"
)
_ISO = r"[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-2][0-9]:[0-5][0-9]:[0-5][0-9](\.[0-9]{1,6})?"
_SEPARATED = rf"(?i){_MONTH}|[0-9][-/.] ?[0-9]+[-/.] ?[0-9]|^[0-9]{{4}}-[0-9]{{2}}$"
_DATE_START = re.compile(
    rf"[0-9]{{4}}-[01][0-9]$|(?:[0-9]{{4}}|[0-9]{{1,2}})([-/.]) ?[0-9]{{1,2}}\1 ?(?:[0-9]{{4}}|[0-9]{{1,2}})(?![0-9.])|"
    rf"(?:[a-z]{{3,9}},? )?(?:[0-9]{{1,4}}[a-z]{{0,2}}[-/. ]{{0,2}}(?:{_MONTH})[-/., ]{{0,2}}[0-9]|"
    rf"(?:{_MONTH})[-/. ]{{1,2}}[0-9]{{1,2}}[a-z]{{0,2}}[-/., ]{{1,2}}[0-9])"
)
_CLOCK_START = re.compile(r"[0-9]{1,6}:[0-9]{2}|[0-9]{1,2} ?[ap]m$")
_DAY = 86_400
_EXCEL_DAY_ZERO = -25_568  # 1899-12-31, the date on which a workbook puts a bare clock time


def kind_of(text: str) -> TimeKind:
    """The kind of time that `text` appears to be."""
    text = text.lower()
    return "date" if _DATE_START.match(text) else "clock" if _CLOCK_START.match(text) else "number"


def read_times(cells: Cells) -> tuple[Floats, TimeKind]:
    """The cells as times, with NaN for missing ones."""
    raw = cells.raw
    if raw.dtype == pl.Date:
        return raw.cast(pl.Float64).to_numpy(), "date"
    if raw.dtype == pl.Datetime:
        return _seconds(raw.dt.epoch("us")) / _DAY, "date"
    if raw.dtype == pl.Time:
        return _seconds(raw.cast(pl.Int64) // 1000) / 3600, "clock"
    if raw.dtype == pl.Duration:
        return _seconds(raw.dt.total_microseconds()) / _DAY, "number"
    kind = kind_of(first_text(cells) or "")
    if kind == "number":
        numbers = read_numbers(
            cells, "Write all times as numbers, or all like 'Baseline' and 'Month 3', or remove the row."
        )
        days = _compact_dates(numbers, cells)
        return (numbers, kind) if days is None else (days, "date")
    distinct = cells.text.drop_nulls().unique(maintain_order=True)
    seconds = _clock_seconds(distinct) if kind == "clock" else _date_seconds(distinct, cells)
    if seconds.null_count():
        example = "08:30" if kind == "clock" else "2024-01-31 or 2024-01-31 08:30+01:00"
        bad = cells.text.is_in(distinct.filter(seconds.is_null()).to_list())
        cells.refuse(bad, f"is not a valid {'clock time' if kind == 'clock' else 'date'}. Write it like {example}.")
    every = cells.text.replace_strict(distinct, seconds, default=None, return_dtype=pl.Float64).to_numpy()
    if kind == "date":
        first, last = np.nanmin(every) // _DAY, np.nanmax(every) // _DAY
        if cells.sheet.delimiter is None and _EXCEL_DAY_ZERO <= first <= last <= _EXCEL_DAY_ZERO + 31:
            return (every - _EXCEL_DAY_ZERO * _DAY) / 3600, "clock"
        if first == last and abs(first - _EXCEL_DAY_ZERO) <= 1:  # the dummy dates of Access, Excel and Python
            return (every - first * _DAY) / 3600, "clock"
    return every / (3600 if kind == "clock" else _DAY), kind


def read_moments(cells: Cells) -> tuple[Floats, bool]:
    """Cells that hold either dates or plain numbers, and whether they are dates."""
    written = cells.raw.dtype == pl.String and kind_of(first_text(cells) or "") == "date"
    if written or cells.raw.dtype in (pl.Date, pl.Datetime):
        times, kind = read_times(cells)
        return times, kind == "date"
    numbers = read_numbers(cells)
    days = _compact_dates(numbers, cells)
    return (numbers, False) if days is None else (days, True)


def first_text(cells: Cells) -> str | None:
    """The first cell that is not missing."""
    for part in (Cells(cells.raw.head(100), cells.sheet, cells.place), cells):
        if len(present := part.text.drop_nulls()):
            return str(present[0])
    return None


def _seconds(microseconds: pl.Series) -> Floats:
    """Polars divides by multiplying with the reciprocal, which would leave forms of one time a bit apart."""
    return microseconds.cast(pl.Float64).to_numpy() / 1e6


def _compact_dates(numbers: Floats, cells: Cells) -> Floats | None:
    """As a number, 20240201 would lie 70 days after 20240131."""
    if (numbers[:100] < 19000101).any():  # spares most columns a pass
        return None
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known.min() < 19000101 or known.max() > 21001231 or (known % 1).any():
        return None
    dates = pl.Series(numbers, nan_to_null=True).cast(pl.Int64).cast(pl.String).str.to_date("%Y%m%d", strict=False)
    if dates.count() <= len(known) / 2:
        return None
    if dates.count() < len(known):
        cells.refuse(dates.is_null().to_numpy() & ~np.isnan(numbers), "is not a valid date, as the others are.")
    return dates.cast(pl.Float64).to_numpy()


def _fields(text: pl.Series, pattern: str) -> pl.DataFrame:
    return text.str.to_lowercase().str.replace_all(r"\s", " ").str.extract_groups(f"^{pattern}$").struct.unnest()


def _number(name: str) -> pl.Expr:
    return pl.col(name).str.replace(",", ".", literal=True).cast(pl.Float64)


def _time_of_day() -> pl.Expr:
    hour, half = _number("h"), pl.col("half")
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
    return hour * 3600 + _number("m").fill_null(0) * 60 + _number("s").fill_null(0)


def _clock_seconds(text: pl.Series) -> pl.Series:
    return (
        _fields(text, _CLOCK)
        .select(pl.when(pl.col("m").is_not_null() | pl.col("half").is_not_null()).then(_time_of_day()))
        .to_series()
    )


def _date_seconds(text: pl.Series, cells: Cells) -> pl.Series:
    """Seconds since 1970, or null for what is not a date."""
    wall_clock = cells.sheet.reading.wall_clock
    for zone, directive in (("", ""), ("(Z|[+-][01][0-9]:[0-5][0-9])", "%#z")):  # the common cases, much faster
        if text.str.contains(f"^{_ISO}{zone}$").all():
            spaced = text.str.replace("T", " ", literal=True)
            if zone and wall_clock:
                spaced = spaced.str.replace(f"{zone}$", "Z")
            stamps = spaced.str.to_datetime(f"%Y-%m-%d %H:%M:%S%.f{directive}", strict=False)
            return pl.Series(_seconds(stamps.dt.epoch("us")), nan_to_null=True)
    fields = _fields(text.set(~text.str.contains(_SEPARATED), None), _DATE)
    zoned = fields["zone"].is_not_null() | fields["sign"].is_not_null()
    if zoned.any() and (local := ~zoned & fields["a"].is_not_null()).any():
        bad = cells.text.is_in(text.filter(local).to_list())
        cells.refuse(bad, "has no time zone, while other times have one. Give all a zone, or none.")
    offset = (_number("zh") * 3600 + _number("zm").fill_null(0) * 60) * pl.when(pl.col("sign") == "-").then(
        -1
    ).otherwise(1)
    offset = pl.lit(0) if wall_clock else offset
    within = pl.when(pl.col("h").is_null()).then(0).when(_time_of_day() <= _DAY).then(_time_of_day())
    return _days(fields, text, cells) * _DAY + fields.select(within - offset.fill_null(0)).to_series()


def _days(fields: pl.DataFrame, text: pl.Series, cells: Cells) -> pl.Series:
    """Days since 1970, in the one order of day, month and year that fits every date."""
    reading = cells.sheet.reading
    readings = {order: _days_in_order(fields, order) for order in ("dmy", "mdy", "ymd")}
    if (order := reading.options.date_order) is None:
        fewest = min(days.null_count() for days in readings.values())
        fitting = [order for order, days in readings.items() if days.null_count() == fewest]
        order = fitting[0]
        differ = [name for name in fitting if not readings[name].equals(readings[order])]
        if differ and not fewest:
            if (order := reading.remembered("date_order")) not in fitting:
                bad = cells.text.is_in(text.filter(readings[fitting[0]] != readings[differ[0]]).to_list())
                choices = " or ".join(flag("date_order", name) for name in fitting)
                cells.refuse(
                    bad, f"is ambiguous: no date in the file shows the order of day and month. Give {choices}."
                )
        elif len(fitting) == 1:
            reading.found["date_order"] = order
    if not readings["dmy"].equals(readings["mdy"]):
        reading.note(f"dates in the order {order}")
    return readings[str(order)]


def _days_in_order(fields: pl.DataFrame, order: str) -> pl.Series:
    """A year of four digits or a month's name shows its own place; `order` settles the rest."""
    a, b, c = pl.col("a"), pl.col("b"), pl.col("c")
    a_named, b_named = a.str.contains("[a-z]"), b.str.contains("[a-z]")
    short = c.str.len_chars() <= 2
    year_first = a.str.contains("^[0-9]{4}$") | (short & ~a_named & ~b_named & (order == "ymd"))
    month_first = a_named | (~b_named & (order == "mdy"))
    digits = pl.when(year_first).then(a).when(a_named | b_named | (order != "ymd")).then(c)
    century = pl.when(digits < "69").then(pl.lit("20")).otherwise(pl.lit("19"))  # the POSIX rule
    year = pl.when(digits.str.len_chars() == 2).then(century + digits).otherwise(digits)
    month = pl.when(~year_first & month_first).then(a).otherwise(b).replace(_MONTH_NUMBERS)
    day = pl.when(year_first).then(c.fill_null("1")).when(month_first).then(b).otherwise(a)
    iso = pl.when(year.str.len_chars() == 4).then(pl.concat_str([year, month, day], separator="-"))
    return fields.select(iso.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int64)).to_series()
