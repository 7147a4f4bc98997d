"""The trigonometric basis of the default estimator, on the unit interval."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats, Ints

# Cosines are flat at the ends of their own interval, so theirs is wider than the domain.
MARGIN = 0.125
# What a slope may have beside its function of time, on a domain that has ends.
END_EFFECTS = ("start", "end", "start_trend", "end_trend")
_TREND_WINDOW = 0.2  # a trend is the least squares slope over this much of the domain
# The squared norms of the slopes over that window which would mimic the end effects.
END_SIZES = np.repeat([1 / _TREND_WINDOW, 12 / _TREND_WINDOW**3], 2)
_AT_END = 1e-3  # a stretch that comes this close holds the end, since people round the domain
_SIZES = (64, 160)


@dataclass(frozen=True)
class Basis:
    """A constant, then waves of rising frequency: Fourier pairs if periodic (odd size), else cosines."""

    size: int
    periodic: bool

    @classmethod
    def for_points(cls, points: float, periodic: bool) -> Self:
        """Enough functions to resolve a subject with this many points, within fixed limits."""
        return cls(int(np.clip(16 * np.ceil(1.3 * points / 16), *_SIZES)) + periodic, periodic)

    def for_grid(self, step: float) -> Self:
        """Grow to a whole multiple of an even grid's Nyquist frequency, if that is within the limit.

        The grid folds fast waves onto slow ones. A fold that stops halfway puts a step in the spectrum
        that real curves lack, and a fit escapes it by calling their roughness noise.
        """
        top = np.ceil(2 * step * self.frequencies[-1] - 1e-6) / (2 * step)
        size = 2 * int(top + 1e-6) + 1 if self.periodic else int(top * (2 + 4 * MARGIN) + 1e-6) + 1
        return type(self)(size, self.periodic) if self.size < size <= _SIZES[1] + 1 else self

    @property
    def waves(self) -> "Basis":
        """Without any functions that a subclass adds."""
        return self

    @property
    def resolution(self) -> int:
        """Evenly spaced times that are enough to draw any of the functions."""
        return 4 * self.size

    @property
    def frequencies(self) -> Floats:
        """Cycles per unit of time."""
        k = np.arange(self.size, dtype=float)
        return (k + 1) // 2 if self.periodic else k / (2 + 4 * MARGIN)

    @cached_property
    def harmonics(self) -> tuple[Ints, Ints, Floats]:
        """For each wave, its multiple of the `angles`, whether it is a sine, and its amplitude over root two."""
        k = np.arange(self.size)
        height = np.where(k == 0, np.sqrt(0.5), 1.0)
        if self.periodic:
            return (k + 1) // 2, ((k > 0) & (k % 2 == 0)).astype(int), height
        return k, np.zeros_like(k), height

    def angles(self, t: Floats) -> Floats:
        """The phase of the slowest wave; each other's is a whole multiple of it."""
        return 2 * np.pi * (t if self.periodic else (t + MARGIN) / (2 + 4 * MARGIN))

    def __call__(self, t: Floats) -> Floats:
        """Values of shape ``t.shape + (size,)``."""
        angle = self.angles(t)
        count = self.size // 2 if self.periodic else self.size - 1
        powers = np.cumprod(np.broadcast_to(np.exp(1j * angle)[..., None], (*t.shape, count)), axis=-1)
        values = np.empty((*t.shape, self.size))
        values[..., 0] = 1.0
        waves = np.ascontiguousarray(powers).view(float) if self.periodic else powers.real
        np.multiply(waves, np.sqrt(2), out=values[..., 1:])
        return values

    def integrals(self, t: Floats) -> Floats:
        """Antiderivatives at `t`, shape ``t.shape + (size,)``: their differences are integrals over stretches."""
        rates = 2 * np.pi * self.frequencies[1:]
        angles = (t if self.periodic else t + MARGIN)[..., None] * rates
        if self.periodic:
            angles[..., 1::2] -= np.pi / 2  # a sine is a delayed cosine
        return np.concatenate([t[..., None], np.sqrt(2) * np.sin(angles) / rates], axis=-1)

    @property
    def end_effects(self) -> int:
        return 0 if self.periodic else len(END_EFFECTS)

    @cached_property
    def functionals(self) -> Floats:
        """(size, coefficients): a curve's integral against each function, then its values and trends at the ends."""
        if self.periodic:
            return self.gram
        nodes, weights = _gauss_rule()
        trends = [3 / _TREND_WINDOW * (nodes * weights) @ self(c + nodes * _TREND_WINDOW / 2) for c in _trend_centres()]
        return np.column_stack([self.gram, self(np.array([0.0, 1.0])).T, *trends])

    def effects_between(self, start: Floats, end: Floats) -> Floats:
        """What each coefficient adds when the curve is one higher from `start` to `end`, (..., coefficients)."""
        integrals = self.integrals(end) - self.integrals(start)
        if self.periodic:
            return integrals
        half = _TREND_WINDOW / 2
        trends = [
            6 / _TREND_WINDOW**3 * (np.clip(end - c, -half, half) ** 2 - np.clip(start - c, -half, half) ** 2)
            for c in _trend_centres()
        ]
        return np.concatenate([integrals, np.stack([start <= _AT_END, end >= 1 - _AT_END, *trends], axis=-1)], axis=-1)

    @property
    def gram(self) -> Floats:
        """Inner products over the unit interval. Shared between callers, so read-only."""
        return _gram(self)


@lru_cache(maxsize=1)
def _gauss_rule() -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(64)


def _trend_centres() -> tuple[float, float]:
    return _TREND_WINDOW / 2, 1 - _TREND_WINDOW / 2


@lru_cache(maxsize=32)
def _gram(basis: Basis) -> Floats:
    gram = np.eye(basis.size)
    if not basis.periodic:
        f = basis.frequencies

        def integral(cycles: Floats) -> Floats:
            return np.cos(2 * np.pi * cycles * (0.5 + MARGIN)) * np.sinc(cycles)

        height = np.where(f == 0, np.sqrt(0.5), 1.0)
        gram = (integral(f[:, None] - f) + integral(f[:, None] + f)) * np.outer(height, height)
    gram.flags.writeable = False
    return gram
