"""Functions and Gaussian processes on the unit interval, from which slope priors are built.

Everything is tabulated at `TIMES`. A process is a root, (times, rank): its paths are ``root @ white noise``.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from sofreg._data.arrays import Floats

TIMES = (np.arange(256) + 0.5) / 256
BUMP_WIDTHS = (0.035, 0.06, 0.1, 0.17)
_HIGHEST_FREQUENCY = 25
_EDGE = 0.015  # the width of a step; the basis would ring at a sharper one


def polynomials(degree: int) -> Floats:
    """Orthonormal Legendre polynomials up to this degree."""
    return np.polynomial.legendre.legvander(2 * TIMES - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


def stationary(spectrum: Callable[[Floats], Floats], periodic: bool) -> Floats:
    """The process of unit variance with this spectral density, in cycles over the domain."""
    frequencies = np.arange(0, _HIGHEST_FREQUENCY + 1, 1 if periodic else 0.25, dtype=float)
    power = spectrum(frequencies) * np.where(frequencies == 0, 0.5, 1)
    angles = 2 * np.pi * np.outer(TIMES, frequencies)
    return np.asarray(np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(np.sqrt(power / power.sum()), 2))


def matern(length: float, periodic: bool) -> Floats:
    """The Matérn process of order 5/2."""
    return stationary(lambda f: (1 + (2 * np.pi * length * f) ** 2 / 5) ** -3, periodic)


def squared_exponential(length: float, periodic: bool) -> Floats:
    return stationary(lambda f: np.exp(-2 * (np.pi * length * f) ** 2), periodic)


def wave(cycles: float, periodic: bool) -> Floats:
    """About this many cycles, of any phase, with a slowly changing height."""
    return stationary(lambda f: np.exp(-0.5 * ((f - cycles) / 0.25) ** 2), periodic)


def filters(times: Floats, order: int, width: float) -> Floats:
    """Smoothed differences of this order at every place, as columns: order 1 is blind to offsets, and 2 to drift."""
    u = (times[:, None] - np.arange(order * width, 1 - order * width + 1e-9, width)) / width
    columns = np.exp(-(u**2) / 2) * (1, u, u**2 - 1)[order]
    baselines = np.linalg.qr(np.vander(times, order))[0]
    return np.asarray(columns - baselines @ (baselines.T @ columns))


def places(spacing: float, periodic: bool) -> Floats:
    """Evenly spread over the domain, with both ends unless they are the same time."""
    count = round(1 / spacing)
    return np.arange(count + (not periodic)) / count


def bump(centre: float, width: float, periodic: bool, times: Floats = TIMES) -> Floats:
    distance = np.sin(np.pi * (times - centre)) / np.pi if periodic else times - centre
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2))


def windows(finest: float) -> list[Floats]:
    """Constant over an inner stretch of a tenth of the domain or more, and zero elsewhere."""
    edges = np.arange(1, 20) / 20
    return [
        expit((TIMES - a) / _EDGE) * expit((b - TIMES) / _EDGE)
        for i, a in enumerate(edges)
        for b in edges[i + 2 :]
        if b - a > 2.5 * finest
    ]


def simple_shapes(periodic: bool, finest: float) -> tuple[Floats, Floats]:
    """Shapes that one sentence describes, as columns of unit mean square, and the probability of each."""
    kinds = [(1.0, [np.ones(len(TIMES))])]
    for width in BUMP_WIDTHS[BUMP_WIDTHS.index(finest) :]:
        kinds.append((1.0, [bump(centre, width, periodic) for centre in places(width / 1.2, periodic)]))
    if not periodic:
        from_each_end = (TIMES, 1 - TIMES)
        steps = [expit((t - start) / _EDGE) for t in from_each_end for start in np.arange(2, 19) / 20]
        ramps = [np.maximum(t - start, 0) for t in from_each_end for start in np.arange(2, 9) / 10]
        decays = [np.exp(-t / length) for t in from_each_end for length in (0.05, 0.1, 0.2, 0.4)]
        kinds += [(1.0, steps), (1.0, ramps), (1.0, decays), (0.5, list(from_each_end))]
    columns = np.column_stack([shape for _, shapes in kinds for shape in shapes])
    weights = np.concatenate([np.full(len(shapes), weight / len(shapes)) for weight, shapes in kinds])
    return columns / np.sqrt(np.mean(columns**2, axis=0)), weights / weights.sum()
