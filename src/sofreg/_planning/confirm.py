"""Check a forecast by simulating whole studies and fitting the real estimator."""

import warnings
from dataclasses import dataclass, field

import numpy as np

from sofreg._data.curves import Curves
from sofreg._data.errors import SofregWarning
from sofreg._estimators.regressor import FunctionalRegressor
from sofreg._numerics.linalg import psd_root
from sofreg._planning.scenario import Scenario
from sofreg._simulation.runner import monte_carlo

_NEW_SUBJECTS = 2000
_CHUNK_POINTS = 100_000


@dataclass(frozen=True)
class Confirmation:
    """Means over simulated studies, with their Monte Carlo standard errors."""

    studies: int
    risk: float
    risk_standard_error: float
    error: float
    error_standard_error: float


@dataclass(frozen=True)
class _Study:
    scenario: Scenario = field(repr=False)
    n: int
    m: int
    design: str


def confirm_design(scenario: Scenario, n: int, m: int, design: str, studies: int, n_jobs: int | None) -> Confirmation:
    (results,) = monte_carlo(_trial, [_Study(scenario, n, m, design)], studies, n_jobs=n_jobs, label="Confirming")
    risk, error = results.mean(axis=0).tolist()
    risk_spread, error_spread = (results.std(axis=0, ddof=1) / np.sqrt(studies)).tolist()
    return Confirmation(studies, risk, risk_spread, error, error_spread)


def _trial(study: _Study, rng: np.random.Generator) -> tuple[float, float]:
    scenario, n, total = study.scenario, study.n, study.n + _NEW_SUBJECTS
    which, root = rng.integers(len(scenario.thetas)), psd_root(scenario.covariance)
    shared = study.design != "independent"
    times = scenario.times(study.m, study.design).repeat(total, 0) if shared else np.sort(rng.random((total, study.m)))
    values = np.sqrt(scenario.measurement_variance) * rng.standard_normal(times.shape)
    y = np.sqrt(scenario.response_variances[which]) * rng.standard_normal(total)
    for rows in np.array_split(np.arange(total), 1 + times.size // _CHUNK_POINTS):
        scores = rng.standard_normal((len(rows), len(root))) @ root
        values[rows] += (scenario.basis(times[:1] if shared else times[rows]) @ scores[..., None])[..., 0]
        y[rows] += scores @ scenario.thetas[which]
    curves, t = Curves(times.ravel(), values.ravel(), study.m * np.arange(total + 1)), (np.arange(2048) + 0.5) / 2048
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)  # they would be about simulated subjects
        model = FunctionalRegressor((0, 1), scenario.basis.periodic).fit(curves[:n], y[:n])
        error = np.mean((model.predict(curves[n:]) - y[n:]) ** 2)
    miss = model.slope(t) @ scenario.basis(t) / len(t) - scenario.thetas[which]
    return scenario.unit * float(miss @ scenario.covariance @ miss), scenario.unit * float(error)
