"""New subjects' hazards, from which survival and incidence follow."""

from dataclasses import replace
from typing import Any

import numpy as np

from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.predictors import Predictors
from sofreg._estimators.inputs import group_intercepts
from sofreg._outcome.forecast import Forecaster
from sofreg._outcome.survival.incidence import Hazard


def group_effects(forecaster: Forecaster, groups: Any, predictors: Predictors) -> tuple[Floats, Floats]:
    """Each subject's frailty as far as it is known, and its remaining variance."""
    fitted = forecaster.forecasts[0].groups
    intercepts, explained = group_intercepts(fitted, groups, predictors)
    return intercepts, (fitted.frailty or 0 if fitted else 0) * (1 - explained)


def log_hazards(forecaster: Forecaster, shares: Floats, scores: Scores) -> Floats:
    """The predictor, its hidden variance, and each time's standard error of the log cumulative hazard."""
    assert forecaster.baseline_covariances is not None
    subjects, (baseline, cross) = forecaster.subjects(scores), forecaster.baseline_covariances
    errors = forecaster.errors(subjects).T + np.vecdot(shares @ baseline, shares)
    errors += 2 * subjects.columns @ (cross @ shares.T)
    return np.hstack([forecaster.values(subjects).T, forecaster.hidden(subjects).T, np.sqrt(errors.clip(0))])


def hazard_rows(forecasters: list[Forecaster], scores: Scores) -> Floats:
    """Each cause's `Hazard.rows`, side by side."""
    each = ((own, own.subjects(scores)) for own in forecasters)
    return np.hstack([Hazard.of(own, subjects, own.errors(subjects)[0]).rows for own, subjects in each])


def hazards_of(
    forecasters: list[Forecaster], rows: Floats, predictors: Predictors, groups: Any, offsets: Floats
) -> list[Hazard]:
    """From the `hazard_rows`, with each cause's frailties. The `offsets` belong to the first cause."""
    hazards = []
    for k, hazard in enumerate(Hazard.from_rows(forecasters, rows)):
        shifts, frailty = group_effects(forecasters[k], groups, predictors)
        hazards.append(replace(hazard, eta=hazard.eta + shifts + offsets * (k == 0), hidden=hazard.hidden + frailty))
    return hazards
