"""Roots of positive semidefinite matrices at the cost of their rank, for uses in which any root will do."""

import numpy as np
from scipy.linalg import eigh, lapack

from sofreg._data.arrays import Floats, Ints


def pivoted_cholesky(matrix: Floats, tolerance: float = 1e-16) -> tuple[Floats, Ints]:
    """Rows R with ``R' R = matrix``, (rank, K), and the pivots, (rank,), for which ``R[:, pivots]`` is triangular.

    It stops when no variance above `tolerance` of the trace is left. Rounding may reorder the pivots, so a result
    must depend on R only through ``R' R``.
    """
    # The transposes give LAPACK its own layout without a copy.
    factor, order, rank, _ = lapack.dpstrf(matrix.T, tol=tolerance * max(matrix.trace(), 0), lower=True)
    order = order.astype(np.int64) - 1
    return np.triu(factor.T[:rank]).take(np.argsort(order), axis=1), order[:rank]


def leading_components(rows: Floats, count: int) -> Floats:
    """The `count` leading principal components of ``rows' rows``, (count, K), each as long as its deviation."""
    wide = len(rows) < rows.shape[1]  # the shorter side gives the same components sooner
    square = rows @ rows.T if wide else rows.T @ rows
    variances, directions = eigh(square, subset_by_index=(len(square) - count, len(square) - 1))
    components = directions.T @ rows if wide else (directions * np.sqrt(variances.clip(0))).T
    return np.asarray(components[::-1])


def strong_rows(rows: Floats, share: float) -> Floats:
    """The principal components of ``rows' rows`` with more than this `share` of the largest variance, rising.

    They are orthogonal rows, (q, K), each as long as its deviation, and with a sign that rounding cannot flip.
    """
    wide = len(rows) < rows.shape[1]
    # Shedding the directions that are far too faint to matter leaves a much smaller eigenproblem.
    root = pivoted_cholesky(rows @ rows.T if wide else rows.T @ rows, max(1e-5 * share, 1e-16))[0]
    variances, directions = np.linalg.eigh(root @ root.T)
    kept = variances > share * variances.max(initial=0)
    strong = directions[:, kept].T @ root
    if wide:
        strong = strong / np.sqrt(variances[kept])[:, None] @ rows
    peaks = strong[range(len(strong)), np.abs(strong).argmax(axis=1)]
    return np.asarray(strong * np.sign(peaks)[:, None])
