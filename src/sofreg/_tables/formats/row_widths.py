"""Count the cells in each row of delimited text, which Polars does not tell.

Each byte of the text becomes one bit of a mask, so that one operation handles 64 of them.
"""

import numpy as np
from numpy.typing import NDArray

from sofreg._data import limits
from sofreg._data.arrays import Bools, Ints

Bits = NDArray[np.uint64]

_NEWLINE, _QUOTE = ord("\n"), ord('"')
_CHUNK = 1 << 19


def row_widths(data: bytes, mark: str, where: str) -> Ints | None:
    """For text that ends in a newline. None if some quote is out of place."""
    text, quoted = np.frombuffer(data, np.uint8), b'"' in data
    borders = (ord(mark), _NEWLINE, _QUOTE)
    widths, rows, widest, carried, inside = [], 0, 1, 0, False
    for start in range(0, len(text), _CHUNK):
        chunk = text[start : start + _CHUNK]
        marks, breaks = _packed(chunk == ord(mark)), chunk == _NEWLINE
        ends = np.flatnonzero(breaks)
        if quoted:
            quotes, newlines = _packed(chunk == _QUOTE), _packed(breaks)
            within = _within_quotes(quotes, inside)
            # The neighbours in other chunks are checked by themselves.
            opens_badly = chunk[0] == _QUOTE and not inside and data[start - 1] not in borders
            inside = bool(within[-1] >> 63)
            closes_badly = chunk[-1] == _QUOTE and not inside and data[start + len(chunk)] not in borders
            if opens_badly or closes_badly or _touch_text(quotes, within, marks | newlines | quotes, len(chunk)):
                return None
            marks &= ~within
            if (newlines & within).any():
                ends = ends[np.unpackbits(within.view(np.uint8), bitorder="little")[ends] == 0]
        counts = np.diff(_count_before(marks, np.append(ends, len(chunk))), prepend=-carried)
        widths.append(counts[:-1] + 1)
        rows, widest, carried = rows + len(ends), max(widest, int(counts.max()) + 1), int(counts[-1])
        limits.enforce(widest, limits.COLUMNS, "columns", where, limits.TOO_WIDE)
        limits.enforce(rows * widest, limits.CELLS, "cells", where, limits.TOO_LARGE)
    return None if inside else np.concatenate(widths)


def _packed(flags: Bools) -> Bits:
    """With at least one bit to spare at the end."""
    words, packed = np.zeros(len(flags) // 64 + 1, dtype="<u8"), np.packbits(flags, bitorder="little")
    words.view(np.uint8)[: len(packed)] = packed
    return words


def _within_quotes(quotes: Bits, at_start: bool) -> Bits:
    """The bytes from each opening quote to just before its closing one: the running parity of the quotes."""
    within = quotes.copy()
    for step in (1, 2, 4, 8, 16, 32):
        within ^= within << step
    odd = (within >> 63).astype(bool)
    return np.where(np.logical_xor.accumulate(odd) ^ odd ^ at_start, ~within, within)


def _touch_text(quotes: Bits, within: Bits, borders: Bits, size: int) -> bool:
    """Whether ordinary text comes just before an opening quote, or just after a closing one."""
    text = ~borders
    text[-1] &= np.uint64((1 << size % 64) - 1)
    return bool(((_next(text) & quotes & within) | (_next(quotes & ~within) & text)).any())


def _next(bits: Bits) -> Bits:
    """The bytes that follow the marked ones."""
    moved: Bits = bits << np.uint64(1)
    moved[1:] |= bits[:-1] >> 63
    return moved


def _count_before(bits: Bits, positions: Ints) -> Ints:
    words, from_there = positions >> 6, (positions & 63).view(np.uint64)
    through = np.bitwise_count(bits).astype(np.int64).cumsum()
    return through.take(words) - np.bitwise_count(bits.take(words) >> from_there)
