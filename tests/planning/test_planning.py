import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

from sofreg import (
    BlockThresholdRegressor,
    FunctionalClassifier,
    FunctionalRegressor,
    InputError,
    PowerLawModel,
    Predictors,
    expected_error,
    expected_risk,
    plan_study,
)
from sofreg._cli import app

TRUTH = PowerLawModel()
COSTS = {"subject_cost": 10, "measurement_cost": 1, "max_points": 12}


@pytest.fixture(scope="module")
def pilot():
    return FunctionalRegressor((0, 1), True).fit(*TRUTH.sample(600, 10, random_state=0))


def test_the_error_of_an_endless_study_is_the_conditional_variance():
    grid = np.arange(7) / 7
    angle = 2 * np.pi * np.outer(grid, np.abs(TRUTH.frequencies))
    basis = np.where(
        TRUTH.frequencies == 0, 1, np.sqrt(2) * np.where(TRUTH.frequencies > 0, np.cos(angle), np.sin(angle))
    )
    cross = basis @ (TRUTH.eigenvalues * TRUTH.coefficients)
    explained = cross @ np.linalg.solve(basis * TRUTH.eigenvalues @ basis.T + 0.01 * np.eye(7), cross)
    best = 0.25 + TRUTH.eigenvalues @ TRUTH.coefficients**2 - explained
    assert expected_error(TRUTH, 10**9, 7, "common") == pytest.approx(best, rel=1e-5)


def test_only_a_shared_grid_leaves_a_floor():
    assert expected_risk(TRUTH, 10**9, 4, "common") > 0.5 * expected_risk(TRUTH, 10**5, 4, "common")
    assert expected_risk(TRUTH, 10**9, 4) < 0.2 * expected_risk(TRUTH, 10**5, 4)


@pytest.mark.parametrize("design", ["independent", "common"])
def test_simulation_confirms_a_plan(design):
    plan = plan_study(PowerLawModel(0.6, 0.1), 5000, 10, 1, design=design, max_points=8, confirm=20)
    assert plan.confirmation.risk == pytest.approx(plan.risk, rel=0.3)
    assert plan.confirmation.error == pytest.approx(plan.error, rel=0.05)


def test_the_plan_is_the_best_affordable_candidate_and_follows_the_prices():
    plan = plan_study(TRUTH, 10_000, **COSTS)
    assert plan.risk == min(row.risk for row in plan.candidates) == expected_risk(TRUTH, plan.n, plan.m, plan.design)
    assert all(row.cost <= 10_000 < row.cost + 10 + row.m for row in plan.candidates)
    assert {row for row in plan.candidates if row.risk <= 1.1 * plan.risk} == set(plan.near_best)
    cheap, dear = (plan_study(TRUTH, 100_000, cost, 1, design="independent", max_points=12).m for cost in (0, 200))
    assert cheap < dear


def test_a_target_gives_the_cheapest_design_that_reaches_it():
    plan = plan_study(TRUTH, target=0.004, **COSTS)
    assert plan.reached
    assert plan.risk <= 0.004 < expected_risk(TRUTH, int(0.97 * plan.n), plan.m, plan.design)
    assert plan_study(TRUTH, 0.95 * plan.cost, **COSTS).risk > 0.004


@pytest.mark.parametrize(
    ("options", "limit", "cause"),
    [
        ({"target": 0.2, "objective": "error"}, "noise", "own noise"),
        ({"target": 0.251, "objective": "error"}, "points", "limit of 4 points"),
        ({"target": 1e-3, "design": "common"}, "grid", "Term III"),
        ({"target": 1e-3, "max_subjects": 100}, "subjects", "Term I,"),
        ({"target": 1.2e-3, "max_subjects": 3000, "design": "independent"}, "measurements", "Term II,"),
    ],
)
def test_an_unreachable_target_names_what_stops_it(options, limit, cause):
    plan = plan_study(TRUTH, max_points=4, **options)
    assert not plan.reached
    assert plan.limit == limit
    assert cause in plan.reason
    assert str(plan).startswith("No design reaches")


def test_a_pilot_gives_ranges_and_exponents_near_the_truth(pilot):
    plan = plan_study(pilot, 20_000, **COSTS)
    assert plan.risk_range[0] < plan.risk < plan.risk_range[1]
    assert plan.risk == pytest.approx(expected_risk(TRUTH, plan.n, plan.m, plan.design), rel=0.6)
    assert plan.error_range[0] < expected_error(TRUTH, plan.n, plan.m, plan.design) < plan.error_range[1]
    assert plan.exponents.alpha == pytest.approx(1, abs=0.15)
    assert plan.exponents.smoothness_range[0] < 0.5 < plan.exponents.smoothness_range[1]


def test_forecasts_are_in_the_squared_units_of_the_response(pilot):
    curves, y = TRUTH.sample(600, 10, random_state=0)
    scaled = FunctionalRegressor((0, 1), True).fit(curves, 5 + 100 * y)
    assert expected_risk(scaled, 500, 6) == pytest.approx(1e4 * expected_risk(pilot, 500, 6), rel=1e-3)


def test_a_coarse_pilot_grid_and_other_outcomes_are_noted():
    curves, y = TRUTH.sample(200, 4, "common", 0)
    both = Predictors({"a": curves, "b": TRUTH.sample(200, 3, random_state=1)[0]})
    notes = " ".join(plan_study(FunctionalClassifier().fit(both, y > 0), 5000, name="a", **COSTS).notes)
    for words in ("one grid of 4 times", "more than 2 cycles", "Only the sampling of 'a'", "log odds"):
        assert words in notes


def test_the_map_draws_the_budget_line():
    ax = plan_study(TRUTH, 10_000, **COSTS).plot(Figure().subplots())
    m, n = ax.lines[0].get_data()
    assert n * (10 + m) == pytest.approx(10_000)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plan_study(TRUTH), "a budget, a target"),
        (lambda: plan_study(TRUTH, 50, 10), "over the budget"),
        (lambda: plan_study(TRUTH, 50, 0, 0), "both zero"),
        (lambda: plan_study(TRUTH, np.nan), "budget must be"),
        (lambda: expected_risk(TRUTH, 200, 5, "grid"), "design must be"),
        (lambda: expected_risk(TRUTH, 2, 5), "n must be"),
        (lambda: expected_risk(BlockThresholdRegressor(), 200, 5), "fitted to pilot data"),
    ],
)
def test_bad_requests_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_command_prints_the_librarys_plan(pilot, tmp_path):
    pilot.save(tmp_path / "pilot")
    words = ["plan", str(tmp_path / "pilot"), "--budget", "9000", "--subject-cost", "10", "--max-points", "12"]
    result = CliRunner().invoke(app, [*words, "--json", "--plot", str(tmp_path / "map.png")])
    assert json.loads(result.stdout) == json.loads(json.dumps(plan_study(pilot, 9000, **COSTS).to_dict()))
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert CliRunner().invoke(app, [*words, "--alpha", "2"]).exit_code == 2
