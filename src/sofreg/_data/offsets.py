"""Read an offset: a known part of the linear predictor, such as the log of a count's exposure."""

from typing import Any

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.inputs import as_response
from sofreg._data.predictors import Predictors


def as_offsets(offset: Any, subjects: Predictors) -> Floats:
    """One finite number for each of `subjects`, from those or from one number for all."""
    return as_response(np.full(len(subjects), offset) if np.ndim(offset) == 0 else offset, subjects, "offset")
