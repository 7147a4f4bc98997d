"""The error that the default estimator will reach, without simulating any curve.

Given the curve model, the estimator sees the data only through a few cross-products, which are close
to Gaussian. Drawing those directly and applying the estimator's own priors gives its risk.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats
from sofreg._data.options import whole_number
from sofreg._data.progress import stage
from sofreg._data.threads import serial_blas
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import quadratic_forms
from sofreg._outcome.paths import Directions, Paths, posterior_means, posterior_weights
from sofreg._outcome.priors.catalogue import curve_size, slope_priors
from sofreg._planning.scenario import Scenario, as_scenario
from sofreg._planning.schedule import Schedule

FEWEST_SUBJECTS = 10
_STUDIES = 320
_LARGE_STUDIES = (10**3, 10**4, 10**5, 10**6)


@dataclass(frozen=True)
class Forecast:
    """Mean outcomes of a design, one for each of the scenario's slopes, in squared units of the response."""

    risk: Floats
    error: Floats


def fitted_basis(scenario: Scenario, times: Floats | None) -> Basis:
    """The part of the scenario's basis that a fit to subjects who are seen at `times`, (rows, m), would use."""
    truth = scenario.basis
    if times is None:
        return truth
    size = Basis.for_points(_points(times), truth.periodic).size
    return truth if size >= truth.waves.size else Basis(size, truth.periodic)


def _points(times: Floats | None) -> float:
    return np.inf if times is None else max(float(np.count_nonzero(~np.isnan(times))) / len(times), 1.0)


def _distinct(times: Floats) -> Floats:
    return np.unique(times[~np.isnan(times)])


