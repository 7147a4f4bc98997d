"""New subjects' linear predictors, and how sure each is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._curves.outliers import Distances
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import quadratic_forms
from sofreg._outcome.columns import SubjectColumns
from sofreg._outcome.families.hazard import ProportionalHazards
from sofreg._outcome.inference import critical_value
from sofreg._outcome.process import NonlinearTerm
from sofreg._outcome.state import Forecast, LatentState, Outcome
from sofreg._outcome.terms import Terms


@dataclass(frozen=True)
class Forecaster:
    """The part of a `state` that predicts. Arrays have a row for each of its P predictors."""

    state: LatentState
    terms: Terms
    forecasts: tuple[Forecast, ...]
    effective_parameters: float
    baseline_covariances: tuple[Floats, Floats] | None  # as in `FollowUp`

    @classmethod
    def of(cls, state: LatentState) -> Self:
        """With the nonlinear part, if the fit found one."""
        fit = state.nonlinear
        if fit is None or not fit.forecasts:
            return cls.linear(state)
        terms = Terms((state.terms.each[0], NonlinearTerm.of(state.predictors, state.terms, fit.root, fit.views)))
        baseline = None if state.follow_up is None else (fit.baseline_covariance, fit.cross_covariance)
        return cls(state, terms, fit.forecasts, fit.effective_parameters, baseline)

    @classmethod
    def of_causes(cls, state: LatentState) -> list[Self]:
        """The event's, then those of the events that compete with it."""
        return [cls.of(one) for one in (state, *state.of_competitors())]

    @classmethod
    def linear(cls, state: LatentState) -> Self:
        forecasts = tuple(Forecast(one.outcome, one.prediction_covariance, one.groups) for one in state.by_predictor())
        follow_up = state.follow_up
        baseline = None if follow_up is None else (follow_up.covariance, follow_up.cross_covariance)
        return cls(state, state.terms, forecasts, state.effective_parameters, baseline)

    @property
    def outcome(self) -> Outcome:
        """The first predictor's."""
        return self.forecasts[0].outcome

    @property
    def law(self) -> ProportionalHazards:
        """For a time to an event."""
        return ProportionalHazards(self.outcome.parameters)

    def critical_value(self, level: float) -> float:
        return critical_value(replace(self.state, effective_parameters=self.effective_parameters), level)

    @cached_property
    def weights(self) -> Floats:
        """On the columns, (columns, P)."""
        return self.terms.on_columns(np.column_stack([own.outcome.coefficients for own in self.forecasts]))

    @cached_property
    def covariances(self) -> list[Floats]:
        """Of each predictor's `weights`."""
        return [self.terms.on_columns(self.terms.on_columns(own.covariance).T) for own in self.forecasts]

    def subjects(self, scores: Scores) -> SubjectColumns:
        return SubjectColumns(self.state.predictors, self.terms, scores)

    def values(self, subjects: SubjectColumns) -> Floats:
        """The predictors at the conditional scores, (P, n)."""
        values = self.weights.T @ subjects.columns.T
        if self.outcome.typical_signal is not None:  # only then is any signal restrained
            signal = self._signal(subjects, 0)
            values += signal * (self.outcome.restraint(signal, subjects.scores.outlier_weights) - 1)
        return values

    def hidden(self, subjects: SubjectColumns) -> Floats:
        """Their variances from the unseen part of the curves, (P, n)."""
        pairs = zip(self.forecasts, subjects.hidden_variances(self.weights).T, strict=True)
        return np.array([own.outcome.hidden(variances) for own, variances in pairs])

    def errors(self, subjects: SubjectColumns, far: Distances | None = None) -> Floats:
        """Their variances from the coefficients, (P, n). `far` is by default that of the subjects' own scores."""
        far = far or Distances.of(self.state.predictors.curves, subjects.scores)
        return np.array([self._error(subjects, far, k) for k in range(len(self.forecasts))])

    def _error(self, subjects: SubjectColumns, far: Distances, k: int) -> Floats:
        """Of a curve that is unlike the others the whole signal is in doubt, so its interval reaches back to none.

        Beyond the usual range the residual may grow with the curve, as it does if it comes from the curve.
        """
        model, outcome, signal = self.state.predictors, self.forecasts[k].outcome, self._signal(subjects, k)
        if outcome.typical_signal is not None:
            columns = subjects.columns.copy()
            columns[:, model.fixed :] *= outcome.restraint(signal, subjects.scores.outlier_weights)[:, None]
            return quadratic_forms(columns, self.covariances[k])
        error = quadratic_forms(subjects.columns, self.covariances[k])
        error += ((1 - 1 / np.maximum(far.outside, 1)) * signal / 2) ** 2
        return error + (outcome.noise_variance + outcome.typical_hidden) * np.maximum(far.relative_size - 1, 0)

    def _signal(self, subjects: SubjectColumns, k: int) -> Floats:
        """What each subject's points add to the predictor that its covariates would give it."""
        model, weights = self.state.predictors, self.weights[:, k]
        on_scores = subjects.on_scores(weights)[model.fixed :]
        through_curves = np.concatenate([curve.effects[:, 1:] for curve in model.curves]).T @ on_scores
        whole = subjects.columns[:, model.fixed :] @ weights[model.fixed :]
        return np.asarray(whole - subjects.scores.known[:, 1:] @ through_curves)
