"""Which slopes are due for another turn of averaging over their priors, and how far to damp it."""

from collections.abc import Callable

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._outcome.averaging import Averaging, sweep
from sofreg._outcome.moments import Moments
from sofreg._outcome.solver import Point

_LEAST_SHARE = 1 / 8  # with less, the turns would stop following the fit


class Turns:
    """A slope's mixture comes from the likelihood as it was at the slope's last turn, and lags when the fit moves on.

    Arrays have a row for each predictor and a column for each slope.
    """

    def __init__(self, averagings: list[Averaging]) -> None:
        self._averagings = averagings
        self._lags = np.full((len(averagings), len(averagings[0].terms)), np.inf)
        self._informations = np.ones(self._lags.shape)  # at the last turn
        self._seen: list[Moments] = []
        self._share, self._taken = 1.0, False

    def take(self, moments_of: Callable[[int], Moments], informations: Floats, tolerance: float) -> list[Moments]:
        """Give a turn to each slope that lags by more than `tolerance`. Returns the predictors' moments, if any did."""
        due = np.flatnonzero(np.sqrt(np.mean(self._lags**2, axis=0)) >= tolerance)
        self._taken = bool(len(due))
        if not self._taken:
            return []
        moments = in_parallel(moments_of, range(len(self._averagings)))
        fresh = [own.profiled() for own in moments]
        self._seen = [old.toward(new, self._share) for old, new in zip(self._seen or fresh, fresh, strict=True)]
        sweep(self._averagings, self._seen, due.tolist())
        self._informations[:, due] = informations[:, None]
        return moments

    def measure(self, point: Point, informations: Floats, followed: bool) -> float:
        """The root mean square lag: of a mixture from the `point` in standard errors, or of its information in logs.

        If the solver has not `followed` the last turns all the way, every slope is due again. If the lag has not
        fallen, the next turns take in a smaller share of the new likelihood.
        """
        before = self._lag
        mode, variances = point.coordinates + point.step, np.diag(point.inverse_curvature)
        pairs = zip(self._averagings, point.prior.positions, strict=True)
        lags = np.array([averaging.lags(mode[own], variances[own]) for averaging, own in pairs])
        drifts = np.abs(np.log(informations[:, None] / self._informations))
        self._lags = np.maximum(lags, drifts if followed else np.inf)
        if self._taken:
            self._share = min(1.25 * self._share, 1) if self._lag < before else max(self._share / 2, _LEAST_SHARE)
        return self._lag

    @property
    def _lag(self) -> float:
        return float(np.sqrt(np.mean(self._lags**2)))
