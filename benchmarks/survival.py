"""Does the functional Cox model agree with R's, keep its promises, and save time beside a joint model?

python benchmarks/survival.py PART [--runs N] [--data FOLDER] [--joint-python PYTHON]
The parts are coxph and entry (both need Rscript with survival), calibration, size and pbc.
For pbc, PYTHON must have jmstate.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl
from sklearn.model_selection import StratifiedKFold

from sofreg import Curves, FunctionalSurvival, Predictors, SofregWarning
from sofreg._outcome.survival.concordance import concordance

GRID = (np.arange(200) + 0.5) / 200
SLOPE = 1.5 * np.sin(np.pi * GRID)
POINTS, LANDMARK = 4, 3
COXPH = """
subjects <- read.csv(file("stdin"))
fit <- survival::coxph(survival::Surv(time, event) ~ age + treated, subjects)
cat(coef(fit), sqrt(diag(vcov(fit))))
"""


def outcome(events, times):
    return np.rec.fromarrays([events, times], names="event,time")


def simulate(rng, n, censored, effect=1.0):
    """Brownian motion around a random line, and Weibull times. Returns X, y and the true log hazard ratios."""
    paths = rng.normal(size=(n, len(GRID))).cumsum(axis=1) / np.sqrt(len(GRID))
    paths += 0.7 * rng.normal(size=(n, 1)) + rng.normal(size=(n, 1)) * (GRID - 0.5)
    seen = rng.integers(len(GRID), size=(n, POINTS))
    values = np.take_along_axis(paths, seen, axis=1) + 0.5 * rng.normal(size=seen.shape)
    covariates = {"age": rng.normal(size=n), "treated": rng.integers(2, size=n)}
    eta = effect * paths @ SLOPE / len(GRID) + 0.5 * covariates["age"] - 0.7 * (covariates["treated"] - 0.5)
    lives, stays = 5 * (rng.exponential(size=n) / np.exp(eta)) ** (1 / 1.5), rng.uniform(size=n)
    stays *= np.quantile(lives / stays, 1 - censored)
    X = Predictors({"marker": Curves.from_lists(GRID[seen], values)}, covariates)
    return X, outcome(lives <= stays, np.minimum(lives, stays)), eta, covariates


def fit(X, y):
    return FunctionalSurvival(domain=(0, 1)).fit(X, y)


def coxph(options):
    print("Relative difference from coxph, in %: median (largest)")
    for tied in (False, True):
        differences = []
        for seed in range(options.runs or 10):
            X, y, _, covariates = simulate(np.random.default_rng([0, seed]), 400, 0.3, effect=0)
            y = outcome(y.event, np.ceil(y.time)) if tied else y
            table = pl.DataFrame({"event": y.event.astype(int), "time": y.time.copy(), **covariates}).write_csv()
            run = subprocess.run(["Rscript", "-e", COXPH], input=table, capture_output=True, text=True, check=True)
            ours = np.array([effect[:2] for effect in fit(X, y).covariate_effects().values()]).T
            theirs = np.array(run.stdout.split(), float).reshape(2, 2)
            differences.append([*np.abs(ours / theirs - 1), np.abs(ours[0] - theirs[0]) / theirs[1]])
        coefficients, errors, shifts = 100 * np.swapaxes(differences, 0, 1)
        print(
            f"{'whole years' if tied else 'exact times'}: coefficients {np.median(coefficients):.2f} "
            f"({coefficients.max():.2f}; {np.sum(coefficients > 2)} of {coefficients.size} over 2; "
            f"at most {shifts.max():.0f}% of a standard error), errors {np.median(errors):.2f} ({errors.max():.2f})"
        )


def entry(options):
    """Half of the subjects enter late, and are seen only if they live that long. The marker is all but exact."""
    script = COXPH.replace("Surv(time, event) ~", "Surv(entry, time, event) ~ marker +")
    differences = []
    for seed in range(options.runs or 20):
        rng, n = np.random.default_rng([4, seed]), 1000
        columns = {"marker": rng.normal(size=n), "age": rng.normal(size=n), "treated": rng.integers(2, size=n)}
        eta = 0.8 * columns["marker"] + 0.5 * columns["age"] - 0.7 * columns["treated"]
        lives, entries = 5 * (rng.exponential(size=n) / np.exp(eta)) ** (1 / 1.5), rng.uniform(-5, 5, n).clip(0)
        stays = entries + rng.uniform(0, 12, n)
        table = pl.DataFrame({"entry": entries, "time": np.minimum(lives, stays), "event": 1 * (lives <= stays)})
        table = table.with_columns(**columns).filter(lives > entries)
        run = subprocess.run(
            ["Rscript", "-e", script], input=table.write_csv(), capture_output=True, text=True, check=True
        )
        values = table["marker"].to_numpy()[:, None] + 0.01 * rng.normal(size=(len(table), POINTS))
        X = Predictors(Curves.from_lists(rng.random(values.shape), values), table.select("age", "treated"))
        model = FunctionalSurvival(domain=(0, 1)).fit(X, outcome(table["event"], table["time"]), entry=table["entry"])
        ours = [model.effect(0, 1).estimate, *(effect.estimate for effect in model.covariate_effects().values())]
        differences.append(100 * np.abs(ours / np.array(run.stdout.split()[:3], float) - 1))
    for name, own in zip(columns, np.transpose(differences), strict=True):
        print(f"{name}: differs from coxph by {np.median(own):.1f}% (median), at most {own.max():.1f}%")


def calibration(options):
    times = np.array([1.0, 2.5, 5.0])
    for censored in (0.3, 0.6):
        errors, pointwise, whole = [], [], []
        for seed in range(options.runs or 40):
            rng = np.random.default_rng([1, seed])
            model = fit(*simulate(rng, 500, censored)[:2])
            new, _, eta, _ = simulate(rng, 1500, censored)
            error = model.predict_survival(new, times) - np.exp(-np.exp(eta)[:, None] * (times / 5) ** 1.5)
            errors.append([error[third].mean(axis=0) for third in np.split(np.argsort(model.predict(new)), 3)])
            for found, simultaneous in ((pointwise, False), (whole, True)):
                lower, upper = model.slope_band(GRID, simultaneous=simultaneous)
                found.append((lower <= SLOPE) & (upper >= SLOPE))
        sizes = np.abs(errors)
        print(f"{censored:.0%} censored; rows are the thirds of rising risk, columns the years {times}")
        print(f"bias\n{np.mean(errors, axis=0).round(4)}\nmean absolute error\n{sizes.mean(axis=0).round(4)}")
        print(f"errors within 0.03: {np.mean(sizes <= 0.03):.1%}")
        print(f"bands: pointwise {np.mean(pointwise):.1%}, simultaneous {np.all(whole, axis=1).mean():.1%}")


def size(options):
    for censored in (0.3, 0.6):
        pvalues = []
        for seed in range(options.runs or 400):
            model = fit(*simulate(np.random.default_rng([2, seed, int(100 * censored)]), 200, censored, effect=0)[:2])
            pvalues.append([model.test_association().pvalue, model.test_proportional_hazards()["all"]])
        association, proportional = np.mean(np.array(pvalues) < 0.05, axis=0)
        print(f"{censored:.0%} censored: association {association:.2%}, proportional hazards {proportional:.2%}")


def pbc(options):
    """Death after year 3, from log bilirubin up to then, age and sex; a transplant counts as censored."""
    visits = (
        pl.read_csv(options.data / "pbcseq_survival.csv", infer_schema_length=None)
        .filter(pl.col("futime") > LANDMARK, pl.col("time") <= LANDMARK)
        .select(
            "id",
            "time",
            "age",
            "futime",
            marker=pl.col("bili").log(),
            male=pl.col("sex") == "m",
            died=pl.col("status") == 2,
        )
        .sort("id", "time")
    )
    subjects = visits.unique("id", maintain_order=True)
    curves = Curves.from_long(*(visits[name].to_numpy() for name in ("id", "time", "marker")))
    X = Predictors({"bili": curves}, {name: subjects[name].to_numpy().astype(float) for name in ("age", "male")})
    y = outcome(subjects["died"].to_numpy(), subjects["futime"].to_numpy() - LANDMARK)
    folds = list(StratifiedKFold(options.runs or 3, shuffle=True, random_state=0).split(y, y.event))
    print(f"{len(y)} patients, {len(visits)} visits, {y.event.sum()} deaths")

    def ours(train, test):
        start = time.process_time()
        model = FunctionalSurvival().fit(X[train], y[train])
        return time.process_time() - start, model.predict(X[test])

    def joint(train, test):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "fold.npz"
            columns = {name: visits[name].to_numpy() for name in visits.columns}
            np.savez(file, train=train, test=test, landmark=LANDMARK, **columns)
            subprocess.run([options.joint_python, Path(__file__).with_name("joint_model.py"), file], check=True)
            with np.load(file) as result:
                return float(result["seconds"]), result["risks"]

    ours(*folds[0])  # so that no import is timed
    for name, method in [("sofreg", ours), ("jmstate", joint)][: 2 if options.joint_python else 1]:
        seconds, scores = [], []
        for train, test in folds:
            spent, risks = method(train, test)
            seconds.append(spent)
            scores.append(concordance(y.event[test], y.time[test], risks, np.ones(len(test))))
        print(f"{name}: {np.mean(seconds):.3f} s a fit, concordance {np.mean(scores):.3f} {np.round(scores, 3)}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coxph, entry, calibration, size, pbc)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, help="data sets for each case; for pbc, folds")
    parser.add_argument("--data", type=Path, default=Path("."), help="the folder with pbcseq_survival.csv")
    parser.add_argument("--joint-python", help="an interpreter that has jmstate")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SofregWarning)
    parts[arguments.part](arguments)
