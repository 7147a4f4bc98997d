"""What the paper's two estimators have in common."""

from abc import ABC, abstractmethod
from dataclasses import replace
from os import PathLike
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sofreg._data.arrays import Floats, Ints, as_floats
from sofreg._data.curves import Curves
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import CurvesLike, Domain, as_curves, as_domain, as_response, as_table, is_bare_array
from sofreg._data.predictors import in_subject_order
from sofreg._data.progress import stage
from sofreg._data.subjects import Batch, InMemory, Subjects
from sofreg._data.threads import serial_blas, working_threads
from sofreg._display.tables import Summary
from sofreg._estimators.fourier_summary import summarise
from sofreg._estimators.inputs import on_fitted_columns
from sofreg._estimators.saving import save_model
from sofreg._minimax import prediction
from sofreg._minimax.assumptions import check_assumptions
from sofreg._minimax.layout import Layout, find_layout
from sofreg._minimax.spectrum import Spectrum
from sofreg._minimax.state import FourierFit
from sofreg._numerics import fourier


class FourierRegressor(RegressorMixin, BaseEstimator, ABC):
    """A slope in the trigonometric basis; subclasses choose its coefficients."""

    domain: Domain | None
    design: str
    n_jobs: int | None
    state_: FourierFit

    @abstractmethod
    def _estimate(self, subjects: Subjects, layout: Layout) -> tuple[Spectrum, FourierFit]: ...

    def fit(self, X: CurvesLike | Distributed, y: ArrayLike | None = None) -> Self:
        """Fit to the curves `X` and one response per subject.

        `X` is a `Curves`, a frame whose headers are the times, a scikit-fda object, or an n x m
        array, whose columns divide the domain into m equal steps from its start.
        `Partitioned` data names its own response, and is passed alone.
        """
        if isinstance(X, Distributed):
            return X._fit(self, y)
        domain, columns = self.domain, None
        if is_bare_array(X):
            table = as_table(X)
            start, end = domain = (0.0, 1.0) if domain is None else as_domain(domain)
            columns = start + (end - start) * (np.arange(table.shape[1]) / table.shape[1])
            curves = Curves.from_grid(table, columns)
        else:
            curves = as_curves(X)
            domain = curves._domain if domain is None else domain
        y = as_response(y, curves)
        # Positions stand in for absent ids, because random splits follow the id.
        named = curves._with_ids(curves.ids)
        with stage("Fitting"), working_threads(self.n_jobs):
            state = self._state_from(InMemory(Batch.of(named, y)), domain)
        self.state_ = state if columns is None else replace(state, column_times=columns)
        return self

    def _fit_subjects(self, subjects: Subjects) -> Self:
        self.state_ = self._state_from(subjects, self.domain)
        return self

    def _state_from(self, subjects: Subjects, domain: Domain | None) -> FourierFit:
        spectrum, state = self._estimate(subjects, find_layout(subjects, domain, self.design))
        check_assumptions(spectrum)
        return state

    def predict(self, X: CurvesLike | Distributed) -> Floats:
        """Predict each subject's response from the points it has.

        The fewer the points, the more a prediction shrinks to the mean response, which is the
        prediction for none; with many it tends to ``intercept_`` plus the integral of the curve
        times the slope. A time within a tenth of the domain beyond an end is read as that end.
        Points further out are left out with a warning, or refused if they are the majority.
        """
        if isinstance(X, Distributed):
            return X._predict(self, "predict")
        state = self._state
        curves = on_fitted_columns(X, state.column_times, type(self).__name__) if is_bare_array(X) else as_curves(X)
        with stage("Predicting"), serial_blas():
            return prediction.predict(state, curves)

    def score(self, X: CurvesLike | Distributed, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The R² of the predictions, with `y` matched to the subjects as in `fit`."""
        return float(super().score(X, *in_subject_order(X, y, sample_weight)))

    def slope(self, t: ArrayLike) -> Floats:
        """The slope at the times `t`, in units of y per unit of X and of time."""
        state, times = self._state, as_floats(t, "t")
        (start, end), u = state.domain, prediction.to_unit(state, times)
        if np.isnan(u).any():
            raise InputError(
                f"The slope is defined on ({start:g}, {end:g}), but t holds {some(times[np.isnan(u)])}. "
                "Use the time units of the fit, or fit with a wider domain."
            )
        size = 2 * prediction.active_band(state.coefficients) + 1
        return fourier.series(state.coefficients[:size], u) / (end - start)

    def summary(self) -> Summary:
        """Tables of the fit, to print or to show in a notebook."""
        return summarise(type(self).__name__, self._state)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model, which holds no subject's data, to a file that `load_model` reads."""
        save_model(self, path)

    @property
    def _state(self) -> FourierFit:
        check_is_fitted(self, "state_")
        return self.state_

    @property
    def intercept_(self) -> float:
        return self._state.intercept

    @property
    def domain_(self) -> tuple[float, float]:
        return self._state.domain

    @property
    def design_(self) -> str:
        return self._state.design

    @property
    def frequencies_(self) -> Ints:
        return fourier.frequencies(len(self._state.coefficients) // 2)

    @property
    def eigenvalues_(self) -> Floats:
        return self._state.eigenvalues

    @property
    def coefficients_(self) -> Floats:
        return self._state.coefficients

    @property
    def n_features_in_(self) -> int:
        columns = self._state.column_times
        if columns is None:
            raise AttributeError("n_features_in_ exists only after a fit to an array or a common grid.")
        return len(columns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.regressor_tags.poor_score = True  # scikit-learn's test columns are not a curve
        return tags
