"""The trigonometric basis on [0, 1], always in the order 0, 1, -1, 2, -2, ...

Frequency r > 0 is sqrt(2) cos(2 pi r u), and -r is sqrt(2) sin(2 pi r u).
"""

import numpy as np

from sofreg._data.arrays import Floats, Ints


def frequencies(band: int) -> Ints:
    """The signed frequencies up to `band`."""
    signed = (np.arange(2 * band + 1) + 1) // 2
    signed[2::2] *= -1
    return signed


def basis(u: Floats, band: int) -> Floats:
    """The basis functions at `u`, along a new last axis."""
    turn = np.exp(2j * np.pi * u)[..., None]
    out = np.ones((*u.shape, 2 * band + 1))
    out[..., 1:] = np.sqrt(2) * np.cumprod(np.repeat(turn, band, axis=-1), axis=-1).view(np.float64)
    return out


def series(coefficients: Floats, u: Floats) -> Floats:
    """The function with these coefficients at `u`, by Horner's rule."""
    powers = np.concatenate([coefficients[:1], np.sqrt(2) * (coefficients[1::2] - 1j * coefficients[2::2])])
    return np.asarray(np.polynomial.polynomial.polyval(np.exp(2j * np.pi * u), powers).real)


def midpoints(size: int) -> Floats:
    return (np.arange(size) + 0.5) / size


def midpoint_coefficients(values: Floats, band: int) -> Floats:
    """The coefficients of a function given at ``midpoints(len(values))``."""
    size = len(values)
    waves = np.fft.rfft(values)[: band + 1] * np.exp(-1j * np.pi * np.arange(band + 1) / size) / size
    return np.concatenate([[waves[0].real], np.sqrt(2) * waves[1:].conj().view(np.float64)])


def circle_weights(u: Floats) -> Floats:
    """Trapezoid weights for sorted points on the unit circle: 1/m each when they are evenly spaced."""
    gaps = np.diff(u, append=u[0] + 1)
    return (gaps + np.roll(gaps, 1)) / 2
