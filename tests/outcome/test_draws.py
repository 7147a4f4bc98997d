"""An effect's estimate, standard error, interval and p-value tell one story."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sofreg import FunctionalRegressor
from sofreg._outcome.draws import smoothed_effect


def assert_one_story(effect_at):
    """`effect_at` takes a level."""
    effect = effect_at(0.95)
    assert effect.lower < effect.estimate < effect.upper
    assert effect.upper - effect.lower == pytest.approx(3.92 * effect.standard_error, rel=1e-6)
    assert 0 <= effect.pvalue <= 1
    for level in (0.9, 0.95, 0.99):
        own = effect_at(level)
        assert (own.standard_error, own.pvalue) == (effect.standard_error, effect.pvalue)
        assert (own.lower <= 0 <= own.upper) == (own.pvalue >= 1 - level)


@given(
    st.integers(0, 1000), st.sampled_from([0.001, 0.02, 0.2, 0.96, 1]), st.floats(-4, 4), st.sampled_from([1e-6, 1e4])
)
def test_draws_with_a_spike_at_zero(seed, share, mean, unit):
    draws = unit * np.random.default_rng(seed).normal(mean, 1, 2000) * (np.arange(2000) < 2000 * share)
    assert_one_story(lambda level: smoothed_effect(draws.mean(), draws - draws.mean(), level))


@pytest.mark.parametrize("estimate", [0.3, -2.0, 6.0])
def test_normal_draws_give_the_usual_figures(estimate):
    effect = smoothed_effect(estimate, stats.norm.ppf((np.arange(2000) + 0.5) / 2000), 0.95)
    assert effect[:4] == pytest.approx((estimate, 1, estimate - 1.96, estimate + 1.96), abs=0.02)
    assert np.log(effect.pvalue) == pytest.approx(np.log(2 * stats.norm.sf(abs(estimate))), rel=0.02)


@pytest.mark.parametrize("slope", [np.zeros_like, np.ones_like, lambda t: 3.0 * (t > 0.8)])
def test_a_fits_stretches_and_ends(simulate, slope):
    model = FunctionalRegressor((0, 1)).fit(*simulate(slope, np.random.default_rng(0).random((200, 6))))
    for stretch in [(0, 0.25), (0.4, 0.6), (0, 1)]:
        assert_one_story(lambda level, stretch=stretch: model.effect(*stretch, level))
    for end in model.end_effects():
        assert_one_story(lambda level, end=end: model.end_effects(level)[end])
