"""Decide whether a shared grid's point-to-point variation is measurement noise or part of the curve.

On a grid the two have the same law, so the curves alone cannot tell them apart. The outcome can: if the variation is
real and the fit calls it noise, the slope must be large and jagged to reach it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.learning.preparation import Prepared
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.regression import Regression, Study

_DOUBT = 0.05  # the prior odds that the variation is real, and the share of it that is noise even then


def regress_on_sample(
    prepared: Prepared, study: Study, interactions: Sequence[Interaction]
) -> tuple[Prepared, Regression]:
    """Under the likelier reading. Classes and events keep the first: their slopes pay for the signal that they hide."""
    as_noise, before = Regression.linear(prepared, study, interactions), prepared.model
    if not (as_noise.family.has_noise and any(map(_in_doubt, before.curves))):
        return prepared, as_noise
    model = replace(before, curves=tuple(_reread(curve) if _in_doubt(curve) else curve for curve in before.curves))
    reread = replace(prepared, model=model, scores=model.score(prepared.sample.predictors))
    as_signal = Regression.linear(reread, study, interactions)
    if _log_evidence(as_signal, as_noise) + np.log(_DOUBT) > _log_evidence(as_noise, as_noise):
        return reread, as_signal
    return prepared, as_noise


def _log_evidence(regression: Regression, reference: Regression) -> float:
    """Roughly, with the `reference`'s variances: each effective parameter costs the log of its size over its error."""
    model, fitted = regression.model, reference.fitted
    noise, share = fitted.estimate.outcome.noise_variance, fitted.estimate.efficiency
    each = fitted.family.expand(fitted.design.outcomes, regression.fitted.eta, fitted.hidden, noise).log_likelihood
    squared_size = 0.0
    for term, own in zip(regression.averagings[0].terms, regression.coding.terms.coefficient_slices[1:], strict=True):
        size = len(term.functionals)  # the first functionals are the basis's inner products
        slope = regression.point.estimate.coefficients[0, own][:size]
        squared_size += term.curve_size * float(slope @ term.functionals[:, :size] @ slope)
    cost = np.log1p(squared_size * share * fitted.information.sum()) / 2
    return float(share * fitted.design.shares @ each - (regression.freedom - model.fixed) * cost)


def _in_doubt(curve: CurveModel) -> bool:
    """Repeated times measure the noise directly, and a grid finer than the basis has no room for it."""
    return curve.grid is not None and curve.mean_points <= len(curve.grid) < curve.basis.waves.size / 1.25


def _reread(curve: CurveModel) -> CurveModel:
    """Add the smooth interpolant of the noise to the curve, which leaves the law on the grid as it was."""
    assert curve.grid is not None
    basis, axis = curve.basis, curve.axis
    prior_deviations = 1 / (1 + basis.frequencies)
    design = basis((curve.grid - axis.start) / axis.length) * prior_deviations
    interpolation = prior_deviations[:, None] * np.linalg.pinv(design, rcond=1e-3)  # (K, grid points)
    moved_variance = (1 - _DOUBT) * curve.noise_variance
    return replace(
        curve,
        residual_covariance=curve.residual_covariance + moved_variance * interpolation @ interpolation.T,
        noise_variance=curve.noise_variance - moved_variance,
    )
