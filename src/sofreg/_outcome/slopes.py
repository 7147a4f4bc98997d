"""One slope's posterior in the user's units, and its bands."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtrix, ndtr, ndtri

from sofreg._curves.curve_model import CurveModel
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import END_EFFECTS
from sofreg._numerics.linalg import psd_root, quadratic_forms
from sofreg._outcome.draws import smoothed_effect
from sofreg._outcome.inference import Effect, check_level, critical_value, student_freedom
from sofreg._outcome.state import DRAWS, LatentState

_TIMES_AT_ONCE = 2000  # bounds the memory of draws x times


@dataclass(frozen=True)
class Slope:
    """The posterior of one slope, held as draws of its coefficients."""

    state: LatentState
    index: int

    @property
    def curve(self) -> CurveModel:
        return self.state.curve(self.index)

    @property
    def unit(self) -> float:
        """Turns an integral of the coefficients over the unit interval into outcome per unit of the curve.

        For an interaction it is also per unit of the covariate.
        """
        interaction = self.state.interaction(self.index)
        per = 1.0 if interaction is None else interaction.scale(self.state.predictors)
        return self.state.outcome.scale / self.curve.axis.scale / per

    @property
    def mean(self) -> Floats:
        return self.state.outcome.coefficients[self.state.coefficients(self.index)]

    @cached_property
    def deviations(self) -> Floats:
        """Draws less the mean, (draws, K)."""
        return self.state.slope_deviations[self.index].astype(float)

    def contrast(self, weights: Floats, level: float, least_error: float = 0.0) -> Effect:
        """The posterior of ``weights @ coefficients``, whose draws cannot vouch for an error under `least_error`."""
        if self.state.slope_biases:
            return smoothed_effect(float(weights @ self.mean), self._allowing_for_bias(weights), level, least_error)
        effect = self._unsmoothed(weights, level)
        return effect._replace(standard_error=max(effect.standard_error, least_error))

    def _allowing_for_bias(self, weights: Floats) -> Floats:
        """The draws of ``weights @ coefficients`` less their mean, spread by up to 31% on the side away from zero.

        A posterior interval covers on average over the stretches. But people ask about the one where the effect is
        strongest, and smoothing flattens that. The far end is moved to where it would cover even if the error of
        shrinkage were at its own 95% bound.
        """
        deviations = self.deviations @ weights
        bias = weights @ self.state.slope_biases[self.index] @ weights
        share = np.clip(bias / max(float(np.mean(deviations**2)), 1e-300), 0, 0.999)
        normal = ndtri(0.975)
        factor = np.sqrt((1 - share) * chndtrix(0.95, 1, normal**2 * share / (1 - share))) / normal
        positive = np.mean(deviations > -weights @ self.mean)
        return np.asarray(deviations * (1 + (factor - 1) * np.where(deviations > 0, positive, 1 - positive)))

    def _unsmoothed(self, weights: Floats, level: float) -> Effect:
        """As models of formats 1 and 2 gave it. The p-value is twice the chance of not having the estimate's sign."""
        estimate, deviations = float(weights @ self.mean), self.deviations @ weights
        error = float(np.sqrt(np.mean(deviations**2)))
        lower, upper = (estimate + interval(deviations[None], check_level(level))[:, 0]).tolist()
        # Where a prior puts no effect, its draws are zero but for rounding and the curve model's error.
        tail = float(np.mean(np.sign(estimate) * (estimate + deviations) <= 0.01 * abs(estimate)))
        if not tail:  # beyond the draws, a normal tail carries on
            tail = min(0.5 / len(deviations), float(ndtr(-abs(estimate) / max(error, 1e-150))))
        return Effect(estimate, error, lower, upper, min(2 * tail, 1.0))

    def end_effects(self, level: float) -> dict[str, Effect]:
        """Per unit of the curve for its values, and per unit of the curve over time for its trends."""
        basis, effects = self.curve.basis, {}
        spreads = np.sqrt(quadratic_forms(basis.functionals.T, self.curve.covariance))
        for j, name in enumerate(END_EFFECTS[: basis.end_effects], basis.size):
            unit = self.unit * (self.curve.axis.length if name.endswith("trend") else 1)
            # The draws miss what is rarer than one in their number, so they cannot vouch for less than this.
            least = 0.1 * unit * np.sqrt(self.state.working_variance / self.state.n_subjects) / max(spreads[j], 1e-100)
            effects[name] = self.contrast(unit * np.eye(len(self.mean))[j], level, float(least))
        return effects

    def at(self, t: ArrayLike) -> Floats:
        return np.asarray(self._values(t) @ self.mean)

    def band(self, t: ArrayLike, level: float, simultaneous: bool) -> tuple[Floats, Floats]:
        """The posterior's quantiles at each time, or a band in standard deviations that holds whole draws."""
        level, values = check_level(level), self._values(t)
        rows = values.reshape(-1, values.shape[-1])
        parts = np.array_split(rows, 1 + len(rows) // _TIMES_AT_ONCE)
        lower, upper = np.hstack([interval(part @ self.deviations.T, level) for part in parts])
        if simultaneous:
            covariance = self.deviations.T @ self.deviations / len(self.deviations)
            half_width = self._largest_deviation(level) * np.sqrt(quadratic_forms(rows, covariance))
            lower, upper = np.minimum(lower, -half_width), np.maximum(upper, half_width)
        estimate, shape = values @ self.mean, values.shape[:-1]
        return estimate + lower.reshape(shape), estimate + upper.reshape(shape)

    def _largest_deviation(self, level: float) -> float:
        """Its quantile over the whole domain, in standard deviations."""
        basis = self.curve.basis
        paths = basis(np.linspace(0, 1, min(basis.resolution, 4000))) @ self.deviations.T[: basis.size]
        spreads = np.maximum(np.sqrt(np.mean(paths**2, axis=1, keepdims=True)), 1e-300)
        return float(np.quantile(np.abs(paths / spreads).max(axis=0), level))

    def _values(self, t: ArrayLike) -> Floats:
        """What each coefficient adds to the slope at `t`, shape ``t.shape + (K,)``."""
        positions, inside = self.curve.axis.positions(t)
        values = self.curve.basis(positions) * inside[..., None] * (self.unit / self.curve.axis.length)
        return np.concatenate([values, np.zeros((*values.shape[:-1], self.curve.basis.end_effects))], axis=-1)


class GaussianSlope(Slope):
    """A model of format 1 holds a covariance and no draws, and keeps the bands that it gave."""

    @property
    def _covariance(self) -> Floats:
        columns = self.state.coefficients(self.index)
        return self.state.covariance[columns, columns]

    @cached_property
    def deviations(self) -> Floats:
        noise = np.random.default_rng(0).standard_normal((DRAWS // 2, len(self.mean))) @ psd_root(self._covariance)
        return np.concatenate([noise, -noise])

    def band(self, t: ArrayLike, level: float, simultaneous: bool) -> tuple[Floats, Floats]:
        values, multiple = self._values(t), critical_value(self.state, level)
        if simultaneous:
            multiple = max(multiple, self._largest_deviation(level))
        half_width = multiple * np.sqrt(quadratic_forms(values, self._covariance))
        return values @ self.mean - half_width, values @ self.mean + half_width

    def _largest_deviation(self, level: float) -> float:
        basis, rng, freedom = self.curve.basis, np.random.default_rng(0), student_freedom(self.state)
        paths = basis(np.linspace(0, 1, 4 * basis.size)) @ psd_root(self._covariance[: basis.size, : basis.size])
        paths /= np.maximum(np.linalg.norm(paths, axis=1, keepdims=True), 1e-300)
        largest = np.abs(rng.standard_normal((4000, basis.size)) @ paths.T).max(axis=1)
        return float(np.quantile(largest / np.sqrt(rng.chisquare(freedom, 4000) / freedom), level))


def slope_of(state: LatentState, index: int) -> Slope:
    return Slope(state, index) if state.slope_deviations else GaussianSlope(state, index)


def interval(deviations: Floats, level: float) -> Floats:
    """The ends of the central interval of each row of draws from their mean, (2, rows).

    Each is an average of neighbouring order statistics, since a single one would make a band's edge jagged.
    """
    count, tail = deviations.shape[1], (1 - level) / 2
    ranks = (np.arange(count) + 0.5) / count
    kernels = np.exp(-0.5 * ((ranks - np.array([[tail], [1 - tail]])) / max(tail / 8, 0.5 / count)) ** 2)
    lower, upper = kernels / kernels.sum(axis=1, keepdims=True) @ np.sort(deviations, axis=1).T
    # A rare large slope can pull the mean past a quantile, and an interval should hold its own estimate.
    return np.array([np.minimum(lower, 0), np.maximum(upper, 0)])
