"""The predictions that ignore the curves and covariates, for a model to be compared with."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from sofreg._data.arrays import Floats
from sofreg._report.folds import Fold

_CERTAIN = 40.0  # log odds at which a probability rounds to one


def baseline(family: str, observed: Floats, weights: Floats, offsets: Floats | None, fold: Fold) -> Floats:
    """For the fold's test subjects, from an intercept that is fitted to its training subjects, and any offset."""
    y, weights = observed[fold.train], weights[fold.train]
    mean = np.average(y, axis=0, weights=weights)
    if offsets is None:
        return np.broadcast_to(mean, observed[fold.test].shape)
    known, new = offsets[fold.train], offsets[fold.test]
    if family == "poisson":
        return np.asarray(mean * np.exp(np.minimum(new - logsumexp(known, b=weights / weights.sum()), 50)))
    if family == "binomial":
        return np.asarray(expit(new + _logistic_intercept(float(mean), known, weights)))
    return np.asarray(new + mean - np.average(known, weights=weights))


def _logistic_intercept(share: float, offsets: Floats, weights: Floats) -> float:
    def excess(intercept: float) -> float:
        return float(np.average(expit(offsets + intercept), weights=weights) - np.clip(share, 1e-12, 1 - 1e-12))

    return float(brentq(excess, -offsets.max() - _CERTAIN, -offsets.min() + _CERTAIN))
