import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import BlockThresholdRegressor, Curves, CutoffRegressor, InputError, PowerLawModel, SofregWarning
from sofreg._data import subjects

TRUTH = PowerLawModel()
DESIGNS = ("independent", "common")
T = np.linspace(0.01, 0.99, 23)
quiet = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
scales = st.floats(-6, 6).map(lambda power: 10**power)


def changed(curves, times=None, values=None):
    return Curves(curves.times if times is None else times, curves.values if values is None else values, curves.offsets)


@quiet
@given(st.sampled_from(DESIGNS), st.integers(0, 4), scales, scales, scales, st.floats(-100, 100), st.booleans())
def test_results_follow_the_units_of_time_curve_and_response(design, kind, a, b, c, shift, flip):
    model = [
        CutoffRegressor(1),
        BlockThresholdRegressor(),
        BlockThresholdRegressor(loss="estimation", radius=0.3),
        BlockThresholdRegressor(split_subjects=True),
        BlockThresholdRegressor(cv=2, band_factor=0.3, floor_factor=0.1),
    ][kind]
    curves, y = TRUTH.sample(300, 8, design, kind)
    b = -b if flip else b
    other = changed(curves, a * (curves.times + shift), b * (curves.values + shift))
    slope, predictions = model.fit(curves, y).slope(T), model.predict(curves)
    assert slope.any()
    model.fit(other, c * (y + shift))
    assert_allclose(model.slope(a * (T + shift)) * a * b / c, slope, atol=1e-7)
    assert_allclose(model.predict(other) / c - shift, predictions, atol=1e-7)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_large_mean_curve_is_removed(design):
    curves, y = TRUTH.sample(2000, 10, design, 0)
    plain = CutoffRegressor(2).fit(curves, y)
    mean = 1e4 + 300 * curves.times + 30 * np.exp(-((curves.times - 0.3) ** 2) / 0.02)
    assert_allclose(
        CutoffRegressor(2).fit(changed(curves, values=curves.values + mean), y).slope(T), plain.slope(T), atol=0.02
    )


@quiet
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("options", [{}, {"split_subjects": True}, {"pilot": "other"}, {"cv": 3}])
def test_batches_threads_and_subject_order_do_not_matter(design, options, monkeypatch):
    if "pilot" in options:
        options = {"pilot": "split" if design == "independent" else "interlaced"}
    curves, y = TRUTH.sample(400, 8, design, 0)
    values = np.where(np.random.default_rng(0).random(3200) < 0.02, np.nan, curves.values)
    values[:400] = np.nan  # whole batches without a point
    curves = Curves.from_long(np.repeat([f"s{i}" for i in range(400)], 8), curves.times, values)
    whole = BlockThresholdRegressor(**options).fit(curves, y)
    monkeypatch.setattr(subjects, "BATCH_SUBJECTS", 37)
    one, two = (BlockThresholdRegressor(n_jobs=k, **options).fit(curves[::-1], y[::-1]) for k in (1, 2))
    assert whole.design_ == design
    assert_array_equal(one.coefficients_, two.coefficients_)
    assert_allclose(one.eigenvalues_, whole.eigenvalues_, atol=1e-10)
    assert_allclose(one.coefficients_, whole.coefficients_, atol=1e-10)


@quiet
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("profile", [(1, 0.5), (1, 4), (0.6, 0.1)])
@pytest.mark.parametrize("m", [2, 3, 4, 5, 6, 7])
def test_defaults_beat_the_zero_slope_with_few_points(design, profile, m):
    truth, rng, n = PowerLawModel(*profile), np.random.default_rng(m), 200 if m >= 6 else 2000
    risks = [
        truth.prediction_risk(BlockThresholdRegressor((0, 1)).fit(*truth.sample(n, m, design, rng))) for _ in range(8)
    ]
    assert np.mean(risks) < truth.eigenvalues @ truth.coefficients**2


