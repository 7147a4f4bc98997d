import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg._numerics.basis import Basis
from sofreg._numerics.details import DetailedBasis, Details, windows

MIDPOINTS = (np.arange(40_000) + 0.5) / 40_000


@pytest.fixture(params=[False, True], ids=["cosines", "periodic"])
def basis(request):
    """Three lines, tabulated at uneven times that stop short of both ends. The last is cut off by the table's edge."""
    times = 0.02 + 0.95 * np.linspace(0, 1, 300) ** 1.3
    lines = np.exp(-0.5 * ((times[:, None] - [0.2, 0.6, 0.96]) / 0.01) ** 2)
    return DetailedBasis(Basis.for_points(1, request.param).size + 3, request.param, Details(times, lines))


def test_the_gram_matrix_is_that_of_quadrature(basis):
    values = basis(MIDPOINTS)
    assert_allclose(basis.gram, values.T @ values / len(MIDPOINTS), atol=1e-5)


@pytest.mark.parametrize(("start", "end"), [(0, 1), (0.005, 0.2), (0.59, 0.605), (0.95, 0.99), (0.9, 1.25)])
def test_integrals_are_those_of_quadrature(basis, start, end):
    end = end if basis.periodic else min(end, 1)
    before, after = basis.integrals(np.array([start, end], dtype=float))
    assert_allclose(after - before, (end - start) * basis(start + (end - start) * MIDPOINTS).mean(axis=0), atol=1e-5)


@pytest.mark.parametrize("points", [150, 1500, 20_000])
def test_windows_sum_to_one(points):
    assert_allclose(windows(np.linspace(0, 1, points)).sum(axis=1), 1)
