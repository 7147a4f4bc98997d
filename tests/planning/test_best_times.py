import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from sofreg import Curves, FunctionalRegressor, InputError, PowerLawModel, best_times, expected_error, plan_study
from sofreg._planning.scenario import as_scenario
from sofreg._planning.times.chooser import Chooser
from sofreg._planning.times.exchange import local_optima

DAYS = np.arange(10.0, 41.0, 2)


def sample(n, seed):
    """Rough curves whose response is the change from day 18 to day 30."""
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((n, len(DAYS))).cumsum(axis=1)
    return values + 0.1 * rng.standard_normal(values.shape), values[:, 10] - values[:, 4] + rng.normal(0, 0.5, n)


@pytest.fixture(scope="module")
def pilot():
    values, y = sample(200, 0)
    return FunctionalRegressor().fit(Curves.from_grid(values, DAYS), y)


def chooser_for(source, objective):
    return Chooser.of(source, None, as_scenario(source, None), objective)


def dense_loss(chooser, positions, n):
    """Either closed form from whole matrices, for rows of unit times."""
    scenario, thetas = chooser.scenario, chooser.thetas
    moment, seen = thetas.T @ thetas / len(thetas), scenario.seen_covariance(positions)
    residual = scenario.response_variances.mean() + np.trace(moment @ (scenario.covariance - seen))
    if chooser.objective == "error":
        return residual
    variances, directions = np.linalg.eigh(scenario.covariance)
    sizes = np.diag(directions.T @ moment @ directions).clip(0)
    scaled = directions * np.sqrt(sizes)
    precision = np.eye(len(sizes)) + n / residual * scaled.T @ seen @ scaled
    return np.diag(np.linalg.inv(precision)) @ (sizes * variances)


@pytest.mark.parametrize("objective", ["error", "risk"])
@pytest.mark.parametrize("schedules", [[[4]], [[1, 7, 12]], [[0, 5], [3, 9], [5, 15]]])
def test_the_updates_match_whole_matrices(pilot, objective, schedules):
    chooser = chooser_for(pilot, objective)
    allowed = chooser.allowed(3)
    dense = dense_loss(chooser, allowed.positions[np.array(schedules)], 150)
    assert chooser.criterion(allowed, 150)(schedules) == pytest.approx(dense, rel=1e-5)


@pytest.mark.parametrize("objective", ["error", "risk"])
@pytest.mark.parametrize(("m", "fixed", "gap"), [(1, [], 0), (2, [], 0), (3, [], 0), (3, [10], 0), (3, [], 14)])
def test_the_search_finds_what_brute_force_does(pilot, objective, m, fixed, gap):
    chooser = chooser_for(pilot, objective)
    allowed = chooser.allowed(m, None, fixed, gap)
    criterion = chooser.criterion(allowed, 200)
    lawful = [
        list(own)
        for own in combinations(range(len(DAYS)), m)
        if set(fixed) <= set(DAYS[list(own)]) and (np.diff(DAYS[list(own)]) >= gap).all()
    ]
    found = local_optima(criterion, allowed, m)[0]
    assert sorted(found[0]) in lawful
    assert criterion(found) == pytest.approx(min(criterion([own]) for own in lawful), rel=1e-3)


def test_it_finds_the_days_that_matter_and_forecasts_their_error(pilot):
    best = best_times(pilot, 2)
    assert best.times.tolist() == [18, 30]
    assert best.even == pytest.approx(expected_error(pilot, 200, 2, "common"))
    assert best.random == pytest.approx(expected_error(pilot, 200, 2))
    values, y = sample(2200, 1)
    curves = Curves.from_grid(values[:, [4, 10]], best.times)
    real = np.mean((FunctionalRegressor().fit(curves[:200], y[:200]).predict(curves[200:]) - y[200:]) ** 2)
    assert real < best.even / 3
    assert 0.5 < best.expected / real < 2


@pytest.mark.parametrize("objective", ["error", "risk"])
def test_a_window_ends_where_the_cost_passes_five_percent(objective):
    source, candidates = PowerLawModel(), np.arange(40) / 40
    best, chooser = best_times(source, 2, candidates, objective=objective), chooser_for(source, objective)

    def loss(place, time):
        times = best.schedules.copy()
        times[0, place] = time
        return dense_loss(chooser, times, best.n) if objective == "error" else chooser.forecast(times, best.n)

    for place, (low, high) in enumerate(best.windows[0]):
        limit = 1.05 * loss(place, best.times[place])
        assert low <= best.times[place] <= high
        assert max(loss(place, low), loss(place, high)) <= limit
        assert all(loss(place, time) > limit for time in (low - 0.025, high + 0.025) if 0 <= time < 0.99)


def test_fixed_times_and_the_gap_hold_in_every_schedule_and_window(pilot):
    best = best_times(pilot, 3, fixed=[11], min_gap=9, schedules=2)
    assert best.schedules.shape == (2, 3)
    assert (best.windows[:, 0] == 11).all()
    assert (best.windows[:, 1:, 0] - best.schedules[:, :-1] >= 9).all()
    assert (best.schedules[:, 1:] - best.windows[:, :-1, 1] >= 9).all()
    assert best_times(pilot, 4, min_gap=10).times.tolist() == [10, 20, 30, 40]
    assert best_times(pilot, 2, fixed=[13, 11]).times.tolist() == [11, 13]


