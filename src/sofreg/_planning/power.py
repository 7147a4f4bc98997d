"""The power of `test_association`, from the cross-products on which the forecasts rest too."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.options import number
from sofreg._data.progress import stage
from sofreg._data.threads import serial_blas
from sofreg._numerics.linalg import psd_root, quadratic_forms
from sofreg._outcome.association import DEPTHS
from sofreg._outcome.priors.kernels import power_law
from sofreg._planning.forecast import FEWEST_SUBJECTS, fitted_basis
from sofreg._planning.scenario import Scenario, as_scenario
from sofreg._planning.schedule import Schedule

_STUDIES = 20_000
_LEAST_SIGNIFICANCE = 0.001  # leaves twenty null studies beyond the critical value
_MOST_SUBJECTS = 10**7


class PowerCurve:
    """The chance that the test rejects, for any number of subjects who are seen at `times`, (rows, m)."""

    def __init__(self, scenario: Scenario, times: Floats, significance: float) -> None:
        seen, basis = scenario.seen_covariance(times), fitted_basis(scenario, times)
        root = psd_root(seen)
        columns = root @ scenario.basis.gram[:, : basis.size] @ power_law(basis, 1)
        strengths, directions = np.linalg.eigh(columns @ columns.T)
        kept = np.flatnonzero(strengths > 1e-10 * strengths[-1])[::-1]
        residual = scenario.response_variances + quadratic_forms(scenario.thetas, scenario.covariance - seen)
        # One subject's signal over its noise along each of the test's directions, (slopes, directions).
        effects = scenario.thetas @ root @ directions[:, kept] / np.sqrt(np.maximum(residual, 1e-12))[:, None]
        self.strengths, self.significance = strengths[kept], significance
        self.effects = np.resize(effects, (_STUDIES, len(kept)))
        # The same draws serve every n, so that the power rises smoothly.
        rng = np.random.default_rng(0)
        self.noise, self.quantiles = rng.standard_normal((_STUDIES, len(kept))), rng.random((2, _STUDIES))

    def __call__(self, n: int) -> float:
        size = min(len(self.strengths), n - 2)
        if not size:
            return self.significance
        strengths, noise = self.strengths[:size], self.noise[:, :size]
        kernels = strengths / (strengths + strengths[np.unique(np.minimum(DEPTHS, size)) - 1, None])
        # Chi-squares: the sample's spread of the signal, and the response's squares in all other directions.
        spread, rest = 2 * np.asarray(gammaincinv(np.array([[n - 1], [n - 1 - size]]) / 2, self.quantiles))
        squares = (np.sqrt(spread)[:, None] * self.effects[:, :size] + noise) ** 2
        beyond = spread * np.sum(self.effects[:, size:] ** 2, axis=1)
        found = squares @ kernels.T / (squares.sum(axis=1) + rest + beyond)[:, None]
        null = noise**2 @ kernels.T / (np.vecdot(noise, noise) + rest)[:, None]
        # The test takes its components' smallest p-value, so all of them have their critical value at one rank.
        rank = int(np.quantile((-null).argsort(axis=0).argsort(axis=0).min(axis=1), self.significance))
        return float(np.mean((found > np.sort(null, axis=0)[-1 - rank]).any(axis=1)))


def subjects_for_power(
    source: Any,
    power: float = 0.8,
    m: int | None = None,
    design: str = "independent",
    name: str | None = None,
    *,
    significance: float = 0.05,
    times: ArrayLike | None = None,
    jitter: float = 0.0,
    missed: float = 0.0,
    dropout: float = 0.0,
) -> int:
    """The fewest subjects with which `test_association` finds the curve's effect with this probability.

    From a pilot, the power is the average over the slopes that the pilot leaves plausible, so a
    doubtful effect asks for more subjects than its estimate alone would. The result is at least 10.

    Parameters
    ----------
    source : PowerLawModel, or a fitted FunctionalRegressor or FunctionalClassifier
        Assumed parameters, or a pilot fit.
    power : float, default=0.8
    m, design, name, times, jitter, missed, dropout
        How each subject is seen, as for `expected_risk`.
    significance : float, default=0.05
        The p-value below which the test rejects; at least 0.001.

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> truth = PowerLawModel(response_noise=3)
    >>> subjects_for_power(truth, 0.8, m=5) < subjects_for_power(truth, 0.9, m=5, dropout=0.3)
    True
    """
    significance = number("significance", significance, _LEAST_SIGNIFICANCE)
    if not significance < number("power", power, 0) < 1:
        raise InputError(
            f"power must lie between the significance, {significance:g}, and 1, got {power!r}. "
            "Give both as shares, such as 0.8 and 0.05."
        )
    with stage("Finding the number of subjects"), serial_blas():
        scenario = as_scenario(source, name)
        schedule = Schedule.of(scenario, m, design, times, jitter, missed, dropout)
        power_at = PowerCurve(scenario, schedule.rows(), significance)
        too_few, n = FEWEST_SUBJECTS - 1, _MOST_SUBJECTS
        if (most := power_at(n)) < power:
            raise InputError(
                f"Even {n:,} subjects give a power of only {most:.1%}, since the effect may be absent or hidden from "
                "these visits. Ask for less power than that, or plan from a larger pilot or other visits."
            )
        while n > max(too_few + 1, 1.002 * too_few):
            middle = max(int(np.sqrt(n * too_few)), too_few + 1)
            too_few, n = (too_few, middle) if power_at(middle) >= power else (middle, n)
    return n
