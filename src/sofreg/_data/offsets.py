"""Read an offset: a known part of the linear predictor, such as the log of a count's exposure."""

from typing import Any

import numpy as np

from sofreg._data.arrays import Floats, as_floats
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import per_subject
from sofreg._data.predictors import Predictors

IF_INFINITE = "The log of a zero exposure is infinite, and nothing can happen in it: correct or remove those subjects."


def is_one_number(offset: Any) -> bool:
    return not isinstance(offset, str | bytes) and bool(np.isscalar(offset) or getattr(offset, "ndim", 1) == 0)


def as_offsets(offset: Any, subjects: Predictors) -> Floats:
    """One finite number for each of `subjects`, from one for each or one for all."""
    if isinstance(offset, str):
        raise InputError(
            f"offset takes numbers, got {offset!r}. To use a column of a file, name it in read_table(..., "
            f"offset={offset!r}) and pass the table's .offset."
        )
    if is_one_number(offset):
        return np.full(len(subjects), common_offset(offset))
    numbers = as_floats(per_subject(offset, subjects, "offset"), "offset")
    if (bad := ~np.isfinite(numbers)).any():
        raise InputError(f"offset is not finite for subjects {some(subjects.ids[bad])}. {IF_INFINITE}")
    return numbers


def common_offset(offset: Any) -> float:
    """The one number that was given for all subjects."""
    number = float(as_floats(offset, "offset"))
    if not np.isfinite(number):
        raise InputError(f"offset is {number} for every subject. Give a finite number, or 0 for no offset.")
    return number
