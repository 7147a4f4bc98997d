"""Factorisations of many small positive definite matrices."""

import numpy as np
from scipy.linalg import lapack

from sofreg._data.arrays import Floats
from sofreg._numerics import small_systems

_SMALL = 32  # past this order LAPACK's blocking beats a plain loop
COMPILED_FROM = 1000  # rows in the whole stack; fewer never load the compiler


def inverse_cholesky(matrices: Floats) -> Floats:
    """For each A in a stack, the lower triangular L with ``L A L' = I``."""
    count, order = matrices.shape[:2]
    if order > _SMALL:
        return _lapack_inverse_cholesky(matrices)
    if count * order < COMPILED_FROM:
        return np.linalg.inv(np.linalg.cholesky(matrices))
    factors, columns = np.array(matrices.transpose(1, 2, 0), order="C"), np.zeros((order, order, count))
    small_systems.factorise(factors)
    np.einsum("iip->ip", columns)[:] = 1
    small_systems.substitute(factors, columns, False)
    if not np.isfinite(columns[-1, -1]).all():
        raise np.linalg.LinAlgError("Matrix is not positive definite")
    return columns.T


def whiten(design: Floats, covariance: Floats, noise: float, values: Floats) -> tuple[Floats, Floats, Floats]:
    """With ``L L' = design covariance design' + noise I`` for each design in a stack, apply the inverse of L.

    `design` is (P, d, K), `covariance` (K, K) or its diagonal, and `values` (P, s, d).
    Returns the new design and values, and the log determinants.
    """
    count, order, size = design.shape
    if covariance.ndim == 1:
        spread = design * covariance
    else:
        spread = (design.reshape(-1, size) @ covariance).reshape(design.shape)
    total = spread @ design.mT
    total.reshape(count, -1)[:, :: order + 1] += noise
    roots = inverse_cholesky(total)
    return roots @ design, values @ roots.mT, log_determinants(roots)


def products(left: Floats, right: Floats) -> Floats:
    """``left @ right`` for two stacks. Small matrices that lie side by side in memory are multiplied all together."""
    count, order = len(left), max(left.shape[1:])
    side_by_side = count >= _SMALL and left.itemsize in (left.strides[0], right.strides[0])
    if not side_by_side or count * order < COMPILED_FROM:
        return left @ right
    out = np.zeros((left.shape[1], right.shape[2], count))
    small_systems.multiply(*_as_it_lies(left), *_as_it_lies(right), out)
    return out.transpose(2, 0, 1)


def _as_it_lies(stack: Floats) -> tuple[Floats, bool]:
    """The stack with its first axis last, without a copy if possible, and whether the matrices are then transposed."""
    if stack.T.flags.carray:
        return stack.T, True
    moved = stack.transpose(1, 2, 0)
    return moved if moved.flags.carray else moved.copy(), False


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


def _lapack_inverse_cholesky(matrices: Floats) -> Floats:
    roots = np.array(matrices, order="C")
    for root in roots:  # LAPACK works in place on the transpose
        if lapack.dpotrf(root.T, lower=False, overwrite_a=True)[1]:
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        lapack.dtrtri(root.T, lower=False, overwrite_c=True)
    return roots
