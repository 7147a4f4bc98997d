"""A basis with tabulated functions added, for detail that its waves are too slow to follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._numerics.basis import Basis

_NODES_AT_ONCE = 600  # their values then stay in the cache


@dataclass(frozen=True, eq=False)
class Details:
    """Cubic splines through tabulated values, on the unit interval."""

    times: Floats  # (p,) rising
    values: Floats  # (p, functions)

    def __post_init__(self) -> None:
        tabulated = self.times.ndim == 1 and self.values.ndim == 2 and 4 <= len(self.times) == len(self.values)
        if not (tabulated and (np.diff(self.times) > 0).all() and np.isfinite(self.values).all()):
            raise ValueError("the basis's details are not a table of functions")

    @cached_property
    def spline(self) -> Any:
        from scipy.interpolate import make_interp_spline

        return make_interp_spline(self.times, self.values)

    @cached_property
    def _antiderivative(self) -> Any:
        return self.spline.antiderivative()

    def __call__(self, t: Floats) -> Floats:
        """Values of shape ``t.shape + (functions,)``; beyond the table they stay as at its edge."""
        return np.asarray(self.spline(np.clip(t, self.times[0], self.times[-1])))

    def integrals(self, t: Floats) -> Floats:
        cycles = np.floor(t)  # only a periodic curve's stretch passes one
        return np.asarray(self._integrals(t - cycles) + cycles[..., None] * self._integrals(np.array(1.0)))

    def _integrals(self, t: Floats) -> Floats:
        def from_first(t: Floats) -> Floats:
            inside = np.clip(t, self.times[0], self.times[-1])
            return np.asarray(self._antiderivative(inside) + (t - inside)[..., None] * self(t))

        return from_first(t) - from_first(np.array(0.0))


@dataclass(frozen=True)
class DetailedBasis(Basis):
    """The waves, then the details. `size` counts both."""

    details: Details

    @property
    def waves(self) -> Basis:
        return Basis(self.size - self.details.values.shape[1], self.periodic)

    @property
    def resolution(self) -> int:
        return max(self.waves.resolution, 2 * len(self.details.times))

    @property
    def frequencies(self) -> Floats:
        """The details count as the fastest wave."""
        return np.pad(self.waves.frequencies, (0, self.size - self.waves.size), mode="edge")

    def __call__(self, t: Floats) -> Floats:
        return np.concatenate([self.waves(t), self.details(t % 1 if self.periodic else t)], axis=-1)

    def integrals(self, t: Floats) -> Floats:
        return np.concatenate([self.waves.integrals(t), self.details.integrals(t)], axis=-1)

    @property
    def gram(self) -> Floats:
        return self._gram

    @cached_property
    def _gram(self) -> Floats:
        """By Gauss's three-point rule between the tabulated times, or between finer ones where those are far apart."""
        edges = np.concatenate([[0], self.details.times, [1]])
        pieces = np.ceil(np.diff(edges) * 2 * self.waves.size).astype(int)
        widths = np.repeat(np.diff(edges) / np.maximum(pieces, 1), pieces)
        nodes, weights = np.polynomial.legendre.leggauss(3)
        times = np.ravel(np.cumsum(widths)[:, None] + np.outer(widths, nodes - 1) / 2)
        heights = np.sqrt(np.outer(widths, weights / 2)).reshape(-1, 1)
        on_details = self.details(times) * heights

        def part(start: int) -> Floats:
            own = slice(start, start + _NODES_AT_ONCE)
            rows = np.hstack([self.waves(times[own]) * heights[own], on_details[own]])
            return np.asarray(rows.T @ rows)

        return np.asarray(sum(in_parallel(part, range(0, len(times), _NODES_AT_ONCE))))


def windows(times: Floats, count: int | None = None) -> Floats:
    """Overlapping windows that sum to one, (p, count + 1). By default each spans about a hundred of the times."""
    count = count or int(np.clip(len(times) // 50, 4, 40))
    distances = np.linspace(0, count, len(times))[:, None] - np.arange(count + 1)
    return np.asarray(np.cos(np.pi / 2 * distances) ** 2 * (np.abs(distances) < 1))
