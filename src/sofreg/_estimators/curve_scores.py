"""Irregular curves as ordinary columns, for any other learner."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import TransformerMixin

from sofreg._curves.covariates import Covariate
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.learning.preparation import Prepared, prepare
from sofreg._curves.notices import Notices
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.detection import LimitsOption
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import DomainOption, PeriodicOption
from sofreg._data.layout import attach_layout, cohort_of
from sofreg._data.options import whole_number
from sofreg._data.predictors import Predictors, PredictorsLike
from sofreg._data.progress import stage
from sofreg._data.subjects import Batch, InMemory
from sofreg._data.summaries import ColumnSummaries
from sofreg._data.threads import working_threads
from sofreg._data.transforms import CurveOptions, LogOption, transformed
from sofreg._estimators.curve_estimator import CurveEstimator
from sofreg._estimators.inputs import new_predictors, training_predictors
from sofreg._estimators.saving import save_model
from sofreg._outcome.checks.suggestions import suggest_options
from sofreg._storage.scores_state import ScoresState

_LEAST_REVEALED = 0.25  # of a component's variance; with less, its score mostly repeats the earlier ones
_MOST_COMPONENTS = 20


class CurveScores(TransformerMixin, CurveEstimator[ScoresState]):
    """Turn curves that are seen at a few noisy points into columns, for forests, boosting or any other learner.

    It fits the curve model of `FunctionalRegressor`, without an outcome. The columns are each curve's principal
    component scores, as expected given all that is known of the subject, and then the covariates.

    Parameters
    ----------
    n_components : int, or a dict of them by curve name, optional
        The number of scores for each curve. By default they go on, up to 20, for as long as the subjects'
        points reveal a quarter of a component's variance.
    domain, periodic, log, count_visits, limits, n_jobs
        As for `FunctionalRegressor`.

    Attributes
    ----------
    n_components_ : int, or a dict by name when there are several curves
    curve_names_, domain_, eigenvalues_, measurement_noise_
        As for `FunctionalRegressor`, with one eigenvalue for each score.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> curves, _ = PowerLawModel().sample(300, 8, random_state=0)
    >>> scores = CurveScores(2).fit(curves)
    >>> scores.transform(curves[:5]).shape, scores.get_feature_names_out().tolist()
    ((5, 2), ['curve_pc1', 'curve_pc2'])
    """

    def __init__(
        self,
        n_components: int | Mapping[str, int | None] | None = None,
        *,
        domain: DomainOption = None,
        periodic: PeriodicOption = False,
        log: LogOption = False,
        count_visits: bool = False,
        n_jobs: int | None = None,
        limits: LimitsOption = None,
    ) -> None:
        self.n_components = n_components
        self.domain = domain
        self.periodic = periodic
        self.log = log
        self.count_visits = count_visits
        self.limits = limits
        self.n_jobs = n_jobs

    def fit(self, X: PredictorsLike, y: Any = None) -> Self:
        """Learn the curve model from `X`, which is as for `FunctionalRegressor.fit` but in memory. `y` is ignored."""
        self.fit_transform(X)  # the notices are about every subject, and not only the sample
        return self

    def fit_transform(self, X: PredictorsLike, y: Any = None) -> Floats:
        """`fit`, then `transform` of the same subjects."""
        with stage("Fitting"):
            return self._columns(self._learn(X))

    def transform(self, X: PredictorsLike) -> Floats:
        """One row for each subject, in the order of `X`, with the columns of `get_feature_names_out`.

        A score is the expected integral of the curve less `mean_function`, times one of the `eigenfunctions`.
        A missing covariate gets its expected value. A category has a column of zeros and ones for each level but
        the first, which hold probabilities where it is missing.
        """
        _refuse_partitioned(X)
        return self._columns(new_predictors(X, self._state, type(self).__name__))

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Names like ``"pulse_pc1"``, ``"age"`` and ``"sex[m]"``. They do not depend on `input_features`."""
        state = self._state
        if input_features is not None and state.column_times is not None:
            given, expected = np.size(input_features), len(state.column_times)
            if given != expected:
                raise InputError(f"input_features should have length equal to {expected}, got {given}. Leave it out.")
        return np.array(_column_names(state), dtype=object)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted transformer, which holds no subject's data, to a file that `load_model` reads."""
        save_model(self, path)

    @property
    def n_components_(self) -> Any:
        return self._per_curve(lambda curve: len(self._components(curve)[0]))

    def _components(self, curve: CurveModel) -> tuple[Floats, Floats]:
        index = self._state.predictors.index(curve.axis.name)
        return self._state.eigenvalues[index], self._state.eigenfunctions[index]

    def _issue(self, notices: Notices) -> None:
        notices.issue(self._state.predictors, "Their scores are less certain")

    def _learn(self, X: PredictorsLike) -> Predictors:
        """Set `state_`, and return `X` as it was read."""
        _refuse_partitioned(X)
        predictors, column_times = training_predictors(X, self.domain, self.periodic)
        if len(predictors) < 3:
            raise InputError(f"A fit needs at least 3 subjects, got {len(predictors)} sample(s). Add subjects.")
        wanted = _wanted_components(self.n_components, list(predictors.curves))
        everyone = InMemory(Batch.of(predictors._numbered(), np.zeros(len(predictors))))
        with working_threads(self.n_jobs):
            options = CurveOptions(self.domain, self.periodic, self.log, self.count_visits, self.limits)
            subjects, transform = transformed(everyone, options)
            prepared = prepare(subjects, subjects.map_reduce(ColumnSummaries.of), self.domain, self.periodic)
            values, functions = zip(*(_leading(prepared, i, count) for i, count in enumerate(wanted)), strict=True)
        suggest_options(prepared.sample, transform)
        model = replace(prepared.model, transform=transform)
        if column_times is None and len(model.curves) == 1:
            column_times = model.curves[0].grid
        state = ScoresState(model, values, functions, column_times)
        if twice := [name for name, count in Counter(_column_names(state)).items() if count > 1]:
            raise InputError(f"Two columns would be named {some(twice)}. Rename the covariate.")
        self.state_ = state
        if cohort := cohort_of(predictors, None):
            attach_layout(self, cohort.layout)
        return predictors

    def _columns(self, predictors: Predictors) -> Floats:
        model = self._state.predictors
        # From coefficients to integrals against eigenfunctions that are orthonormal in the user's time.
        projections = [
            curve.axis.scale * np.sqrt(curve.axis.length) * curve.basis.gram @ functions
            for curve, functions in zip(model.curves, self._state.eigenfunctions, strict=True)
        ]

        def compute(scores: Scores) -> Floats:
            columns = scores.columns
            coded = scores.filling.coded if scores.filling else np.zeros(scores.known.shape)
            return np.column_stack([*(columns[:, model.columns(i)] @ p for i, p in enumerate(projections)), coded])

        sizes = [sum(p.shape[1] for p in projections), 1, *(len(each.labels) for each in model.covariates)]
        scores, _, *filled = np.split(self._each_subject(predictors, compute), np.cumsum(sizes)[:-1], axis=1)
        given = model.transform(predictors)
        return np.column_stack(
            [scores, *(_decoded(*pair, given) for pair in zip(model.covariates, filled, strict=True))]
        )


