"""Work with the Cholesky factors of many matrices of middling order.

LAPACK is made for one large matrix, and SciPy holds the interpreter's lock while it runs. These kernels take a stack.
They read four rows of a factor at a time, and rely on the zeros above its diagonal.
"""

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._numerics.compiled import kernel

_LANES = 8  # loops whose length is a multiple of this stay on vector registers


def padded_order(order: int) -> int:
    """The order to which a matrix must be brought, by adding rows and columns of the identity."""
    return -(-order // _LANES) * _LANES


@kernel
def invert(factors: Floats, inverses: Floats) -> None:
    """Write the inverse of each lower triangular factor, (P, order, order), to `inverses`, which must be zero."""
    order = factors.shape[1]
    upper, lower = np.empty(order), np.empty(order)  # rows i and i + 1 of the inverse, before scaling
    for p in range(len(factors)):
        L, M = factors[p], inverses[p]
        for i in range(0, order, 2):
            upper[:] = 0.0
            lower[:] = 0.0
            for j in range(0, i, 4):
                a0, a1, a2, a3 = L[i, j], L[i, j + 1], L[i, j + 2], L[i, j + 3]
                b0, b1, b2, b3 = L[i + 1, j], L[i + 1, j + 1], L[i + 1, j + 2], L[i + 1, j + 3]
                for k in range((j // _LANES + 1) * _LANES):
                    m0, m1, m2, m3 = M[j, k], M[j + 1, k], M[j + 2, k], M[j + 3, k]
                    upper[k] -= a0 * m0 + a1 * m1 + a2 * m2 + a3 * m3
                    lower[k] -= b0 * m0 + b1 * m1 + b2 * m2 + b3 * m3
            upper[i], lower[i + 1] = 1.0, 1.0
            first, second, between = 1 / L[i, i], 1 / L[i + 1, i + 1], L[i + 1, i]
            for k in range(i + 2):
                M[i, k] = first * upper[k]
                M[i + 1, k] = second * (lower[k] - between * first * upper[k])


@kernel
def solve(factors: Floats, vectors: Floats) -> None:
    """Overwrite each of the `vectors`, (P, q, order), with ``inverse(L L')`` times itself."""
    order = factors.shape[1]
    x = np.empty(order)
    for p in range(len(factors)):
        L = factors[p]
        for v in vectors[p]:
            x[:] = 0.0
            for i in range(0, order, 4):
                s0 = s1 = s2 = s3 = 0.0
                for k in range((i + _LANES - 1) // _LANES * _LANES):
                    s0, s1 = s0 + L[i, k] * x[k], s1 + L[i + 1, k] * x[k]
                    s2, s3 = s2 + L[i + 2, k] * x[k], s3 + L[i + 3, k] * x[k]
                x0 = (v[i] - s0) / L[i, i]
                x1 = (v[i + 1] - s1 - L[i + 1, i] * x0) / L[i + 1, i + 1]
                x2 = (v[i + 2] - s2 - L[i + 2, i] * x0 - L[i + 2, i + 1] * x1) / L[i + 2, i + 2]
                x3 = (v[i + 3] - s3 - L[i + 3, i] * x0 - L[i + 3, i + 1] * x1 - L[i + 3, i + 2] * x2) / L[i + 3, i + 3]
                x[i], x[i + 1], x[i + 2], x[i + 3] = x0, x1, x2, x3
            for i in range(order - 4, -1, -4):
                x3 = x[i + 3] / L[i + 3, i + 3]
                x2 = (x[i + 2] - L[i + 3, i + 2] * x3) / L[i + 2, i + 2]
                x1 = (x[i + 1] - L[i + 3, i + 1] * x3 - L[i + 2, i + 1] * x2) / L[i + 1, i + 1]
                x0 = (x[i] - L[i + 3, i] * x3 - L[i + 2, i] * x2 - L[i + 1, i] * x1) / L[i, i]
                v[i], v[i + 1], v[i + 2], v[i + 3] = x0, x1, x2, x3
                for k in range((i + _LANES - 1) // _LANES * _LANES):
                    x[k] -= L[i, k] * x0 + L[i + 1, k] * x1 + L[i + 2, k] * x2 + L[i + 3, k] * x3
