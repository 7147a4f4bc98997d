"""Gaussian processes on the unit interval, from which the slope's priors are made.

A process is held as a root, (times, rank): its paths at `TIMES` are ``root @ white noise``, and its kernel is
``root @ root.T``. Roots side by side are a sum of independent processes, and a root's rows may be multiplied by an
envelope.
"""

from collections.abc import Callable

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis
from sofreg._numerics.roots import strong_rows

TIMES = (np.arange(256) + 0.5) / 256


def polynomial(degree: int) -> Floats:
    """Legendre's polynomials up to this degree, each with the same mean square."""
    return np.polynomial.legendre.legvander(2 * TIMES - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


def spline(periodic: bool) -> Floats:
    """The cubic smoothing spline's prior: a line, or a level on a cycle, plus as much of an integrated random walk."""
    if periodic:
        return np.hstack([polynomial(0), _stationary(lambda f: (f > 0) / np.maximum(f, 1) ** 4, periodic)])
    line, walk = polynomial(1), np.maximum(TIMES[:, None] - TIMES, 0)
    bends = walk - line @ np.linalg.lstsq(line, walk)[0]
    return np.hstack([normalised(line), normalised(bends)])


def squared_exponential(length: float, periodic: bool) -> Floats:
    """The kernel ``exp(-d**2 / 2)``, where d is the distance in `length`s."""
    return _stationary(lambda f: np.exp(-2 * (np.pi * length * f) ** 2), periodic)


def matern(length: float, periodic: bool) -> Floats:
    """The kernel ``(1 + sqrt(3) d) exp(-sqrt(3) d)``, whose paths have just one derivative."""
    return _stationary(lambda f: (1 + (2 * np.pi * length * f) ** 2 / 3) ** -2, periodic)


def local(centre: float, width: float, periodic: bool) -> Floats:
    """A slope that matters only around one time: a Matérn process under a Gaussian envelope."""
    distance = np.sin(np.pi * (TIMES - centre)) / np.pi if periodic else TIMES - centre
    return np.asarray(np.exp(-0.5 * (distance / width) ** 2)[:, None] * matern(2 * width, periodic))


def fading(end: float, length: float) -> Floats:
    """A slope that dies away from one end of the domain: a Matérn process under an exponential envelope."""
    return np.asarray(np.exp(-np.abs(TIMES - end) / length)[:, None] * matern(2 * length, periodic=False))


def power_law(basis: Basis, decay: float) -> Floats:
    """As in the paper, coefficients that fall as frequency ** -decay. This root is in the basis, (K, K)."""
    return np.diag((1 + basis.frequencies) ** -float(decay))


def normalised(root: Floats) -> Floats:
    """With paths whose mean square is one on average."""
    return np.asarray(root / np.sqrt(np.mean(np.sum(root**2, axis=1))))


def of_unit_size(root: Floats, basis: Basis) -> Floats:
    """`normalised`, for a root that is in the basis's leading functions."""
    return np.asarray(root / np.sqrt(np.vdot(basis.gram[: len(root), : len(root)] @ root, root)))


def in_basis(root: Floats, basis: Basis, times: Floats = TIMES, share: float = 1e-4) -> Floats:
    """The root for the paths' coefficients, (K, q), less components with under this `share` of the largest variance."""
    values = basis(times)
    penalty = np.diag(1e-9 * len(times) * (1 + basis.frequencies) ** 2)  # settles what the domain leaves open
    return np.asarray(np.linalg.solve(values.T @ values + penalty, values.T @ strong_rows(root.T, share).T))


def _stationary(spectrum: Callable[[Floats], Floats], periodic: bool) -> Floats:
    """The process with this spectral density, in cycles over the domain, up to the smallest basis's fastest wave."""
    frequencies = np.arange(0, Basis.for_points(1, periodic).frequencies[-1], 1 if periodic else 0.25, dtype=float)
    power = spectrum(frequencies) * np.where(frequencies == 0, 0.5, 1)
    angles = 2 * np.pi * np.outer(TIMES, frequencies)
    return normalised(np.hstack([np.cos(angles), np.sin(angles)]) * np.tile(np.sqrt(power), 2))
