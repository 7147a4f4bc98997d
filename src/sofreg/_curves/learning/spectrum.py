"""The stationary part of one curve's covariance: a falling spectrum and white noise."""

import numpy as np
from scipy.special import exprel

from sofreg._curves.learning.levels import DAMPING, KNOTS, LONGEST_STEP, Knots
from sofreg._curves.learning.residual_sums import ResidualSums
from sofreg._curves.stacks.base import Prior
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis

# The noise's deviation is half-normal with this variance, in units of the curve's. Where few visits cannot tell noise
# from fast waves, that keeps it from vanishing, and from taking so much that the slope would be inflated.
_USUAL_NOISE = 0.03
_ROUNDING = 1e-8  # the variance that every measurement has at least, which keeps noiseless curves factorisable


class Spectrum:
    """Log variances at the knots and of the noise, improved by average-information Newton steps.

    The K coefficients are independent, with variances ``exp(weights @ levels[:-1])``, and the noise has
    variance ``exp(levels[-1])``. With V the measurements' covariance, V_j its derivative by level j, and
    ``a = inverse(V) residuals``, the deviance falls along level j at the rate ``observed_j - expected_j``::

        observed_j = a' V_j a,    expected_j = trace(inverse(V) V_j),    information_jk = a' V_j inverse(V) V_k a
    """

    def __init__(self, basis: Basis) -> None:
        self._knots = Knots(basis, decay=3)  # so at least 1: with less, the curve would have no finite variance
        # Rough and with little noise: where the data cannot tell, too much noise would do more harm than too little.
        self.levels = np.append(self._knots.usual / 2 - 2, np.log(_USUAL_NOISE))
        self.step_limit = self.last_step = LONGEST_STEP
        self.sums = ResidualSums.zero(KNOTS + 1, basis.size)  # at the present levels

    @property
    def variances(self) -> Floats:
        return np.asarray(np.exp(self._knots.weights @ self.levels[:-1]))

    @property
    def noise(self) -> float:
        return float(np.exp(self.levels[-1]))

    @property
    def prior(self) -> Prior:
        return Prior(self.variances, self.noise)

    def penalty(self, points: int) -> float:
        """What the priors, and the rounding of this many points, add to the deviance."""
        of_noise = self.noise / _USUAL_NOISE - np.log(self.noise) + points * _ROUNDING / self.noise
        return self._knots.penalty(self.levels[:-1]) + float(of_noise)

    @property
    def derivatives(self) -> Floats:
        """Of the variances with respect to the knots' levels, (KNOTS, K)."""
        return np.asarray(self._knots.weights.T * self.variances)

    @property
    def uncertainty(self) -> Floats:
        """The approximate posterior covariance of the knots' levels."""
        precision = self.sums.information + np.pad(self._knots.precision, (0, 1)) + DAMPING * np.eye(KNOTS + 1)
        return np.asarray(2 * np.linalg.inv(precision)[:-1, :-1])

    def step(self, gram: Floats, observations: int, points: int, shape_freedom: float) -> None:
        """Move toward the maximum; `shape_freedom` is the degrees of freedom used by the mean and the loadings."""
        observed, expected = self.sums.observed.copy(), self._expected(gram, observations, shape_freedom)
        information, rounding = self.sums.information.copy(), points * _ROUNDING / self.noise
        observed[-1] += 1 + rounding
        expected[-1] += points - observations + self.noise / _USUAL_NOISE
        information[-1, -1] += 1 + rounding

        # The information is in proportion to the observed sums. At their logarithmic mean with the expected ones,
        # one step is exact for a lone variance, however far off that is.
        shortfalls = np.log(np.maximum(expected, 1e-12) / np.maximum(observed, 1e-12))
        scales = np.sqrt(exprel(shortfalls))
        information *= np.outer(scales, scales)
        step = self._knots.step(self.levels, observed - expected, information, self.step_limit)
        self.levels, self.last_step = self.levels + step, float(np.abs(step).max())
        self.step_limit = min(2 * self.step_limit, LONGEST_STEP)

    def _expected(self, gram: Floats, observations: int, shape_freedom: float) -> Floats:
        """The traces, (KNOTS + 1,), reduced as in REML for the degrees of freedom that the shapes use."""
        knot_traces = self.derivatives @ (np.diag(gram) - self.sums.factor_diagonal)
        residual_freedom = max(observations - self.sums.factor_freedom, 1e-9)
        traces = np.append(knot_traces, residual_freedom - knot_traces.sum())
        return np.asarray(traces * max(0.2, 1 - shape_freedom / residual_freedom))
