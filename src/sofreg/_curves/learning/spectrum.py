"""The stationary part of one curve's covariance: a log-linear spectrum and white noise."""

import numpy as np

from sofreg._curves.learning.residual_sums import ResidualSums
from sofreg._curves.stacks.base import Prior
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis

KNOTS = 4
_LOWEST = np.array([-30.0] * KNOTS + [-18.0])  # the noise floor keeps noiseless curves factorisable
_HIGHEST = 6.0
_SECOND_DIFFERENCES = np.diff(np.eye(KNOTS), 2, axis=0)
CURVATURE = _SECOND_DIFFERENCES.T @ _SECOND_DIFFERENCES  # zero for a power law, which is what the data fall back on
_PENALTY = np.pad(CURVATURE, (0, 1))
_RIDGE = 0.3 * np.eye(KNOTS + 1)
_LONGEST_STEP = 2.0
# A coarse grid cannot tell noise from fast waves, and too much noise inflates the slope without bound.
_NOISE_PRICE = 10.0


def knot_weights(basis: Basis) -> tuple[Floats, Floats]:
    """Knots spaced evenly in log(1 + frequency), and the (K, KNOTS) matrix that interpolates between them."""
    position = np.log1p(basis.frequencies)
    knots = np.linspace(0, position[-1], KNOTS)
    return knots, np.maximum(0, 1 - np.abs(position[:, None] - knots) / knots[1])


class Spectrum:
    """Log variances at the knots and of the noise, improved by average-information Newton steps.

    The K coefficients are independent, with variances ``exp(weights @ levels[:-1])``, and the noise has
    variance ``exp(levels[-1])``. With V the measurements' covariance, V_j its derivative by level j, and
    ``a = inverse(V) residuals``, the deviance falls along level j at the rate ``observed_j - expected_j``::

        observed_j = a' V_j a,    expected_j = trace(inverse(V) V_j),    information_jk = a' V_j inverse(V) V_k a
    """

    def __init__(self, basis: Basis) -> None:
        knots, self.weights = knot_weights(basis)
        self.levels = np.append(np.log(0.3) - 2.5 * knots, np.log(0.03))
        self._last_step = np.zeros(KNOTS + 1)
        self.loosen()
        self.sums = ResidualSums.zero(KNOTS + 1, basis.size)  # at the present levels

    @property
    def variances(self) -> Floats:
        return np.asarray(np.exp(self.weights @ self.levels[:-1]))

    @property
    def noise(self) -> float:
        return float(np.exp(self.levels[-1]))

    @property
    def prior(self) -> Prior:
        return Prior(self.variances, self.noise)

    @property
    def penalty(self) -> float:
        return float(self.levels @ _PENALTY @ self.levels) + _NOISE_PRICE * self.noise

    @property
    def derivatives(self) -> Floats:
        """Of the variances with respect to the knots' levels, (KNOTS, K)."""
        return np.asarray(self.weights.T * self.variances)

    @property
    def uncertainty(self) -> Floats:
        """The approximate posterior covariance of the knots' levels."""
        return np.asarray(2 * np.linalg.inv(self.sums.information + _PENALTY + _RIDGE)[:-1, :-1])

    def loosen(self) -> None:
        """Allow long steps again, after the rest of the model has changed."""
        self._step_limits = np.full(KNOTS + 1, _LONGEST_STEP)

    def tighten(self, overshot: "Spectrum") -> None:
        """Allow only a fraction of the step that led to `overshot`."""
        self._step_limits = np.minimum(self._step_limits, np.abs(overshot._last_step).max() / 6)

    def step(self, gram: Floats, observations: int, points: int, shape_freedom: float) -> None:
        """Move toward the maximum; `shape_freedom` is the degrees of freedom used by the mean and the loadings."""
        expected = self._expected(gram, observations, points, shape_freedom)
        gradient = self.sums.observed - expected - _PENALTY @ self.levels
        # The information vanishes when a variance is far too large; its shortfall then stands in for it.
        shortfall = np.maximum(expected - self.sums.observed, 0)
        hessian = self.sums.information + np.diag(shortfall) + _PENALTY + _RIDGE
        newton = np.linalg.solve(hessian, gradient)
        step = -np.sign(newton) * np.log1p(-np.minimum(np.abs(newton), 0.9))  # exact for a lone variance
        self._adapt_step_limits(step)
        self._last_step = np.clip(step, -self._step_limits, self._step_limits)
        self.levels = np.clip(self.levels + self._last_step, _LOWEST, _HIGHEST)

    def _expected(self, gram: Floats, observations: int, points: int, shape_freedom: float) -> Floats:
        """The traces, (KNOTS + 1,), reduced as in REML for the degrees of freedom that the shapes use."""
        knot_traces = self.derivatives @ (np.diag(gram) - self.sums.factor_diagonal)
        residual_freedom = max(observations - self.sums.factor_freedom, 1e-9)
        traces = np.append(knot_traces, residual_freedom - knot_traces.sum())
        expected = traces * max(0.2, 1 - shape_freedom / residual_freedom)
        expected[-1] += points - observations + _NOISE_PRICE * self.noise
        return np.asarray(expected)

    def _adapt_step_limits(self, step: Floats) -> None:
        """Widen each level's limit, but narrow it where the step changes sign, to stop oscillation."""
        widened = np.minimum(1.5 * self._step_limits, _LONGEST_STEP)
        narrowed = np.minimum(widened, np.maximum(0.6 * np.abs(self._last_step), 0.05))
        self._step_limits = np.where(step * self._last_step < 0, narrowed, widened)
