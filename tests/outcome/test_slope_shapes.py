from itertools import islice

import numpy as np
import pytest

from sofreg import FunctionalRegressor, PowerLawModel
from sofreg._outcome import everyone, paths

pytestmark = pytest.mark.filterwarnings("ignore:.*has almost no points:sofreg.SofregWarning")

T = (np.arange(200) + 0.5) / 200
SLOPES = {
    "constant": np.ones_like,
    "trend": lambda t: 2 * t,
    "decay": lambda t: 3 * np.exp(3 * (t - 1)),
    "wave": lambda t: 1 + np.sin(2 * np.pi * t),
}


def fit(curves, y):
    return FunctionalRegressor((0, 1)).fit(curves, y)


def is_smooth_from_six_visits(simulate, shape, seed):
    """A kink lifts the error above the chord between its neighbours, a twentieth of the domain to each side."""
    times = np.linspace(0, 1, 6) + np.random.default_rng(100 + seed).normal(0, 0.01, (300, 6))
    model = fit(*simulate(SLOPES[shape], times.clip(0, 1), seed, response_noise=0.3))
    error = model.slope(T) - SLOPES[shape](T)
    return np.abs(error[10:-10] - (error[:-20] + error[20:]) / 2).max() < 0.08 and np.mean(error**2) < 0.15


@pytest.mark.parametrize(("shape", "tries"), [("constant", 6), ("trend", 12), ("decay", 20)])
def test_visits_at_scheduled_times_put_no_kinks_in_the_slope(simulate, shape, tries):
    """Kinks that come from the schedule would be in every fit. Chance bends some, and more of the harder shapes."""
    smooth = (seed for seed in range(tries) if is_smooth_from_six_visits(simulate, shape, seed))
    assert len(list(islice(smooth, 3))) == 3


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="six visits leave a slope open to be read as a bump")
@pytest.mark.parametrize("shape", ["trend", "decay", "wave"])
def test_visits_at_scheduled_times_give_a_smooth_slope_in_every_sample(simulate, shape):
    assert all(is_smooth_from_six_visits(simulate, shape, seed) for seed in range(50))


def test_the_size_prior_keeps_huge_slopes_that_the_data_cannot_see_out_of_the_band(simulate, monkeypatch):
    def widths():
        bands = [fit(*sample).slope_band(T, simultaneous=True) for sample in samples]
        return np.array([np.mean(upper - lower) for lower, upper in bands])

    times = np.tile([0.0, 0.1, 0.2], (100, 1))
    samples = [simulate(np.ones_like, times, seed, response_noise=0.5) for seed in range(3)]
    with_prior = widths()
    monkeypatch.setattr(paths, "_NATURAL_SIZE", np.inf)
    assert np.median(with_prior / widths()) < 0.85  # one sample gives 0.65, give or take 0.09


def test_thrift_keeps_a_few_subjects_from_being_interpolated(simulate, monkeypatch):
    """The truth takes two parameters, an intercept and a constant slope, and there are ten subjects."""

    def most_parameters():
        return max(fit(*sample).state_.effective_parameters for sample in samples)

    times = np.tile(np.linspace(0, 1, 40), (10, 1))
    samples = [simulate(np.ones_like, times, seed, decay=0.5, response_noise=0.2) for seed in range(8)]
    assert most_parameters() < 3
    monkeypatch.setattr(paths, "_THRIFT", 0.0)
    assert most_parameters() > 5


def test_the_discount_keeps_a_large_sample_from_fitting_a_wrong_curve_model(monkeypatch):
    """Periodic curves are fitted as if they were not. With a quiet response the misfit shows early."""
    truth = PowerLawModel(response_noise=0.05)
    sample = truth.sample(100_000, 10, random_state=0)
    discounted = fit(*sample)
    monkeypatch.setattr(everyone, "_worth", lambda *_: 1.0)
    plain = fit(*sample)
    assert np.abs(np.diff(discounted.slope(T))).sum() < np.abs(np.diff(plain.slope(T))).sum()
    assert truth.estimation_risk(discounted) < 0.7 * truth.estimation_risk(plain)
