"""The door: an estimator's X becomes `Predictors` here, once, and is checked against what the fit saw."""

from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some, warn
from sofreg._data.groups import group_labels
from sofreg._data.inputs import DomainOption, PeriodicOption, as_domain, as_response, as_table, is_bare_array
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import LONE_CURVE, Predictors, PredictorsLike
from sofreg._data.subjects import Batch
from sofreg._outcome.groups import Groups

Data: TypeAlias = PredictorsLike | Distributed


class FittedCurves(Protocol):
    """The part of a fitted state that new subjects are read against."""

    @property
    def predictors(self) -> PredictorModel: ...
    @property
    def column_times(self) -> Floats | None: ...


def training_predictors(
    X: PredictorsLike, domain: DomainOption, periodic: PeriodicOption
) -> tuple[Predictors, Floats | None]:
    """Also returns the times given to the columns of a bare array."""
    if isinstance(X, Predictors):
        return X, None
    if not is_bare_array(X):
        return Predictors(X), None
    table = as_table(X)
    width = table.shape[1]
    if domain is None:
        times = np.arange(width) / width
    else:
        times = np.linspace(*as_domain(domain), width, endpoint=not periodic)
    return Predictors(Curves.from_grid(table, times)), times


def training_batch(
    predictors: Predictors, outcomes: Outcomes, sample_weight: Any, groups: NDArray[np.str_] | None
) -> Batch:
    """Without the subjects of weight zero, and with each group's rows together."""
    weights = outcomes.weight if sample_weight is None else as_response(sample_weight, predictors, "sample_weight")
    if (weights < 0).any():
        raise InputError(f"sample_weight is negative for subjects {some(predictors.ids[weights < 0])}. Correct it.")
    if sample_weight is not None and not weights.any():
        raise InputError("Every sample_weight is zero. Give some subjects a positive weight.")
    batch = Batch(predictors._numbered(), outcomes).with_outcomes(weight=weights, group=groups)
    batch = batch if weights.all() else batch[weights > 0]
    return batch if batch.groups is None else batch[np.argsort(batch.groups, kind="stable")]


def refuse_groups(groups: Any) -> None:
    if groups is not None:
        raise InputError(
            "Partitioned data takes no groups, since the rows of one group may lie on different workers. "
            "Read the data into memory, or keep one row of each group."
        )


def group_intercepts(fitted: Groups | None, groups: Any, predictors: Predictors) -> Floats:
    """Each row's intercept and the share of its variance that this explains, (2, n). Both are zero for new groups."""
    if fitted is None or groups is None:
        return np.zeros((2, len(predictors)))
    return fitted.look_up(group_labels(groups, predictors))


def new_predictors(X: PredictorsLike, state: FittedCurves, owner: str) -> Predictors:
    """The same curves and covariates as in the fit, by name."""
    model = state.predictors
    if not isinstance(X, Predictors):
        X = Predictors(on_fitted_columns(X, state.column_times, owner) if is_bare_array(X) else X)
    if len(X.curves) == len(model.names) == 1 and LONE_CURVE in (*X.curves, *model.names):
        X = X[:]
        X.curves = dict(zip(model.names, X.curves.values(), strict=True))
    covariates = [covariate.name for covariate in model.given_covariates]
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


def on_fitted_columns(X: Any, times: Floats | None, owner: str) -> Curves:
    """A bare array, whose columns stand for the `times` that those of the fit did."""
    table = as_table(X)
    width = table.shape[1]
    if times is None:
        raise InputError("The fit had no fixed columns, so a plain array has no times. Pass Curves.from_grid.")
    if width != len(times):
        raise InputError(
            f"X has {width} features, but {owner} is expecting {len(times)} features as input. "
            "Give other times with Curves.from_grid(values, grid)."
        )
    return Curves.from_grid(table, times)
