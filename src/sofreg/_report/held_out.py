"""Each subject's outcome beside a prediction from a fit that did not see it."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone, is_classifier
from sklearn.metrics import log_loss, root_mean_squared_error
from sklearn.model_selection import KFold, StratifiedGroupKFold, StratifiedKFold

from sofreg._data.arrays import Floats, Ints, id_texts
from sofreg._data.errors import InputError, SofregWarning, some
from sofreg._data.inputs import as_response, is_bare_array, per_subject
from sofreg._data.predictors import Predictors
from sofreg._estimators.base import LatentEstimator
from sofreg._report.arguments import as_predictors, check_model

FOLDS = 5


@dataclass(frozen=True)
class HeldOut:
    """For classes, `observed` is one for `event` and zero otherwise, and `predicted` is its probability."""

    family: str
    event: Any
    observed: Floats
    predicted: Floats
    baseline: Floats  # the mean outcome of each subject's training folds
    weights: Floats
    groups: Ints | None = None  # numbered from 0
    folded: bool = True  # false if the caller made the predictions

    @property
    def measure(self) -> str:
        return "log loss" if self.family == "binomial" else "root mean squared error"

    def error(self, guess: Floats) -> float:
        score = log_loss if self.family == "binomial" else root_mean_squared_error
        return float(score(self.observed, guess, sample_weight=self.weights))


def hold_out(
    model: Any, X: Any, y: Any, sample_weight: Any = None, predicted: Any = None, groups: Any = None
) -> HeldOut:
    """Cross-validate copies of `model`, unless `predicted` is given. Subjects of weight zero are left out.

    A group lies in one fold, so the error is that for new groups. As in `fit`, repeated ids are groups by default.
    """
    check_model(model, fitted=False)
    subjects, classify = as_predictors(X), is_classifier(model)
    y = per_subject(y, subjects) if classify else as_response(y, subjects)
    weights = _read_weights(sample_weight, subjects)
    members = _read_groups(groups, subjects)
    event = _second_class(y) if classify else None
    observed = (y == event).astype(float) if classify else y
    family = "binomial" if classify else getattr(model, "family", "gaussian")
    if folded := predicted is None:
        X = _inputs(model, X, subjects, weighted=sample_weight is not None, grouped=members is not None)
        predicted, baseline = np.empty(len(y)), np.empty(len(y))
        folds = _folds(subjects.ids, y, classify) if members is None else _group_folds(members, y, classify)
        for train, test in folds:
            extra: dict[str, Any] = {} if sample_weight is None else {"sample_weight": weights[train]}
            extra |= {} if members is None else {"groups": members[train]}
            predicted[test] = _fit_and_predict(model, X[train], y[train], X[test], extra)
            baseline[test] = np.average(observed[train], weights=weights[train])
    else:
        predicted = _read_predictions(predicted, subjects, family)
        baseline = np.full(len(y), np.average(observed, weights=weights))
    used = weights > 0
    members = None if members is None else members[used]
    return HeldOut(family, event, observed[used], predicted[used], baseline[used], weights[used], members, folded)


def _inputs(model: Any, X: Any, subjects: Predictors, weighted: bool, grouped: bool) -> Any:
    """`X` in a form that `model` takes and that can be split by rows."""
    latent = isinstance(model, LatentEstimator)
    if not latent and (len(subjects.curves) > 1 or subjects.covariates or weighted):
        raise InputError(
            f"{type(model).__name__} takes one curve, without covariates or weights. Use FunctionalRegressor."
        )
    if not latent and grouped:
        raise InputError(
            f"{type(model).__name__} takes all subjects for independent, but these have groups or repeated ids. "
            "Use FunctionalRegressor."
        )
    if not isinstance(X, Predictors | Mapping) and is_bare_array(X):
        return np.asarray(X)  # the estimator spreads its columns over its own domain
    return subjects if latent else next(iter(subjects.curves.values()))


def _folds(ids: NDArray[Any], y: NDArray[Any], classify: bool) -> list[list[NDArray[Any]]]:
    smallest = np.unique(y, return_counts=True)[1].min() if classify else len(y)
    if smallest < FOLDS:
        raise InputError(
            f"Cross-validation needs {FOLDS} subjects{' in each class' * classify}, got {smallest}. Collect more."
        )
    by_id = np.argsort(ids.astype(str), kind="stable")  # so that the order of the rows does not move the folds
    splitter = (StratifiedKFold if classify else KFold)(FOLDS, shuffle=True, random_state=0)
    return [[by_id[rows] for rows in fold] for fold in splitter.split(by_id, y[by_id])]


def _group_folds(groups: Ints, y: NDArray[Any], classify: bool) -> list[list[NDArray[Any]]]:
    count = int(groups.max()) + 1
    smallest = min(len(np.unique(groups[y == label])) for label in set(y.tolist())) if classify else count
    if smallest < FOLDS:
        raise InputError(
            f"Cross-validation keeps each group in one fold, and needs {FOLDS} groups{' with each class' * classify}, "
            f"got {smallest}. Collect more."
        )
    if classify:
        return [list(fold) for fold in StratifiedGroupKFold(FOLDS).split(groups, y, groups) if len(fold[1])]
    folds = KFold(FOLDS, shuffle=True, random_state=0).split(np.arange(count))
    return [[np.flatnonzero(np.isin(groups, chosen)) for chosen in fold] for fold in folds]


def _fit_and_predict(model: Any, train: Any, y: NDArray[Any], test: Any, extra: dict[str, Any]) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)  # they belong to the fit on all subjects
        try:
            fitted = clone(model).fit(train, y, **extra)
            return np.asarray(fitted.predict_proba(test)[:, 1] if is_classifier(model) else fitted.predict(test))
        except InputError as error:  # its message is about these subjects, and may be untrue of the whole data
            raise InputError(f"In a fold that was fitted to only {len(y)} of the subjects: {error}") from None


def _second_class(y: NDArray[Any]) -> Any:
    labels = set(y.tolist())
    if len(labels) != 2 or len({isinstance(label, str) for label in labels}) != 1:
        raise InputError(f"y must hold two labels of one type, got {some(sorted(labels, key=str))}. Check the labels.")
    return max(labels)


def _read_groups(given: Any, subjects: Predictors) -> Ints | None:
    """The groups, numbered in the order of their labels so that the order of the rows does not move the folds."""
    labels = subjects.ids if given is None else per_subject(given, subjects, "groups")
    distinct, numbers = np.unique(np.array(id_texts(labels), dtype=str), return_inverse=True)
    return None if given is None and len(distinct) == len(labels) else numbers


def _read_weights(given: Any, subjects: Predictors) -> Floats:
    weights = np.ones(len(subjects)) if given is None else as_response(given, subjects, "sample_weight")
    if given is not None and ((weights < 0).any() or not weights.any()):
        raise InputError("sample_weight must be positive for some subjects and negative for none. Correct it.")
    return weights


def _read_predictions(given: Any, subjects: Predictors, family: str) -> Floats:
    if family == "binomial" and np.shape(given)[1:] == (2,):
        given = np.asarray(given)[:, 1]
    predicted = as_response(given, subjects, "predicted")
    if family == "binomial" and (bad := (predicted < 0) | (predicted > 1)).any():
        raise InputError(f"predicted is no probability for subjects {some(subjects.ids[bad])}. Use predict_proba.")
    if family == "poisson" and (bad := predicted <= 0).any():
        raise InputError(f"predicted is not positive for subjects {some(subjects.ids[bad])}. Pass mean counts.")
    return predicted
