"""The planner against simulation and against real errors.

python benchmarks/planning.py PART [--runs N] [--data FOLDER]

The parts are forecasts, schedules, power, plans, pilots, thinning, medfly, times and staggered.
"""

import warnings
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
from parts import run_part
from real_data import folds, read_wide, thin
from scipy.stats import spearmanr

from sofreg import (
    Curves,
    FunctionalRegressor,
    PowerLawModel,
    Predictors,
    best_times,
    expected_error,
    expected_risk,
    plan_study,
    subjects_for_power,
)
from sofreg._numerics import fourier
from sofreg._planning.pilot import estimate_exponents
from sofreg._planning.ranges import forecast_ranges
from sofreg._report.advice import advise
from sofreg._report.held_out import hold_out
from sofreg._report.thinning import thin_out
from sofreg._simulation.runner import monte_carlo
from sofreg.datasets import load_tecator

TRUTHS = [PowerLawModel(1, 0.5), PowerLawModel(1, 1.5), PowerLawModel(0.6, 0.1)]
DESIGNS = ("independent", "common")
SCHEDULES = {
    "even": {"times": np.arange(6) / 6, "missed": 0.1, "dropout": 0.3},
    "early": {"times": [0, 0.05, 0.15, 0.4, 0.75], "jitter": 0.02, "dropout": 0.4},
    "loose": {"times": np.arange(10) / 10, "jitter": 0.04, "missed": 0.25, "dropout": 0.5},
}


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
    print_agreement("risk", ratios)


def print_agreement(what, ratios):
    close = np.sum(np.abs(np.log(ratios)) < np.log(1.3))
    print(
        f"Forecast over simulated {what} is within a factor 1.3 in {close} of {len(ratios)}; "
        f"from {min(ratios):.2f} to {max(ratios):.2f}, median {np.median(ratios):.2f}"
    )


def sample_visits(truth, n, rng, times, jitter=0.0, missed=0.0, dropout=0.0):
    """Subjects who follow a schedule, drawn without the planner's own code."""
    times = np.array(times)
    actual = (times + jitter * rng.standard_normal((n, len(times)))) % 1
    scores = rng.standard_normal((n, len(truth.eigenvalues))) * np.sqrt(truth.eigenvalues)
    waves = fourier.basis(actual.ravel(), truth.max_frequency).reshape(*actual.shape, -1)
    values = np.vecdot(waves, scores[:, None]) + truth.measurement_noise * rng.standard_normal(actual.shape)
    leaves = times[0] + np.ptp(times) * rng.exponential(size=(n, 1)) / max(-np.log1p(-dropout), 1e-12)
    values[(rng.random(actual.shape) < missed) | (times > leaves)] = np.nan
    curves = Curves.from_long(np.repeat(np.arange(n), len(times)), actual.ravel(), values.ravel())
    return curves, scores @ truth.coefficients + truth.response_noise * rng.standard_normal(n)


def visits_trial(cell, rng):
    truth, n, schedule = cell
    curves, y = sample_visits(truth, n + 500, rng, **SCHEDULES[schedule])
    with warnings.catch_warnings(action="ignore"):
        model = FunctionalRegressor((0, 1), periodic=True).fit(curves[:n], y[:n])
        return truth.prediction_risk(model), np.mean((model.predict(curves[n:]) - y[n:]) ** 2)


def schedules(options):
    ratios = []
    for truth, n, schedule in product(TRUTHS, (200, 800), SCHEDULES):
        (runs,) = monte_carlo(visits_trial, [(truth, n, schedule)], options.runs or 50, n_jobs=options.jobs)
        planned = [forecast(truth, n, **SCHEDULES[schedule]) for forecast in (expected_risk, expected_error)]
        ratios.append(planned / runs.mean(axis=0))
        print(
            f"({truth.alpha}, {truth.smoothness}), n = {n}, {schedule}: risk {ratios[-1][0]:.2f} (standard error "
            f"{runs[:, 0].std(ddof=1) / runs[:, 0].mean() / len(runs) ** 0.5:.0%}), error {ratios[-1][1]:.2f}",
            flush=True,
        )
    for what, own in zip(("risk", "error"), np.transpose(ratios), strict=True):
        print_agreement(what, own)


def power_trial(cell, rng):
    truth, n, schedule = cell
    with warnings.catch_warnings(action="ignore"):
        model = FunctionalRegressor((0, 1), periodic=True).fit(*sample_visits(truth, n, rng, **SCHEDULES[schedule]))
        return model.test_association().pvalue < 0.05


def power(options):
    for truth, schedule, noise, wanted in zip(TRUTHS, SCHEDULES, (3, 1.2, 2), (0.8, 0.9, 0.6), strict=True):
        noisy = replace(truth, response_noise=noise)
        n = subjects_for_power(noisy, wanted, **SCHEDULES[schedule])
        (runs,) = monte_carlo(power_trial, [(noisy, n, schedule)], options.runs or 400, n_jobs=options.jobs)
        print(
            f"({truth.alpha}, {truth.smoothness}), {schedule}: {n} subjects for {wanted:.0%}, simulated "
            f"{runs.mean():.1%} (standard error {runs.std() / len(runs) ** 0.5:.1%})",
            flush=True,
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
    study, times = (1000, 8, "common"), np.arange(8)[None] / 8
    risk, error = expected_risk(truth, *study), expected_error(truth, *study)
    risks, errors = forecast_ranges(pilot.state_, 0, 1000, times)
    found = estimate_exponents(pilot.state_, 0)
    held = risks[0] <= risk <= risks[1], errors[0] <= error <= errors[1]
    return expected_risk(pilot, *study) / risk, *held, found.alpha, found.smoothness


def pilots(options):
    for truth, runs in zip(
        TRUTHS, monte_carlo(pilot_trial, TRUTHS, options.runs or 20, n_jobs=options.jobs), strict=True
    ):
        ratio, _, _, alpha, smoothness = np.median(runs, axis=0)
        print(
            f"({truth.alpha}, {truth.smoothness}): median forecast / true {ratio:.2f}, range holds it "
            f"{runs[:, 1].mean():.0%} (the error's {runs[:, 2].mean():.0%}), "
            f"median alpha {alpha:.2f}, median s {smoothness:.2f}"
        )


def thinning(options):
    """The report's gain from twice the points of the wheat spectra, without the check on half of them and with it."""
    frame, curves = read_wide(Path(options.data, "wheat.csv"))
    X, y = Predictors(curves), frame["protein"].to_numpy()
    model = FunctionalRegressor().fit(X, y)
    found = thin_out(model, X, y, None, hold_out(model, X, y), next(iter(X.curves)))
    alone, checked = (advise(model, check).curves[0].prediction.by_points for check in (None, lambda _: found))
    print(
        f"The last doubling gave {found.gain:.1%} (standard error {found.standard_error:.1%}). "
        f"For the next, the model says {alone:.1%} and the report {checked:.1%}."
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
    parts = [forecasts, schedules, power, plans, pilots, thinning, medfly, times, staggered]
    run_part(__doc__, parts, need_data=[thinning, medfly])
