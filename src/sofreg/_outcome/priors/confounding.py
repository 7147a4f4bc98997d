"""Slopes that must not be shrunk, because a covariate would take over their effect."""

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._data.arrays import Floats
from sofreg._outcome.priors.kernels import power_law

_CHANCE = 25  # subjects times a squared correlation: five standard errors, since the curve has many directions


def confounded_slopes(curve: CurveModel, n: float) -> Floats:
    """As columns, the slopes whose integrals would mimic the covariates, each as large as that mimicry is good.

    Each gets a standard normal coefficient, beside whatever prior the rest of the slope has. The curve
    model was learned from `n` independent subjects.
    """
    if curve.effects.shape[1] == 1:
        return np.empty((curve.basis.size + curve.basis.end_effects, 0))
    smooth = power_law(curve.basis, 1)
    integrals = curve.basis.gram @ smooth
    variances, directions = np.linalg.eigh(integrals.T @ curve.covariance @ integrals)
    variances = variances.clip(0) + max(variances[-1], 1e-12) / n
    covariances = directions.T @ integrals.T @ curve.effects[:, 1:]  # of each direction with each covariate
    _, correlations, mimicked = np.linalg.svd(covariances / np.sqrt(variances)[:, None], full_matrices=False)
    # A likeness that chance could give biases nothing, and freeing its slope would only cost precision.
    chance = _CHANCE / n
    sizes = 1 - (chance / np.maximum(correlations**2, chance)) ** 2  # in standard deviations of the response
    # A singular vector's sign is arbitrary, so fix it to keep the draws reproducible.
    mimicked *= np.sign(mimicked[range(len(mimicked)), np.abs(mimicked).argmax(axis=1)])[:, None]
    best = (mimicked.T * sizes)[:, : np.count_nonzero(sizes)]
    slopes = smooth @ directions @ (covariances @ best / variances[:, None])
    return np.pad(slopes, ((0, curve.basis.end_effects), (0, 0)))
