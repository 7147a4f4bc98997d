"""Prediction from the few points of a new curve.

The paper stops at the slope. Here a curve's Fourier scores are replaced by their best linear
predictors under the fitted eigenvalues, with everything above the slope's band taken as white noise.
"""

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, owners, shared_times
from sofreg._data.errors import InputError, some, warn
from sofreg._minimax.layout import refuse_censored
from sofreg._minimax.state import FourierFit
from sofreg._numerics import fourier

MARGIN = 0.1  # times up to this share of the domain beyond an end are read as that end
_CHUNK = 1 << 18  # basis values held at once


def to_unit(fit: FourierFit, times: Floats) -> Floats:
    """Rescale times to [0, 1]; those beyond the margin become NaN."""
    u = (times - fit.domain[0]) / (fit.domain[1] - fit.domain[0])
    return np.where(np.abs(u - 0.5) <= 0.5 + MARGIN, np.clip(u, 0, 1), np.nan)


def within_reach(fit: FourierFit, curves: Curves) -> Curves:
    """Leave out, with a warning, the points far outside the domain; refuse when they are most of the points."""
    refuse_censored(curves)
    far = np.flatnonzero(np.isnan(to_unit(fit, curves.times)))
    if not len(far):
        return curves
    who = curves.ids[np.unique(owners(curves, far))]
    cause = (
        f"Subjects {some(who)} have {len(far)} points far outside the fitted domain "
        f"({fit.domain[0]:g}, {fit.domain[1]:g}), such as at time {curves.times[far[0]]:g}"
    )
    if 2 * len(far) > len(curves.times):
        raise InputError(f"{cause}. Give the times in the units of the fit, or fit with a wider domain.")
    warn(f"{cause}. They were left out; fit with a wider domain to use them.")
    return curves._without(far)


def active_band(coefficients: Floats) -> int:
    """The highest frequency with a coefficient."""
    return (int(np.flatnonzero(coefficients).max(initial=0)) + 1) // 2


def noise_variance(fit: FourierFit, band: int) -> float:
    """The variance of a point that the band leaves unexplained, kept above its own sampling error."""
    left = fit.curve_variance - np.maximum(fit.eigenvalues[: 2 * band + 1], 0).sum()
    error = np.sqrt((2 * band + 1) / fit.n_subjects) / fit.points_per_subject if fit.design == "independent" else 0
    return float(max(left, fit.curve_variance * max(error, 1e-8)))


def predicted_integrals(fit: FourierFit, curves: Curves, slopes: Floats) -> Floats:
    """Predict the integral of each centred curve against each column of Fourier coefficients in `slopes`."""
    out, band = np.zeros((len(curves), slopes.shape[1])), len(slopes) // 2
    if not fit.curve_variance:
        return out
    noise = np.sqrt(noise_variance(fit, band))
    spread = np.sqrt(np.maximum(fit.eigenvalues[: len(slopes)], 0)) / noise
    targets, shared, counts = spread[:, None] * slopes, shared_times(curves), curves.counts
    if shared is not None:
        weights = _weights(fourier.basis(to_unit(fit, shared), band) * spread, targets)
        return (curves.values.reshape(len(curves), -1) - np.interp(shared, fit.mean_times, fit.mean_values)) @ weights
    for count in np.unique(counts[counts > 0]):
        group = np.flatnonzero(counts == count)
        size = max(1, _CHUNK // (count * max(slopes.shape)))
        for rows in np.split(group, range(size, len(group), size)):
            points = curves.offsets[rows, None] + np.arange(count)
            times = curves.times[points]
            centred = curves.values[points] - np.interp(times, fit.mean_times, fit.mean_values)
            weights = _weights(fourier.basis(to_unit(fit, times), band) * spread, targets)
            out[rows] = np.einsum("ij,ijk->ik", centred, weights)
    return out


def fitted_values(fit: FourierFit, curves: Curves, slopes: Floats) -> Floats:
    """A column of centred predictions for each row of `slopes`, each under the curve model of its own band."""
    bands, out = np.array([active_band(slope) for slope in slopes]), np.empty((len(curves), len(slopes)))
    for band in np.unique(bands):
        out[:, bands == band] = predicted_integrals(fit, curves, slopes[bands == band, : 2 * band + 1].T)
    return out


def _weights(loadings: Floats, targets: Floats) -> Floats:
    """(LL' + I)^-1 L targets, solved in the smaller of the two dimensions."""
    points, scores = loadings.shape[-2:]
    if points <= scores:
        return np.asarray(np.linalg.solve(loadings @ loadings.mT + np.eye(points), loadings @ targets))
    return loadings @ np.linalg.solve(loadings.mT @ loadings + np.eye(scores), targets)


def predict(fit: FourierFit, curves: Curves) -> Floats:
    slope = fit.coefficients[: 2 * active_band(fit.coefficients) + 1, None]
    return fit.response_mean + predicted_integrals(fit, within_reach(fit, curves), slope)[:, 0]
