"""Spectra whose outcome is the height of a line about three points wide, beside another that does not matter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import Curves, FunctionalRegressor, PowerLawModel, Predictors, expected_error, load_model, plan_study
from sofreg._curves.learning.fine_detail import _orthonormal, _Span, find_detail
from sofreg._numerics.basis import Basis

AXIS = np.linspace(0, 1, 600)
STEP = AXIS[1]
LINE, NEIGHBOUR = 0.4, 0.4 + 4 * STEP

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")


def spectra(n, seed, design="complete", baseline=0.0):
    rng = np.random.default_rng(seed)
    heights, noise = rng.normal(size=(n, 5)), rng.normal(0, 0.02, (n, len(AXIS)))
    t = AXIS + rng.uniform(-0.4, 0.4, (n, 1)) * STEP * (design == "shifted")
    centres, widths = np.array([LINE, NEIGHBOUR, 0.7, 0.3, 0.6]), np.array([1.3 * STEP] * 3 + [0.1, 0.2])
    values = np.vecdot(np.exp(-0.5 * ((t[..., None] - centres) / widths) ** 2), heights[:, None]) + noise
    values += baseline * (rng.normal(size=(n, 1)) + rng.normal(size=(n, 1)) * t)
    if design == "gaps":
        values[rng.random(values.shape) < 0.05] = np.nan
    return Curves.from_lists(t, values), heights[:, 0] + rng.normal(0, 0.05, n)


@pytest.fixture(scope="module")
def model():
    return FunctionalRegressor().fit(*spectra(50, seed=0))


def test_a_narrow_line_is_read_and_told_from_its_neighbour(model):
    assert model.score(*spectra(100, seed=1)) > 0.99
    line = np.exp(-0.5 * ((AXIS - np.array([[LINE], [NEIGHBOUR]])) / (1.3 * STEP)) ** 2)
    assert np.trapezoid(line * model.slope(AXIS), AXIS) == pytest.approx([1, 0], abs=0.05)


@pytest.mark.parametrize("design", ["gaps", "shifted"])
def test_a_narrow_line_is_read_without_a_complete_grid(design):
    assert FunctionalRegressor().fit(*spectra(50, 0, design)).score(*spectra(40, 1, design)) > 0.98


@pytest.mark.parametrize(("gaps", "length"), [(2, 80), (8, 20), (120, 1)])
def test_gaps_in_smooth_curves_are_not_taken_for_detail(gaps, length):
    rng = np.random.default_rng(0)
    waves = Basis(100, False)(AXIS) / np.arange(1, 101)
    table = rng.normal(size=(150, 100)) @ waves.T + rng.normal(0, 0.02, (150, len(AXIS)))
    for row, starts in zip(table, rng.integers(len(AXIS) - length, size=(150, gaps)), strict=True):
        row[starts[:, None] + np.arange(length)] = np.nan
    assert find_detail(Curves.from_grid(table, AXIS), Basis(160, False)) is None


def test_a_curve_with_lines_stands_beside_one_without():
    def both(n, seed):
        lines, y = spectra(n, seed)
        visits, extra = PowerLawModel(response_noise=0.05).sample(n, 20, random_state=seed)
        return Predictors(curves={"lines": lines, "visits": visits}), y + extra

    assert FunctionalRegressor().fit(*both(80, 0)).score(*both(100, 1)) > 0.9


def test_offsets_and_drift_need_no_preprocessing():
    drifting = FunctionalRegressor().fit(*spectra(50, seed=0, baseline=20))
    assert drifting.score(*spectra(100, seed=1, baseline=20)) > 0.99


def test_neither_threads_nor_units_nor_order_change_the_fit(model):
    curves, y = spectra(50, seed=0)
    band = np.array(model.slope_band(AXIS))
    for threads in (1, 3):
        assert_array_equal(FunctionalRegressor(n_jobs=threads).fit(curves, y).slope_band(AXIS), band)
    other = Curves.from_grid(7 * curves.values.reshape(50, -1)[::-1], AXIS)
    assert_allclose(FunctionalRegressor().fit(other, 7 * y[::-1]).slope_band(AXIS), band, atol=1e-4 * band.max())


def test_spans_match_a_singular_value_decomposition():
    rng = np.random.default_rng(0)
    columns, rows = rng.normal(size=(80, 20)) * 0.5 ** np.arange(20) @ rng.normal(size=(20, 20)), rng.normal(size=80)
    left, singular, _ = np.linalg.svd(columns, full_matrices=False)
    basis = _orthonormal(columns, 1e-6)
    assert_allclose(np.abs(basis.T @ left[:, singular**2 > 1e-6]), np.eye(basis.shape[1]), atol=1e-6)
    assert_allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-13)
    assert_allclose(_Span(columns).coefficients(rows, 1e-6), np.linalg.pinv(columns, 1e-3) @ rows, rtol=1e-6)


def test_a_saved_model_keeps_its_lines(model, tmp_path):
    model.save(tmp_path / "lines.sofreg")
    loaded, (new, _) = load_model(tmp_path / "lines.sofreg"), spectra(5, seed=1)
    assert_array_equal(loaded.predict_interval(new), model.predict_interval(new))
    assert_array_equal(loaded.slope_band(AXIS), model.slope_band(AXIS))
    assert loaded.effect(0.39, 0.403) == model.effect(0.39, 0.403)


def test_a_plan_knows_that_a_few_points_miss_the_line(model):
    plan = plan_study(model, 2000, subject_cost=10, measurement_cost=1, design="common", max_points=4)
    assert plan.cost <= 2000
    assert plan.error == pytest.approx(expected_error(model, plan.n, plan.m, "common"))
    assert plan.error == pytest.approx(spectra(50, seed=0)[1].var(), rel=0.3)
