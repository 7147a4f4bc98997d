import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import inverse_cholesky, log_determinants, whiten


def test_bases_match_their_definitions():
    t = np.linspace(0, 1, 11)
    pairs = [f(2 * np.pi * r * t) for r in range(1, 97) for f in (np.cos, np.sin)]
    assert_allclose(Basis(193, True)(t), np.column_stack([np.ones(11), np.sqrt(2) * np.array(pairs).T]), atol=1e-11)
    cosines = np.sqrt(2) * np.cos(np.pi * np.outer((t + 0.125) / 1.25, np.arange(1, 192)))
    assert_allclose(Basis(192, False)(t), np.column_stack([np.ones(11), cosines]), atol=1e-11)


@pytest.mark.parametrize("basis", [Basis(64, False), Basis(65, True)])
def test_the_gram_matrix_matches_quadrature(basis):
    nodes, weights = np.polynomial.legendre.leggauss(300)
    values = basis((nodes + 1) / 2)
    assert_allclose(basis.gram, values.T * weights / 2 @ values, atol=1e-11)


@pytest.mark.parametrize(("count", "order"), [(3, 1), (3, 6), (400, 7), (2, 50)])
def test_every_route_to_the_inverse_cholesky_factor_agrees_with_numpy(count, order):
    roots = np.random.default_rng(0).normal(size=(count, order, order + 3))
    matrices = roots @ roots.mT
    inverse = inverse_cholesky(matrices)
    assert_allclose(inverse, np.linalg.inv(np.linalg.cholesky(matrices)), atol=1e-10)
    assert_allclose(log_determinants(inverse), np.linalg.slogdet(matrices)[1], atol=1e-10)
    with pytest.raises(np.linalg.LinAlgError):
        inverse_cholesky(-matrices)


@pytest.mark.parametrize("basis", [Basis(64, False), Basis(70, False), Basis(65, True), Basis(193, True)])
def test_the_compiled_basis_matches_the_plain_one(basis):
    t = np.random.default_rng(0).random((300, 5))
    assert_allclose(basis(t), basis(t.ravel()).reshape(300, 5, -1), atol=1e-11)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(("count", "order", "subjects"), [(2, 4, 1), (300, 5, 1), (300, 5, 2), (2, 40, 3)])
def test_every_route_to_whitening_agrees_with_a_triangular_solve(count, order, subjects, dense):
    rng = np.random.default_rng(0)
    design, values = rng.normal(size=(count, order, 9)), rng.normal(size=(count, subjects, order))
    covariance = np.cov(rng.normal(size=(9, 20))) if dense else np.diag(rng.random(9))
    total = design @ covariance @ design.mT + 0.3 * np.eye(order)
    white, white_values, logs = whiten(design, covariance if dense else np.diag(covariance).copy(), 0.3, values)
    assert_allclose(white, np.linalg.solve(np.linalg.cholesky(total), design), atol=1e-10)
    assert_allclose(white_values, np.linalg.solve(np.linalg.cholesky(total), values.mT).mT, atol=1e-10)
    assert_allclose(logs, np.linalg.slogdet(total)[1], atol=1e-10)
