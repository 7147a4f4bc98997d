"""The planner against simulation and against real errors.

python benchmarks/planning.py forecasts | plans | pilots | medfly  [--runs N] [--data FOLDER]
"""

import warnings
from itertools import product
from pathlib import Path

import numpy as np
from parts import run_part
from real_data import read_wide, thin
from scipy.stats import spearmanr

from sofreg import FunctionalRegressor, PowerLawModel, expected_error, expected_risk, plan_study
from sofreg._simulation.runner import monte_carlo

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


if __name__ == "__main__":
    run_part(__doc__, [forecasts, plans, pilots, medfly], need_data=[medfly])
