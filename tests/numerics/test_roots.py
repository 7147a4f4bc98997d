import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sofreg._numerics.roots import leading_components, pivoted_cholesky, strong_rows

sizes, seeds = st.integers(1, 40), st.integers(0, 1000)


@given(sizes, sizes, seeds)
def test_the_pivoted_root_has_the_rank_and_the_products_of_its_matrix(count, size, seed):
    rows = np.random.default_rng(seed).normal(size=(count, size))
    root, pivots = pivoted_cholesky(rows.T @ rows, 1e-14)
    assert len(root) == min(count, size)
    assert_allclose(root.T @ root, rows.T @ rows, atol=1e-10)
    assert not np.tril(root[:, pivots], -1).any()


@given(sizes, sizes, seeds)
def test_strong_rows_are_the_leading_singular_vectors(count, size, seed):
    rows = np.random.default_rng(seed).normal(size=(count, size)) * 0.5 ** np.arange(size)
    _, singular, right = np.linalg.svd(rows, full_matrices=False)
    expected = (singular[:, None] * right)[singular**2 > 1e-2 * singular[0] ** 2][::-1]
    peaks = expected[range(len(expected)), np.abs(expected).argmax(axis=1)]
    assert_allclose(strong_rows(rows, 1e-2), expected * np.sign(peaks)[:, None], atol=1e-4 * singular[0])


@given(sizes, sizes, seeds)
def test_leading_components_are_the_leading_singular_vectors(count, size, seed):
    rows, kept = np.random.default_rng(seed).normal(size=(count, size)), min(count, size, 3)
    _, singular, right = np.linalg.svd(rows, full_matrices=False)
    assert_allclose(np.abs(leading_components(rows, kept)), np.abs(singular[:, None] * right)[:kept], atol=1e-7)


@pytest.mark.parametrize("shape", [(3, 5), (5, 3)])
def test_zero_has_no_directions(shape):
    assert strong_rows(np.zeros(shape), 1e-2).shape == (0, shape[1])
    assert pivoted_cholesky(np.zeros((4, 4)))[0].shape == (0, 4)
