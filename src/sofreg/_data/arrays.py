"""Array types, and conversions that refuse what they cannot read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sofreg._data.errors import InputError, some

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Signs = NDArray[np.int8]


def as_floats(data: Any, what: str) -> Floats:
    """Read numbers, with None, pandas' NA and masked entries as NaN."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    try:
        array = np.asarray(data)
    except ValueError:
        raise InputError(f"{what} has rows of unequal length. Pad them with NaN, or use Curves.from_lists.") from None
    if array.dtype.kind == "c":
        raise InputError(f"Complex data not supported: {what} must be real. Pass the real part or the modulus.")
    if array.dtype.kind in "mM":
        raise InputError(
            f"{what} holds dates or durations. Convert them to numbers in the unit you want, "
            "such as (t - start) / np.timedelta64(1, 'D'), or read the file with read_table."
        )
    if array.dtype.kind == "O":
        array = np.where(is_missing(array), np.nan, array)
    try:
        return array.astype(np.float64, copy=False)
    except ValueError as error:
        raise InputError(f"{what} must be numbers ({error}). Mark a missing entry with NaN.") from None


def is_missing(array: NDArray[Any]) -> Bools:
    """Mark None, NaN, NaT and pandas' NA."""
    if array.dtype.kind != "O":
        return np.asarray(array != array)
    flat = [item is None or type(item).__name__ == "NAType" or bool(item != item) for item in array.ravel()]
    return np.array(flat, dtype=bool).reshape(array.shape)


def as_ids(ids: Any) -> NDArray[Any]:
    """Read subject ids as a one-dimensional array with no gaps."""
    array = np.asarray(ids)
    if array.ndim != 1:
        raise InputError(f"ids must be one-dimensional, got shape {array.shape}.")
    missing = np.flatnonzero(is_missing(array))
    if len(missing):
        raise InputError(f"The id is missing at positions {some(missing)}. Fill it in or remove those rows.")
    return array


def id_texts(ids: NDArray[Any]) -> list[str]:
    """Spell ids so that 7, 7.0 and "7" are one subject, and "007" another."""
    return [str(int(i)) if isinstance(i, float) and i.is_integer() else str(i) for i in ids.tolist()]


def row_numbers(key: Any, length: int) -> Ints:
    """Turn an integer, slice, mask or index array into row numbers."""
    if isinstance(key, tuple) and len(key) == 2 and key[1] is Ellipsis:  # how scikit-learn asks for rows
        key = key[0]
    if isinstance(key, slice):
        return np.arange(*key.indices(length))
    rows = np.atleast_1d(np.asarray(key))
    if isinstance(key, tuple) or rows.ndim != 1 or (rows.size and rows.dtype.kind not in "biu"):
        raise IndexError("Select subjects by position: an integer, a slice, a mask or an array of integers.")
    if rows.dtype.kind == "b" and len(rows) == length:
        return np.flatnonzero(rows)
    if rows.dtype.kind == "b" or (rows.size and not -length <= int(rows.min()) <= int(rows.max()) < length):
        raise IndexError(f"The selection does not fit the {length} subjects.")
    return np.where(rows < 0, rows.astype(np.int64) + length, rows).astype(np.int64)
