import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sofreg import FunctionalRegressor, SofregWarning
from sofreg._curves.outliers import _contradicted, _explained
from sofreg.datasets import load_tecator

T = np.linspace(0, 1, 40)
BANDS = np.exp(-0.5 * ((T - np.array([[0.3], [0.5], [0.8]])) / 0.1) ** 2)
NOISE = 0.04


def mixtures(amounts, seed):
    return amounts @ BANDS + np.random.default_rng(seed).normal(0, 0.01, (len(amounts), len(T)))


@pytest.fixture(scope="module")
def model():
    """The outcome is the first band's amount, which is standard normal."""
    rng = np.random.default_rng(0)
    amounts = rng.normal(size=(100, 3))
    return FunctionalRegressor().fit(mixtures(amounts, seed=1), amounts[:, 0] + rng.normal(0, 0.1, 100))


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@given(amount=st.floats(-1000, 1000), rise=st.floats(0.01, 1000), others=st.tuples(*[st.floats(-2, 2)] * 2))
def test_predictions_rise_along_a_known_direction_and_intervals_hold_the_truth(model, amount, rise, others):
    amounts = np.array([amount, amount + rise])
    curves = mixtures(np.array([[0, *others]]), seed=2) + np.outer(amounts, BANDS[0])
    assert np.diff(model.predict(curves)) == pytest.approx(rise, rel=0.05)
    lower, upper = model.predict_interval(curves)
    assert ((lower < amounts) & (amounts < upper)).all()


def test_diagnostics_tell_more_of_the_same_from_a_foreign_band_and_a_spike(model):
    curves = mixtures(np.array([[1.0, 0, 0], [20, 0, 0], [1, 0, 0], [1, 0, 0]]), seed=2)
    curves[2] += np.exp(-0.5 * ((T - 0.1) / 0.05) ** 2)
    curves[3, 12] += 5
    with pytest.warns(SofregWarning):
        within, outside, flag = model.diagnostics(curves)
    assert flag.tolist() == ["", "extrapolation", "unlike", "wild point"]
    assert within[1] > 1 > within[0]
    assert (outside > 1).tolist() == [False, False, True, False]


def gaussian_points(rank):
    rng = np.random.default_rng(rank)
    root = rng.normal(size=(40, rank)) / (1 + np.arange(rank)) ** 2
    covariance = root @ root.T + NOISE * np.eye(40)
    return _explained(root, NOISE), covariance, np.linalg.cholesky(covariance) @ rng.normal(size=40)


@pytest.mark.parametrize("rank", [3, 60])
def test_a_point_is_wild_just_when_its_leave_one_out_residual_passes_the_limit(rank):
    explained, covariance, values = gaussian_points(rank)
    assert_allclose(np.eye(40) - explained @ explained.T, NOISE * np.linalg.inv(covariance), atol=1e-10)
    rest = np.arange(40) != 7
    values[rest] /= 2  # so that the other points' scatter is under the model's, and the limit alone decides
    weights = np.linalg.solve(covariance[np.ix_(rest, rest)], covariance[rest, 7])
    expected, variance = weights @ values[rest], covariance[7, 7] - weights @ covariance[rest, 7]
    for statistic, wild in ((44.9, []), (45.1, [7])):
        values[7] = expected + np.sqrt(statistic * variance)
        assert _contradicted(explained, values, NOISE, limit=45) == wild


def test_two_wild_points_do_not_mask_each_other_and_a_large_curve_loses_none():
    explained, _, values = gaussian_points(3)
    assert _contradicted(explained, 100 * values, NOISE, limit=45) == []
    values[[7, 20]] += 50
    assert sorted(_contradicted(explained, values, NOISE, limit=45)) == [7, 20]


def test_clean_tecator_spectra_raise_no_warning():
    meat = load_tecator()
    with warnings.catch_warnings(action="error"):
        flags = FunctionalRegressor().fit(meat.curves, meat.y).diagnostics(meat.curves).flag
    assert set(flags) == {""}
