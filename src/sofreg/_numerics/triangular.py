"""Cholesky factors of many matrices of middling order, and what is solved with them.

Such a stack is far larger than the processor's cache, so its cost is that of reading it. Only the triangles are
stored, and the square matrices exist a few at a time. The kernels read four rows of a factor at once.
"""

import ctypes
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats
from sofreg._numerics.compiled import kernel

_Offsets = NDArray[np.uint32]  # unsigned, so that the kernels need not check for negative indices

_LANES = 8  # loops whose length is a multiple of this stay on vector registers
_NUMBERS_AT_ONCE = 110_000  # of the square matrices; they stay in the second-level cache
_BAND = 40  # rows of the inverse factors that are multiplied at once, without the zeros beside them


def padded_order(order: int) -> int:
    """The order to which a matrix must be brought, by adding rows and columns of the identity."""
    return -(-order // _LANES) * _LANES


@dataclass(frozen=True)
class Triangles:
    """For P matrices A, the lower triangular L with ``L L' = A``. Each row is filled with zeros to a padded length."""

    rows: Floats  # (P, numbers) one after another
    starts: _Offsets  # (order + 1,) of the rows

    @classmethod
    def factorise(cls, count: int, order: int, write: Callable[[slice, Floats], None]) -> Self:
        """``write(part, out)`` puts that part of the stack in the upper triangles of `out`. `order` is a padded one."""
        starts = np.append(0, np.cumsum((np.arange(order) // _LANES + 1) * _LANES)).astype(np.uint32)
        rows = np.empty((count, starts[-1]))
        for part, squares in _few_at_a_time(count, order):
            write(part, squares)
            if not _factorise(_routine("lapack", "dpotrf", 5), squares, starts, rows[part]):
                raise np.linalg.LinAlgError("Matrix is not positive definite")
        return cls(rows, starts)

    @property
    def order(self) -> int:
        return len(self.starts) - 1

    def log_determinant(self) -> float:
        """Of the matrices A, summed."""
        return 2 * float(np.log(self.rows[:, self.starts[:-1] + np.arange(self.order)]).sum())

    def solve(self, vectors: Floats) -> Floats:
        """``inverse(A)`` times each of its `vectors`, (P, q, at most the order)."""
        padded = np.zeros((*vectors.shape[:2], self.order))
        padded[..., : vectors.shape[2]] = vectors
        _solve(self.rows, self.starts, padded)
        return padded[..., : vectors.shape[2]]

    def inverse_total(self) -> Floats:
        """The sum of the ``inverse(A)``."""
        total = np.zeros((self.order, self.order))
        for part, inverses in _few_at_a_time(len(self.rows), self.order):
            _invert(self.rows[part], self.starts, inverses)
            for start in range(0, self.order, _BAND):
                stop = min(start + _BAND, self.order)
                band = inverses[:, start:stop, :stop].reshape(-1, stop)
                total[:stop, :stop] += band.T @ band
        return total


def _few_at_a_time(count: int, order: int) -> Iterator[tuple[slice, Floats]]:
    """Parts of a stack, each with the same room for its square matrices, which is zero at first."""
    step = max(_NUMBERS_AT_ONCE // order**2, 1)
    room = np.zeros((min(step, count), order, order))
    for start in range(0, count, step):
        yield slice(start, start + step), room[: count - start]


def multiply_in_place(upper: Floats, rows: Floats) -> None:
    """Overwrite `rows`, (K, n) in C's order, with an `upper` triangular matrix times them, at half the usual cost."""
    upper = np.ascontiguousarray(upper, dtype=float)
    if not (rows.flags.carray and rows.dtype == float and upper.shape == (len(rows), len(rows))):
        raise ValueError("the rows are not laid out as BLAS needs")
    size, count = (ctypes.byref(ctypes.c_int(length)) for length in rows.shape)
    one = ctypes.byref(ctypes.c_double(1))
    # BLAS sees both transposed, so it multiplies from the right by a lower triangle.
    _routine("blas", "dtrmm", 11)(b"R", b"L", b"N", b"N", count, size, one, upper.ctypes, size, rows.ctypes, count)


@cache
def _routine(library: str, name: str, arguments: int) -> Any:
    """From SciPy's BLAS or LAPACK, without its Python wrapper, which would hold the interpreter's lock."""
    from numba.extending import get_cython_function_address

    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


@kernel
def _factorise(dpotrf: Any, squares: Floats, starts: _Offsets, rows: Floats) -> bool:
    order = squares.shape[1]
    triangle = np.full(1, 76, np.uint8)  # "L", which is our upper one since LAPACK sees the transpose
    size, failed = np.full(1, order, np.int32), np.zeros(1, np.int32)
    for p in range(len(squares)):
        square = squares[p]
        dpotrf(triangle.ctypes, size.ctypes, square.ctypes, size.ctypes, failed.ctypes)
        if failed[0]:
            return False
        for i in range(order):
            start = starts[i]
            for j in range(_LANES):
                rows[p, starts[i + 1] - 1 - j] = 0.0
            for j in range(i + 1):
                rows[p, start + j] = square[j, i]
    return True


@kernel
def _invert(rows: Floats, starts: _Offsets, inverses: Floats) -> None:
    """Write the lower triangles of the inverse factors. Their upper ones must be zero."""
    order = inverses.shape[1]
    upper, lower = np.empty(order), np.empty(order)  # rows i and i + 1 of the inverse, before scaling
    for p in range(len(rows)):
        L, M = rows[p], inverses[p]
        for i in range(0, order, 2):
            a, b = starts[i], starts[i + 1]
            for k in range((i // _LANES + 1) * _LANES):
                upper[k] = lower[k] = M[i, k] = M[i + 1, k] = 0.0
            for j in range(0, i, 4):
                a0, a1, a2, a3 = L[a + j], L[a + j + 1], L[a + j + 2], L[a + j + 3]
                b0, b1, b2, b3 = L[b + j], L[b + j + 1], L[b + j + 2], L[b + j + 3]
                for k in range((j // _LANES + 1) * _LANES):
                    m0, m1, m2, m3 = M[j, k], M[j + 1, k], M[j + 2, k], M[j + 3, k]
                    upper[k] -= a0 * m0 + a1 * m1 + a2 * m2 + a3 * m3
                    lower[k] -= b0 * m0 + b1 * m1 + b2 * m2 + b3 * m3
            upper[i], lower[i + 1] = 1.0, 1.0
            first, second, between = 1 / L[a + i], 1 / L[b + i + 1], L[b + i]
            for k in range(i + 2):
                M[i, k] = first * upper[k]
                M[i + 1, k] = second * (lower[k] - between * first * upper[k])


@kernel
def _solve(rows: Floats, starts: _Offsets, vectors: Floats) -> None:
    """Forward and back substitution, in place."""
    _, columns, order = vectors.shape
    halfway = np.empty((columns, order))
    for p in range(len(rows)):
        L, v = rows[p], vectors[p]
        halfway.fill(0.0)
        for i in range(0, order, 4):
            a, b, c, d = starts[i], starts[i + 1], starts[i + 2], starts[i + 3]
            over_a, over_b = 1 / L[a + i], 1 / L[b + i + 1]
            over_c, over_d = 1 / L[c + i + 2], 1 / L[d + i + 3]
            for q in range(columns):
                s0 = s1 = s2 = s3 = 0.0
                for k in range((i + _LANES - 1) // _LANES * _LANES):
                    x = halfway[q, k]
                    s0, s1, s2, s3 = s0 + L[a + k] * x, s1 + L[b + k] * x, s2 + L[c + k] * x, s3 + L[d + k] * x
                x0 = (v[q, i] - s0) * over_a
                x1 = (v[q, i + 1] - s1 - L[b + i] * x0) * over_b
                x2 = (v[q, i + 2] - s2 - L[c + i] * x0 - L[c + i + 1] * x1) * over_c
                x3 = (v[q, i + 3] - s3 - L[d + i] * x0 - L[d + i + 1] * x1 - L[d + i + 2] * x2) * over_d
                halfway[q, i], halfway[q, i + 1], halfway[q, i + 2], halfway[q, i + 3] = x0, x1, x2, x3
        for i in range(order - 4, -1, -4):
            a, b, c, d = starts[i], starts[i + 1], starts[i + 2], starts[i + 3]
            over_a, over_b = 1 / L[a + i], 1 / L[b + i + 1]
            over_c, over_d = 1 / L[c + i + 2], 1 / L[d + i + 3]
            for q in range(columns):
                x3 = halfway[q, i + 3] * over_d
                x2 = (halfway[q, i + 2] - L[d + i + 2] * x3) * over_c
                x1 = (halfway[q, i + 1] - L[d + i + 1] * x3 - L[c + i + 1] * x2) * over_b
                x0 = (halfway[q, i] - L[d + i] * x3 - L[c + i] * x2 - L[b + i] * x1) * over_a
                v[q, i], v[q, i + 1], v[q, i + 2], v[q, i + 3] = x0, x1, x2, x3
                for k in range((i + _LANES - 1) // _LANES * _LANES):
                    halfway[q, k] -= L[a + k] * x0 + L[b + k] * x1 + L[c + k] * x2 + L[d + k] * x3
