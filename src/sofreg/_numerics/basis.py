"""The trigonometric basis of the default estimator, on the unit interval."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats

# Cosines are flat at the ends of their own interval, so theirs is wider than the domain.
MARGIN = 0.125
_SIZES = (64, 192)


@dataclass(frozen=True)
class Basis:
    """A constant, then waves of rising frequency: Fourier pairs if periodic (odd size), else cosines."""

    size: int
    periodic: bool

    @classmethod
    def for_points(cls, points: float, periodic: bool) -> Self:
        """Enough functions to resolve a subject with this many points, within fixed limits."""
        return cls(int(np.clip(16 * np.ceil(1.3 * points / 16), *_SIZES)) + periodic, periodic)

    @property
    def frequencies(self) -> Floats:
        """Cycles per unit of time."""
        k = np.arange(self.size, dtype=float)
        return (k + 1) // 2 if self.periodic else k / (2 + 4 * MARGIN)

    def __call__(self, t: Floats) -> Floats:
        """Values of shape ``t.shape + (size,)``."""
        angle = 2 * np.pi * (t if self.periodic else (t + MARGIN) / (2 + 4 * MARGIN))
        count = self.size // 2 if self.periodic else self.size - 1
        powers = np.cumprod(np.broadcast_to(np.exp(1j * angle)[..., None], (*t.shape, count)), axis=-1)
        values = np.empty((*t.shape, self.size))
        values[..., 0] = 1.0
        waves = np.ascontiguousarray(powers).view(float) if self.periodic else powers.real
        np.multiply(waves, np.sqrt(2), out=values[..., 1:])
        return values

    @property
    def gram(self) -> Floats:
        """Inner products over the unit interval. Shared between callers, so read-only."""
        return _gram(self)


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
