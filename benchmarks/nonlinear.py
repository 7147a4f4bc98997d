"""What nonlinear=True costs and gains: python benchmarks/nonlinear.py {cost,simulated,calibrations} [--data FOLDER]

cost sets its time and peak memory beside the linear fit's, in one run. simulated gives its error over the linear
fit's, and how often the tests reject. calibrations gives its error and the coverage
of its intervals on real spectra, beside those of the linear fit with and without a correction for scatter.
"""

import warnings

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from parts import run_part, seconds_and_bytes
from scipy.special import expit

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, FunctionalSurvival, Predictors

GRID = np.linspace(0, 1, 100)
CALIBRATIONS = {
    "tecator": ("fat", "protein", "water"),
    "cookie": ("fat", "sucrose", "dry_flour", "water"),
    "mash": ("glucose", "ethanol"),
    "nirsoil": ("nitrogen", "cec"),
    "wheat": ("protein", "moisture"),
    "plums": ("brix", "firmness"),
}


def study(n, points, kind):
    """The outcome follows the curve's mean, its square and the curve's peak, so that several views are kept."""
    rng = np.random.default_rng([n, points])
    paths = rng.normal(size=(n, 1)) + rng.normal(size=(n, len(GRID))).cumsum(axis=1) / np.sqrt(len(GRID))
    level = paths.mean(axis=1)
    signal = level + 0.3 * level**2 + paths.max(axis=1) - level
    if points == len(GRID):
        X = Curves.from_grid(paths + 0.2 * rng.normal(size=paths.shape), GRID)
    else:
        seen = rng.integers(len(GRID), size=(n, points))
        X = Curves.from_lists(GRID[seen], np.take_along_axis(paths, seen, 1) + 0.2 * rng.normal(size=seen.shape))
    if kind is FunctionalSurvival:
        life = rng.exponential(np.exp(-signal))
        return X, np.rec.fromarrays([life < 1, np.minimum(life, 1)], names="event,time")
    return X, signal + 0.5 * rng.normal(size=n) if kind is FunctionalRegressor else rng.random(n) < expit(signal - 1)


def cost(options):
    designs = [
        (FunctionalRegressor, 10),
        (FunctionalRegressor, 100),
        (FunctionalClassifier, 10),
        (FunctionalSurvival, 10),
    ]
    for kind, points in designs:
        for n in (200, 3000, 30_000, 300_000 if kind is FunctionalRegressor else 100_000):
            X, y = study(n, points, kind)
            linear, bent = (seconds_and_bytes(kind(nonlinear=nonlinear), X, y) for nonlinear in (False, True))
            print(
                f"{kind.__name__:21}{points:4} points {n:7,} subjects: linear {linear[0]:5.2f} s, "
                "{:4.0f} MB; nonlinear {:.1f} times the time, {:.1f} the memory".format(
                    linear[1] / 1e6, *bent / linear
                ),
                flush=True,
            )


EFFECTS = {
    "a line": lambda paths, treated: paths.mean(axis=1),
    "a line and a parabola": lambda paths, treated: paths.mean(axis=1) + 0.2 * paths.mean(axis=1) ** 2,
    "time above a level": lambda paths, treated: (paths > 1).mean(axis=1),
    "a slope that treatment halves": lambda paths, treated: paths.mean(axis=1) * (1 - treated / 2),
}


def simulated_run(effect, seed):
    rng, n = np.random.default_rng([1, seed]), 300
    paths = rng.normal(size=(5 * n, 1)) + rng.normal(size=(5 * n, len(GRID))).cumsum(axis=1) / np.sqrt(len(GRID))
    seen, treated = rng.integers(len(GRID), size=(5 * n, 8)), rng.integers(2, size=5 * n)
    curves = Curves.from_lists(GRID[seen], np.take_along_axis(paths, seen, 1) + 0.2 * rng.normal(size=seen.shape))
    X, signal = Predictors({"x": curves}, {"treated": treated}), EFFECTS[effect](paths, treated)
    y = signal / signal.std() + 0.6 * rng.normal(size=5 * n)
    with warnings.catch_warnings(action="ignore"):
        settings = {}, {"nonlinear": True}, {"interactions": "x:treated"}
        models = [FunctionalRegressor((0, 1), **own).fit(X[:n], y[:n]) for own in settings]
        linear, bent = (np.mean((model.predict(X[n:]) - y[n:]) ** 2) for model in models[:2])
    tests = models[0].test_linearity(), models[2].test_association("x:treated")
    return bent / linear, *(test.pvalue < 0.05 for test in tests)


def simulated(options):
    for effect in EFFECTS:
        found = Parallel(options.jobs)(delayed(simulated_run)(effect, seed) for seed in range(options.runs or 200))
        print("{}: error {:.3f}; linearity rejected in {:.0%}, one slope in {:.0%}".format(effect, *np.mean(found, 0)))


def out_of_fold(model, X, y):
    """The squared error over the variance, and the coverage of the 95% intervals."""
    fold, found = np.random.default_rng(0).permutation(len(y)) % 5, np.empty((3, len(y)))
    for test in (fold == k for k in range(5)):
        model.fit(X[~test], y[~test])
        found[:, test] = model.predict(X[test]), *model.predict_interval(X[test])
    return np.mean((found[0] - y) ** 2) / y.var(), np.mean((found[1] <= y) & (y <= found[2]))


def calibrations(options):
    settings, table = [{}, {"scatter": "snv"}, {"scatter": "msc"}, {"nonlinear": True}], []
    for name, responses in CALIBRATIONS.items():
        data = pl.read_csv(f"{options.data}/{name}.csv", infer_schema_length=None)
        columns = [column for column in data.columns if column[0].isdigit()]
        for response in responses:
            rows = data.drop_nulls(response)
            X, y = Curves.from_grid(rows[columns].to_numpy(), np.array(columns, float)), rows[response].to_numpy()
            errors, coverages = np.transpose([out_of_fold(FunctionalRegressor(**own), X, 1.0 * y) for own in settings])
            table.append([*errors[1:] / errors[0], coverages[-1]])
            print(
                f"{name}/{response}: linear {errors[0]:.4f}; over that, "
                "SNV {:.2f}, MSC {:.2f}, nonlinear {:.2f} ({:.0%} covered)".format(*table[-1]),
                flush=True,
            )
    ratios, coverage = np.exp(np.log(table).mean(axis=0))[:3], np.mean(table, axis=0)[3]
    print("All: SNV {:.2f}, MSC {:.2f}, nonlinear {:.2f} ({:.1%} covered)".format(*ratios, coverage))


if __name__ == "__main__":
    run_part(__doc__, [cost, simulated, calibrations], need_data=[calibrations])