class Forecaster:
    """Forecasts for any number of subjects, each seen at the given times; None stands for the whole curve."""

    def __init__(self, scenario: Scenario, times: Floats | None, studies: int = _STUDIES) -> None:
        self.scenario, truth = scenario, scenario.basis
        self.seen = scenario.covariance if times is None else scenario.seen_covariance(times)
        basis = fitted_basis(scenario, times)
        size = basis.size
        self.gram = np.column_stack([truth.gram[:, :size], truth.functionals[:, truth.size :]])
        variances, directions = np.linalg.eigh(self.seen)
        visible = variances > 1e-14 * variances[-1]
        self.root = (directions * np.sqrt(variances.clip(0)))[:, visible]  # of the scores' covariance
        shared = times is None or len(_distinct(times)) <= times.shape[1]
        priors = slope_priors(basis, self.seen[:size, :size], scenario.measurement_variance, _points(times), shared)
        self._leaves_gaps = times is not None and np.diff(_distinct(times), prepend=0, append=1).max() > 1 / size
        self._risks: dict[int, Floats] = {}
        self.directions = [Directions.of(own, self.root.T @ self.gram) for own in priors]
        self.curve_size = curve_size(basis, scenario.covariance[:size, :size])
        self.missed = quadratic_forms(scenario.thetas, scenario.covariance - self.seen)
        # The same draws serve every design, so that differences between designs are not Monte Carlo noise.
        draws = np.random.default_rng(0).standard_normal((studies // 2, truth.size))
        self.noise = np.concatenate([draws, -draws]) @ directions[:, visible]

    def __call__(self, n: int) -> Forecast:
        """Forecast, with the largest risk that this or any greater number of subjects would have.

        Scheduled times leave part of the slope unseen. A small study may guess that part better than a large one, by
        the luck of shrinkage, and a plan should not count on it.
        """
        forecast = self.at(n)
        if not self._leaves_gaps:
            return forecast
        smaller = [size for size in _LARGE_STUDIES if size <= n][-1:]
        larger = [self._of_large_study(size) for size in _LARGE_STUDIES if size > n]
        risk = max([forecast.risk, *larger], key=np.mean)
        if smaller:  # so that no hump between two of those sizes makes the forecast rise
            risk = min(risk, max([self._of_large_study(*smaller), *larger], key=np.mean), key=np.mean)
        return replace(forecast, risk=risk)

    def _of_large_study(self, n: int) -> Floats:
        if n not in self._risks:
            self._risks[n] = self.at(n).risk
        return self._risks[n]

    def at(self, n: int) -> Forecast:
        """For exactly n subjects."""
        scenario, slopes = self.scenario, len(self.scenario.thetas)
        thetas = np.tile(scenario.thetas, (len(self.noise) // slopes, 1))
        variance = np.resize(np.maximum(scenario.response_variances + self.missed, 1e-12), len(thetas))
        deviation = np.sqrt(variance)[:, None]
        responses = np.sqrt(n) * thetas @ self.root / deviation + self.noise
        totals = np.vecdot(responses, responses) + n  # with a known variance, any that is large enough will do
        # The estimator judges a slope's size against the response's whole variance, not the noise's.
        noise_share = float(np.mean(variance / (variance + quadratic_forms(thetas, self.seen))))
        paths = [
            Paths.of(own.scaled(n), responses, totals, n, True, noise_share * self.curve_size)
            for own in self.directions
        ]
        fits = posterior_means(paths, posterior_weights(paths), self.gram.shape[1])
        errors = deviation * fits @ self.gram.T - thetas
        risk = quadratic_forms(errors, scenario.covariance)
        error = variance * (1 + 1 / n) + quadratic_forms(errors, self.seen)
        return Forecast(*(scenario.unit * values.reshape(-1, slopes).mean(axis=0) for values in (risk, error)))


def _forecast(source: Any, n: int, name: str | None, *visits: Any) -> Forecast:
    """`visits` are the arguments of `Schedule.of`."""
    n = whole_number("n", n, FEWEST_SUBJECTS)
    with stage("Forecasting"), serial_blas():
        scenario = as_scenario(source, name)
        return Forecaster(scenario, Schedule.of(scenario, *visits).rows())(n)


def expected_risk(
    source: Any,
    n: int,
    m: int | None = None,
    design: str = "independent",
    name: str | None = None,
    *,
    times: ArrayLike | None = None,
    jitter: float = 0.0,
    missed: float = 0.0,
    dropout: float = 0.0,
) -> float:
    """The excess prediction risk that `FunctionalRegressor` will reach from n subjects with m points each.

    This is the paper's risk: the mean squared error that the estimated slope adds on a new curve
    that is seen in full. For new subjects who are themselves seen at m points, see `expected_error`.

    Parameters
    ----------
    source : PowerLawModel, or a fitted FunctionalRegressor or FunctionalClassifier
        Assumed parameters, or a pilot fit. For classes and counts the result is on the scale of
        the linear predictor.
    n, m : int
    design : {"independent", "common"}
        Uniform random times, or one even grid for all.
    name : str, optional
        The curve whose sampling is planned, if the pilot has several.
    times : array of shape (m,), optional
        The planned visits, in place of `m` and `design`: in the pilot's units, or on [0, 1] without a pilot.
    jitter : float, default=0
        The standard deviation of a visit's time around its plan, in the same units.
    missed : float, default=0
        The chance that any one visit is missed.
    dropout : float, default=0
        The share of subjects who have left by the last visit, at a constant rate from the first.
        Their outcomes are still known, and neither this nor `missed` depends on curve or outcome.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> truth = PowerLawModel(alpha=1, smoothness=0.5)
    >>> expected_risk(truth, 2000, 10) < expected_risk(truth, 200, 10)
    True
    >>> visits = [0, 0.25, 0.5, 0.75]
    >>> expected_risk(truth, 500, times=visits) < expected_risk(truth, 500, times=visits, dropout=0.4)
    True
    """
    return float(_forecast(source, n, name, m, design, times, jitter, missed, dropout).risk.mean())


def expected_error(
    source: Any,
    n: int,
    m: int | None = None,
    design: str = "independent",
    name: str | None = None,
    *,
    times: ArrayLike | None = None,
    jitter: float = 0.0,
    missed: float = 0.0,
    dropout: float = 0.0,
) -> float:
    """The mean squared error in predicting new subjects who, like the n in the study, are seen at m points.

    Unlike `expected_risk` it includes the response noise and the signal that m points miss, so it
    does not fall to zero as n grows. The parameters are the same.
    """
    return float(_forecast(source, n, name, m, design, times, jitter, missed, dropout).error.mean())
