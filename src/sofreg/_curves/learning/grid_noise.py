"""Reread a shared grid's measurement noise as part of the curve.

On a grid, noise and real variation from one point to the next have the same law, so the curves alone
cannot tell them apart. The outcome can: if it depends on that variation, it is real.
"""

from dataclasses import replace

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.learning.preparation import Prepared

_SHARE = 0.95  # of the noise variance; the rest keeps the measurements' covariance invertible


def noise_as_signal(prepared: Prepared) -> Prepared | None:
    """None if no curve is on a grid coarse enough for the doubt to arise."""
    before = prepared.model
    if not any(map(_in_doubt, before.curves)):
        return None
    model = replace(before, curves=tuple(_reread(curve) if _in_doubt(curve) else curve for curve in before.curves))
    return replace(prepared, model=model, scores=model.score(prepared.sample.predictors))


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
    moved_variance = _SHARE * curve.noise_variance
    return replace(
        curve,
        residual_covariance=curve.residual_covariance + moved_variance * interpolation @ interpolation.T,
        noise_variance=curve.noise_variance - moved_variance,
    )
