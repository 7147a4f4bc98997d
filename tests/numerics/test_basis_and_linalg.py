from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import inverse_cholesky, log_determinants, products, whiten
from sofreg._numerics.short_designs import ShortDesigns
from sofreg._numerics.triangular import Triangles, padded_order
from sofreg._numerics.wave_sums import cross_products, wave_sums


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


@given(st.integers(0, 10**6), st.integers(1, 300), st.integers(1, 9), st.integers(2, 40), st.booleans())
def test_short_designs_act_as_the_stored_ones(seed, subjects, points, waves, periodic):
    rng, basis = np.random.default_rng(seed), Basis(2 * waves + periodic, periodic)
    times, observed = rng.random((points, subjects)), rng.random((points, subjects)) < 0.8
    designs, stored = ShortDesigns.of(basis, times, observed), basis(times) * observed[..., None]
    shared, own = rng.normal(size=(2, basis.size)), rng.normal(size=(basis.size, subjects))
    values, start = rng.normal(size=(2, points, subjects)), int(rng.integers(subjects))
    run = slice(start, start + 50)
    assert_allclose(designs.values(run), stored[:, run].transpose(2, 0, 1), atol=1e-10)
    assert_allclose(designs.times(shared), np.einsum("dpk,qk->qdp", stored, shared), atol=1e-10)
    assert_allclose(designs.times(shared, own), np.einsum("dpk,qk,kp->qdp", stored, shared, own), atol=1e-10)
    assert_allclose(designs.back(values), np.einsum("dpk,qdp->qkp", stored, values), atol=1e-10)
    assert_allclose(designs.back_total(values), np.einsum("dpk,qdp->qk", stored, values), atol=1e-9)


@given(st.integers(0, 10**6), st.lists(st.integers(1, 1200), min_size=1, max_size=3), st.integers(2, 80), st.booleans())
def test_fourier_sums_give_the_normal_equations(seed, counts, waves, periodic):
    rng, basis = np.random.default_rng(seed), Basis(2 * waves + periodic, periodic)
    offsets = np.cumsum([0, *counts])
    times, values = rng.random(offsets[-1]).round(3), rng.normal(size=offsets[-1])
    weights = rng.random(offsets[-1])
    sums, projections = wave_sums(basis, times, values, offsets, weights)
    start = rng.normal(size=(basis.size + 2, basis.size + 2))
    found = np.zeros((len(counts), *start.shape))
    cross_products(basis, sums, start, found)
    for i, (a, b) in enumerate(pairwise(offsets)):
        design = np.pad(basis(times[a:b]), ((0, 0), (0, 2)))
        assert_allclose(np.triu(found[i]), np.triu(start + design.T * weights[a:b] @ design), atol=1e-9)
        assert_allclose(projections[i], (weights * values)[a:b] @ design[:, :-2], atol=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([1, 9, 50, 200]), st.integers(1, 5))
def test_stored_triangles_agree_with_numpy(seed, size, count):
    rng, order = np.random.default_rng(seed), padded_order(size)
    roots, vectors = rng.normal(size=(count, order, 2 * order)), rng.normal(size=(count, 3, order))
    matrices = roots @ roots.mT
    factors = Triangles.factorise(count, order, lambda part, out: np.copyto(out, np.triu(matrices[part])))
    assert_allclose(factors.log_determinant(), np.linalg.slogdet(matrices)[1].sum())
    assert_allclose(factors.inverse_total(), np.linalg.inv(matrices).sum(axis=0), atol=1e-10)
    assert_allclose(factors.solve(vectors) @ matrices, vectors, atol=1e-10)
    with pytest.raises(np.linalg.LinAlgError):
        Triangles.factorise(count, order, lambda part, out: np.copyto(out, -matrices[part]))


@pytest.mark.parametrize("orders", ["CC", "CF", "FC", "FF"])
@pytest.mark.parametrize("count", [1, 500])
def test_products_do_not_depend_on_the_layout(count, orders):
    rng = np.random.default_rng(0)
    left, right = rng.normal(size=(count, 3, 5)), rng.normal(size=(count, 5, 2))
    assert_allclose(products(left.copy(orders[0]), right.copy(orders[1])), left @ right, atol=1e-12)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(("count", "order", "subjects"), [(2, 4, 1), (300, 5, 2), (2, 40, 3)])
def test_whitening_agrees_with_a_triangular_solve(count, order, subjects, dense):
    rng = np.random.default_rng(0)
    design, values = rng.normal(size=(count, order, 9)), rng.normal(size=(count, subjects, order))
    covariance = np.cov(rng.normal(size=(9, 20))) if dense else np.diag(rng.random(9))
    total = design @ covariance @ design.mT + 0.3 * np.eye(order)
    white, white_values, logs = whiten(design, covariance if dense else np.diag(covariance).copy(), 0.3, values)
    assert_allclose(white, np.linalg.solve(np.linalg.cholesky(total), design), atol=1e-10)
    assert_allclose(white_values, np.linalg.solve(np.linalg.cholesky(total), values.mT).mT, atol=1e-10)
    assert_allclose(logs, np.linalg.slogdet(total)[1], atol=1e-10)
