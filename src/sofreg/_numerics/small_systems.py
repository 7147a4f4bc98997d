"""Cholesky factors of many small matrices, which lie along the last axis so that all take each step together."""

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._numerics.compiled import kernel


@kernel
def add_products(design: Floats, weights: Floats, out: Floats) -> None:
    """Add ``sum_k weights[k] design[k, i] design[k, j]`` to ``out[i, j]`` for j <= i: (K, d, P) to (d, d, P)."""
    size, order, count = design.shape
    for k in range(0, size, 4):  # four terms for each store
        k1, k2, k3 = min(k + 1, size - 1), min(k + 2, size - 1), min(k + 3, size - 1)
        w0, w1, w2, w3 = weights[k], weights[k1] * (k1 > k), weights[k2] * (k2 > k1), weights[k3] * (k3 > k2)
        for i in range(order):
            for j in range(i + 1):
                for p in range(count):
                    out[i, j, p] += (
                        w0 * design[k, i, p] * design[k, j, p]
                        + w1 * design[k1, i, p] * design[k1, j, p]
                        + w2 * design[k2, i, p] * design[k2, j, p]
                        + w3 * design[k3, i, p] * design[k3, j, p]
                    )


@kernel
def factorise(matrices: Floats) -> None:
    """Overwrite the lower triangles, (d, d, P), with Cholesky factors whose diagonals hold the reciprocals.

    A matrix that is not positive definite gets a diagonal that is not finite.
    """
    order, _, count = matrices.shape
    rest = np.empty(count)
    for i in range(order):
        for j in range(i + 1):
            for p in range(count):
                rest[p] = matrices[i, j, p]
            for k in range(j):
                for p in range(count):
                    rest[p] -= matrices[i, k, p] * matrices[j, k, p]
            if j < i:
                for p in range(count):
                    rest[p] *= matrices[j, j, p]
            else:
                for p in range(count):
                    rest[p] = 1 / np.sqrt(rest[p])
            for p in range(count):
                matrices[i, j, p] = rest[p]


@kernel
def substitute(factors: Floats, vectors: Floats, transposed: bool) -> None:
    """Overwrite the `vectors`, (q, d, P), with ``inverse(L)`` or ``inverse(L')`` times them; see `factorise`."""
    order, _, count = factors.shape
    rest = np.empty(count)
    for column in range(len(vectors)):
        for step in range(order):
            i = order - 1 - step if transposed else step
            for p in range(count):
                rest[p] = vectors[column, i, p]
            start, stop = (i + 1, order) if transposed else (0, i)
            for j in range(start, stop - 2, 3):  # three terms for each store
                a0, b0, a1, b1, a2, b2 = (j, i, j + 1, i, j + 2, i) if transposed else (i, j, i, j + 1, i, j + 2)
                for p in range(count):
                    rest[p] -= (
                        factors[a0, b0, p] * vectors[column, j, p]
                        + factors[a1, b1, p] * vectors[column, j + 1, p]
                        + factors[a2, b2, p] * vectors[column, j + 2, p]
                    )
            for j in range(stop - (stop - start) % 3, stop):
                a, b = max(i, j), min(i, j)
                for p in range(count):
                    rest[p] -= factors[a, b, p] * vectors[column, j, p]
            for p in range(count):
                vectors[column, i, p] = rest[p] * factors[i, i, p]


@kernel
def multiply(left: Floats, left_transposed: bool, right: Floats, right_transposed: bool, out: Floats) -> None:
    """Add the matrix products to `out`: (a, b, P) and (b, c, P), or their transposes, to (a, c, P)."""
    for i in range(out.shape[0]):
        for j in range(left.shape[0 if left_transposed else 1]):
            for k in range(out.shape[1]):
                a, b = (j, i) if left_transposed else (i, j)
                c, d = (k, j) if right_transposed else (j, k)
                for p in range(out.shape[2]):
                    out[i, k, p] += left[a, b, p] * right[c, d, p]
