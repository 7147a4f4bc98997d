"""Read an estimator's X argument, and check it against what the fit saw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.inputs import as_curves, as_domain, is_bare_array
from sofreg._data.predictors import LONE_CURVE, Predictors
from sofreg._outcome.state import LatentState


def training_predictors(X: Any, domain: Any, periodic: Any) -> tuple[Predictors, Floats | None]:
    """Also returns the times given to the columns of a bare array."""
    if isinstance(X, Predictors):
        return X, None
    if isinstance(X, Mapping) or not is_bare_array(X):
        return Predictors(X), None
    if domain is None:
        curves, width = as_curves(X), np.asarray(X).shape[1]
        return Predictors(curves), np.arange(width) / width
    as_curves(X)  # only its checks are wanted; keeping the result would hold a second copy of the table
    times = np.linspace(*as_domain(domain), np.asarray(X).shape[1], endpoint=not periodic)
    return Predictors(Curves.from_grid(X, times)), times


def new_predictors(X: Any, state: LatentState, owner: str) -> Predictors:
    """The same curves and covariates as in the fit, by name."""
    model = state.predictors
    if isinstance(X, Mapping):
        X = Predictors(X)
    if not isinstance(X, Predictors):
        X = Predictors(_on_fitted_columns(X, state, owner) if is_bare_array(X) else X)
    if len(X.curves) == len(model.names) == 1 and LONE_CURVE in (*X.curves, *model.names):
        X = X[:]
        X.curves = dict(zip(model.names, X.curves.values(), strict=True))
    covariates = [covariate.name for covariate in model.covariates]
    if absent := [name for name in model.names if name not in X.curves]:
        raise InputError(
            f"The fit used the curves {some(model.names, 20)}, and {some(absent)} is missing here. "
            "Pass Predictors with all of them; a row of NaN stands for a curve that was not observed."
        )
    if absent := [name for name in covariates if name not in X.covariates]:
        raise InputError(f"The fit used the covariates {some(absent)}. Pass them with Predictors(curves, covariates).")
    if unused := [name for name in (*X.curves, *X.covariates) if name not in (*model.names, *covariates)]:
        warn(f"The fit did not use {some(unused)}, so they are ignored.")
    return X


def _on_fitted_columns(X: Any, state: LatentState, owner: str) -> Curves:
    as_curves(X)
    width, times = np.asarray(X).shape[1], state.column_times
    if times is None:
        raise InputError("The fit had no fixed columns, so a plain array has no times. Pass Curves.from_grid.")
    if width != len(times):
        raise InputError(
            f"X has {width} features, but {owner} is expecting {len(times)} features as input. "
            "Give other times with Curves.from_grid(values, grid)."
        )
    return Curves.from_grid(X, times)
