"""The planner against simulation and against real errors.

python benchmarks/planning.py forecasts | plans | pilots | medfly | times | staggered  [--runs N] [--data FOLDER]
"""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
from parts import run_part
from real_data import folds, read_wide, thin
from scipy.stats import spearmanr

from sofreg import Curves, FunctionalRegressor, PowerLawModel, best_times, expected_error, expected_risk, plan_study
from sofreg._simulation.runner import monte_carlo
from sofreg.datasets import load_tecator

TRUTHS = [PowerLawModel(1, 0.5), PowerLawModel(1, 1.5), PowerLawModel(0.6, 0.1)]
DESIGNS = ("independent", "common")


def risk_trial(cell, rng):
    truth, *design = cell
    with warnings.catch_warnings(action="ignore"):
        return truth.prediction_risk(FunctionalRegressor((0, 1), periodic=True).fit(*truth.sample(*design, rng)))


def forecasts(options):
    ratios = []
    print("| alpha, s | design | n | m = 4 | m = 12 | m = 40 |\n" + "|---" * 6 + "|")
    for truth, design, n in product(TRUTHS, DESIGNS, (200, 1000, 5000)):
        cells = [(truth, n, m, design) for m in (4, 12, 40)]
        runs = monte_carlo(risk_trial, cells, options.runs or 50, n_jobs=options.jobs)
        ratios += [expected_risk(*cell) / own.mean() for cell, own in zip(cells, runs, strict=True)]
        row = " | ".join(f"{ratio:.2f}" for ratio in ratios[-3:])
        print(f"| {truth.alpha}, {truth.smoothness} | {design} | {n} | {row} |", flush=True)
    print(
        f"Forecast over simulated risk is within a factor 1.3 in {np.sum(np.abs(np.log(ratios)) < np.log(1.3))} of 54"
    )


