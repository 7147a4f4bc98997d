"""How far a pilot's forecast may be off, through its slope and through its curve model."""

from dataclasses import replace

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root
from sofreg._outcome.state import LatentState
from sofreg._planning.forecast import Forecaster
from sofreg._planning.pilot import RANGE
from sofreg._planning.scenario import Scenario, pilot_draws, pilot_times, without_missed_signal

_CURVE_MODELS = 8
_SLOPES = 10  # for each curve model
_STUDIES = 50  # for each slope
_PRIOR_SUBJECTS = 8  # smoothness holds a variance that no subject shows to about a factor exp(1/2)


def forecast_ranges(state: LatentState, index: int, n: int, times: Floats) -> list[tuple[float, float]]:
    """The 80% ranges of the risk and of the error, for n subjects who are seen at `times`, (rows, m)."""
    forecasts = [Forecaster(own, times, _SLOPES * _STUDIES)(n) for own in plausible_scenarios(state, index)]
    ends = np.quantile([[own.risk for own in forecasts], [own.error for own in forecasts]], RANGE, axis=(1, 2))
    return [(low, high) for low, high in ends.T.tolist()]


def plausible_scenarios(state: LatentState, index: int) -> list[Scenario]:
    """Curve models that the pilot cannot tell from its own, each with some of its slopes.

    If the pilot's points explain a share s of a component's variance, n subjects give the logarithm of that
    variance a Fisher information of ``n s**2 / 2``. The noise's share is what the components leave of the points.
    """
    fitted = pilot_draws(state, index, _CURVE_MODELS * _SLOPES)
    times = pilot_times(fitted, state.predictors.curves[index])
    root = psd_root(fitted.covariance)
    inverse = np.linalg.pinv(root, rcond=1e-6, hermitian=True)
    shares, directions = np.linalg.eigh(inverse @ fitted.seen_covariance(times) @ inverse)
    components, points = root @ directions, times.shape[1]
    squared_shares = np.append(shares**2, (points - shares.sum()) ** 2 / points)
    units = state.n_subjects if state.groups is None else state.groups.count
    draws = np.random.default_rng(0).standard_normal((_CURVE_MODELS // 2, len(squared_shares)))
    factors = np.exp(np.concatenate([draws, -draws]) * np.sqrt(2 / (units * squared_shares + _PRIOR_SUBJECTS)))
    scenarios = []
    for k, own in enumerate(factors):
        scenario = replace(
            fitted,
            covariance=components * own[:-1] @ components.T,
            measurement_variance=fitted.measurement_variance * own[-1],
            thetas=fitted.thetas[k::_CURVE_MODELS],
            response_variances=fitted.response_variances[k::_CURVE_MODELS],
        )
        scenarios.append(without_missed_signal(scenario, times))
    return scenarios
