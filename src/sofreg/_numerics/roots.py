"""Roots of positive semidefinite matrices at the cost of their rank, for uses in which any root will do."""

import numpy as np
from scipy.linalg import lapack

from sofreg._data.arrays import Floats, Ints


def pivoted_cholesky(matrix: Floats, tolerance: float = 1e-16) -> tuple[Floats, Ints]:
    """Rows R with ``R' R = matrix``, (rank, K), and the pivots, (rank,), for which ``R[:, pivots]`` is triangular.

    It stops when no variance above `tolerance` of the trace is left. Rounding may reorder the pivots, so a result
    must depend on R only through ``R' R``.
    """
    factor, order, rank, _ = lapack.dpstrf(matrix, tol=tolerance * max(matrix.trace(), 0))
    rows = np.empty((rank, len(matrix)))
    rows[:, order - 1] = np.triu(factor[:rank])
    return rows, order[:rank].astype(np.int64) - 1


def principal_rows(rows: Floats) -> tuple[Floats, Floats]:
    """The eigenvalues of ``rows' rows``, rising, (q,), and orthogonal rows with the same cross-products, (q, K)."""
    variances, directions = np.linalg.eigh(rows @ rows.T)
    return variances, directions.T @ rows
