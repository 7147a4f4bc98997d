"""The posterior in the user's units: the intercept and the covariates' effects."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtr, stdtrit

from sofreg._data.errors import InputError
from sofreg._numerics.linalg import quadratic_forms
from sofreg._outcome.state import LatentState

_NORMAL = 1e9  # degrees of freedom at which Student's law is the normal one


class Effect(NamedTuple):
    """One coefficient, with its interval and the two-sided p-value for zero."""

    estimate: float
    standard_error: float
    lower: float
    upper: float
    pvalue: float


def check_level(level: Any) -> float:
    if not (isinstance(level, float | np.floating) and 0 < level < 1):
        raise InputError(f"level must lie strictly between 0 and 1, such as 0.95; got {level!r}.")
    return float(level)


def student_freedom(state: LatentState) -> float:
    return _NORMAL if state.outcome.law.unit_scale else state.residual_freedom


def critical_value(state: LatentState, level: float) -> float:
    """Standard errors on either side of a two-sided interval."""
    return float(stdtrit(student_freedom(state), (1 + check_level(level)) / 2))


def effects(state: LatentState, level: float) -> list[Effect]:
    """The intercept, then each covariate column."""
    model, outcome = state.predictors, state.outcome
    contrasts = np.zeros((model.fixed, len(outcome.coefficients)))
    contrasts[:, : model.fixed] = model.whitening
    contrasts[1:] /= np.concatenate([[], *(covariate.scales for covariate in model.covariates)])[:, None]
    contrasts[0] -= np.concatenate([[], *(covariate.centers for covariate in model.covariates)]) @ contrasts[1:]
    for i, curve in enumerate(model.curves):
        mean = curve.effects[:, 0] + np.eye(curve.basis.size)[0] * curve.axis.center / curve.axis.scale
        contrasts[0, state.coefficients(i)] = -mean @ curve.basis.functionals
    estimates = outcome.scale * contrasts @ outcome.coefficients
    estimates[0] += outcome.center
    errors = outcome.scale * np.sqrt(quadratic_forms(contrasts, state.covariance))
    pvalues = 2 * stdtr(student_freedom(state), -np.abs(estimates) / np.maximum(errors, 1e-150))
    reach = critical_value(state, level) * errors
    table = np.column_stack([estimates, errors, estimates - reach, estimates + reach, pvalues])
    return [Effect(*row) for row in table.tolist()]
