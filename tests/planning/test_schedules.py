import numpy as np
import pytest

from sofreg import Curves, FunctionalRegressor, InputError, PowerLawModel, expected_error, expected_risk
from sofreg._planning.scenario import as_scenario
from sofreg._planning.schedule import Schedule

TRUTH = PowerLawModel()
SCENARIO = as_scenario(TRUTH, None)
GRID = np.arange(5) / 5


def test_even_times_are_the_common_design():
    assert expected_risk(TRUTH, 300, times=GRID[::-1]) == pytest.approx(expected_risk(TRUTH, 300, 5, "common"))


def test_departures_have_the_stated_sizes():
    times = np.array([0.2, 0.3, 0.6])
    rows = Schedule.of(SCENARIO, None, "common", times, 0.02, 0.1, 0.4).rows()
    assert np.isfinite(rows).mean(axis=0) == pytest.approx(0.9 * 0.6 ** np.array([0, 0.25, 1]), abs=0.02)
    assert np.nanstd(rows - times) == pytest.approx(0.02, rel=0.05)


def test_a_subject_who_has_left_does_not_return():
    absent = np.isnan(Schedule.of(SCENARIO, 5, "common", None, 0, 0, 0.5).rows())
    assert (absent[:, 1:] >= absent[:, :-1]).all()


def test_a_missed_visit_shows_nothing():
    rows = np.array([[0.1, np.nan, 0.7], [np.nan] * 3])
    assert 2 * SCENARIO.seen_covariance(rows) == pytest.approx(SCENARIO.seen_covariance(np.array([[0.1, 0.7]])))


@pytest.mark.parametrize("design", ["common", "independent"])
@pytest.mark.parametrize("loss", ["missed", "dropout"])
def test_lost_visits_cost_accuracy(design, loss):
    assert expected_error(TRUTH, 300, 5, design, **{loss: 0.4}) > expected_error(TRUTH, 300, 5, design)


def test_times_and_jitter_are_in_the_pilots_units():
    curves, y = TRUTH.sample(150, 6, random_state=0)
    in_days = Curves(10 + 64 * curves.times, curves.values, curves.offsets)
    unit, days = FunctionalRegressor((0, 1)).fit(curves, y), FunctionalRegressor((10, 74)).fit(in_days, y)
    assert expected_error(days, 300, times=10 + 64 * GRID, jitter=6.4) == pytest.approx(
        expected_error(unit, 300, times=GRID, jitter=0.1), rel=0.01
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give m"),
        ({"m": 3, "times": GRID}, "Leave m out"),
        ({"times": []}, "one list"),
        ({"times": [0.1, np.nan]}, "one list"),
        ({"times": [0, 12]}, r"only on \[0, 1\]"),
        ({"m": 3, "dropout": 20}, "Write 20% as 0.2"),
        ({"m": 3, "missed": -0.1}, "missed must be"),
        ({"m": 3, "jitter": np.inf}, "jitter must be"),
    ],
)
def test_bad_schedules_are_named(options, message):
    with pytest.raises(InputError, match=message):
        expected_risk(TRUTH, 100, **options)
