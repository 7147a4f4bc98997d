"""Limits on the size of what is read, so that a damaged file cannot exhaust the machine."""

from sofreg._data.errors import InputError

BYTES = 1 << 30  # of one table, after decompression
CELLS = 200_000_000
WORKBOOK_CELLS = 50_000_000  # the reader holds the whole rectangle, empty cells included
COLUMNS = 100_000
WORKBOOK_COLUMNS = 16_384  # as in Excel
POINTS_PER_CURVE = 1_000_000
LABEL_CHARACTERS = 1_000

TOO_LARGE = "Leave out what the fit does not need, or split the table into a folder of Parquet files."
TOO_WIDE = "Write it in long form, with one row per measurement."

MODEL_BYTES = 1 << 28
MODEL_HEADER_BYTES = 1 << 23
MODEL_ARRAY_ENTRIES = 20_000_000


def enforce(size: int, limit: int, what: str, where: str, remedy: str) -> None:
    """Refuse when `size` is past `limit`."""
    if size > limit:
        raise InputError(f"{where} has more than the limit of {limit:,} {what}. {remedy}")
