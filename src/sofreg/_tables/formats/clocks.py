"""Spell elapsed time as a clock does, for formats that store it as a number."""

import polars as pl


def as_clock(milliseconds: pl.Series) -> pl.Series:
    """Text such as 08:30:00 or 1680:00:00.250, which is then read as hours."""
    signed = pl.lit(milliseconds.cast(pl.Int64))
    size = signed.abs()

    def digits(number: pl.Expr, width: int) -> pl.Expr:
        return number.cast(pl.String).str.zfill(width)

    sign = pl.when(signed < 0).then(pl.lit("-")).otherwise(pl.lit(""))
    parts = [digits(part, 2) for part in (size // 3_600_000, size // 60_000 % 60, size // 1000 % 60)]
    text = sign + pl.concat_str(parts, separator=":") + "." + digits(size % 1000, 3)
    return pl.select(text.str.strip_suffix(".000").alias(milliseconds.name)).to_series()


def as_hours(clock: pl.Series) -> pl.Series:
    """The number of hours in each text of `as_clock`."""
    text = pl.lit(clock)
    parts = text.str.strip_prefix("-").str.split(":")
    hours, minutes, seconds = (parts.list.get(i).cast(pl.Float64) for i in range(3))
    sign = pl.when(text.str.starts_with("-")).then(-1).otherwise(1)
    return pl.select((sign * (hours + minutes / 60 + seconds / 3600)).alias(clock.name)).to_series()