@quiet
def test_cross_validation_finds_a_signal_that_the_default_floor_hides():
    rng, grid = np.random.default_rng(0), np.arange(20) / 20
    level, cosine, sine = rng.normal(size=(3, 100, 1))
    values = level + 0.005 * (cosine * np.cos(2 * np.pi * grid) + sine * np.sin(2 * np.pi * grid))
    y = cosine[:, 0] + 0.1 * rng.normal(size=100)
    tuned = BlockThresholdRegressor(cv=5, band_factor=0.1).fit(values[:70], y[:70])
    with pytest.warns(SofregWarning, match="No block was kept.*below the floor"):
        BlockThresholdRegressor().fit(values[:70], y[:70])
    assert tuned.score(values[70:], y[70:]) > 0.9
    assert tuned.constants_["band_factor"] == 0.1


def test_the_design_is_detected_and_can_be_forced():
    on_grid, scattered = (TRUTH.sample(200, 10, design, 0) for design in ("common", "independent"))
    model = BlockThresholdRegressor().fit(*on_grid)
    assert (model.design_, model.domain_) == ("common", pytest.approx((0, 1)))
    assert BlockThresholdRegressor().fit(*scattered).design_ == "independent"
    with pytest.warns(SofregWarning, match="shared grid"):
        assert CutoffRegressor(0, design="independent").fit(*on_grid).design_ == "independent"
    with pytest.raises(InputError, match="share their times"):
        BlockThresholdRegressor(design="common").fit(*scattered)


@pytest.mark.parametrize(("m", "pilot"), [(4, "floor"), (9, "floor"), (12, "interlaced")])
def test_a_grid_with_both_ends_or_repeated_times_is_the_same_grid(m, pilot):
    curves, y = TRUTH.sample(200, m, "common", 0)
    table, grid = curves.values.reshape(200, m), np.arange(m) / m
    model = CutoffRegressor(1, domain=(0, 1), pilot=pilot)
    expected = model.fit(curves, y).coefficients_
    for column, time in ((0, 1.0), (2, grid[2])):
        wider = Curves.from_grid(np.c_[table, table[:, column]], [*grid, time])
        assert_allclose(model.fit(wider, y).coefficients_, expected, atol=1e-12)


@pytest.mark.parametrize("m", [2, 3, 4, 5, 8])
@pytest.mark.parametrize("offset", [0, 0.5])
@quiet
def test_the_floor_removes_white_noise_on_any_even_grid(m, offset):
    noise = np.random.default_rng(0).normal(size=(20_000, m))
    model = CutoffRegressor(0, domain=(0, 1)).fit(Curves.from_grid(noise, (np.arange(m) + offset) / m), noise[:, 0])
    assert abs(model.eigenvalues_[0]) < 0.06 / m


def broken(kind):
    rng = np.random.default_rng(0)
    curves, y = TRUTH.sample(300, 12, "independent" if kind in ("clustered", "walk", "empty") else "common", 0)
    t, z = curves.times, curves.values
    t = t**3 if kind in ("clustered", "uneven") else t
    z = z + 15 * np.repeat(rng.normal(size=300), 12) * t if kind in ("walk", "grid walk") else z
    z = np.where(np.arange(3600) < {"empty": 12, "gaps": 3}.get(kind, 0), np.nan, z)
    return Curves.from_long(np.repeat(np.arange(300), 12), t, np.full(3600, 0.1) if kind == "same" else z), y


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("clustered", "times are clustered"),
        ("uneven", "grid is uneven"),
        ("walk", "not periodic"),
        ("grid walk", "not periodic"),
        ("empty", "1 subjects have no points"),
        ("gaps", "3 unobserved points"),
        ("same", "all the same"),
    ],
)
def test_broken_assumptions_are_named(kind, words):
    with pytest.warns(SofregWarning) as caught:
        model = BlockThresholdRegressor().fit(*broken(kind))
    assert any(words in str(warning.message) for warning in caught)
    assert np.isfinite(model.predict(broken(kind)[0])).all()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("alpha", "noise"), [(0.6, 0.1), (1, 0.1), (3, 0.0)])
