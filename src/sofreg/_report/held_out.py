"""Each subject's outcome beside a prediction from a fit that did not see it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier
from sklearn.metrics import log_loss, root_mean_squared_error

from sofreg._data.arrays import Floats, Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._data.inputs import as_response, is_bare_array, is_pandas, per_subject
from sofreg._data.offsets import as_offsets
from sofreg._data.predictors import Predictors
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.offsets import refuse_many_classes, refuse_paper_estimator
from sofreg._report.arguments import as_predictors, check_model
from sofreg._report.baselines import baseline
from sofreg._report.folds import Fold, each_fold, read_groups, read_weights, split


@dataclass(frozen=True)
class HeldOut:
    """For two classes, `observed` is one for `event` and zero otherwise, and `predicted` is its probability.

    For more, `event` lists them, and `observed`, `predicted` and `baseline` have a column for each.
    """

    family: str
    event: Any
    observed: Floats
    predicted: Floats
    baseline: Floats  # the mean outcome of each subject's training folds, allowing for any offset
    weights: Floats
    groups: Ints | None = None  # numbered from 0
    folded: bool = True  # false if the caller made the predictions
    has_offset: bool = False

    @property
    def of_classes(self) -> bool:
        return self.family in ("binomial", "multinomial")

    @property
    def measure(self) -> str:
        return "log loss" if self.of_classes else "root mean squared error"

    def error(self, guess: Floats) -> float:
        score = log_loss if self.of_classes else root_mean_squared_error
        return float(score(self.observed, guess, sample_weight=self.weights))

    def against_rest(self, label: Any) -> Self:
        """One of more than two classes as a binary outcome."""
        if self.family != "multinomial":
            raise InputError("label is for more than two classes. Leave it out.")
        if label not in self.event:
            raise InputError(f"label must be one of the classes {some(self.event, 20)}, got {label!r}.")
        k = self.event.index(label)
        columns: dict[str, Any] = {name: getattr(self, name)[:, k] for name in ("observed", "predicted", "baseline")}
        return replace(self, family="binomial", event=label, **columns)


def hold_out(
    model: Any, X: Any, y: Any, sample_weight: Any = None, predicted: Any = None, groups: Any = None, offset: Any = None
) -> HeldOut:
    """Cross-validate copies of `model`, unless `predicted` is given. Subjects of weight zero are left out.

    A group lies in one fold, so the error is that for new groups. As in `fit`, repeated ids are groups by default.
    """
    check_model(model, fitted=False)
    if hasattr(model, "predict_survival"):
        raise InputError(
            "A censored time has no observed value to set beside a prediction, so this plot takes no "
            "FunctionalSurvival. `sofreg report DATA --response TIME --event COLUMN=CODE` draws its calibration "
            "and survival by risk group."
        )
    subjects, classify = as_predictors(X), is_classifier(model)
    y = per_subject(y, subjects) if classify else as_response(y, subjects)
    weights = read_weights(sample_weight, subjects)
    members = read_groups(groups, subjects)
    event: Any
    family, event, observed = _code_classes(y) if classify else (getattr(model, "family", "gaussian"), None, y)
    offsets = (
        None if offset is None else _read_offsets(offset, subjects, model, event if family == "multinomial" else ())
    )
    if folded := predicted is None:
        if offsets is None and getattr(getattr(model, "state_", None), "has_offset", False):
            warn("The model was fitted with an offset, and the folds are fitted without one. Pass it with offset=.")
        X = _inputs(model, X, subjects, weighted=sample_weight is not None, grouped=members is not None)
        predicted, plain = np.empty(observed.shape), np.empty(observed.shape)
        folds = split(subjects.ids, y, members, classify)
        for train, test in folds:
            if family == "multinomial" and (absent := set(event) - set(y[train][weights[train] > 0].tolist())):
                raise InputError(
                    f"A fold has no subject of class {some(absent)} with a weight to fit to. Merge that class."
                )
            plain[test] = baseline(family, observed, weights, offsets, Fold(train, test))
        job = partial(_fit_and_predict, X, y, None if sample_weight is None else weights, members, offsets)
        for fold, found in zip(folds, each_fold(job, model, folds), strict=True):
            predicted[fold.test] = found
    else:
        if family == "multinomial":
            predicted = _read_probabilities(predicted, subjects, event)
        else:
            predicted = _read_predictions(predicted, subjects, family)
        everyone = np.arange(len(y))
        plain = baseline(family, observed, weights, offsets, Fold(everyone, everyone))
    used = weights > 0
    members = None if members is None else members[used]
    columns = observed[used], predicted[used], plain[used], weights[used]
    return HeldOut(family, event, *columns, members, folded, offsets is not None)


def _read_offsets(offset: Any, subjects: Predictors, model: Any, many_classes: tuple[Any, ...]) -> Floats:
    if not isinstance(model, LatentEstimator):
        refuse_paper_estimator(type(model).__name__)
    if many_classes:
        refuse_many_classes(many_classes)
    return as_offsets(offset, subjects)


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


def _fit_and_predict(
    X: Any, y: NDArray[Any], weights: Floats | None, groups: Ints | None, offsets: Floats | None, model: Any, fold: Fold
) -> Floats:
    given = {"sample_weight": weights, "groups": groups, "offset": offsets}
    extra = {name: column[fold.train] for name, column in given.items() if column is not None}
    model.fit(X[fold.train], y[fold.train], **extra)
    known = {} if offsets is None else {"offset": offsets[fold.test]}
    if not is_classifier(model):
        return np.asarray(model.predict(X[fold.test], **known))
    return np.asarray(model.predict_proba(X[fold.test], **known)[:, 1 if len(model.classes_) == 2 else slice(None)])


def _code_classes(y: NDArray[Any]) -> tuple[str, Any, Floats]:
    """The `family`, `event` and `observed` of a `HeldOut`."""
    labels = set(y.tolist())
    if len(labels) < 2 or len({isinstance(label, str) for label in labels}) != 1:
        raise InputError(
            f"y must hold two labels or more, of one type, got {some(sorted(labels, key=str))}. Check the labels."
        )
    if len(labels) == 2:
        return "binomial", max(labels), (y == max(labels)).astype(float)
    if len(labels) > max(10, len(y) / 3):
        raise InputError(f"y holds {len(labels):,} different labels. Merge the rare ones, or use FunctionalRegressor.")
    classes = tuple(sorted(labels))
    return "multinomial", classes, np.column_stack([y == label for label in classes]).astype(float)


def _read_probabilities(given: Any, subjects: Predictors, classes: tuple[Any, ...]) -> Floats:
    if np.shape(given) != (len(subjects), len(classes)):
        raise InputError(
            f"predicted needs a row for each subject and a column for each of the classes {some(classes)} in y, "
            f"got shape {np.shape(given)}. Use predict_proba, on subjects that include every class."
        )
    columns = [given.iloc[:, k] for k in range(len(classes))] if is_pandas(given) else np.asarray(given).T
    return np.column_stack([_read_predictions(column, subjects, "binomial") for column in columns])


def _read_predictions(given: Any, subjects: Predictors, family: str) -> Floats:
    if family == "binomial" and np.shape(given)[1:] == (2,):
        given = np.asarray(given)[:, 1]
    predicted = as_response(given, subjects, "predicted")
    if family == "binomial" and (bad := (predicted < 0) | (predicted > 1)).any():
        raise InputError(f"predicted is no probability for subjects {some(subjects.ids[bad])}. Use predict_proba.")
    if family == "poisson" and (bad := predicted <= 0).any():
        raise InputError(f"predicted is not positive for subjects {some(subjects.ids[bad])}. Pass mean counts.")
    return predicted
