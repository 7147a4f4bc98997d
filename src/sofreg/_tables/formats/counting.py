"""Refuse a text file with too many cells before anything is built from it."""

import numpy as np

from sofreg._data import limits

_CHUNK = 1 << 18


def enforce_cells(data: bytes, marks: str, where: str) -> None:
    """Count a cell for each newline, and for each use of the commonest of `marks`."""
    if len(data) > limits.CELLS:
        used = [mark for mark in marks.encode() if mark in data]
        cells = _count(data, ord("\n")) + max((_count(data, mark) for mark in used), default=0)
        limits.enforce(cells, limits.CELLS, "cells", where, limits.TOO_LARGE)


def enforce_words(data: bytes, where: str) -> None:
    """The same where runs of spaces separate the cells."""
    if len(data) > limits.CELLS:
        text = np.frombuffer(data, np.uint8)
        blanks = (text[start : start + _CHUNK + 1] <= ord(" ") for start in range(0, len(text), _CHUNK))
        words = sum(int(np.count_nonzero(blank[:-1] < blank[1:])) for blank in blanks)
        limits.enforce(max(words, 2 * _count(data, ord("\n"))), limits.CELLS, "cells", where, limits.TOO_LARGE)


def _count(data: bytes, byte: int) -> int:
    text = np.frombuffer(data, np.uint8)  # several times faster than bytes.count
    return sum(int(np.count_nonzero(text[start : start + _CHUNK] == byte)) for start in range(0, len(text), _CHUNK))