@pytest.mark.parametrize(("n", "m"), [(30, 5), (300, 6), (100, 60)])
def test_the_papers_own_model_draws_no_warning_about_assumptions(design, alpha, noise, n, m):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for seed in range(5):
            CutoffRegressor(0, [1.0]).fit(*PowerLawModel(alpha, 0.5, noise).sample(n, m, design, seed))
    assert not caught


def test_a_cutoff_beyond_the_grid_is_flagged():
    with pytest.warns(SofregWarning) as caught:
        model = CutoffRegressor(3).fit(*TRUTH.sample(200, 8, "common", 0))
    assert ["resolves frequencies up to 2" in str(w.message) for w in caught] == [True, False]
    assert model.coefficients_[5] == 0


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (CutoffRegressor(-1), "cutoff"),
        (CutoffRegressor(1.5), "cutoff"),
        (CutoffRegressor(10**9), "at most"),
        (CutoffRegressor(2, [1.0, 1.0, 1.0]), "5 frequencies"),
        (CutoffRegressor(1, lambda r: 1.0), "3 frequencies"),
        (CutoffRegressor(1, lambda r: r), "frequencies 0, -1"),
        (CutoffRegressor(1, np.ones(3), pilot="floor"), "they are given"),
        (BlockThresholdRegressor(domain=(0, 0.5)), "beyond the domain"),
        (BlockThresholdRegressor(domain=(1, 0)), "start < end"),
        (BlockThresholdRegressor(design="grid"), "design"),
        (BlockThresholdRegressor(loss="l1"), "loss"),
        (BlockThresholdRegressor(center="no"), "center"),
        (BlockThresholdRegressor(pilot="pairs"), "common design"),
        (BlockThresholdRegressor(pilot="interlaced"), "even number"),
        (BlockThresholdRegressor(radius=0), "radius"),
        (BlockThresholdRegressor(energy_factor=-1), "energy_factor"),
        (BlockThresholdRegressor(cv=1), "cv"),
        (BlockThresholdRegressor(cv=50), "fewer folds"),
        (BlockThresholdRegressor(n_jobs=0), "n_jobs"),
    ],
)
def test_bad_options_are_named(model, words):
    with pytest.raises(InputError, match=words):
        model.fit(*TRUTH.sample(40, 7, "common", 0))


def test_single_points_need_known_eigenvalues():
    curves, y = TRUTH.sample(5000, 1, random_state=0)
    with pytest.raises(InputError, match="one time per curve"):
        BlockThresholdRegressor().fit(curves, y)
    assert TRUTH.prediction_risk(CutoffRegressor(1, TRUTH.eigenvalues).fit(curves, y)) < 0.02


@quiet
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(0, 5), st.sampled_from([2, 5, 1000]), st.integers(0, 3))
def test_tiny_ragged_data_fits_or_is_refused(seed, n, most, distinct, kind):
    rng = np.random.default_rng(seed)
    counts = rng.integers(0, most + 1, n)
    curves = Curves.from_lists([rng.integers(0, distinct, k) for k in counts], [rng.normal(size=k) for k in counts])
    options = [{}, {"split_subjects": True}, {"cv": 2}, {"design": "independent", "domain": (0, distinct)}][kind]
    try:
        model = BlockThresholdRegressor(**options).fit(curves, rng.normal(size=n))
    except InputError:
        return
    assert np.isfinite(model.predict(curves)).all()


@pytest.mark.parametrize(
    "change",
    [
        {"coefficients": np.zeros(4)},
        {"eigenvalues": np.full(3, np.nan)},
        {"mean_values": np.zeros(2)},
        {"domain": (1.0, 0.0)},
        {"design": "other"},
        {"n_subjects": 0},
        {"intercept": np.inf},
    ],
)
def test_an_inconsistent_state_is_refused(change):
    state = CutoffRegressor(1).fit(*TRUTH.sample(100, 8, "common", 0)).state_
    with pytest.raises(ValueError, match=next(iter(change))):
        replace(state, **change)


def test_a_shared_grid_does_not_import_numba():
    script = (
        "import sys, sofreg; X, y = sofreg.PowerLawModel().sample(99, 8, 'common', 0);"
        "sofreg.BlockThresholdRegressor(cv=3).fit(X, y).predict(X); print('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"
