import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sofreg._numerics import fourier
from sofreg._numerics.fourier_kernels import add_series, subject_sums


def plain_basis(u, band):
    columns = [np.ones_like(u)]
    for r in range(1, band + 1):
        columns += [np.sqrt(2) * np.cos(2 * np.pi * r * u), np.sqrt(2) * np.sin(2 * np.pi * r * u)]
    return np.stack(columns, axis=-1)


@pytest.mark.parametrize("band", [0, 1, 5, 300])
def test_basis_series_and_coefficients_agree_with_the_definition(band):
    rng = np.random.default_rng(band)
    u, coefficients = rng.random((4, 7)), rng.normal(size=2 * band + 1)
    assert_allclose(fourier.basis(u, band), plain_basis(u, band), atol=1e-11)
    assert_allclose(fourier.series(coefficients, u), plain_basis(u, band) @ coefficients, atol=1e-10)
    values = plain_basis(fourier.midpoints(1024), band) @ coefficients
    assert_allclose(fourier.midpoint_coefficients(values, band), coefficients, atol=1e-11)


@pytest.mark.parametrize("m", [1, 2, 5, 6, 8])
def test_the_grid_aliasing_lemma(m):
    signed = fourier.frequencies(3 * m)
    values = fourier.basis(np.arange(m) / m, 3 * m)

    def stated(p, q):
        if p == 0 or q == 0:
            return 1 if p == q else np.sqrt(2) * (p + q > 0 and (p + q) % m == 0)
        return 0 if p * q < 0 else ((p - q) % m == 0) + np.sign(p) * ((p + q) % m == 0)

    assert_allclose(values.T @ values / m, [[stated(p, q) for q in signed] for p in signed], atol=1e-12)


@given(st.integers(0, 2**32), st.integers(1, 300), st.integers(0, 12), st.integers(0, 40))
def test_subject_sums_match_a_loop_over_subjects(seed, n, most, band):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, most + 1, n)
    offsets = np.concatenate([[0], np.cumsum(counts)])
    u, z, linear, quadratic = rng.random(offsets[-1]), rng.normal(size=offsets[-1]), *rng.normal(size=(2, n))
    got, expected = np.zeros((2, 3, 2 * band + 1))
    subject_sums(u, z, offsets, np.argsort(-counts), linear, quadratic, got)
    terms = plain_basis(u, band) * z[:, None]
    for own, a, b in zip(np.split(terms, offsets[1:-1]), linear, quadratic, strict=True):
        expected += [a * own.sum(0), b * own.sum(0) ** 2, b * (own**2).sum(0)]
    assert_allclose(got, expected, atol=1e-9)


@pytest.mark.parametrize(("n", "m", "band"), [(1, 1, 0), (130, 3, 64), (256, 2, 1)])
def test_add_series_matches_the_dense_product(n, m, band):
    rng = np.random.default_rng(0)
    coefficients, u, out = rng.normal(size=(2 * band + 1, n)), rng.random((n, m)), np.ones((n, m))
    add_series(coefficients, u, out)
    assert_allclose(out, 1 + np.einsum("ijk,ki->ij", plain_basis(u, band), coefficients), atol=1e-11)
