"""The grid's lower bounds: two models that no amount of data on the grid tells apart."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats, Ints, as_floats
from sofreg._data.options import number, whole_number
from sofreg._numerics import fourier


@dataclass(frozen=True, eq=False)
class IndistinguishablePair:
    """Two models, one to a row of `eigenvalues` and `coefficients`, with the same law on the grid.

    Beyond `frequencies`, both have the eigenvalues ``(1 + |r|) ** (-2 * alpha)`` and no slope.
    """

    frequencies: Ints
    eigenvalues: Floats
    coefficients: Floats

    @property
    def separation(self) -> float:
        """The squared distance between the slopes in prediction risk, under the smaller eigenvalues."""
        return float(self.eigenvalues.min(axis=0) @ (self.coefficients[0] - self.coefficients[1]) ** 2)

    @property
    def risk(self) -> float:
        """Every estimator has at least this prediction risk under one of the two models, whatever n is."""
        return self.separation / 4

    def slopes(self, t: ArrayLike) -> Floats:
        """Both slopes at the times `t`, one to a row."""
        return np.array([fourier.series(row, as_floats(t, "t")) for row in self.coefficients])


def _start(band: int, alpha: float, smoothness: float) -> tuple[Ints, Floats, Floats]:
    """The frequencies, two copies of the power-law eigenvalues, and the weights of the Sobolev norm."""
    alpha, smoothness = number("alpha", alpha, 0.5, strict=True), number("smoothness", smoothness, 0)
    signed = fourier.frequencies(band)
    size = 1.0 + np.abs(signed)
    return signed, np.tile(size ** (-2 * alpha), (2, 1)), size**smoothness


def _pair(signed: Ints, eigenvalues: Floats, slopes: Floats, weights: Floats, radius: float) -> IndistinguishablePair:
    scale = number("radius", radius, 0, strict=True) / np.linalg.norm(slopes * weights, axis=1).max()
    return IndistinguishablePair(signed, eigenvalues, scale * slopes)


def hidden_slopes(m: int, alpha: float, smoothness: float, *, radius: float = 1.0) -> IndistinguishablePair:
    """Two opposite slopes whose cross-covariance vanishes at all `m` grid points: the cause of term III.

    The paper hides one bump between two grid points. This pair hides one wave between each two,
    sin(2 pi m t), which has the same order and needs no truncated series. `radius` is the slopes'
    Sobolev norm.

    Returns
    -------
    A record with `frequencies`, a row of `eigenvalues` and `coefficients` for each model,
    `slopes(t)`, their `separation`, and the `risk` that no estimator escapes on both.

    Examples
    --------
    >>> round(hidden_slopes(9, alpha=1, smoothness=0.5).risk, 12)
    0.001
    """
    signed, eigenvalues, weights = _start(whole_number("m", m, 1), alpha, smoothness)
    return _pair(signed, eigenvalues, np.outer([1.0, -1.0], signed == -m), weights, radius)


def aliased_eigenvalues(m: int, alpha: float, smoothness: float, *, radius: float = 1.0) -> IndistinguishablePair:
    """Two models that trade variance between frequencies r and m + r, for r = 1, 2: the cause of term IV.

    They share the cross-covariance, so their slopes differ. Each eigenvalue stays within half of
    the power law, and each slope in the Sobolev ball of this `radius`.

    Returns
    -------
    The same kind of record as `hidden_slopes`.

    Examples
    --------
    >>> pair = aliased_eigenvalues(8, alpha=1, smoothness=2)
    >>> pair.frequencies[pair.eigenvalues[0] != pair.eigenvalues[1]].tolist()
    [1, 2, 9, 10]
    """
    signed, eigenvalues, weights = _start(whole_number("m", m, 2) + 2, alpha, smoothness)
    shift, low = eigenvalues[0, -1] / 2, np.isin(signed, (1, 2))
    cross = np.sqrt(eigenvalues[0] ** 2 - shift**2) * low  # this choice also makes the response's variances equal
    direction = np.isin(signed, (1, m + 2)).astype(float) - np.isin(signed, (2, m + 1))
    eigenvalues += np.outer([shift, -shift], direction)
    return _pair(signed, eigenvalues, cross / eigenvalues, weights, radius)
