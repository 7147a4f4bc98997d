"""SAS, Stata and SPSS store times as numbers, and only a column's display format says of what.

pyreadstat's own conversion knows few of the formats, and wraps durations at 24 hours.
"""

import re

import polars as pl

from sofreg._tables.formats.clocks import as_clock

_DAY = 86_400_000  # milliseconds
_1960, _1582 = -3653 * _DAY, -141_428 * _DAY
_WIDTH = r"[0-9]*\.?[0-9]*"
_SAS_STAMPS = r"DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|[BE]8601(D[NTXZ]|LX)|IS8601D[NTZ]|NLDATM[A-Z]*|[A-Z]{3}DFDT"
_SAS_DATES = (
    r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|JULDAY|JULIAN|MONNAME|MONTH|MONYY|QTRR?|YEAR|"
    r"YYMON|WEEK(DAT[EX]|DAY|[UVW])|WORDDAT[EX]|([BE]|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|MY|WDX|WKX)|MINGUO|NENGO"
)
_SAS_CLOCKS = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|([BE]|IS)8601(T[MXZ]|LZ)|NLTIM(E|AP)"
# The formats, the milliseconds in their unit, and their zero; elapsed time has none.
_FORMATS: dict[str, list[tuple[str, int, int | None]]] = {
    "SAS": [
        (f"(?i)({_SAS_STAMPS}){_WIDTH}", 1000, _1960),
        (f"(?i)({_SAS_DATES}){_WIDTH}", _DAY, _1960),
        (f"(?i)({_SAS_CLOCKS}){_WIDTH}", 1000, None),
    ],
    "SPSS": [
        (f"([AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR){_WIDTH}", 1000, _1582),
        (f"[DM]?TIME{_WIDTH}", 1000, None),
    ],
    "Stata": [("%-?t[cC].*", 1, _1960), ("%-?t?d.*", _DAY, _1960)],
}
_STATA_CLOCK = r"%-?t[cC][Hh]{2}[^DdNnYy]*"
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6}


def with_times(numbers: pl.Series, program: str, display: str) -> pl.Series:
    """The column as dates, timestamps or clock times if its display format is one of those, and else unchanged."""
    if program == "Stata" and (period := re.match("%-?t([wmqh])", display)):
        return _stata_periods(numbers, period[1])
    for pattern, unit, zero in _FORMATS[program]:
        if re.fullmatch(pattern, display):
            # Clipped values are still impossible times, and are refused as such if the column is used.
            counts = (numbers.cast(pl.Float64) * unit).clip(-1e15, 1e15).round().cast(pl.Int64)
            if zero is None or (re.fullmatch(_STATA_CLOCK, display) and counts.is_between(0, 32 * _DAY).all()):
                return as_clock(counts)
            stamps = (counts + zero).cast(pl.Datetime("ms"))
            return stamps if (counts % _DAY).ne(0).any() else stamps.cast(pl.Date)
    return numbers


def _stata_periods(numbers: pl.Series, period: str) -> pl.Series:
    """The first days of weeks, months, quarters or half-years, counted from 1960."""
    counts = pl.lit(numbers.cast(pl.Float64).clip(-500_000, 500_000).floor().cast(pl.Int64))
    if period == "w":
        days = pl.date(1960 + counts // 52, 1, 1) + pl.duration(weeks=counts % 52)
    else:
        months = counts * _STATA_MONTHS[period]
        days = pl.date(1960 + months // 12, months % 12 + 1, 1)
    return pl.select(days.alias(numbers.name)).to_series()
