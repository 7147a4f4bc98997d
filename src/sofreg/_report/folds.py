"""Split the subjects into folds, and run a fit for each fold."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.model_selection import KFold, StratifiedGroupKFold, StratifiedKFold

from sofreg._data.arrays import Floats, Ints, id_texts
from sofreg._data.errors import InputError, SofregWarning
from sofreg._data.inputs import as_response, per_subject
from sofreg._data.predictors import Predictors
from sofreg._data.progress import stage

T = TypeVar("T")

FOLDS = 5


class Fold(NamedTuple):
    """Row numbers."""

    train: Ints
    test: Ints


def each_fold(job: Callable[[Any, Fold], T], model: Any, folds: Sequence[Fold]) -> list[T]:
    """``job(copy, fold)`` for each fold, with an unfitted copy of `model`.

    The folds take turns: a fit already shares its large steps among threads, and its small ones hold Python's lock.
    """
    results = []
    with warnings.catch_warnings(), stage("Cross-validating", len(folds)) as advance:
        warnings.simplefilter("ignore", SofregWarning)  # they belong to the fit on all subjects
        for fold in folds:
            try:
                results.append(job(clone(model), fold))
            except InputError as error:  # its message is about these subjects, and may be untrue of the whole data
                count = len(fold.train)
                raise InputError(f"In a fold that was fitted to only {count} of the subjects: {error}") from None
            advance()
    return results


def split(ids: NDArray[Any], y: NDArray[Any], groups: Ints | None, stratify: bool) -> list[Fold]:
    """A group lies in one fold. With `stratify`, the folds share each class of `y` evenly."""
    return _by_subject(ids, y, stratify) if groups is None else _by_group(groups, y, stratify)


def _by_subject(ids: NDArray[Any], y: NDArray[Any], classify: bool) -> list[Fold]:
    smallest = np.unique(y, return_counts=True)[1].min() if classify else len(y)
    if smallest < FOLDS:
        raise InputError(
            f"Cross-validation needs {FOLDS} subjects{' in each class' * classify}, got {smallest}. Collect more."
        )
    by_id = np.argsort(ids.astype(str), kind="stable")  # so that the order of the rows does not move the folds
    splitter = (StratifiedKFold if classify else KFold)(FOLDS, shuffle=True, random_state=0)
    return [Fold(by_id[train], by_id[test]) for train, test in splitter.split(by_id, y[by_id])]


def _by_group(groups: Ints, y: NDArray[Any], classify: bool) -> list[Fold]:
    count = int(groups.max()) + 1
    smallest = min(len(np.unique(groups[y == label])) for label in set(y.tolist())) if classify else count
    if smallest < FOLDS:
        raise InputError(
            f"Cross-validation keeps each group in one fold, and needs {FOLDS} groups{' with each class' * classify}, "
            f"got {smallest}. Collect more."
        )
    if classify:
        return [Fold(train, test) for train, test in StratifiedGroupKFold(FOLDS).split(groups, y, groups) if len(test)]
    folds = KFold(FOLDS, shuffle=True, random_state=0).split(np.arange(count))
    return [Fold(*(np.flatnonzero(np.isin(groups, chosen)) for chosen in fold)) for fold in folds]


def read_groups(given: Any, subjects: Predictors) -> Ints | None:
    """The groups, numbered in the order of their labels so that the order of the rows does not move the folds."""
    labels = subjects.ids if given is None else per_subject(given, subjects, "groups")
    distinct, numbers = np.unique(np.array(id_texts(labels), dtype=str), return_inverse=True)
    return None if given is None and len(distinct) == len(labels) else numbers


def read_weights(given: Any, subjects: Predictors) -> Floats:
    weights = np.ones(len(subjects)) if given is None else as_response(given, subjects, "sample_weight")
    if given is not None and ((weights < 0).any() or not weights.any()):
        raise InputError("sample_weight must be positive for some subjects and negative for none. Correct it.")
    return weights
