"""What the default regressor and classifier have in common."""

from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from os import PathLike
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sofreg._curves.outliers import Distances
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.distributed import Distributed
from sofreg._data.errors import InputError, some
from sofreg._data.groups import group_labels, repeated_ids
from sofreg._data.layout import attach_layout, cohort_of
from sofreg._data.offsets import as_offsets
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import Predictors, PredictorsLike
from sofreg._data.progress import stage
from sofreg._data.scatter import ScatterOption
from sofreg._data.subjects import InMemory, Subjects
from sofreg._data.summaries import NumberSummary
from sofreg._data.threads import working_threads
from sofreg._display.tables import Summary
from sofreg._estimators.curve_estimator import CurveEstimator
from sofreg._estimators.inputs import (
    Data,
    group_intercepts,
    new_predictors,
    refuse_groups,
    training_batch,
    training_predictors,
)
from sofreg._estimators.offsets import centred, check_for_prediction, offset_summary, with_offset
from sofreg._estimators.saving import save_model
from sofreg._estimators.summary import summarise
from sofreg._outcome import inference, stretches
from sofreg._outcome.association import AssociationResult, any_of
from sofreg._outcome.fitting import FitOptions
from sofreg._outcome.forecast import Forecaster
from sofreg._outcome.interactions import InteractionsOption
from sofreg._outcome.slopes import Slope, slope_of
from sofreg._outcome.state import LatentState
from sofreg._outcome.stretches import StretchEffect


class Diagnostics(NamedTuple):
    """The result of `diagnostics`: three arrays with one entry for each subject."""

    within: Floats
    outside: Floats
    flag: NDArray[np.str_]


class LinearPredictor(NamedTuple):
    """One entry for each subject; with more than two classes, a row of them for each."""

    eta: Floats
    hidden: Floats  # its variance from the unseen part of the curves
    error: Floats  # its variance from the coefficients
    explained: Floats  # the share of the outcome's variance that a known group's intercept removes


