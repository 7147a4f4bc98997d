import numpy as np
import pytest

from sofreg import FunctionalRegressor, InputError, PowerLawModel, subjects_for_power
from sofreg._planning.power import PowerCurve
from sofreg._planning.scenario import as_scenario

WEAK = PowerLawModel(response_noise=2)


def test_without_an_effect_the_power_is_the_significance():
    scenario = as_scenario(PowerLawModel(response_noise=1e6), None)
    assert PowerCurve(scenario, scenario.times(6, "common"), 0.05)(100) == pytest.approx(0.05, abs=0.002)


def test_the_planned_subjects_give_the_power():
    n = subjects_for_power(WEAK, 0.7, 4, "common")
    fits = (FunctionalRegressor((0, 1), True).fit(*WEAK.sample(n, 4, "common", seed)) for seed in range(40))
    assert np.mean([fit.test_association().pvalue < 0.05 for fit in fits]) == pytest.approx(0.7, abs=0.15)


def test_a_stricter_test_or_lost_visits_need_more_subjects():
    usual = subjects_for_power(WEAK, m=3)
    assert usual < subjects_for_power(WEAK, m=3, significance=0.01)
    assert usual < subjects_for_power(WEAK, m=3, missed=0.5)


def test_a_clear_pilot_asks_for_about_as_many_as_the_truth():
    pilot = FunctionalRegressor((0, 1), True).fit(*WEAK.sample(20_000, 4, "common", 0))
    assert subjects_for_power(pilot, 0.8, 4, "common") == pytest.approx(
        subjects_for_power(WEAK, 0.8, 4, "common"), rel=0.35
    )


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (WEAK, {"power": 80}, "as shares"),
        (WEAK, {"power": 0.03}, "between the significance"),
        (WEAK, {"significance": 1e-6}, "at least 0.001"),
        (PowerLawModel(response_noise=1e6), {}, "Ask for less power"),
    ],
)
def test_a_power_out_of_reach_is_named(source, options, message):
    with pytest.raises(InputError, match=message):
        subjects_for_power(source, m=4, **options)
