"""A subject's normal equations in a basis of waves, from its Fourier sums alone.

The product of two waves is the sum of two others. So the K x K cross-products of a design follow from the sums of
2 K waves over its times, and the design itself is never formed.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats, Ints
from sofreg._numerics.basis import Basis
from sofreg._numerics.compiled import kernel

_POINTS_AT_ONCE = 512  # stay in the first-level cache


def wave_sums(basis: Basis, times: Floats, values: Floats, offsets: Ints, weights: Floats) -> tuple[Floats, Floats]:
    """For subjects whose points lie between these `offsets`, the sums that `cross_products` needs, and ``B' values``.

    Each point counts by its weight. The shapes are (n, 1 or 2, harmonics), for cosines and any sines, and (n, K).
    """
    harmonics = basis.size if basis.periodic else 2 * basis.size - 1
    plain, weighted = np.zeros((2, len(offsets) - 1, 1 + basis.periodic, harmonics))
    _add_harmonics(
        basis.angles(times), np.ascontiguousarray(values), np.ascontiguousarray(weights), offsets, plain, weighted
    )
    number, is_sine, height = basis.harmonics
    return plain, np.sqrt(2) * height * weighted[:, is_sine, number]


def cross_products(basis: Basis, sums: Floats, start: Floats, out: Floats) -> None:
    """Write `start` plus each subject's ``B' B`` to the upper triangles of `out`. Both may be larger than K x K."""
    flat = sums.reshape(len(sums), -1)
    _add_products(np.concatenate([flat, -flat], axis=1), *_product_rule(basis), start, out)


@lru_cache(maxsize=8)
def _product_rule(basis: Basis) -> tuple[NDArray[np.uint16], NDArray[np.uint16], Floats]:
    """Where each product's two terms stand among the sums and then their negatives, (K, K) each, and the heights."""
    number, is_sine, height = basis.harmonics
    harmonics = 2 * number[-1] + 1
    negated = harmonics * (1 + basis.periodic)
    mixed = is_sine[:, None] != is_sine
    difference = (number[:, None] - number) * np.where(is_sine[:, None], 1, -1)  # the sine's harmonic less the other's
    # 2 cos a cos b = cos(a - b) + cos(a + b), 2 sin a sin b = cos(a - b) - cos(a + b), 2 sin a cos b = sin(a - b) + ...
    slow = np.abs(difference) + harmonics * mixed + negated * (mixed & (difference < 0))
    fast = number[:, None] + number + harmonics * mixed + negated * np.outer(is_sine, is_sine)
    return slow.astype(np.uint16), fast.astype(np.uint16), height


@kernel
def _add_harmonics(
    angles: Floats, values: Floats, weights: Floats, offsets: Ints, plain: Floats, weighted: Floats
) -> None:
    """By the recurrence ``wave(k + 1) = 2 cos(angle) wave(k) - wave(k - 1)``, with the points side by side."""
    twice_cosine, last, now = np.empty(_POINTS_AT_ONCE), np.empty(_POINTS_AT_ONCE), np.empty(_POINTS_AT_ONCE)
    for i in range(len(offsets) - 1):
        for start in range(offsets[i], offsets[i + 1], _POINTS_AT_ONCE):
            count, z = min(_POINTS_AT_ONCE, offsets[i + 1] - start), values[start:]
            for j in range(count):
                twice_cosine[j] = 2 * np.cos(angles[start + j])
            for sine in range(plain.shape[1]):
                for j in range(count):
                    last[j], now[j] = (-np.sin(angles[start + j]), 0.0) if sine else (twice_cosine[j] / 2, 1.0)
                    last[j], now[j] = weights[start + j] * last[j], weights[start + j] * now[j]
                for k in range(plain.shape[2]):
                    total, weighted_total = 0.0, 0.0
                    for j in range(count):
                        wave = now[j]
                        total += wave
                        weighted_total += z[j] * wave
                        last[j], now[j] = wave, twice_cosine[j] * wave - last[j]
                    plain[i, sine, k] += total
                    weighted[i, sine, k] += weighted_total


@kernel
def _add_products(
    sums: Floats, slow: NDArray[np.uint16], fast: NDArray[np.uint16], height: Floats, start: Floats, out: Floats
) -> None:
    for p in range(len(sums)):
        own = sums[p]
        for a in range(len(start)):
            row, begun = out[p, a, a:], start[a, a:]
            for b in range(len(row)):
                row[b] = begun[b]
            if a < len(height):
                slower, faster, heights = slow[a, a:], fast[a, a:], height[a:]
                for b in range(len(heights)):
                    row[b] += height[a] * heights[b] * (own[slower[b]] + own[faster[b]])
