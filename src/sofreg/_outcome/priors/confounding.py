"""Slopes that must not be shrunk, because a covariate would take over their effect."""

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._data.arrays import Floats
from sofreg._outcome.priors.catalogue import power_law

_MIMIC_SIZE = 1.0  # in standard deviations of the response
_MOST_CONFOUNDED = 3


def confounded_slopes(curve: CurveModel, n: int) -> Floats:
    """As columns, the slopes whose integrals would mimic the covariates, each as large as that mimicry is good.

    Each gets a standard normal coefficient, beside whatever prior the rest of the slope has.
    """
    if curve.effects.shape[1] == 1:
        return np.empty((curve.basis.size + curve.basis.end_effects, 0))
    smooth = power_law(curve.basis, 1)
    integrals = curve.basis.gram @ smooth
    variances, directions = np.linalg.eigh(integrals.T @ curve.covariance @ integrals)
    variances = variances.clip(0) + max(variances[-1], 1e-12) / n
    covariances = directions.T @ integrals.T @ curve.effects[:, 1:]  # of each direction with each covariate
    best_mimicked = np.linalg.svd(covariances / np.sqrt(variances)[:, None], full_matrices=False)[2][:_MOST_CONFOUNDED]
    slopes = _MIMIC_SIZE * smooth @ directions @ (covariances @ best_mimicked.T / variances[:, None])
    return np.pad(slopes, ((0, curve.basis.end_effects), (0, 0)))
