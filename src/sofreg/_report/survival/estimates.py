"""The classical estimates that a survival model is judged by: Kaplan-Meier, Cox on covariates, the Brier score."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from sofreg._data.arrays import Bools, Floats, Ints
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


def entry_times(y: NDArray[Any]) -> Floats:
    """Here `y` has the fields event and time, and with delayed entry also entry. Zero is before every event."""
    entry = y["entry"] if "entry" in (y.dtype.names or ()) else np.zeros(len(y))
    return np.where(entry > 0, entry, -np.inf)


class _RiskSets:
    """The distinct times, and who is at risk at each: those who entered before it and have not yet left."""

    def __init__(self, y: NDArray[Any]) -> None:
        self.times, self.steps = np.unique(y["time"], return_inverse=True)
        self._first_steps = np.searchsorted(self.times, entry_times(y), side="right")

    def totals(self, weights: Floats) -> Floats:
        """Of those at risk at each time, and never under that of those who leave then."""
        leaving = np.bincount(self.steps, weights)
        entering = np.bincount(self._first_steps, weights, len(self.times))
        return np.asarray(np.maximum((leaving - np.append(entering[1:], 0))[::-1].cumsum()[::-1], leaving))

    def while_at_risk(self, hazards: Floats) -> Floats:
        """Each subject's sum of the `hazards` of the times at which it was at risk."""
        cumulative = np.append(0, np.cumsum(hazards))
        return cumulative[self.steps + 1] - cumulative[self._first_steps]


def kaplan_meier(y: NDArray[Any], weights: Floats) -> KaplanMeier:
    """At one time, events come before censoring."""
    weights = weights * weights.sum() / (weights @ weights)  # they add up to Kish's effective number
    sets = _RiskSets(y)
    at_risk, leaving = sets.totals(weights), np.bincount(sets.steps, weights * y["event"])
    hazards = np.clip(leaving / np.maximum(at_risk, 1e-12), 0, 1)
    variance = np.cumsum(hazards / np.maximum(at_risk - leaving, 1e-12))
    return KaplanMeier(sets.times, np.append(1, np.cumprod(1 - hazards)), np.append(0, variance))


def aalen_johansen(y: NDArray[Any], ended: Bools, weights: Floats, times: Floats) -> Floats:
    """The event's cumulative incidence at `times`. `ended` marks those who had it or any event that competes."""
    anything = y.copy()
    anything["event"] = ended
    sets, free = _RiskSets(y), kaplan_meier(anything, weights).survival[:-1]
    steps = free * np.bincount(sets.steps, weights * y["event"]) / np.maximum(sets.totals(weights), 1e-300)
    return np.append(0, np.cumsum(steps))[np.searchsorted(sets.times, times, "right")]


def brier_scores(y: NDArray[Any], weights: Floats, survival: Floats, times: Floats) -> Floats:
    """Graf's score at each of `times` for `survival`, (n, times), weighted by the inverse chance of being followed.

    So an event weighs as its step in Kaplan and Meier's curve, and those still at risk share what is left of that.
    """
    curve, sets = kaplan_meier(y, weights), _RiskSets(y)
    at_risk = np.maximum(sets.totals(weights)[sets.steps], 1e-300)
    steps = weights * y["event"] * curve.at(y["time"], just_before=True) / at_risk
    ended = y["time"][:, None] <= times
    followed = weights[:, None] * (~ended & (entry_times(y)[:, None] <= times))
    of_survivors = (followed * (1 - survival) ** 2).sum(axis=0) / np.maximum(followed.sum(axis=0), 1e-300)
    return np.asarray(steps @ (ended * survival**2) + curve.at(times) * of_survivors)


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
    sets, observed = _RiskSets(y), weights * y["event"]
    counts = np.bincount(sets.steps, observed)

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        eta = X @ coefficients + offsets
        eta = np.maximum(eta - eta.max(), -300)
        at_risk = sets.totals(weights * np.exp(eta))
        expected = weights * np.exp(eta) * sets.while_at_risk(counts / at_risk)
        value = counts @ np.log(at_risk) - observed @ eta + _RIDGE / 2 * coefficients @ coefficients
        return float(value), (expected - observed) @ X + _RIDGE * coefficients

    best = minimize(loss, np.zeros(X.shape[1]), jac=True, method="L-BFGS-B").x
    hazard = np.append(0, np.cumsum(counts / sets.totals(weights * relative_risks(X @ best + offsets))))
    return best, hazard[np.searchsorted(sets.times, times, "right")]


def relative_risks(eta: Floats) -> Floats:
    return np.asarray(np.exp(np.clip(eta, -300, 300)))
