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
SPIKE = pytest.mark.xfail(strict=True, reason="six visits leave a wave open to be read as one broad bump")


def fit(curves, y):
    return FunctionalRegressor((0, 1)).fit(curves, y)


@pytest.mark.parametrize("shape", ["constant", "trend", "decay", pytest.param("wave", marks=SPIKE)])
def test_visits_at_scheduled_times_put_no_kinks_in_the_slope(simulate, shape):
    """A kink lifts the error above the chord between its neighbours, a twentieth of the domain to each side."""
    for seed in range(2):
        times = np.linspace(0, 1, 6) + np.random.default_rng(100 + seed).normal(0, 0.01, (300, 6))
        model = fit(*simulate(SLOPES[shape], times.clip(0, 1), seed, response_noise=0.3))
        error = model.slope(T) - SLOPES[shape](T)
        assert np.abs(error[10:-10] - (error[:-20] + error[20:]) / 2).max() < 0.08
        assert np.mean(error**2) < 0.15


def test_the_size_prior_keeps_huge_slopes_that_the_data_cannot_see_out_of_the_band(simulate, monkeypatch):
    def width():
        lower, upper = fit(*sample).slope_band(T, simultaneous=True)
        return np.mean(upper - lower)

    sample = simulate(np.ones_like, np.tile([0.0, 0.1, 0.2], (100, 1)), response_noise=0.5)
    with_prior = width()
    monkeypatch.setattr(paths, "_NATURAL_SIZE", np.inf)
    assert with_prior < 0.7 * width()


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
