from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import roots_legendre

from sofreg import Curves, FunctionalRegressor, InputError, SofregWarning, load_model
from sofreg._numerics.basis import Basis

GRID = np.linspace(0, 1, 41)
NODES, WEIGHTS = roots_legendre(300)


def cuts(count):
    """Rising times in the unit interval."""
    hundredths = st.lists(st.integers(0, 100), min_size=count, max_size=count, unique=True)
    return hundredths.map(lambda numbers: [number / 100 for number in sorted(numbers)])


def integral(function, start, end):
    return (end - start) / 2 * WEIGHTS @ function(start + (end - start) * (NODES + 1) / 2)


def bump(t, centre):
    return 4 * np.exp(-0.5 * ((t - centre) / 0.07) ** 2)


@pytest.fixture(scope="module")
def on_grid(simulate):
    return lambda slope, seed=0: simulate(slope, np.tile(GRID, (200, 1)), seed)


@pytest.fixture(scope="module")
def sample(on_grid):
    return on_grid(lambda t: bump(t, 0.3))


@pytest.fixture(scope="module")
def model(sample):
    return FunctionalRegressor((0, 1)).fit(*sample)


@pytest.fixture(scope="module")
def daily():
    """Periodic curves over 24 hours, which matter around midnight."""
    rng, k, hours = np.random.default_rng(0), np.arange(12), np.arange(48) / 2
    angles = 2 * np.pi * np.outer(k, hours) / 24
    values = (rng.normal(size=(200, 24)) / np.tile(1 + k, 2)) @ np.vstack([np.cos(angles), np.sin(angles)])
    y = values @ (bump(hours / 24, 0) + bump(hours / 24, 1)) / 48 + rng.normal(0, 0.1, 200)
    curves = Curves.from_grid(values + rng.normal(0, 0.1, values.shape), hours)
    return FunctionalRegressor((0, 24), periodic=True).fit(curves, y)


@pytest.mark.parametrize("basis", [Basis(64, False), Basis(160, False), Basis(65, True)], ids=str)
@given(edges=cuts(2))
def test_the_integrals_of_the_basis_match_quadrature(basis, edges):
    at_start, at_end = basis.integrals(np.array(edges))
    assert_allclose(at_end - at_start, integral(basis, *edges), atol=1e-10)


@given(cuts(2))
def test_an_effect_is_the_integral_of_the_slope(model, edges):
    effect = model.effect(*edges)
    assert effect.estimate == pytest.approx(integral(model.slope, *edges), abs=1e-10)
    assert effect.lower <= effect.estimate <= effect.upper
    assert [effect.start, effect.end] == edges


@given(cuts(3))
def test_the_effects_of_neighbouring_stretches_add_up(model, edges):
    a, b, c = edges
    first, second, both = model.effect(a, b), model.effect(b, c), model.effect(a, c)
    assert first.estimate + second.estimate == pytest.approx(both.estimate, abs=1e-10)
    assert both.standard_error <= 1.2 * (first.standard_error + second.standard_error)  # they come from quantiles


def test_an_effect_is_the_change_in_a_dense_subjects_prediction(model):
    t = (np.arange(400) + 0.5) / 400
    rise = 0.01 * ((t > 0.1) & (t < 0.55))
    before, after = model.predict(Curves.from_grid(model.mean_function(t) + np.outer([0, 1], rise), t))
    assert (after - before) / 0.01 == pytest.approx(model.effect(0.1, 0.55).estimate, rel=0.02)


def test_an_effect_follows_the_units_of_the_curve_and_the_outcome_but_not_of_time(sample, model):
    curves, y = sample
    converted = Curves.from_grid(5 + 20 * curves.values.reshape(len(y), -1), 10 + 50 * GRID)
    other = FunctionalRegressor((10, 60)).fit(converted, 7 + 3 * y)
    assert_allclose(other.effect(20, 35)[:4], np.multiply(model.effect(0.2, 0.5)[:4], 3 / 20), rtol=1e-3)
    edges, other_edges = (np.array([(r.start, r.end) for r in fit.effect_regions()]) for fit in (model, other))
    assert_allclose(other_edges, 10 + 50 * edges)


