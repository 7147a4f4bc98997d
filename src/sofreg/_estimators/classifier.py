"""The default estimator for classes."""

from collections import Counter
from dataclasses import replace
from functools import partial
from operator import add
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, softmax
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from sofreg._data.arrays import Floats
from sofreg._data.detection import LimitsOption
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import DomainOption, PeriodicOption, per_subject
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import in_subject_order
from sofreg._data.scatter import ScatterOption
from sofreg._data.subjects import Batch, Mapped, Subjects
from sofreg._data.summaries import NumberSummary
from sofreg._data.transforms import LogOption
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.inputs import Data, refuse_groups
from sofreg._estimators.offsets import refuse_many_classes
from sofreg._outcome import inference
from sofreg._outcome.families.classes import Binomial, Multinomial, flattening
from sofreg._outcome.fitting import fit_latent
from sofreg._outcome.interactions import InteractionsOption


class FunctionalClassifier(ClassifierMixin, LatentEstimator):
    """Logistic regression of any number of classes on curves that are seen at a few noisy points.

    The model and the parameters are those of `FunctionalRegressor`, on the log odds of ``classes_[1]``.
    With more than two classes, each has a slope of its own and the probabilities are a softmax.
    Probabilities average over what a subject's points leave unknown, so fewer points give less
    extreme ones.

    Attributes
    ----------
    classes_ : array of the labels, sorted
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
        self,
        domain: DomainOption = None,
        periodic: PeriodicOption = False,
        *,
        log: LogOption = False,
        count_visits: bool = False,
        n_jobs: int | None = None,
        limits: LimitsOption = None,
        nonlinear: bool = False,
        interactions: InteractionsOption = None,
        scatter: ScatterOption = None,
    ) -> None:
        self.domain = domain
        self.periodic = periodic
        self.log = log
        self.count_visits = count_visits
        self.limits = limits
        self.nonlinear = nonlinear
        self.interactions = interactions
        self.scatter = scatter
        self.n_jobs = n_jobs

    def fit(
        self,
        X: Data,
        y: ArrayLike | None = None,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit to `X` and one label per subject; see `FunctionalRegressor.fit`.

        `offset` is added to the log odds of ``classes_[1]``, so it is for two classes only.
        """
        return self._fit(X, y, sample_weight, groups, offset, lambda y, subjects: Outcomes.of(per_subject(y, subjects)))

    def _fit_subjects(self, subjects: Subjects) -> Self:
        classes = _classes(subjects.map_reduce(_labels, add))
        family = Binomial() if len(classes) == 2 else Multinomial()
        state = fit_latent(Mapped(subjects, partial(_numbered, classes)), family, self._options)
        return self._keep(replace(state, classes=classes))

    def _check_offsets(self, subjects: Subjects, offsets: NumberSummary) -> None:
        if len(classes := _classes(subjects.map_reduce(_labels, add))) > 2:
            refuse_many_classes(classes)

    def decision_function(self, X: Data, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None) -> Floats:
        """The log odds of ``classes_[1]`` for each subject, given the points it has.

        With more than two classes, their log probabilities up to a constant, shape (n, classes).
        """
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "decision_function", offset=offset)
        binary, forecaster = len(self._state.classes) == 2, self._forecaster
        eta, hidden, error, _ = self._linear_predictor(forecaster, X, groups, offset, with_error=binary)
        # Among many classes the coefficients' error lies mostly where a class is ruled out, and must not revive it.
        scores = eta * flattening(hidden + error) if binary else Multinomial().scores(eta, hidden.mean(axis=0)).T
        factors, shifts = np.array([own.outcome.parameters or (1.0, 0.0) for own in forecaster.forecasts]).T
        return np.asarray(factors * scores + shifts)

    def predict_proba(self, X: Data, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None) -> Floats:
        """The probability of each of `classes_`, shape (n, classes)."""
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict_proba", offset=offset)
        scores = self.decision_function(X, groups=groups, offset=offset)
        return np.asarray(expit(np.outer(scores, [-1, 1])) if scores.ndim == 1 else softmax(scores, axis=1))

    def predict(self, X: Data, *, groups: ArrayLike | None = None, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The most probable label of each subject."""
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return X._predict(self, "predict", offset=offset)
        scores = self.decision_function(X, groups=groups, offset=offset)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def score(
        self, X: Data, y: ArrayLike, sample_weight: ArrayLike | None = None, *, offset: ArrayLike | None = None
    ) -> float:
        """The share of correct predictions, with `y` and `offset` matched to the subjects as in `fit`."""
        y, sample_weight = in_subject_order(X, y, sample_weight)
        return float(accuracy_score(y, self.predict(X, offset=offset), sample_weight=sample_weight))

    @property
    def intercept_(self) -> Any:
        """A number, or with more than two classes an array with one for each."""
        intercepts = [inference.effects(state, 0.95)[0].estimate for state in self._states(None)]
        return intercepts[0] if len(intercepts) == 1 else np.array(intercepts)

    @property
    def classes_(self) -> NDArray[Any]:
        return np.array(self._state.classes)


def _labels(batch: Batch) -> Counter[Any]:
    return Counter(label.item() if isinstance(label, np.generic) else label for label in batch.y.tolist())


def _classes(labels: Counter[Any]) -> tuple[Any, ...]:
    shown = some(sorted(labels, key=str))
    if not (all(isinstance(x, str) for x in labels) or all(isinstance(x, int | float) for x in labels)):
        raise InputError(f"Unknown label type: labels must be all text or all numbers, got {shown}. Convert them.")
    if any(isinstance(label, float) and np.isinf(label) for label in labels):
        raise InputError("y holds infinity. Correct those labels.")
    if len(labels) < 2:
        raise InputError(f"y holds one class at most ({shown}), and a classifier needs two. Check the labels.")
    if len(labels) > 2 and any(isinstance(label, float) and not label.is_integer() for label in labels):
        raise InputError(f"Unknown label type: y holds {shown} and looks continuous. Use FunctionalRegressor.")
    if len(labels) > max(10, labels.total() / 3):
        raise InputError(
            f"y holds {len(labels)} different labels for {labels.total()} subjects: {shown}. "
            "Merge the rare ones, or for numbers use FunctionalRegressor."
        )
    return tuple(sorted(labels))


def _numbered(classes: tuple[Any, ...], batch: Batch) -> Batch:
    numbers = np.zeros(len(batch))
    for k, label in enumerate(classes):
        numbers[batch.y == label] = k
    return batch.with_outcomes(value=numbers)
