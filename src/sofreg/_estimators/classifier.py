"""The default estimator for two classes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import add, or_
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags

from sofreg._data.arrays import Floats
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import DomainOption, PeriodicOption, per_subject
from sofreg._data.predictors import in_subject_order
from sofreg._data.subjects import Batch, Subjects
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.inputs import Data, refuse_groups
from sofreg._outcome.families import Binomial, flattening
from sofreg._outcome.fitting import fit_latent

T = TypeVar("T")


class FunctionalClassifier(ClassifierMixin, LatentEstimator):
    """Logistic regression of two classes on curves that are seen at a few noisy points.

    The model and the parameters are those of `FunctionalRegressor`, on the log odds of ``classes_[1]``.
    Probabilities average over what a subject's points leave unknown, so fewer points give less
    extreme ones.

    Attributes
    ----------
    classes_ : array of the two labels, sorted
    intercept_, curve_names_, domain_, eigenvalues_, measurement_noise_
        As for `FunctionalRegressor`.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> curves, y = PowerLawModel().sample(300, 8, random_state=0)
    >>> model = FunctionalClassifier().fit(curves, ["high" if value > 0 else "low" for value in y])
    >>> model.predict_proba(curves[:3]).shape
    (3, 2)
    """

    def __init__(
        self, domain: DomainOption = None, periodic: PeriodicOption = False, *, n_jobs: int | None = None
    ) -> None:
        self.domain = domain
        self.periodic = periodic
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Data,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and one of two labels per subject; see `FunctionalRegressor.fit`."""
        return self._fit(X, y, sample_weight, groups, per_subject)

    def _fit_subjects(self, subjects: Subjects) -> Self:
        classes = _two_classes(subjects.map_reduce(_labels, or_))
        state = fit_latent(_Indicated(subjects, classes[1]), Binomial(), self.domain, self.periodic)
        return self._keep(replace(state, classes=classes))

    def decision_function(self, X: Data, *, groups: ArrayLike | None = None) -> Floats:
        """The log odds of ``classes_[1]`` for each subject, given the points it has."""
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "decision_function")
        eta, hidden, error, _ = self._linear_predictor(X, groups, with_error=True)
        return eta * flattening(hidden + error)

    def predict_proba(self, X: Data, *, groups: ArrayLike | None = None) -> Floats:
        """The probability of each of `classes_`, shape (n, 2)."""
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict_proba")
        return np.asarray(expit(np.outer(self.decision_function(X, groups=groups), [-1, 1])))

    def predict(self, X: Data, *, groups: ArrayLike | None = None) -> NDArray[Any]:
        """The more probable label of each subject."""
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict")
        return self.classes_[(self.decision_function(X, groups=groups) > 0).astype(int)]

    def score(self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The share of correct predictions, with `y` matched to the subjects as in `fit`."""
        return float(super().score(X, *in_subject_order(X, y, sample_weight)))

    @property
    def classes_(self) -> NDArray[Any]:
        return np.array(self._state.classes)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags


def _labels(batch: Batch) -> set[Any]:
    return {label.item() if isinstance(label, np.generic) else label for label in dict.fromkeys(batch.y.tolist())}


def _two_classes(labels: set[Any]) -> tuple[Any, ...]:
    shown = some(sorted(labels, key=str))
    if not (all(isinstance(x, str) for x in labels) or all(isinstance(x, int | float) for x in labels)):
        raise InputError(f"Unknown label type: labels must be all text or all numbers, got {shown}. Convert them.")
    if any(isinstance(label, float) and np.isinf(label) for label in labels):
        raise InputError("y holds infinity. Correct those labels.")
    if len(labels) < 2:
        raise InputError(f"y holds one class at most ({shown}), and a classifier needs two. Check the labels.")
    if len(labels) > 2:
        continuous = any(isinstance(label, float) and not label.is_integer() for label in labels)
        remedy = "y looks continuous: use FunctionalRegressor" if continuous else "Merge them into two"
        raise InputError(f"Only binary classification is supported. y holds the labels {shown}. {remedy}.")
    return tuple(sorted(labels))


def _with_indicator(label: Any, job: Callable[[Batch], T], batch: Batch) -> T:
    return job(_indicate(label, batch))


def _indicate(label: Any, batch: Batch) -> Batch:
    return replace(batch, y=(batch.y == label).astype(float))


@dataclass(frozen=True)
class _Indicated:
    """The same subjects, with a response of one for `label` and zero otherwise."""

    subjects: Subjects
    label: Any

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        return self.subjects.map_reduce(partial(_with_indicator, self.label, summarise), merge)

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        return _indicate(self.label, self.subjects.sample(size, partial(_with_indicator, self.label, key)))
