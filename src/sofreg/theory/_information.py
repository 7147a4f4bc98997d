"""The statistical lower bound: Fisher information on a block of frequencies, and van Trees' inequality."""

from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats, Ints, as_floats
from sofreg._data.errors import InputError
from sofreg._data.options import DESIGNS, number, one_of, whole_number
from sofreg._numerics import fourier

_PRIOR_VARIANCE = 1 / 3 - 2 / np.pi**2  # of the density cos(pi u / 2)^2 on [-1, 1]


def block_information(
    times: ArrayLike,
    block: ArrayLike,
    coefficients: ArrayLike,
    eigenvalues: ArrayLike,
    *,
    measurement_noise: float = 0.1,
    response_noise: float = 0.5,
) -> Floats:
    """The exact Fisher information matrix that one subject gives about a block of slope coefficients.

    Parameters
    ----------
    times : array
        Where in [0, 1] the subject's curve is measured.
    block, coefficients : arrays of the same length
        Signed frequencies, and the slope's coefficient at each. The slope is zero elsewhere.
    eigenvalues : array
        All the curve's eigenvalues, in the order 0, 1, -1, 2, -2, ...
    measurement_noise, response_noise : float
        Standard deviations.

    Examples
    --------
    >>> block_information([0.3], [0], [0.0], [1.0], measurement_noise=1, response_noise=1)
    array([[0.5]])
    """
    t, signed = as_floats(times, "times"), as_floats(block, "block")
    theta, variances = as_floats(coefficients, "coefficients"), as_floats(eigenvalues, "eigenvalues")
    if variances.ndim != 1 or len(variances) % 2 == 0 or not (np.isfinite(variances) & (variances >= 0)).all():
        raise InputError("eigenvalues must be an odd number of variances, in the order 0, 1, -1, 2, -2, ...")
    band = len(variances) // 2
    if signed.ndim != 1 or len(np.intersect1d(signed, fourier.frequencies(band))) != len(signed):
        raise InputError(f"block must list distinct integer frequencies from {-band} to {band}, got {block!r}.")
    if theta.shape != signed.shape or not np.isfinite(theta).all():
        raise InputError(f"coefficients must be one finite number for each of the {len(signed)} frequencies of block.")
    if t.ndim != 1 or not ((t >= 0) & (t <= 1)).all():
        raise InputError("times must be a vector of numbers from 0 to 1. Rescale them to the domain.")
    noise = number("measurement_noise", measurement_noise, 0, strict=True)
    columns, values = (2 * np.abs(signed) - (signed > 0)).astype(int), fourier.basis(t, band)
    cross = values[:, columns] * variances[columns]
    explained = cross.T @ np.linalg.solve((values * variances) @ values.T + noise**2 * np.eye(len(t)), cross)
    hidden = variances[columns] * theta - explained @ theta
    # Given the points, the response is Gaussian, and both its mean and its variance depend on the slope.
    variance = number("response_noise", response_noise, 0, strict=True) ** 2 + theta @ hidden
    return np.asarray(explained / variance + 2 * np.outer(hidden, hidden) / variance**2)


@dataclass(frozen=True, eq=False)
class VanTreesBound:
    """The result of `van_trees_bound`."""

    risk: float
    block: Ints
    amplitude: float
    prior_information: float
    data_information: Floats


def van_trees_bound(
    n: int,
    m: int,
    alpha: float,
    smoothness: float,
    design: str = "common",
    *,
    measurement_noise: float = 0.1,
    response_noise: float = 0.5,
    radius: float = 1.0,
    block_size: int | None = None,
    loss: str = "prediction",
) -> VanTreesBound:
    """A risk that no estimator can beat over all slopes in the Sobolev ball of this `radius`.

    This is the paper's proof of terms I and II with every constant kept, for the eigenvalues
    ``(1 + |r|) ** (-2 * alpha)``. It is a true bound, but a loose one. The prior lives on the
    frequencies d + 1, ..., 2d, where d is `block_size`, by default the best one.

    Returns
    -------
    A record with the bound `risk`, the `block` of frequencies, the prior's `amplitude` and
    `prior_information`, and `data_information`: a bound on the sample's at each frequency.

    Examples
    --------
    >>> bound = van_trees_bound(1000, 10, alpha=1, smoothness=0.5)
    >>> bound.block.tolist(), f"{bound.risk:.1e}"
    ([3, 4], '3.4e-04')
    """
    n, m, s = whole_number("n", n, 1), whole_number("m", m, 1), number("smoothness", smoothness, 0)
    alpha, radius = number("alpha", alpha, 0.5, strict=True), number("radius", radius, 0, strict=True)
    point_variance = number("measurement_noise", measurement_noise, 0, strict=True) ** 2
    variance = number("response_noise", response_noise, 0, strict=True) ** 2
    common = one_of("design", design, DESIGNS) == "common"
    weighted = one_of("loss", loss, ("prediction", "estimation")) == "prediction"

    def bound(size: int) -> VanTreesBound:
        block = np.arange(size + 1, 2 * size + 1)
        eigenvalues = (1.0 + block) ** (-2 * alpha)
        amplitude = float(radius / np.sqrt(np.sum((1.0 + block) ** (2 * s))))
        # The cosine's squared length: m on average at random times, and by the aliasing lemma on the grid.
        length = m * (1 + (common & (2 * block % m == 0)))
        in_mean = np.minimum(eigenvalues, eigenvalues**2 * length / point_variance) / variance
        in_variance = 2 * eigenvalues * amplitude**2 * _PRIOR_VARIANCE * eigenvalues.sum() / variance**2
        data, prior = n * (in_mean + in_variance), (np.pi / amplitude) ** 2
        risk = float(np.sum((eigenvalues if weighted else 1) / (data + prior)))
        return VanTreesBound(risk, block, amplitude, prior, data)

    if block_size is not None:
        return bound(whole_number("block_size", block_size, 1))
    best = bound(1)
    for step in count(1):
        latest = bound(step + int(1.02**step))  # every small size, then steps of 2%
        best = max(best, latest, key=lambda candidate: candidate.risk)
        # Once the prior outweighs the data, larger blocks only lower the bound.
        if latest.prior_information > 1000 * latest.data_information.max() or len(latest.block) > 10**6:
            break
    return best