def test_a_stretch_may_pass_the_end_of_a_cycle(daily):
    night = daily.effect(21, 27)
    assert night.estimate == pytest.approx(daily.effect(21, 24).estimate + daily.effect(0, 3).estimate)
    assert_allclose(daily.effect(-3, 3)[:5], night[:5], atol=1e-10)
    assert_allclose(daily.effect(7, 31)[:5], daily.effect(0, 24)[:5], atol=1e-10)


def test_a_region_through_midnight_is_one_region(daily):
    # The bump's far tails may be regions of their own.
    (region,) = (own for own in daily.effect_regions() if own.start < 2 or own.end > 22)
    assert 12 < region.start < 22 < 26 < region.end < 36


def test_effects_survive_saving(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert loaded.effect(0.1, 0.7, level=0.8) == model.effect(0.1, 0.7, level=0.8)
    assert loaded.effect_regions() == model.effect_regions() != []


@pytest.mark.parametrize("edges", [(0.5, 0.5), (0.6, 0.2), (np.nan, 1), (0, np.inf), ("0", 1), (None, 1), ([0], [1])])
def test_a_stretch_needs_two_rising_numbers(model, edges):
    with pytest.raises(InputError, match="start < end"):
        model.effect(*edges)


def test_a_stretch_must_fit_the_domain(model, daily):
    with pytest.warns(SofregWarning, match="reaches outside"), pytest.raises(InputError, match="outside the domain"):
        model.effect(2, 3)
    with pytest.raises(InputError, match="longer than one cycle"):
        daily.effect(0, 25)
    with pytest.raises(InputError, match="add its length, 24"):
        daily.effect(22, 2)


@pytest.mark.parametrize("level", [0, 1, 95])
def test_a_level_must_be_a_probability(model, level):
    with pytest.raises(InputError, match="level"):
        model.effect(0, 1, level)
    with pytest.raises(InputError, match="level"):
        model.effect_regions(level)


def test_one_bump_gives_one_region(model):
    *slivers, region = sorted(model.effect_regions(), key=lambda region: abs(region.estimate))
    assert sum(abs(sliver.estimate) for sliver in slivers) < 0.1  # one sample in twenty may have a false one
    assert region.start < 0.2 < 0.4 < region.end < 0.7
    assert region.estimate == pytest.approx(0.7, abs=0.1)  # the whole of the bump's area
    assert region.lower > 0
    assert region == model.effect(region.start, region.end)


def test_opposite_bumps_give_regions_of_opposite_signs(on_grid):
    model = FunctionalRegressor((0, 1)).fit(*on_grid(lambda t: bump(t, 0.25) - bump(t, 0.7)))
    rising, falling = model.effect_regions()
    assert rising.start < 0.25 < rising.end <= falling.start < 0.7 < falling.end
    assert falling.upper < 0 < rising.lower


@pytest.mark.parametrize("seed", range(3))
def test_no_effect_gives_no_region(on_grid, seed):
    assert FunctionalRegressor((0, 1)).fit(*on_grid(np.zeros_like, seed)).effect_regions() == []


@given(cuts(2))
def test_the_allowance_for_bias_moves_the_far_end_of_an_interval_and_hardly_the_near_one(model, edges):
    plain = copy(model)
    plain.state_ = replace(model.state_, slope_biases=(0 * model.state_.slope_biases[0],))
    found, bare = model.effect(*edges), plain.effect(*edges)
    assert found.estimate == bare.estimate
    assert 1 - 1e-6 <= found.standard_error / bare.standard_error < 1.31
    if bare.lower > 0:
        assert found.lower == pytest.approx(bare.lower, abs=0.1 * bare.standard_error)


def test_the_effect_of_a_window_is_covered_although_smoothing_spreads_it(simulate):
    def covers(seed):
        times = np.random.default_rng(100 + seed).random((200, 6))
        sample = simulate(lambda t: 4.0 * (np.abs(t - 0.45) < 0.12), times, seed, response_noise=0.8)
        effect = FunctionalRegressor((0, 1)).fit(*sample).effect(0.33, 0.57)
        return effect.lower < 0.96 < effect.upper

    assert sum(map(covers, range(20))) >= 13
