"""What the planner takes to be true: assumed parameters, or a pilot fit with its uncertainty."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sofreg._curves.axis import TOLERATED
from sofreg._curves.curve_model import CurveModel
from sofreg._data.arrays import Bools, Floats
from sofreg._data.errors import InputError
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import psd_root, quadratic_forms
from sofreg._outcome.state import LatentState
from sofreg._planning.detail import unseen_detail
from sofreg._simulation.power_law import PowerLawModel

PILOT_SLOPES = 40
_DESIGN_ROWS = 4096  # points over which a random design is averaged
_LEAST_NOISE = 0.05
_ROUNDING = 1e-3  # of the domain's length


@dataclass(frozen=True, eq=False)
class Scenario:
    """A Gaussian law of curves on the unit interval, and one or more equally likely slopes."""

    basis: Basis
    covariance: Floats  # (K, K) of the curves' coefficients
    measurement_variance: float
    thetas: Floats  # (slopes, K): the response is theta' coefficients + noise
    response_variances: Floats  # (slopes,)
    unit: float = 1.0  # of the squared response
    domain: tuple[float, float] = (0.0, 1.0)  # what the unit interval stands for, in the user's times

    def grid(self, m: int) -> Floats:
        """The common design: m evenly spaced times, with both ends unless they are the same time."""
        return np.linspace(0, 1, m, endpoint=not self.basis.periodic) if m > 1 else np.array([0.5])

    def times(self, m: int, design: str) -> Floats:
        """Rows of times that stand for the design."""
        if design == "common":
            return self.grid(m)[None]
        from scipy.stats import qmc

        # Low-discrepancy points, and the same leading ones for every m, keep forecasts smooth in m.
        power = int(np.clip(np.ceil(np.log2(_DESIGN_ROWS / m)), 3, 9))
        return np.asarray(qmc.Sobol(m, seed=0).random_base2(power))

    def seen_covariance(self, times: Floats) -> Floats:
        """The covariance of the conditional scores, averaged over the rows of `times`; NaN is a missed visit."""
        design = self.basis(np.nan_to_num(times)) * ~np.isnan(times)[..., None]
        if times.shape[1] > self.basis.size:
            design = np.linalg.qr(design).R
        cross = design @ self.covariance
        noise = max(self.measurement_variance, 1e-10 * np.trace(self.covariance))
        total = cross @ design.mT + noise * np.eye(design.shape[1])
        whitened = np.linalg.solve(np.linalg.cholesky(total), cross).reshape(-1, self.basis.size)
        return np.asarray(whitened.T @ whitened / len(times))


def as_scenario(source: Any, name: str | None) -> Scenario:
    if isinstance(source, PowerLawModel):
        size = max(len(source.frequencies), Basis.for_points(1, True).size)
        eigenvalues, theta = (np.pad(a, (0, size - len(a))) for a in (source.eigenvalues, source.coefficients))
        noises = source.measurement_noise**2, np.array([source.response_noise**2])
        return Scenario(Basis(size, True), np.diag(eigenvalues), noises[0], theta[None], noises[1])
    check_pilot(source)
    return _from_pilot(source.state_, source.state_.predictors.index(name))


def check_pilot(source: Any) -> None:
    if not isinstance(getattr(source, "state_", None), LatentState):
        raise InputError(
            "A plan starts from a PowerLawModel, or from a FunctionalRegressor or FunctionalClassifier "
            f"that was fitted to pilot data; got {type(source).__name__}. Fit one of those first."
        )
    if source.state_.follow_up:
        raise InputError(
            "The planner's forecasts do not allow for censoring. Plan from a classifier for the event by a fixed time."
        )
    if source.state_.further_classes:
        raise InputError(
            "A plan is for one slope, and this pilot has one for each class. Fit two classes, or one against the rest."
        )


def within_reach(unit_times: Floats, periodic: bool) -> Bools:
    """Which times a plan may use. One just outside the domain is read as its edge, as in a prediction.

    A pilot's domain runs from its first visit to its last, and so falls a little short of round times such as 0.
    """
    return np.asarray(np.abs(unit_times - 0.5) <= 0.5 + (_ROUNDING if periodic else TOLERATED))


def _from_pilot(state: LatentState, index: int) -> Scenario:
    scenario = pilot_draws(state, index, PILOT_SLOPES)
    return without_missed_signal(scenario, pilot_times(scenario, state.predictors.curves[index]))


def pilot_draws(state: LatentState, index: int, count: int) -> Scenario:
    """The pilot's curve model with `count` draws of its slope, and of its whole residual variance as the noise."""
    curve, own, rng = state.predictors.curves[index], state.coefficients(index), np.random.default_rng(0)
    basis = curve.basis
    covariance = curve.residual_covariance + curve.loadings @ curve.loadings.T  # given the covariates
    if state.slope_deviations:
        # Draws from a mixture differ widely in size, so take one from each stratum of sizes.
        draws = state.slope_deviations[index].astype(float)
        order = np.argsort(quadratic_forms(draws @ basis.functionals.T, covariance), kind="stable")
        draws = draws[order[(2 * np.arange(count) + 1) * len(order) // (2 * count)]]
    else:
        draws = rng.standard_normal((count // 2, own.stop - own.start)) @ psd_root(state.covariance[own, own])
        # The posterior is a mixture over prior scales, so its draws vary in size more than Gaussian ones do.
        draws *= np.sqrt(-np.log((np.arange(len(draws)) + 0.5) / len(draws)))[:, None]
        draws = np.concatenate([draws, -draws])
    thetas = (state.outcome.coefficients[own] + draws) @ basis.functionals.T
    totals = state.working_variance * state.residual_freedom / rng.chisquare(state.residual_freedom, count)
    domain = curve.axis.start, curve.axis.end
    scenario = Scenario(basis, covariance, curve.noise_variance, thetas, totals, state.outcome.scale**2, domain)
    seen = scenario.seen_covariance(pilot_times(scenario, curve))
    return replace(scenario, thetas=thetas + unseen_detail(state, index, seen, count, rng))


def pilot_times(scenario: Scenario, curve: CurveModel) -> Floats:
    """Rows of unit times that stand for the pilot's own sampling, (rows, m)."""
    if curve.grid is None:
        return scenario.times(max(round(curve.mean_points), 1), "independent")
    return (curve.grid[None] - curve.axis.start) / curve.axis.length


def without_missed_signal(scenario: Scenario, times: Floats) -> Scenario:
    """Turn the residual variances of a pilot that was seen at `times` into those of the response's own noise."""
    covariance, thetas, totals = scenario.covariance, scenario.thetas, scenario.response_variances
    # What the pilot's points missed of the signal is part of its residual, so it cannot be larger than that.
    seen = scenario.seen_covariance(times)
    visible = np.linalg.lstsq(covariance, seen @ thetas.T, rcond=1e-12)[0].T.astype(float)
    floor, missed = (quadratic_forms(slopes, covariance - seen) for slopes in (visible, thetas))
    room = (1 - _LEAST_NOISE) * totals
    kept = np.sqrt(np.clip((room - floor) / np.maximum(missed - floor, 1e-300), 0, 1))
    thetas = np.where((missed > room)[:, None], visible + kept[:, None] * (thetas - visible), thetas)
    noises = totals - np.minimum(quadratic_forms(thetas, covariance - seen), room)
    return replace(scenario, thetas=thetas, response_variances=noises)
