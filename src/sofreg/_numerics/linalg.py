"""Factorisations of many small positive definite matrices."""

import numpy as np
from scipy.linalg import lapack

from sofreg._data.arrays import Floats
from sofreg._numerics.compiled import kernel

_SMALL = 32  # past this order LAPACK's blocking beats a plain loop
_WORTH_COMPILING = 1000  # rows in the whole stack


def inverse_cholesky(matrices: Floats) -> Floats:
    """For each A in a stack, the lower triangular L with ``L A L' = I``."""
    count, order = matrices.shape[:2]
    if order > _SMALL:
        return np.stack([_lapack_inverse_cholesky(matrix) for matrix in matrices])
    if count * order < _WORTH_COMPILING:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    roots = np.zeros(matrices.shape)
    if not _fill_inverse_cholesky(np.ascontiguousarray(matrices), roots):
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return roots


def whiten(design: Floats, covariance: Floats, noise: float, values: Floats) -> tuple[Floats, Floats, Floats]:
    """With ``L L' = design covariance design' + noise I`` for each design in a stack, apply the inverse of L.

    `design` is (P, d, K), `covariance` (K, K) or its diagonal, and `values` (P, s, d).
    Returns the new design and values, and the log determinants.
    """
    count, order, size = design.shape
    dense = covariance.ndim == 2
    spread = (design.reshape(-1, size) @ covariance).reshape(design.shape) if dense else design
    if suits_a_kernel(*values.shape):
        white, values, logs = np.empty(design.shape), values.copy(), np.empty(count)
        _whiten_each(design, spread, np.ones(size) if dense else covariance, noise, white, values, logs)
        if not np.isfinite(logs).all():
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        return white, values, logs
    total = (spread if dense else design * covariance) @ design.mT
    total.reshape(count, -1)[:, :: order + 1] += noise
    roots = inverse_cholesky(total)
    return roots @ design, values @ roots.mT, log_determinants(roots)


def suits_a_kernel(patterns: int, subjects: int, order: int) -> bool:
    """Whether a stack is of many small matrices with one vector each, for which NumPy's calls cost most."""
    return order <= _SMALL and patterns * order >= _WORTH_COMPILING and subjects == 1


def log_determinants(inverse_roots: Floats) -> Floats:
    """``log det A`` from the result of `inverse_cholesky`."""
    return np.asarray(-2 * np.log(np.diagonal(inverse_roots, axis1=1, axis2=2)).sum(axis=1))


def psd_root(matrix: Floats) -> Floats:
    """The symmetric square root, which unlike eigenvectors does not jump with rounding errors."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)


def quadratic_forms(rows: Floats, matrix: Floats) -> Floats:
    """``x' matrix x`` for each row x, never negative."""
    return np.asarray(np.maximum(np.vecdot(rows @ matrix, rows), 0))


def _lapack_inverse_cholesky(matrix: Floats) -> Floats:
    root, failed = lapack.dpotrf(matrix.T, lower=False)
    if failed:
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return np.asarray(lapack.dtrtri(root, lower=False, overwrite_c=True)[0].T)


@kernel
def _fill_inverse_cholesky(matrices: Floats, roots: Floats) -> bool:
    order = matrices.shape[1]
    row = np.empty(order)
    for p in range(len(matrices)):
        a, out = matrices[p], roots[p]
        for i in range(order):
            # Row i of the Cholesky factor is the inverse so far times row i of the matrix.
            pivot = a[i, i]
            for j in range(i):
                total = 0.0
                for k in range(j + 1):
                    total += out[j, k] * a[i, k]
                row[j] = total
                pivot -= total * total
            if not pivot > 0:
                return False
            scale = 1 / np.sqrt(pivot)
            for j in range(i):
                weight = -row[j] * scale
                for k in range(j + 1):
                    out[i, k] += weight * out[j, k]
            out[i, i] = scale
    return True


@kernel
def _whiten_each(
    design: Floats, spread: Floats, weights: Floats, noise: float, white: Floats, values: Floats, logs: Floats
) -> None:
    """Builds, factorises and solves row by row, while one subject's rows are in the first-level cache."""
    count, order, size = design.shape
    root, row = np.empty((order, order)), np.empty(size)
    for p in range(count):
        logs[p] = 0.0
        for i in range(order):
            for k in range(size):
                row[k] = spread[p, i, k] * weights[k]
            for j in range(i + 1):
                total = 0.0
                for k in range(size):
                    total += row[k] * design[p, j, k]
                for k in range(j):
                    total -= root[i, k] * root[j, k]
                # The diagonal holds reciprocals.
                root[i, j] = total * root[j, j] if j < i else 1 / np.sqrt(total + noise)
            for k in range(size):
                row[k] = design[p, i, k]
            for j in range(i):
                factor = root[i, j]
                values[p, 0, i] -= factor * values[p, 0, j]
                for k in range(size):
                    row[k] -= factor * white[p, j, k]
            scale = root[i, i]
            values[p, 0, i] *= scale
            for k in range(size):
                white[p, i, k] = scale * row[k]
            logs[p] -= 2 * np.log(scale)
