"""What half of a curve's points are worth in the user's own data."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from scipy.special import xlogy

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, distinct_times
from sofreg._data.errors import InputError
from sofreg._data.predictors import Predictors
from sofreg._report.held_out import HeldOut, hold_out


class Thinning(NamedTuple):
    """The share of the root mean squared error that going from half of the points to all of them removes."""

    gain: float
    standard_error: float


def thin_out(
    model: Any, X: Predictors, y: Any, weights: Any, held: HeldOut, name: str, offset: Any = None
) -> Thinning | None:
    """Cross-validate again in the folds of `held`, with half the points of one curve; None if they are too few."""
    thinned = copy(X)
    try:
        thinned.curves = X.curves | {name: _halve(X.curves[name])}
        half = hold_out(model, thinned, y, weights, offset=offset)
    except InputError:
        return None
    shares, (before, after) = held.weights / held.weights.sum(), map(_deviances, (half, held))
    if not (level := float(shares @ before)) > 0:
        return None
    fall = float(shares @ (before - after))
    spread = float(np.linalg.norm(shares * (before - after - fall)))
    return Thinning(1 - np.sqrt(max(1 - fall / level, 0)), spread / (2 * level))


def _halve(curves: Curves) -> Curves:
    """Drop every second of the pooled times, which thins a grid evenly and irregular visits as if at random."""
    return curves._without(np.flatnonzero(~np.isin(curves.times, distinct_times(curves)[::2])))


def _deviances(held: HeldOut) -> Floats:
    """Up to a factor, (n,). Their mean moves roughly as the squared error of the linear predictor does."""
    y, mean = held.observed, np.maximum(held.predicted, 1e-12)
    if held.of_classes:
        return np.asarray(-np.log(np.where(y > 0, mean, np.maximum(1 - mean, 1e-12))))
    if held.family == "poisson":
        return np.asarray(xlogy(y, y / mean) - y + mean)
    return (y - held.predicted) ** 2
