"""The simulation model of Cai and Li, with exact risks."""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats, Ints, as_floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError
from sofreg._data.options import DESIGNS, generator, number, one_of, whole_number
from sofreg._numerics import fourier
from sofreg._numerics.fourier_kernels import add_series

_CHUNK = 1024  # subjects whose scores are held at once


@dataclass(frozen=True)
class PowerLawModel:
    """Periodic Gaussian curves on [0, 1] whose eigenvalues and slope coefficients fall as powers.

    In the trigonometric basis the eigenvalues are ``(1 + |r|) ** (-2 * alpha)``, and the slope's
    coefficients are proportional to ``(1 + |r|) ** -(smoothness + 1/2)``, with Sobolev norm one.

    Parameters
    ----------
    alpha : float, default=1
        How fast the eigenvalues fall; above 1/2. Larger values give smoother curves.
    smoothness : float, default=0.5
        The Sobolev smoothness of the slope (s in the paper); at least 0.
    measurement_noise, response_noise : float, default=0.1 and 0.5
        The standard deviations of the error in each point and in the response.
    max_frequency : int, default=64
        Where both series are cut.

    Examples
    --------
    >>> from sofreg import CutoffRegressor
    >>> truth = PowerLawModel(alpha=1, smoothness=0.5)
    >>> curves, y = truth.sample(2000, 10, random_state=0)
    >>> model = CutoffRegressor(2, truth.eigenvalues, domain=(0, 1)).fit(curves, y)
    >>> truth.prediction_risk(model) < 0.01
    True
    """

    alpha: float = 1.0
    smoothness: float = 0.5
    measurement_noise: float = 0.1
    response_noise: float = 0.5
    _: KW_ONLY
    max_frequency: int = 64

    def __post_init__(self) -> None:
        number("alpha", self.alpha, 0.5, strict=True)
        for name in ("smoothness", "measurement_noise", "response_noise"):
            number(name, getattr(self, name), 0)
        whole_number("max_frequency", self.max_frequency, 0)

    @property
    def frequencies(self) -> Ints:
        """0, 1, -1, 2, -2, ...: positive for cosines and negative for sines."""
        return fourier.frequencies(self.max_frequency)

    @property
    def eigenvalues(self) -> Floats:
        """The variance of the curves at each of `frequencies`."""
        return (1.0 + np.abs(self.frequencies)) ** (-2.0 * self.alpha)

    @property
    def coefficients(self) -> Floats:
        """The slope's coefficient at each of `frequencies`."""
        size = 1.0 + np.abs(self.frequencies)
        return size ** -(self.smoothness + 0.5) / np.sqrt(np.sum(1 / size))

    def slope(self, t: ArrayLike) -> Floats:
        """The true slope at the times `t`."""
        return fourier.series(self.coefficients, as_floats(t, "t"))

    def sample(self, n: int, m: int, design: str = "independent", random_state: Any = None) -> tuple[Curves, Floats]:
        """Draw the curves and responses of `n` subjects with `m` points each.

        The times are uniform on [0, 1] under the "independent" design, and 0, 1/m, ..., (m - 1)/m
        under the "common" one. `random_state` is a seed or a NumPy generator.
        """
        n, m, rng = whole_number("n", n, 1), whole_number("m", m, 1), generator(random_state)
        common = one_of("design", design, DESIGNS) == "common"
        values, y = rng.standard_normal((n, m)), self.response_noise * rng.standard_normal(n)
        values *= self.measurement_noise
        times = (self._add_on_grid if common else self._add_at_random_times)(values, y, rng)
        return Curves(times.ravel(), values.ravel(), np.arange(n + 1) * m), y

    def _add_on_grid(self, values: Floats, y: Floats, rng: np.random.Generator) -> Floats:
        n, m = values.shape
        grid = np.arange(m) / m
        loadings = np.vstack([fourier.basis(grid, self.max_frequency), self.coefficients]) * np.sqrt(self.eigenvalues)
        # The same covariance from m + 1 normal draws per subject, when that is fewer than the scores.
        root = np.linalg.qr(loadings.T, mode="r")
        for start in range(0, n, _CHUNK):
            joint = rng.standard_normal((min(_CHUNK, n - start), len(root))) @ root
            values[start : start + _CHUNK] += joint[:, :m]
            y[start : start + _CHUNK] += joint[:, m]
        return np.tile(grid, n)

    def _add_at_random_times(self, values: Floats, y: Floats, rng: np.random.Generator) -> Floats:
        times = rng.random(values.shape)
        times.sort(axis=1)
        deviations, coefficients = np.sqrt(self.eigenvalues)[:, None], self.coefficients
        for start in range(0, len(y), _CHUNK):
            rows = slice(start, start + _CHUNK)
            scores = rng.standard_normal((len(deviations), len(y[rows])))
            scores *= deviations
            add_series(scores, times[rows], values[rows])
            y[rows] += np.einsum("r,ri->i", coefficients, scores)
        return times

    def prediction_risk(self, model: Any) -> float:
        """The excess prediction risk of any `model` with ``slope(t)`` on [0, 1].

        This is the mean squared error that its slope, with any `end_effects`, adds on a new, fully observed curve.
        """
        errors = fourier.midpoint_coefficients(self._error(model), self.max_frequency)
        if hasattr(model, "end_effects") and (ends := model.end_effects()):
            errors = errors + np.array([effect.estimate for effect in ends.values()]) @ self._at_ends(*model.domain_)
        return float(self.eigenvalues @ errors**2)

    def _at_ends(self, start: float, end: float) -> Floats:
        """Each eigenfunction's first and last value, then its trends over the first and last fifth, (4, functions)."""
        steps = fourier.midpoints(max(1024, 8 * self.max_frequency)) * (end - start) / 5
        trends = [np.polyfit(t, fourier.basis(t, self.max_frequency), 1)[0] for t in (start + steps, end - steps)]
        return np.vstack([fourier.basis(np.array([start, end]), self.max_frequency), *trends])

    def estimation_risk(self, model: Any) -> float:
        """The integrated squared error of the slope of any `model` with ``slope(t)`` on [0, 1]."""
        return float(np.mean(self._error(model) ** 2))

    def _error(self, model: Any) -> Floats:
        """The slope's error on a grid so fine that the midpoint rule is exact for the paper's estimators."""
        if not callable(getattr(model, "slope", None)):
            raise InputError(f"model must have a method slope(t), got {type(model).__name__}. Pass a fitted estimator.")
        t, true = _slope_on_fine_grid(self)
        fitted = as_floats(model.slope(t.copy()), "model.slope(t)")
        if fitted.shape != t.shape:
            raise InputError(f"model.slope(t) must give one number per time, got shape {fitted.shape} for {t.shape}.")
        return fitted - true


@lru_cache(maxsize=16)
def _slope_on_fine_grid(truth: PowerLawModel) -> tuple[Floats, Floats]:
    t = fourier.midpoints(max(4096, 8 * truth.max_frequency))
    return t, truth.slope(t)