class LatentEstimator(CurveEstimator[LatentState]):
    """A Gaussian model of the curves, and a regression on each subject's conditional scores."""

    nonlinear: bool
    interactions: InteractionsOption
    scatter: ScatterOption

    def slope(self, t: ArrayLike, name: str | None = None, *, label: Any = None) -> Floats:
        """The slope of curve `name` at the times `t`, per unit of the curve and of time.

        It is in units of y, or of the log odds or log mean for classes and counts. `name` may be left out, here and
        below, when there is one curve. With more than two classes `label` picks one, whose log odds are against
        the average class; without it, the slope and its band have a row for each of `classes_`.

        `name` may also be one of the `interactions`. After a fit with ``nonlinear=True``, the slope and all the effects
        below are those of the best linear fit.
        """
        return self._stacked([slope.at(t) for slope in self._slopes(name, label)])

    def slope_band(
        self,
        t: ArrayLike,
        level: float = 0.95,
        simultaneous: bool = False,
        name: str | None = None,
        *,
        label: Any = None,
    ) -> tuple[Floats, Floats]:
        """The lower and upper edge of a posterior band for the slope at the times `t`.

        A pointwise band covers the slope at about `level` of the times, on average; it covers less
        at a sharp peak. A simultaneous band is meant to hold a smooth slope over the whole domain.
        """
        lower, upper = zip(*(slope.band(t, level, simultaneous) for slope in self._slopes(name, label)), strict=True)
        return self._stacked(lower), self._stacked(upper)

    def effect(
        self, start: float, end: float, level: float = 0.95, name: str | None = None, *, label: Any = None
    ) -> StretchEffect:
        """The change in the outcome when curve `name` is one unit higher from `start` to `end`.

        It is the slope's integral over that stretch, with any of the `end_effects` that lie in it, and is often sure
        where no single time is. The result has `estimate`, `standard_error`, `lower`, `upper`, `pvalue`, `start` and
        `end`. On a periodic curve `end` may lie beyond the domain, in the next cycle.
        """
        return stretches.effect(self._slope(name, label), start, end, level)

    def effect_regions(self, level: float = 0.95, name: str | None = None, *, label: Any = None) -> list[StretchEffect]:
        """The `effect` of the narrowest stretches whose sign is sure; an empty list if there are none.

        All their signs together are right with probability `level`. Stretches of one sign that touch are joined.
        Outside them the slope need not be zero: its sign is just not known.
        """
        return stretches.sure_regions(self._slope(name, label), level)

    def end_effects(
        self, level: float = 0.95, name: str | None = None, *, label: Any = None
    ) -> dict[str, inference.Effect]:
        """What the curve's value and trend at the ends of its domain add, beside the slope; empty if it is periodic.

        "start" and "end" are per unit of the curve there. "start_trend" and "end_trend" are per unit of its rate of
        change, which is its least squares slope over the nearest fifth of the domain.
        """
        return self._slope(name, label).end_effects(level)

    def test_association(self, name: str | None = None, *, label: Any = None) -> AssociationResult:
        """Test that curve `name` has no effect, given the other curves and the covariates; see ``.pvalue``.

        With more than two classes and no `label`, it is the test for all classes together. Likewise the name
        "marker:arm" tests the interactions with all the levels of a category.
        """
        indices = self._state.slope_indices(name)
        return any_of([state.evidence[index].test() for state in self._states(label) for index in indices])

    def test_linearity(self) -> AssociationResult:
        """Test that the linear predictor is enough, against the process that ``nonlinear=True`` adds; see ``.pvalue``.

        It is a score test, which the fit has already worked out.
        """
        if (pvalue := self._state.linearity_pvalue) is None:
            raise InputError("This model was saved by a release that had no test of linearity. Fit it again.")
        return AssociationResult(float(-np.log10(max(pvalue, 1e-300))), pvalue)

    def covariate_effects(self, level: float = 0.95, *, label: Any = None) -> dict[str, inference.Effect]:
        """Each covariate's `estimate`, `standard_error`, `lower`, `upper` and `pvalue`.

        A category has one entry per level but the first in sorted order, named like ``"sex[m]"``.
        """
        state = self._one_state(label)
        return dict(zip(state.predictors.labels, inference.effects(state, level)[1:], strict=True))

    def diagnostics(self, X: Data) -> Diagnostics:
        """How far each subject's curves lie from the training curves: `within`, `outside` and `flag`.

        `within` is the squared distance along directions in which the training curves vary, and `outside` the
        rest; they are the T² and Q of chemometrics, each divided by its limit. `flag` is empty for an ordinary
        subject, else "unlike" (`outside` over 1), "extrapolation" (`within` over 1) or "wild point" (one was left out).
        """
        if isinstance(X, Distributed):
            return cast(Diagnostics, X._predict(self, "diagnostics"))

        def compute(scores: Scores) -> Floats:
            far = Distances.of(self._state.predictors.curves, scores)
            flags = np.select([far.unlike, far.extrapolated, scores.wild_points > 0], [1, 2, 3])
            return np.column_stack([far.within, far.outside, flags])

        within, outside, flags = self._each_subject(new_predictors(X, self._state, type(self).__name__), compute).T
        return Diagnostics(within, outside, np.array(["", "unlike", "extrapolation", "wild point"])[flags.astype(int)])

    def summary(self) -> Summary:
        """Tables of the fit, to print or to show in a notebook."""
        return summarise(type(self).__name__, self._state)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted model to a file that `load_model` reads.

        It holds no subject's data, except the label and intercept of each group that had repeated outcomes.
        """
        save_model(self, path)

    def _states(self, label: Any) -> list[LatentState]:
        """The fit of each linear predictor, or only that of class `label`."""
        states, classes = self._state.by_predictor(), self._state.classes
        if label is None:
            return states
        if len(states) == 1:
            raise InputError(
                "label is for more than two classes, and this model has one slope for each curve. Leave it out."
            )
        if label not in classes:
            raise InputError(f"label must be one of the classes {some(classes, 20)}, got {label!r}.")
        return [states[classes.index(label)]]

    def _one_state(self, label: Any) -> LatentState:
        if len(states := self._states(label)) > 1:
            raise InputError(
                f"Each class has its own effects. Name one of {some(self._state.classes, 20)} with label=..."
            )
        return states[0]

    def _slopes(self, name: str | None, label: Any) -> list[Slope]:
        return [slope_of(state, state.slope_index(name)) for state in self._states(label)]

    def _slope(self, name: str | None, label: Any = None) -> Slope:
        return slope_of(self._one_state(label), self._state.slope_index(name))

    @staticmethod
    def _stacked(rows: Sequence[Floats]) -> Floats:
        return rows[0] if len(rows) == 1 else np.array(rows)

    @property
    def _options(self) -> FitOptions:
        return FitOptions(**{field.name: getattr(self, field.name) for field in fields(FitOptions)})

    def _fit(
        self, X: Data, y: Any, sample_weight: Any, groups: Any, offset: Any, read: Callable[[Any, Predictors], Outcomes]
    ) -> Self:
        """`read` turns y into the subjects' outcomes."""
        if isinstance(X, Distributed):
            refuse_groups(groups)
            return cast(Self, X._fit(self, y, sample_weight, offset))
        predictors, column_times = training_predictors(X, self.domain, self.periodic)
        labels = repeated_ids(predictors) if groups is None else group_labels(groups, predictors)
        outcomes = replace(read(y, predictors), offset=None if offset is None else as_offsets(offset, predictors))
        fit = self._fit_subjects if offset is None else self._fit_with_offset
        with stage("Fitting"), working_threads(self.n_jobs):
            fit(InMemory(training_batch(predictors, outcomes, sample_weight, labels)))
        if column_times is not None:
            self.state_ = replace(self.state_, column_times=column_times)
        if self.state_.groups and groups is None:
            self.state_ = replace(self.state_, groups=replace(self.state_.groups, from_ids=True))
        if cohort := cohort_of(predictors, y, outcomes.offset):
            if cohort.cause is not None:
                self._name_cause(cohort.cause)
            attach_layout(self, cohort.layout)
        return self

    def _fit_subjects(self, subjects: Subjects) -> Self:
        raise NotImplementedError

    def _fit_with_offset(self, subjects: Subjects) -> Self:
        """`_fit_subjects`, for subjects whose outcomes have an offset."""
        offsets = subjects.map_reduce(offset_summary)
        self._check_offsets(subjects, offsets)
        self._fit_subjects(centred(subjects, offsets.mean))
        return self._keep(with_offset(self.state_, offsets.mean))

    def _check_offsets(self, subjects: Subjects, offsets: NumberSummary) -> None:
        """Before a fit, refuse or warn of offsets that do not suit the outcome."""

    def _new_offsets(self, offset: Any, predictors: Predictors) -> Floats:
        """What a prediction adds to each subject's linear predictor, in the fit's own units."""
        offsets = as_offsets(0 if offset is None else offset, predictors)
        self._check_new_offsets(None if offset is None else NumberSummary.of(offsets))
        return offsets / self._state.outcome.scale

    def _check_new_offsets(self, offsets: NumberSummary | None) -> None:
        """A cluster calls this once for all subjects, and its workers skip it."""
        check_for_prediction(self._state, offsets)

    def _name_cause(self, cause: str) -> Self:
        """Record that other kinds of event were counted as censored."""
        assert self._state.follow_up is not None
        return self._keep(replace(self._state, follow_up=replace(self._state.follow_up, cause=cause)))

    def _keep(self, state: LatentState) -> Self:
        self.state_ = state
        return self

    @property
    def _forecaster(self) -> Forecaster:
        return Forecaster.of(self._state)

    def _linear_predictor(
        self, forecaster: Forecaster, X: PredictorsLike, groups: Any, offset: Any, with_error: bool = False
    ) -> LinearPredictor:
        def compute(scores: Scores) -> Floats:
            subjects = forecaster.subjects(scores)
            eta = forecaster.values(subjects)
            errors = forecaster.errors(subjects) if with_error else np.zeros(eta.shape)
            return np.array([eta, forecaster.hidden(subjects), errors]).T

        predictors = new_predictors(X, self._state, type(self).__name__)
        offsets = self._new_offsets(offset, predictors)
        eta, hidden, error = self._each_subject(predictors, compute).T
        intercepts, explained = np.stack(
            [group_intercepts(own.groups, groups, predictors) for own in forecaster.forecasts], axis=1
        )
        eta = eta + intercepts + offsets
        return LinearPredictor(*(self._stacked(list(rows)) for rows in (eta, hidden, error, explained)))
