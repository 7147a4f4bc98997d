"""Rebuild an estimator from a model file."""

import os
from typing import Any

from sofreg._data.layout import attach_layout
from sofreg._estimators.block_threshold import BlockThresholdRegressor
from sofreg._estimators.classifier import FunctionalClassifier
from sofreg._estimators.cutoff import CutoffRegressor
from sofreg._estimators.regressor import FunctionalRegressor
from sofreg._storage.atomic import PathLike
from sofreg._storage.model_file import invalid, read_model

_CLASSES = {
    cls.__name__: cls for cls in (FunctionalRegressor, FunctionalClassifier, BlockThresholdRegressor, CutoffRegressor)
}


def load_model(path: PathLike) -> Any:
    """Read a model that `model.save` or ``sofreg fit --out`` wrote.

    Loading runs no code from the file. A file that is cut short, edited or written in a newer
    format raises `InputError`.

    Returns
    -------
    estimator
        The fitted estimator, of the class that was saved.
    """
    stored = read_model(path)
    try:
        model = _CLASSES[stored.estimator](**stored.parameters)
    except TypeError as error:
        raise invalid(repr(os.fspath(path)), error) from error
    model.state_ = stored.state
    attach_layout(model, stored.layout)
    return model
