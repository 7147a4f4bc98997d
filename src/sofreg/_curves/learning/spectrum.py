"""The stationary part of one curve's covariance: a log-linear spectrum and white noise."""

import numpy as np

from sofreg._curves.blocks import Block
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis

KNOTS = 4
_LOWEST = np.array([-30.0] * KNOTS + [-18.0])  # the noise floor keeps noiseless curves factorisable
_HIGHEST = 6.0
_BEND = np.diff(np.eye(KNOTS), 2, axis=0)
CURVATURE = _BEND.T @ _BEND  # zero for a power law, which is what the data fall back on
_PENALTY = np.pad(CURVATURE, (0, 1))
_RIDGE = 0.3 * np.eye(KNOTS + 1)
_LONGEST_STEP = 2.0
# A coarse grid cannot tell noise from fast waves, and too much noise inflates the slope without bound.
_NOISE_PRICE = 10.0


def knot_weights(basis: Basis) -> tuple[Floats, Floats]:
    """Knots spaced evenly in log(1 + frequency), and the K x KNOTS matrix that interpolates between them."""
    position = np.log1p(basis.frequencies)
    knots = np.linspace(0, position[-1], KNOTS)
    return knots, np.maximum(0, 1 - np.abs(position[:, None] - knots) / knots[1])


class Spectrum:
    """Log variances at the knots and of the noise, improved by average-information Newton steps."""

    def __init__(self, basis: Basis) -> None:
        knots, self.weights = knot_weights(basis)
        self.levels = np.append(np.log(0.3) - 2.5 * knots, np.log(0.03))
        self._last_step = np.zeros(KNOTS + 1)
        self.loosen()
        self.reset()

    @property
    def variances(self) -> Floats:
        return np.asarray(np.exp(self.weights @ self.levels[:-1]))

    @property
    def noise(self) -> float:
        return float(np.exp(self.levels[-1]))

    @property
    def penalty(self) -> float:
        return float(self.levels @ _PENALTY @ self.levels) + _NOISE_PRICE * self.noise

    @property
    def derivatives(self) -> Floats:
        """Of the variances with respect to the knots' levels, KNOTS x K."""
        return np.asarray(self.weights.T * self.variances)

    @property
    def uncertainty(self) -> Floats:
        """The approximate posterior covariance of the knots' levels."""
        return np.asarray(2 * np.linalg.inv(self._information + _PENALTY + _RIDGE)[:-1, :-1])

    def loosen(self) -> None:
        """Allow long steps again, after the rest of the model has changed."""
        self._reach = np.full(KNOTS + 1, _LONGEST_STEP)

    def tighten(self, overshot: "Spectrum") -> None:
        """Allow only a fraction of the step that led to `overshot`."""
        self._reach = np.minimum(self._reach, np.abs(overshot._last_step).max() / 6)

    def reset(self) -> None:
        self._observed = np.zeros(KNOTS + 1)
        self._information = np.zeros((KNOTS + 1, KNOTS + 1))
        self._explained = np.zeros(len(self.weights))
        self._explained_total = 0.0

    def add(self, block: Block, residuals: Floats, gradients: Floats, loadings: Floats, covariance: Floats) -> None:
        """Take in a whitened block's residuals, their products with the design, and its factors' covariances."""
        patterns, slots, order = residuals.shape
        waves = (gradients[:, :, None] * self.derivatives).reshape(patterns, slots * KNOTS, -1) @ block.design.mT
        parts = np.empty((patterns, slots, KNOTS + 1, order))
        parts[:, :, :-1] = waves.reshape(patterns, slots, KNOTS, order)
        parts[:, :, -1] = residuals - parts[:, :, :-1].sum(axis=2)
        flat = parts.transpose(2, 0, 1, 3).reshape(KNOTS + 1, -1)
        self._observed += flat @ residuals.ravel()
        self._information += flat @ flat.T
        self._observed[-1] += block.leftover.sum()
        self._information[-1, -1] += block.leftover.sum()
        if loadings.size:
            along = parts @ loadings[:, None]
            self._information -= np.tensordot(along @ covariance, along, axes=([0, 1, 3], [0, 1, 3]))
            summed, reach = covariance.sum(axis=1), loadings.mT @ block.design
            self._explained += np.einsum("prk,prk->k", summed @ reach, reach)
            self._explained_total += float(np.vdot(loadings @ summed, loadings))

    def step(self, gram: Floats, observations: int, points: int, spent: float) -> None:
        """Move toward the maximum; `spent` is the degrees of freedom used by the mean and the loadings."""
        expected = self.derivatives @ (np.diag(gram) - self._explained)
        free = max(observations - self._explained_total, 1e-9)
        expected = np.append(expected, free - expected.sum()) * max(0.2, 1 - spent / free)
        expected[-1] += points - observations + _NOISE_PRICE * self.noise
        gradient = self._observed - expected - _PENALTY @ self.levels
        # The information vanishes when a variance is far too large; its shortfall then stands in for it.
        hessian = self._information + np.diag(np.maximum(expected - self._observed, 0)) + _PENALTY + _RIDGE
        newton = np.linalg.solve(hessian, gradient)
        step = -np.sign(newton) * np.log1p(-np.minimum(np.abs(newton), 0.9))  # exact for a lone variance
        turned = step * self._last_step < 0
        reach = np.minimum(1.5 * self._reach, _LONGEST_STEP)
        self._reach = np.where(turned, np.minimum(reach, np.maximum(0.6 * np.abs(self._last_step), 0.05)), reach)
        self._last_step = np.clip(step, -self._reach, self._reach)
        self.levels = np.clip(self.levels + self._last_step, _LOWEST, _HIGHEST)
