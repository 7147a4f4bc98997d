from dataclasses import replace

import numpy as np
import pytest

from sofreg import FunctionalRegressor, PowerLawModel
from sofreg._planning.pilot import pilot_notes
from sofreg._planning.ranges import plausible_scenarios
from sofreg._planning.scenario import pilot_draws

DATA = PowerLawModel().sample(150, 6, random_state=0)


@pytest.fixture(scope="module")
def state():
    return FunctionalRegressor((0, 1), True).fit(*DATA).state_


def test_the_curve_model_is_surer_with_more_subjects(state):
    def spread(n):
        return np.std([np.log(own.covariance[0, 0]) for own in plausible_scenarios(replace(state, n_subjects=n), 0)])

    assert 0 < 5 * spread(15_000) < spread(150) < 0.3


def test_slopes_come_from_the_posterior_draws(state):
    shifted = replace(state, slope_deviations=(np.full_like(state.slope_deviations[0], 7),))
    assert pilot_draws(shifted, 0, 40).thetas.mean() == pytest.approx(7, abs=0.1)


def test_a_model_without_draws_still_gives_slopes(state):
    with_draws, without = (pilot_draws(own, 0, 40).thetas for own in (state, replace(state, slope_deviations=())))
    assert without[:, :3].mean(axis=0) == pytest.approx(with_draws[:, :3].mean(axis=0), abs=0.1)


def test_a_robust_fit_is_on_the_scale_of_the_response():
    assert not pilot_notes(FunctionalRegressor((0, 1), family="student").fit(*DATA).state_, 0, 6, "independent")
