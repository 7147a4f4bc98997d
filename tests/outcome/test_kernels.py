"""The slope's priors against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from sofreg._numerics.basis import END_SIZES, Basis
from sofreg._outcome.priors import kernels
from sofreg._outcome.priors.catalogue import WEIGHTS, slope_priors

LAGS = np.abs(kernels.TIMES[:, None] - kernels.TIMES)


@pytest.mark.parametrize("length", [0.07, 0.2, 0.4])
def test_the_stationary_kernels_match_their_formulas(length):
    smooth, matern, d = kernels.squared_exponential(length, False), kernels.matern(length, False), LAGS / length
    assert_allclose(smooth @ smooth.T, np.exp(-(d**2) / 2), atol=1e-6)
    assert_allclose(matern @ matern.T, (1 + np.sqrt(3) * d) * np.exp(-np.sqrt(3) * d), atol=3e-3)


@pytest.mark.parametrize("periodic", [False, True])
def test_the_second_derivative_of_the_spline_is_white_noise(periodic):
    root = kernels.spline(periodic)
    bends = np.diff(root, 2, axis=0)
    correlations = np.corrcoef(np.hstack([bends, -bends]))
    assert np.abs(np.diagonal(correlations, 40)).max() < 0.1
    assert np.ptp(np.sum(bends**2, axis=1)) < 1e-6 * np.sum(bends[0] ** 2)


@pytest.mark.parametrize("periodic", [False, True])
def test_a_process_keeps_its_kernel_in_the_basis(periodic):
    basis, root = Basis.for_points(1, periodic), kernels.normalised(kernels.local(0.3, 0.1, periodic))
    paths = basis(kernels.TIMES) @ kernels.in_basis(root, basis)
    assert_allclose(paths @ paths.T, root @ root.T, atol=0.01)


@pytest.mark.parametrize(("periodic", "points"), [(False, 5), (True, 5), (False, 100)])
def test_every_prior_is_of_unit_size_and_only_steep_curves_get_calibrations(periodic, points):
    basis = Basis.for_points(points, periodic)
    norm = block_diag(basis.gram, np.diag(END_SIZES[: basis.end_effects]))
    usual, steep = (
        slope_priors(basis, np.diag((1 + basis.frequencies) ** -decay), 1e-9, points, shared=False) for decay in (2, 9)
    )
    for priors in steep:
        size = priors.roots.shape[2]
        assert_allclose(np.sum(priors.roots @ norm[:size, :size] * priors.roots, axis=(1, 2)), 1, atol=0.01)
    assert not any(priors.calibration for priors in usual)
    assert any(priors.calibration for priors in steep) == (points == 100)
    if not periodic:
        assert sum(np.exp(priors.log_weights).sum() for priors in usual) == pytest.approx(sum(WEIGHTS.values()))
    assert sum(WEIGHTS.values()) == pytest.approx(1)
