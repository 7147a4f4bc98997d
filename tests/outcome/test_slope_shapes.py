from itertools import islice

import numpy as np
import pytest

from sofreg import Curves, FunctionalRegressor, SofregWarning
from sofreg._numerics.basis import Basis
from sofreg._outcome import paths
from sofreg._planning.forecast import Forecaster
from sofreg._planning.scenario import Scenario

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


def test_the_prior_on_the_residual_freedom_keeps_a_few_subjects_from_being_interpolated(simulate, monkeypatch):
    """The truth takes two parameters, an intercept and a constant slope, and there are ten subjects."""

    def most_parameters():
        return max(fit(*sample).state_.effective_parameters for sample in samples)

    times = np.tile(np.linspace(0, 1, 40), (10, 1))
    samples = [simulate(np.ones_like, times, seed, decay=0.5, response_noise=0.2) for seed in range(8)]
    assert most_parameters() < 3
    monkeypatch.setattr(paths, "_RESIDUAL_PRIOR", 0.0)
    assert most_parameters() > 5


def test_a_large_sample_on_a_coarse_grid_finds_a_slope_of_several_kinds():
    """A smooth slope with some fine detail and an effect of the last value. No single kind fits all ten points."""
    basis, rng = Basis(64, periodic=False), np.random.default_rng(0)
    covariance = np.diag((1 + basis.frequencies) ** -1.2)
    details = 0.1 * rng.normal(size=(8, 64)) / (1 + basis.frequencies) ** 0.5 + np.eye(64)[1]
    thetas = details @ basis.gram + 0.2 * basis(np.ones(1))
    forecaster = Forecaster(Scenario(basis, covariance, 0.01, thetas, np.ones(8)), np.linspace(0, 1, 10)[None])
    assert forecaster.at(10**6).risk.mean() < 1.5 * forecaster.at(10**4).risk.mean()


def test_a_sample_far_out_along_a_faint_direction_keeps_a_sane_prediction():
    def errors(seed):
        rng = np.random.default_rng(seed)
        shapes = np.linalg.qr(np.cos(np.pi * np.outer(T[::2], range(10))) @ rng.normal(size=(10, 7)))[0].T
        scores = rng.normal(size=(62, 7))
        scores[60, 4:], scores[61, 1] = 200 * rng.normal(size=3), 20
        curves = Curves.from_grid(scores * 4.0 ** -np.arange(7) @ shapes + rng.normal(0, 1e-5, (62, 100)), T[::2])
        model = FunctionalRegressor().fit(curves[:60], scores[:60, 1] + rng.normal(0, 0.4, 60))
        with pytest.warns(SofregWarning, match="Subjects|subjects"):
            return np.abs(model.predict(curves[60:]) - scores[60:, 1])

    odd, rich = np.median([errors(seed) for seed in range(5)], axis=0)
    assert odd < 3
    assert rich < 4
