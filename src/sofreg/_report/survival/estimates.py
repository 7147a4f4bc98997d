"""The classical estimates that a survival model is judged by: Kaplan-Meier, Cox on covariates, the Brier score."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from sofreg._data.arrays import Floats, Ints
from sofreg._display.drawing import Z_95

_RIDGE = 0.01  # keeps the coefficient of a category without events finite


class KaplanMeier(NamedTuple):
    """A step function. Entry 0 of `survival` and `variance` holds before the first of `times`."""

    times: Floats
    survival: Floats
    variance: Floats  # Greenwood's, of the log of survival

    def at(self, times: Floats, just_before: bool = False) -> Floats:
        return self.survival[np.searchsorted(self.times, times, "left" if just_before else "right")]

    def interval(self, time: float) -> tuple[float, float]:
        """95%, on the log-log scale."""
        step = np.searchsorted(self.times, time, "right")
        share = float(self.survival[step])
        if not 0 < share < 1:
            return share, share
        stretch = np.exp(Z_95 * np.sqrt(self.variance[step]) / -np.log(share))
        return share**stretch, share ** (1 / stretch)


def _from_here_on(steps: Ints, weights: Floats) -> Floats:
    return np.asarray(np.bincount(steps, weights)[::-1].cumsum()[::-1], dtype=float)


def kaplan_meier(y: NDArray[Any], weights: Floats, of_censoring: bool = False) -> KaplanMeier:
    """At one time, events come before censoring."""
    weights = weights * weights.sum() / (weights @ weights)  # they add up to Kish's effective number
    times, steps = np.unique(y["time"], return_inverse=True)
    at_risk, leaving = _from_here_on(steps, weights), np.bincount(steps, weights * y["event"])
    if of_censoring:
        at_risk, leaving = at_risk - leaving, np.bincount(steps, weights * ~y["event"])
    hazards = np.clip(leaving / np.maximum(at_risk, 1e-12), 0, 1)
    variance = np.cumsum(hazards / np.maximum(at_risk - leaving, 1e-12))
    return KaplanMeier(times, np.append(1, np.cumprod(1 - hazards)), np.append(0, variance))


def brier_scores(y: NDArray[Any], weights: Floats, survival: Floats, times: Floats) -> Floats:
    """Graf's score at each of `times` for `survival`, (n, times), weighted by the inverse chance of being followed."""
    followed = kaplan_meier(y, weights, of_censoring=True)
    later = y["time"][:, None] > times
    chances = np.where(later, followed.at(times), followed.at(y["time"], just_before=True)[:, None])
    known = later | y["event"][:, None]
    return np.asarray(np.average(known * (later - survival) ** 2 / np.maximum(chances, 1e-12), axis=0, weights=weights))


def design(covariates: dict[str, NDArray[Any]], train: Ints) -> Floats:
    """Everyone's columns, centred on the training subjects; a missing number becomes their mean."""
    columns = []
    for values in covariates.values():
        if values.dtype.kind != "f":
            columns += [(values == level) - np.mean(values[train] == level) for level in np.unique(values[train])]
        elif len(known := values[train][~np.isnan(values[train])]) and np.ptp(known):
            columns.append(np.nan_to_num((values - known.mean()) / known.std()))
    return np.column_stack(columns) if columns else np.zeros((len(next(iter(covariates.values()))), 1))


def cox(
    X: Floats, y: NDArray[Any], weights: Floats, times: Floats, offsets: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The coefficients, and the baseline's cumulative hazard at `times`; Breslow's rule for both."""
    weights = weights / weights.mean()
    distinct, steps = np.unique(y["time"], return_inverse=True)
    observed = weights * y["event"]
    counts = np.bincount(steps, observed)

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        eta = X @ coefficients + offsets
        eta = np.maximum(eta - eta.max(), -300)
        at_risk = _from_here_on(steps, weights * np.exp(eta))
        expected = weights * np.exp(eta) * np.cumsum(counts / at_risk)[steps]
        value = counts @ np.log(at_risk) - observed @ eta + _RIDGE / 2 * coefficients @ coefficients
        return float(value), (expected - observed) @ X + _RIDGE * coefficients

    best = minimize(loss, np.zeros(X.shape[1]), jac=True, method="L-BFGS-B").x
    hazard = np.append(0, np.cumsum(counts / _from_here_on(steps, weights * relative_risks(X @ best + offsets))))
    return best, hazard[np.searchsorted(distinct, times, "right")]


def relative_risks(eta: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(eta, -300, 300)))