def _refuse_partitioned(X: Any) -> None:
    if isinstance(X, Distributed):
        raise InputError(
            "CurveScores does not take Partitioned data, since it hands a table in memory to the next step. "
            "Fit it on a part that read_table can hold, and transform one such part at a time."
        )


def _wanted_components(option: Any, names: list[str]) -> list[int | None]:
    by_name = option if isinstance(option, Mapping) else dict.fromkeys(names, option)
    if unknown := [name for name in by_name if name not in names]:
        raise InputError(f"n_components names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    return [None if count is None else whole_number("n_components", count, 1) for count in map(by_name.get, names)]


def _leading(prepared: Prepared, index: int, count: int | None) -> tuple[Floats, Floats]:
    """The first `count` eigenvalues, (q,), and eigenfunctions, (K, q), of one curve; None chooses how many."""
    curve = prepared.model.curves[index]
    values, functions = curve.principal_components()
    if count is None:
        scores = prepared.scores.columns[:, prepared.model.columns(index)] @ curve.basis.gram @ functions
        revealed = np.average(scores**2, axis=0, weights=prepared.scores.outlier_weights**2) / values
        count = int(np.clip(np.cumprod(revealed >= _LEAST_REVEALED).sum(), 1, _MOST_COMPONENTS))
    if count > len(values):
        raise InputError(
            f"{count} components were asked for, but the model of {curve.axis.name!r} has only {len(values)}. "
            "Ask for fewer, or leave the number out."
        )
    return values[:count].copy(), functions[:, :count].copy()


def _decoded(covariate: Covariate, filled: Floats, predictors: Predictors) -> Floats:
    """A covariate's columns in its own units: as given, and in the gaps from the coded columns `filled`."""
    coded, expected = covariate.columns(predictors), covariate.centers + covariate.scales * filled
    if np.isnan(coded).all() and covariate.levels is None:  # such a column may have been read as text
        return expected
    if covariate.levels is None:
        return np.where(np.isnan(coded), expected, predictors.covariates[covariate.name][:, None])
    chances = expected.clip(0, None)  # a Gaussian law knows no bounds
    return np.where(np.isnan(coded), chances / np.maximum(chances.sum(axis=1, keepdims=True), 1), coded > 0)


def _column_names(state: ScoresState) -> list[str]:
    per_curve = zip(state.predictors.names, state.eigenvalues, strict=True)
    return [f"{name}_pc{k + 1}" for name, values in per_curve for k in range(len(values))] + state.predictors.labels
