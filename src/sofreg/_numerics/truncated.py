"""Expectation propagation for a Gaussian vector of which only the signs are known.

Each sign is replaced by a Gaussian observation, a "site", chosen so that it moves the mean and the variance of its own
entry as the sign does, given all the other sites. The sites are updated in turn until none changes. The method is that
of Minka, "Expectation propagation for approximate Bayesian inference".
"""

import math
from typing import NamedTuple

import numpy as np

from sofreg._data.arrays import Bools, Floats, Ints, Signs
from sofreg._numerics.compiled import kernel

_MOST_SWEEPS = 100
_GOLDEN = (math.sqrt(5) - 1) / 2


class Sites(NamedTuple):
    """Of P problems with d entries each."""

    values: Floats  # (P, d)
    precisions: Floats  # (P, d)
    draws: Floats  # (P, d) of ``rows @ x + means``, given the sites
    converged: Bools  # (P,)


def propagate(
    rows: Floats, means: Floats, noise: float, signs: Signs, first: Ints, normals: Floats, tolerance: float
) -> Sites:
    """The sites for the `signs` of ``rows @ x + means`` plus white `noise`, where x is standard normal.

    `rows` is (P, d, k). Problem p leaves out the rows and the columns before ``first[p]``. The draws are made from the
    `normals`, (P, d + k). The sweeps end when no site moves its entry by `tolerance` standard deviations.
    """
    values, precisions, draws = np.zeros((3, *means.shape))
    sites = Sites(values, precisions, draws, np.zeros(len(means), dtype=bool))
    _propagate(np.ascontiguousarray(rows), means, noise, signs, first, normals, tolerance, *sites)
    return sites


@kernel
def _propagate(
    all_rows: Floats,
    means: Floats,
    noise: float,
    signs: Signs,
    first: Ints,
    normals: Floats,
    tolerance: float,
    values: Floats,
    precisions: Floats,
    draws: Floats,
    converged: Bools,
) -> None:
    count, entries, columns = all_rows.shape
    for p in range(count):
        size = columns - first[p]
        mean, covariance, along = np.zeros(size), np.eye(size), np.empty(size)  # of x
        # Neighbours say much the same, so it takes fewer sweeps to visit the entries in a scattered order.
        turns = first[p] + np.argsort(np.arange(entries - first[p]) * _GOLDEN % 1)
        for _ in range(_MOST_SWEEPS):
            converged[p] = True
            for j in turns:
                row, centre, variance = all_rows[p, j, first[p] :], means[p, j], 0.0
                along[:] = 0.0
                for a in range(size):
                    weight = row[a]
                    if weight != 0:  # half of a triangular root is zero
                        for b in range(size):
                            along[b] += weight * covariance[a, b]
                for a in range(size):
                    centre += row[a] * mean[a]
                    variance += row[a] * along[a]

                # The entry's law without its own site, and how far that lies on the right side of zero.
                rest = max(1 - precisions[p, j] * variance, 1e-12)
                total = max(variance, 1e-12) / rest + noise
                z = signs[p, j] * (centre - precisions[p, j] * values[p, j] * variance) / (rest * math.sqrt(total))
                if z > -20:
                    ratio = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
                    left, depth = 1 - ratio * (ratio + z), z + 1 / (ratio + z)  # the variance that truncation leaves
                else:  # the same, where rounding would swamp them
                    left, depth = max(1 / (z * z), 1e-8), -2 / z
                precision = (1 - left) / (noise * (1 - left) + total * left)
                value = signs[p, j] * math.sqrt(total) * depth

                gain = 1 / (1 + (precision - precisions[p, j]) * variance)
                shrink = gain * (precision - precisions[p, j])
                shift = gain * (precision * (value - centre) - precisions[p, j] * (values[p, j] - centre))
                change = max(abs(shrink * variance), abs(shift) * math.sqrt(abs(variance)))
                converged[p] &= change < tolerance
                if change * len(turns) < tolerance:  # not even all such changes together would count
                    continue
                values[p, j], precisions[p, j] = value, precision
                for a in range(size):
                    mean[a] += shift * along[a]
                    weight = shrink * along[a]
                    for b in range(size):
                        covariance[a, b] -= weight * along[b]
            if converged[p]:
                break

        # A draw with the posterior's precision as its covariance, times the posterior's covariance.
        for a in range(size):
            along[a] = normals[p, entries + a]
        for j in range(first[p], entries):
            for a in range(size):
                along[a] += math.sqrt(precisions[p, j]) * normals[p, j] * all_rows[p, j, first[p] + a]
        for a in range(size):
            for b in range(size):
                mean[a] += covariance[a, b] * along[b]
        for j in range(first[p], entries):
            draws[p, j] = means[p, j]
            for a in range(size):
                draws[p, j] += all_rows[p, j, first[p] + a] * mean[a]
