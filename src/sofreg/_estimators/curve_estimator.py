"""What every estimator with a model of the curves offers, whether or not it has an outcome."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import Any, Generic, Literal, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.notices import Notices
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.detection import LimitsOption
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError
from sofreg._data.inputs import DomainOption, PeriodicOption
from sofreg._data.layout import layout_of
from sofreg._data.predictors import Predictors, PredictorsLike
from sofreg._data.progress import stage
from sofreg._data.threads import in_parallel, working_threads
from sofreg._data.transforms import LogOption
from sofreg._estimators.inputs import (
    FittedCurves,
    new_predictors,
)

State = TypeVar("State", bound=FittedCurves)


class CurveEstimator(BaseEstimator, Generic[State]):
    """The fitted curve model in the user's units, and new subjects' scores under it."""

    domain: DomainOption
    periodic: PeriodicOption
    log: LogOption
    count_visits: bool
    limits: LimitsOption
    n_jobs: int | None
    state_: State

    def mean_function(self, t: ArrayLike, name: str | None = None) -> Floats:
        """The mean curve at the times `t`."""
        curve = self._curve(name)
        return curve.axis.center + curve.axis.scale * (curve.basis(curve.axis.positions(t)[0]) @ curve.effects[:, 0])

    def eigenfunctions(self, t: ArrayLike, name: str | None = None) -> Floats:
        """The covariance's orthonormal eigenfunctions at `t`, one column for each of `eigenvalues_`."""
        curve = self._curve(name)
        functions = self._components(curve)[1] / np.sqrt(curve.axis.length)
        return np.asarray(curve.basis(curve.axis.positions(t)[0]) @ functions)

    @overload
    def reconstruct(
        self, X: PredictorsLike, t: ArrayLike, name: str | None = ..., *, return_std: Literal[False] = ...
    ) -> Floats: ...
    @overload
    def reconstruct(
        self, X: PredictorsLike, t: ArrayLike, name: str | None = ..., *, return_std: Literal[True]
    ) -> tuple[Floats, Floats]: ...
    def reconstruct(self, X: PredictorsLike, t: ArrayLike, name: str | None = None, *, return_std: bool = False) -> Any:
        """Each subject's noise-free curve at the times `t`, shape (n, len(t)), and its standard deviation if asked."""
        if isinstance(X, Distributed):
            raise InputError("reconstruct does not take Partitioned data. Read the subjects you want into memory.")
        model, curve = self._state.predictors, self._curve(name)
        values = curve.basis(curve.axis.positions(t)[0].ravel())
        directions = np.zeros((model.columns(len(model.curves) - 1).stop, len(values)))
        directions[model.columns(model.index(name))] = values.T
        directions = directions[model.fixed :]

        def moments(scores: Scores) -> Floats:
            mean = scores.mean @ directions + values @ curve.effects[:, 0]
            return np.stack([mean, np.sqrt(scores.variance(directions))] if return_std else [mean], axis=1)

        result = curve.axis.scale * self._each_subject(new_predictors(X, self._state, type(self).__name__), moments)
        return (curve.axis.center + result[:, 0], result[:, 1]) if return_std else curve.axis.center + result[:, 0]

    @property
    def curve_names_(self) -> list[str]:
        return self._state.predictors.names

    @property
    def domain_(self) -> Any:
        return self._per_curve(lambda curve: (curve.axis.start, curve.axis.end))

    @property
    def eigenvalues_(self) -> Any:
        return self._per_curve(lambda c: self._components(c)[0] * c.axis.scale**2 * c.axis.length)

    @property
    def measurement_noise_(self) -> Any:
        return self._per_curve(lambda curve: float(np.sqrt(curve.noise_variance)) * curve.axis.scale)

    @property
    def n_features_in_(self) -> int:
        times = self._state.column_times
        if times is None:
            raise AttributeError("n_features_in_ exists only after a fit to an array or a shared grid.")
        return len(times)

    @property
    def _state(self) -> State:
        check_is_fitted(self, "state_")
        return self.state_

    def _curve(self, name: str | None) -> CurveModel:
        return self._state.predictors.curves[self._state.predictors.index(name)]

    def _components(self, curve: CurveModel) -> tuple[Floats, Floats]:
        """As `CurveModel.principal_components`, for the components that users see."""
        return curve.principal_components()

    def _per_curve(self, read: Callable[[CurveModel], Any]) -> Any:
        curves = self._state.predictors.curves
        return read(curves[0]) if len(curves) == 1 else {curve.axis.name: read(curve) for curve in curves}

    def _each_subject(self, predictors: Predictors, compute: Callable[[Scores], Floats]) -> Floats:
        """Stack ``compute(scores)`` over batches of the subjects, then warn once about anything odd."""
        model = self._state.predictors
        predictors = model.transform(predictors._numbered())
        batches, layout = model.portions(predictors), layout_of(self)
        landmark = None if layout is None else layout.landmark

        def one(rows: slice) -> tuple[Floats, Notices]:
            part = predictors[rows]
            scores = model.score(part)
            found = compute(scores), Notices.of(model, part, scores, landmark)
            advance()
            return found

        with stage("Scoring the subjects", len(batches)) as advance, working_threads(self.n_jobs):
            results, notices = zip(*in_parallel(one, batches), strict=True)
        self._issue(reduce(add, notices))
        return np.concatenate(results)

    def _issue(self, notices: Notices) -> None:
        """A cluster's workers replace this method, so as to hand their notices back to the caller."""
        notices.issue(self._state.predictors, "Their predictions are less certain")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