def test_the_gap_goes_round_a_periodic_domain():
    assert best_times(PowerLawModel(), 3, [0, 0.1, 0.42, 0.75], min_gap=0.3).times.tolist() == [0.1, 0.42, 0.75]


def test_staggering_shows_the_slope_between_the_points():
    one = best_times(PowerLawModel(), 2, n=5000, objective="risk")
    assert one.staggered < 0.8 * one.expected <= 0.8 * one.even


def test_more_times_than_the_pilot_had_come_from_a_finer_grid(pilot):
    best = best_times(pilot, 17)
    assert len(best.times) == 17
    assert "cannot identify" in best.notes[0]


def test_the_result_prints_plots_and_serialises(pilot):
    best = best_times(pilot, 3, fixed=[10], min_gap=8)
    assert "fixed" in repr(best)
    assert json.loads(json.dumps(best.to_dict()))["times"] == best.times.tolist()
    chosen = best.plot(Figure().subplots()).lines[0]
    assert chosen.get_xdata().tolist() == [1, 2, 3, 4]
    assert chosen.get_ydata()[2] == pytest.approx(best.expected)


def test_a_study_is_planned_with_its_times(pilot):
    options = {"objective": "error", "max_points": 4}
    plan, usual = (plan_study(pilot, 2000, 5, design=design, **options) for design in ("chosen", None))
    assert plan.times == tuple(best_times(pilot, plan.m, n=plan.n).times)
    assert plan.error < usual.error
    assert usual.times is None
    assert "times" not in usual.to_dict()
    assert "at the times" in repr(plan)
    plan.plot(Figure().subplots())
    cheapest = plan_study(pilot, target=1.05 * plan.error, design="chosen", confirm=2, n_jobs=1, **options)
    assert cheapest.reached
    assert cheapest.confirmation.error < usual.error


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"m": 0}, "m must be"),
        ({"candidates": [12, 12]}, "room for only 1"),
        ({"candidates": []}, "room for only 0"),
        ({"candidates": [0.1, 0.5]}, "outside the domain"),
        ({"candidates": [12, np.nan]}, "finite"),
        ({"fixed": [10, 12, 14]}, "Raise m"),
        ({"fixed": [10, 12], "min_gap": 3}, "closer than"),
        ({"min_gap": 31}, "at least 31 apart"),
        ({"objective": "power"}, "objective must be"),
        ({"schedules": 0}, "schedules must be"),
    ],
)
def test_bad_requests_are_explained(pilot, options, message):
    with pytest.raises(InputError, match=message):
        best_times(pilot, **{"m": 2, **options})


@pytest.fixture(scope="module")
def irregular():
    """Its domain falls a little short of [0, 1], and its outcome is the noisy curve's last value."""
    rng = np.random.default_rng(0)
    times, (level, trend) = rng.uniform(0.01, 0.99, (150, 5)), rng.standard_normal((2, 150, 1))
    curves = Curves.from_lists(times, level + 3 * trend * times + rng.standard_normal(times.shape))
    return FunctionalRegressor().fit(curves, (level + 3 * trend)[:, 0] + rng.normal(0, 0.1, 150))


def test_round_times_just_outside_a_pilots_domain_are_read_as_its_edges(irregular):
    assert best_times(irregular, 3, [0.5, 1], fixed=[0]).times.tolist() == [0, 0.5, 1]
    at_edges = expected_error(irregular, 100, times=irregular.domain_)
    assert expected_error(irregular, 100, times=[0, 1]) == pytest.approx(at_edges)
    with pytest.raises(InputError, match="outside the domain"):
        best_times(irregular, 3, fixed=[1.1])


@pytest.mark.parametrize("domain", [(0.000248468686, 0.9995661), (1100.123, 2500.77), (19723.3, 19730.9), (-3e7, 1e9)])
def test_default_candidates_are_short_numbers_within_the_domain(irregular, domain):
    chooser = chooser_for(irregular, "error")
    times = replace(chooser, axis=replace(chooser.axis, start=domain[0], end=domain[1])).allowed(3).times
    assert len(times) == 201
    assert domain[0] <= times[0] < times[-1] <= domain[1]
    assert times == pytest.approx(np.linspace(*domain, 201), abs=(domain[1] - domain[0]) / 2000)
    assert max(len(f"{time:.10g}".replace(".", "").strip("-0")) for time in times) <= 8


def test_times_that_nearly_coincide_get_a_note_whose_remedy_works(irregular):
    offered = [0.1, 0.3, 0.96, 0.965, 0.97]
    assert any("min_gap" in note for note in best_times(irregular, 3, offered).notes)
    assert not best_times(irregular, 3, offered, min_gap=0.1).notes


def test_replicates_in_a_pilot_do_not_count_as_subjects():
    (values, y), rows = sample(30, 0), np.repeat(np.arange(30), 3)
    scans = values[rows] + np.random.default_rng(1).normal(0, 0.1, (90, len(DAYS)))
    pilot = FunctionalRegressor().fit(Curves.from_grid(scans, DAYS), y[rows], groups=rows)
    best = best_times(pilot, 2)
    assert best.n == 30
    for result in (best, plan_study(pilot, 300, max_points=3)):
        assert any("90 rows lie in 30 groups" in note for note in result.notes)