def plans(options):
    """Screen the affordable designs by simulation, then compare the three best with the plan on fresh runs."""
    runs = options.runs or 200
    for truth in TRUTHS:
        plan = plan_study(truth, 10_000, 10, 1, max_points=40)
        cells = [(truth, row.n, row.m, row.design) for row in plan.candidates]
        screened = [own.mean() for own in monte_carlo(risk_trial, cells, runs // 10, seed=1, n_jobs=options.jobs)]
        final = list(
            dict.fromkeys([(truth, plan.n, plan.m, plan.design), *(cells[k] for k in np.argsort(screened)[:3])])
        )
        risks = np.array(monte_carlo(risk_trial, final, runs, seed=2, n_jobs=options.jobs))
        means = risks.mean(axis=1)
        print(
            f"({truth.alpha}, {truth.smoothness}): planned {final[0][1:]}, best {final[means.argmin()][1:]}, "
            f"risk ratio {means[0] / means.min():.2f} (standard error {risks[0].std() / means[0] / runs**0.5:.0%})",
            flush=True,
        )


def pilot_trial(truth, rng):
    pilot = FunctionalRegressor((0, 1), periodic=True).fit(*truth.sample(400, 10, random_state=rng))
    plan = plan_study(pilot, 1000, 1, 0, design="common", max_points=8)
    true, (low, high) = expected_risk(truth, plan.n, plan.m, "common"), plan.risk_range
    return plan.risk / true, low <= true <= high, plan.exponents.alpha, plan.exponents.smoothness


def pilots(options):
    for truth, runs in zip(
        TRUTHS, monte_carlo(pilot_trial, TRUTHS, options.runs or 20, n_jobs=options.jobs), strict=True
    ):
        ratio, _, alpha, smoothness = np.median(runs, axis=0)
        print(
            f"({truth.alpha}, {truth.smoothness}): median forecast / true {ratio:.2f}, range holds it "
            f"{runs[:, 1].mean():.0%}, median alpha {alpha:.2f}, median s {smoothness:.2f}"
        )


def medfly(options):
    """Plan from one half; in the other, train on n thinned flies and test on the rest, thinned alike."""
    frame, curves = read_wide(Path(options.data, "medfly.csv"))
    y, rng = frame["eggs_remaining"].to_numpy().astype(float), np.random.default_rng(0)
    first, second = np.array_split(rng.permutation(len(y)), 2)
    pilot = FunctionalRegressor((1, 25)).fit(curves[first], y[first])
    designs = list(product((60, 240), (3, 6, 12), DESIGNS))
    forecast, real = [expected_error(pilot, *design) for design in designs], np.zeros(len(designs))
    for _ in range(runs := options.runs or 30):
        order = rng.permutation(second)
        for k, (n, m, design) in enumerate(designs):
            seen, train, test = thin(curves, m, design, rng), order[:n], order[240:]
            predicted = FunctionalRegressor((1, 25)).fit(seen[train], y[train]).predict(seen[test])
            real[k] += np.mean((predicted - y[test]) ** 2) / runs
    for design, planned, found in sorted(zip(designs, forecast, real, strict=True), key=lambda row: row[1]):
        print(design, f"forecast {planned / y[first].var():.3f}, real {found / y[second].var():.3f}")
    print(f"Spearman correlation of the rankings: {spearmanr(forecast, real).statistic:.2f}")


def times(options):
    """Choose Tecator's wavelengths from the training folds, then fit and test on those wavelengths alone."""
    table, points = load_tecator(), (2, 3, 5)
    grid, y = np.unique(table.curves.times), table.y
    values, squares = table.curves.values.reshape(len(y), -1), np.zeros((len(points), 3))
    for train, test in folds(len(y), np.random.default_rng(0)):
        pilot = FunctionalRegressor().fit(table.curves[train], y[train])
        for row, m in zip(squares, points, strict=True):
            best, even = best_times(pilot, m), np.linspace(0, len(grid) - 1, m).round().astype(int)
            for k, columns in enumerate((np.searchsorted(grid, best.times), even)):
                seen = Curves.from_grid(values[:, columns], grid[columns])
                row[k] += np.sum((FunctionalRegressor().fit(seen[train], y[train]).predict(seen[test]) - y[test]) ** 2)
            row[2] += best.expected * len(y[test])
    for m, (chosen, even, forecast) in zip(points, squares / len(y) / y.var(), strict=True):
        print(f"m = {m}: chosen {chosen:.3f} of the variance (forecast {forecast:.3f}), even {even:.3f}")


def schedule_trial(cell, rng):
    """600 even times hold both the default candidates and the thirds."""
    truth, n, schedules = cell
    dense, y = truth.sample(n, 600, "common", rng)
    columns = np.round(600 * np.array(schedules)).astype(int)[np.arange(n) % len(schedules)]
    seen = np.zeros((n, 600), dtype=bool)
    np.put_along_axis(seen, columns, True, axis=1)
    curves = Curves.from_grid(np.where(seen, dense.values.reshape(n, 600), np.nan), dense.times[:600])
    with warnings.catch_warnings(action="ignore"):
        return truth.prediction_risk(FunctionalRegressor((0, 1), periodic=True).fit(curves, y))


def staggered(options):
    """The simulated risk from 1,000 subjects with 3 points: an even grid, one chosen schedule, and three."""
    truth, runs = TRUTHS[0], options.runs or 20
    one, three = (best_times(truth, 3, n=1000, objective="risk", schedules=count) for count in (1, 3))
    designs = {
        "even": ([[0, 1 / 3, 2 / 3]], one.even),
        "one schedule": (one.schedules.tolist(), one.expected),
        "three schedules": (three.schedules.tolist(), three.expected),
    }
    results = monte_carlo(
        schedule_trial, [(truth, 1000, own) for own, _ in designs.values()], runs, n_jobs=options.jobs
    )
    for (name, (_, forecast)), risks in zip(designs.items(), results, strict=True):
        print(f"{name}: {risks.mean():.4f} (standard error {risks.std() / runs**0.5:.4f}), forecast {forecast:.4f}")


if __name__ == "__main__":
    run_part(__doc__, [forecasts, plans, pilots, medfly, times, staggered], need_data=[medfly])
