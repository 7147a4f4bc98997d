"""The default estimator's fit: learn the predictors on a sample, then regress in passes over everyone."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, Self

import numpy as np

from sofreg._data.errors import InputError, warn
from sofreg._data.subjects import Batch, Subjects, batch_slices, serial_blas
from sofreg._latent.census import Census
from sofreg._latent.features import PredictorModel
from sofreg._latent.notices import Notices
from sofreg._latent.nugget import noise_as_signal
from sofreg._latent.posterior import Moments
from sofreg._latent.preparation import prepare
from sofreg._latent.propagation import curve_model_error
from sofreg._latent.regression import Fitted, Regression
from sofreg._latent.scores import SUBJECTS_AT_ONCE
from sofreg._latent.state import LatentState, Outcome

_CONTRADICTED = 0.6  # well below one, which a response with no noise of its own would reach by chance


def fit_latent(subjects: Subjects, family: str, domain: Any, periodic: Any) -> LatentState:
    with serial_blas():
        census = subjects.map_reduce(Census.of)
        outcome = _check_outcome(census, family)
        prepared = prepare(subjects, census, domain, periodic)
        regression = Regression(prepared, outcome, census)
        # A slope that must hide more variance than the outcome has left may be reading the "noise".
        if regression.outcome.hidden_share < _CONTRADICTED and (reread := noise_as_signal(prepared)):
            other = Regression(reread, outcome, census)
            if other.outcome.typical_hidden < _CONTRADICTED * regression.outcome.typical_hidden:
                prepared, regression = reread, other
        model, n = prepared.model, census.y.count
        notices = Notices.of(model, prepared.sample.predictors, prepared.scores)
        for _ in range(regression.family.full_passes if len(prepared.sample) < n else 0):
            total = subjects.map_reduce(partial(_summarise, model, regression.outcome, census.weights.mean))
            regression.step(total.moments)
            notices = total.notices
        notices.issue(model, "The fit gave them less weight")
        outcome, posterior = regression.outcome, regression.posterior
        evidence = regression.evidence()
        weights = regression.fitted.working(outcome)[1] * n / len(prepared.sample)
        covariance = posterior.band_covariance + curve_model_error(prepared, posterior, weights)
    columns = model.curves[0].grid if len(model.curves) == 1 else None
    variance = float(n / weights.sum())
    return LatentState(
        model, outcome, covariance, posterior.covariance, evidence, n, posterior.freedom, variance, columns
    )


def _check_outcome(census: Census, family: str) -> Outcome:
    """The outcome's units, with no coefficients yet."""
    y = census.y
    if y.count < 3:
        raise InputError(f"A fit needs at least 3 subjects, got {y.count} sample(s). Add subjects.")
    if family == "poisson" and (y.low < 0 or y.high == 0):
        raise InputError(f"Counts must be zero or more, and not all zero; y runs from {y.low:g} to {y.high:g}.")
    if y.constant:
        warn(f"y is {y.low:g} for every subject, so there is nothing to explain and the slope is zero.")
    center, scale = (y.low if y.constant else y.mean, y.scale) if family == "gaussian" else (0.0, 1.0)
    return Outcome(family, center, scale, np.empty(0), 1.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True)
class _Summary:
    moments: Moments
    notices: Notices

    def __add__(self, other: Self) -> Self:
        return type(self)(self.moments + other.moments, self.notices + other.notices)


def _summarise(model: PredictorModel, outcome: Outcome, mean_weight: float, batch: Batch) -> _Summary:
    def summary(part: Batch) -> _Summary:
        scores = model.score(part.predictors)
        moments = Fitted(model, outcome, mean_weight, part, scores).moments(outcome)
        return _Summary(moments, Notices.of(model, part.predictors, scores))

    return reduce(add, (summary(batch[rows]) for rows in batch_slices(batch.predictors, SUBJECTS_AT_ONCE)))
