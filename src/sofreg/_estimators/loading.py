"""Rebuild an estimator from a model file."""

import os
from typing import Any

from sofreg._data.errors import InputError
from sofreg._data.layout import attach_layout
from sofreg._estimators.block_threshold import BlockThresholdRegressor
from sofreg._estimators.classifier import FunctionalClassifier
from sofreg._estimators.curve_scores import CurveScores
from sofreg._estimators.cutoff import CutoffRegressor
from sofreg._estimators.dynamic import DynamicSurvival
from sofreg._estimators.regressor import FunctionalRegressor
from sofreg._estimators.survival import FunctionalSurvival
from sofreg._storage.atomic import PathLike
from sofreg._storage.model_file import invalid, read_model
from sofreg._tables.options import ON_COMMAND_LINE

_CLASSES = {
    cls.__name__: cls
    for cls in (
        FunctionalRegressor,
        FunctionalClassifier,
        FunctionalSurvival,
        DynamicSurvival,
        BlockThresholdRegressor,
        CutoffRegressor,
        CurveScores,
    )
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
    model = rebuild(path)
    if isinstance(model, CurveScores) and ON_COMMAND_LINE.get():  # every other command needs an outcome
        raise InputError(
            f"{os.fspath(path)!r} turns curves into scores, and was fitted without an outcome. "
            "Use it with `sofreg scores DATA --model`, or give a model from `sofreg fit --out`."
        )
    return model


def rebuild(path: PathLike) -> Any:
    """The estimator in the file, of whatever class."""
    stored = read_model(path)
    try:
        model = _CLASSES[stored.estimator](**stored.parameters)
    except TypeError as error:
        raise invalid(repr(os.fspath(path)), error) from error
    model.state_ = stored.state
    attach_layout(model, stored.layout)
    return model
