"""The noise and the spectra stay sound, and so do the intervals that rest on them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from sofreg import Curves, FunctionalRegressor, PowerLawModel, Predictors, SofregWarning, load_model
from sofreg._curves.learning.levels import DAMPING, KNOTS, Knots
from sofreg._numerics.basis import Basis

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")

seeds = st.integers(0, 1000)
GRID = np.linspace(0, 1, 61)


def smooth_curves(rng, times):
    """A level, a trend and a wave at `times`, (n, m), and their three sizes, (n, 3)."""
    sizes = rng.normal(size=(len(times), 3)) * [1, 1, 0.4]
    return sizes[:, :1] + sizes[:, 1:2] * (times - 0.5) + sizes[:, 2:] * np.cos(2 * np.pi * times), sizes


def width(values, grid, y, start, end):
    effect = FunctionalRegressor().fit(Curves.from_grid(values, grid), y).effect(start, end)
    return effect.upper - effect.lower


@given(st.integers(0, 3), st.sampled_from([3, 6]), seeds)
def test_a_step_is_the_best_that_keeps_the_spectrum_falling(others, decay, seed):
    rng, basis = np.random.default_rng(seed), Basis(64, False)
    knots, root = Knots(basis, decay), rng.normal(size=(KNOTS + others,) * 2)
    levels, hessian = np.append(knots.usual, np.zeros(others)), root @ root.T
    gradient = 10 * rng.normal(size=len(levels))
    spacing = np.log1p(basis.frequencies[-1]) / (KNOTS - 1)

    def loss(step):
        return (
            step @ hessian @ step / 2
            + DAMPING * step @ step / 2
            - gradient @ step
            + knots.penalty((levels + step)[:KNOTS])
        )

    def room(step):
        return -np.diff((levels + step)[:KNOTS]) / spacing - np.linspace(0, decay - 2, KNOTS - 1)

    best = minimize(loss, 0 * levels, constraints={"type": "ineq", "fun": room}, tol=1e-12).x
    assert_allclose(knots.step(levels, gradient, hessian, np.inf), best, atol=1e-3)
    short = knots.step(levels, gradient, hessian, 0.1)
    assert np.abs(short).max() <= 0.1
    assert room(short).min() > 0
    assert loss(short) < 0


@settings(max_examples=5)
@given(seeds)
def test_copies_of_rows_change_nothing_but_a_warning(seed):
    rng, (curves, y) = np.random.default_rng(seed), PowerLawModel().sample(40, 5, random_state=seed)
    copies = np.append(2, rng.integers(1, 4, len(curves.times) - 1))
    long = np.repeat(np.arange(40), 5), curves.times, curves.values
    copied = Curves.from_long(*(np.repeat(column, copies) for column in long))
    with pytest.warns(SofregWarning, match="repeated rows"):
        model = FunctionalRegressor().fit(copied, y)
    with pytest.warns(SofregWarning, match="repeated rows"):
        found = model.predict_interval(copied)
    plain = FunctionalRegressor().fit(curves, y)
    assert_allclose(found, plain.predict_interval(curves), atol=1e-6)
    assert model.state_.predictors.curves[0].mean_points == pytest.approx(5)


@pytest.mark.filterwarnings("error:.*repeated rows")
def test_replicates_that_differ_and_subjects_that_agree_are_no_copies():
    rng = np.random.default_rng(0)
    times, values = np.tile([0.0, 0, 1, 1], (30, 1)), rng.normal(size=(30, 4))
    curves = Curves.from_lists([*times, [0.0], [0.0]], [*values, [2.0], [2.0]])
    model = FunctionalRegressor().fit(curves, rng.normal(size=32))
    assert model.state_.predictors.score(Predictors(curves)).points.sum() == 122


@pytest.mark.parametrize("version", [1, 2])
def test_older_models_still_count_every_copy(version):
    model = load_model(Path(__file__).parents[1] / "storage" / "saved_models" / f"format-{version}" / "poisson.sofreg")
    once, twice = model.predict(Curves.from_lists([[0.5], [0.5, 0.5]], [[2.0], [2.0, 2.0]]))
    assert abs(once - twice) > 1e-6


@pytest.mark.parametrize("trouble", ["none", "a noisier first visit", "two copied rows", "skewed"])
def test_the_noise_of_scheduled_visits_does_not_collapse(trouble):
    def noise(seed):
        rng = np.random.default_rng(seed)
        times = (np.array([0, 1, 2, 3, 6, 9, 12]) + rng.normal(0, 0.1, (150, 7)) * (np.arange(7) > 0)) / 12
        values, sizes = smooth_curves(rng, times)
        values += rng.normal(0, 0.3, times.shape) * (1 + (trouble == "a noisier first visit") * (times == 0))
        if trouble == "two copied rows":
            times[:2, 2], values[:2, 2] = times[:2, 1], values[:2, 1]
        values = np.exp(0.7 * values) if trouble == "skewed" else values
        return FunctionalRegressor().fit(Curves.from_lists(times, values), sizes[:, 0]).measurement_noise_

    assert all(0.15 < noise(seed) < 0.7 for seed in range(3))


def test_curves_that_were_smoothed_beforehand_get_intervals_like_the_raw_ones():
    def ratio(seed):
        rng = np.random.default_rng(seed)
        values, sizes = smooth_curves(rng, np.tile(GRID, (150, 1)))
        raw, y = values + rng.normal(0, 0.1, values.shape), sizes[:, 0] + rng.normal(0, 0.7, 150)
        basis = np.linalg.qr(np.vander(GRID, 5 + seed))[0]
        return width(raw @ basis @ basis.T, GRID, y, 0.25, 0.75) / width(raw, GRID, y, 0.25, 0.75)

    assert max(map(ratio, range(4))) < 3


def test_a_column_that_never_varies_leaves_the_intervals_as_they_were():
    def ratio(seed):
        rng, days = np.random.default_rng(seed), np.arange(20.0)
        rates = 30 * rng.gamma(4, 0.25, (400, 1)) * np.clip((days - rng.uniform(0, 6, (400, 1))) / 4, 0, 1)
        counts = rng.poisson(rates * rng.gamma(4, 0.25, rates.shape))
        y = counts[:, -4:].sum(axis=1) + rng.normal(0, 80, 400)
        return width(counts, days, y, 15.5, 19) / width(counts[:, 1:], days[1:], y, 15.5, 19)

    assert 0.6 < np.median([ratio(seed) for seed in range(3)]) < 1.6


def test_heavy_tails_put_no_ripples_in_the_inferred_curves():
    """Each true curve is monotone, so what an inferred one travels beyond its range is ripple."""
    rng, fine = np.random.default_rng(0), np.linspace(0, 1, 300)
    times, sizes = rng.random((1500, 4)), rng.normal(size=(1500, 2))
    values = np.exp(0.8 * sizes[:, :1] + 0.5 * sizes[:, 1:] * (times - 0.5) + rng.normal(0, 0.05, times.shape))
    curves = Curves.from_lists(times, values)
    inferred = FunctionalRegressor((0, 1)).fit(curves, sizes[:, 0]).reconstruct(curves[:200], fine)
    assert np.abs(np.diff(inferred)).sum() < 1.3 * np.ptp(inferred, axis=1).sum()


@pytest.mark.parametrize(("start", "stop"), [(0, 25), (-1, 24), (5, 29), (0, 24.01)])
def test_dense_periodic_curves_may_go_round_again(start, stop):
    rng, hours = np.random.default_rng(0), np.arange(start * 12, stop * 12) / 12
    sizes = rng.normal(size=(30, 2))
    spike = np.exp(-0.5 * ((hours % 24 - 8) / 0.08) ** 2)
    values = sizes[:, :1] * np.sin(np.pi * hours / 12) + sizes[:, 1:] * spike + rng.normal(0, 0.01, (30, len(hours)))
    curves = Curves.from_grid(values, hours)
    model = FunctionalRegressor((0, 24), periodic=True).fit(curves[:25], sizes[:25].sum(axis=1))
    assert model.state_.predictors.curves[0].details is not None
    assert_allclose(model.predict(curves[25:]), sizes[25:].sum(axis=1), atol=0.2)
