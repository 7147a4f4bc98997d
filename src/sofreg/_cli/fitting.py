"""Fit and cross-validate an estimator on a table."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone, is_classifier

from sofreg._data.errors import InputError, SofregWarning
from sofreg._io.layout import attach_layout
from sofreg._io.table import Table

FOLDS = 5


def inputs_for(model: Any, table: Table) -> Any:
    """The table's predictors in the form that this estimator takes."""
    return table.predictors if type(model).__name__.startswith("Functional") else table.curves


def response_for(model: Any, table: Table) -> NDArray[Any]:
    """The table's response; classes that were written 0 and 1 stay whole numbers."""
    y = table.y
    assert y is not None
    if is_classifier(model) and y.dtype.kind == "f":
        return y.astype(np.int64) if ((y == y.round()) & (abs(y) < 2**53)).all() else y.astype(str)
    return y


def fit_table(model: Any, table: Table) -> Any:
    """Fit `model`, and have it remember how the table was read."""
    _fit(model, inputs_for(model, table), response_for(model, table), table.weights)
    attach_layout(model, table._layout)
    return model


def cross_validated_error(model: Any, table: Table) -> str:
    """A sentence that sets the error on held-out subjects beside that of ignoring the predictors."""
    from sklearn.metrics import log_loss, root_mean_squared_error
    from sklearn.model_selection import KFold, StratifiedKFold

    inputs, y, classify = inputs_for(model, table), response_for(model, table), is_classifier(model)
    smallest = np.unique(y, return_counts=True)[1].min() if classify else len(y)
    if smallest < FOLDS:
        raise InputError(f"Cross-validation needs {FOLDS} subjects{' in each class' * classify}. Leave out --cv.")
    target = (y == np.unique(y)[1]).astype(float) if classify else y
    predicted, baseline = np.empty(len(y)), np.empty(len(y))
    by_id = np.argsort(table.ids, kind="stable")  # so that the order of the file's rows does not move the folds
    for fold in (StratifiedKFold if classify else KFold)(FOLDS, shuffle=True, random_state=0).split(by_id, y[by_id]):
        train, test = (by_id[rows] for rows in fold)
        weights = None if table.weights is None else table.weights[train]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SofregWarning)  # the fit on all subjects has said them
            fitted = _fit(clone(model), inputs[train], y[train], weights)
            predicted[test] = fitted.predict_proba(inputs[test])[:, 1] if classify else fitted.predict(inputs[test])
        baseline[test] = np.average(target[train], weights=weights)
    name, score = ("log loss", log_loss) if classify else ("root mean squared error", root_mean_squared_error)
    ours, plain = (score(target, guess, sample_weight=table.weights) for guess in (predicted, baseline))
    return f"Cross-validated {name} ({FOLDS} folds): {ours:.4g}, against {plain:.4g} for predicting the mean."


def _fit(model: Any, inputs: Any, y: NDArray[Any], weights: Any) -> Any:
    return model.fit(inputs, y) if weights is None else model.fit(inputs, y, sample_weight=weights)
