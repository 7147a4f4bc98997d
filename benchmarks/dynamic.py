"""Risk at any visit, and competing events: python benchmarks/dynamic.py {joint,unrelated,cost} [--data FOLDER]

joint draws cohorts from a joint model with two causes, and sets predicted risks and the total effect beside the truth.
unrelated sets the incidence beside Aalen and Johansen's when no predictor matters. cost times a fit on PBC beside one
at a single landmark, and on ten times the subjects.
"""

import warnings

import numpy as np
from joblib import Parallel, delayed
from parts import run_part, seconds_and_bytes

from sofreg import Curves, DynamicSurvival, FunctionalSurvival, Predictors, read_table

GRID = np.linspace(0, 12, 601)
HORIZON, EARLY, LATE = 3.0, 1.0, 6.0
DESIGNS = {"yearly visits, noise 0.4": (1.0, 0.4), "visits every other year, noise 0.8": (2.0, 0.8)}


def cohort(rng, n, gap=1.0, noise=0.4, effect=0.8):
    """A marker that is a random line raises the hazard of cause 1 by its present value, and lowers that of cause 2.

    Returns the predictors, the outcomes, and both causes' true hazards on the grid, (2, n, grid).
    """
    marker = rng.normal(size=(n, 1)) + rng.normal(0.1, 0.15, (n, 1)) * GRID
    age = rng.normal(size=n)
    hazards = np.array(
        [
            0.03 * (1 + GRID / 6) * np.exp(effect * (marker + 0.4 * age[:, None])),
            0.04 * np.exp(effect * (-0.4 * marker + 0.6 * age[:, None])),
        ]
    )
    totals = hazards.cumsum(axis=2) * GRID[1]
    lives = [[np.interp(rng.exponential(), own, GRID + GRID[1], right=np.inf) for own in each] for each in totals]
    ends = np.array([rng.uniform(4, 16, n).clip(0, 12), *lives])
    visits = np.abs(np.arange(0, 12, gap) + rng.normal(0, 0.1, (n, 1)) * np.arange(0, 12, gap).clip(0, 1))
    values = np.array([np.interp(t, GRID, own) for t, own in zip(visits, marker, strict=True)])
    values = np.where(visits < ends.min(axis=0)[:, None], values + noise * rng.normal(size=visits.shape), np.nan)
    y = np.rec.fromarrays([ends.argmin(axis=0), ends.min(axis=0)], names="status,time")
    return Predictors(Curves.from_lists(visits, values), {"age": age}), y, hazards


def true_risk(hazards, at):
    steps = hazards[:, :, (at <= GRID) & (at + HORIZON > GRID)] * GRID[1]
    both = steps.sum(axis=0)
    return (np.exp(both / 2 - both.cumsum(axis=1)) * steps[0]).sum(axis=1)


def joint_run(n, design, seed):
    """The error of the mean risk in each third at each landmark, and the total effect with its coverage."""
    rng, found = np.random.default_rng([n, seed]), []
    (X, y, _), (new, outcomes, hazards) = cohort(rng, n, *design), cohort(rng, 2000, *design)
    with warnings.catch_warnings(action="ignore"):
        model = DynamicSurvival(1, 0, HORIZON, n_jobs=1).fit(X, y)
        for at in (EARLY, LATE):
            alive = np.flatnonzero(outcomes["time"] > at)
            risk = model.predict_risk(new[alive], at)[:, 0]
            errors = (risk - true_risk(hazards[:, alive], at))[np.argsort(risk)]
            found += [third.mean() for third in np.array_split(errors, 3)]
    effect = model.effect()
    return [*found, effect.estimate, effect.lower <= 0.8 <= effect.upper]


def joint(options):
    for name, design in DESIGNS.items():
        for n, runs in ((400, 150), (2000, 40)):
            jobs = (delayed(joint_run)(n, design, seed) for seed in range(options.runs or runs))
            found = np.array(Parallel(options.jobs)(jobs))
            errors = found[:, :6]
            print(
                f"{name}, {n} subjects: bias by third {errors.mean(axis=0).round(3)}, "
                f"{np.mean(np.abs(errors) < 0.03):.0%} within 0.03; "
                f"total effect {found[:, 6].mean():.3f}, {found[:, 7].mean():.0%} covered",
                flush=True,
            )


def aalen_johansen(y, start, ends):
    y = np.sort(y[y["time"] > start], order="time")
    at_risk = np.arange(len(y), 0, -1)
    free = np.append(1, np.cumprod(1 - (y["status"] > 0) / at_risk))[:-1]
    return np.array([(free * (y["status"] == 1) / at_risk)[y["time"] <= end].sum() for end in ends])


def unrelated_run(n, seed):
    X, y, _ = cohort(np.random.default_rng([n, seed]), n, effect=0)
    first_visits = Predictors(Curves.from_lists(*np.random.default_rng(seed).random((2, n, 3))), X.covariates)
    with warnings.catch_warnings(action="ignore"):
        model = FunctionalSurvival(event=1, censored=0, n_jobs=1).fit(first_visits, y)
        fixed = model.predict_incidence(first_visits, [2, 5, 8]).mean(axis=0) - aalen_johansen(y, 0, [2, 5, 8])
        model = DynamicSurvival(1, 0, HORIZON, n_jobs=1).fit(X, y)
        moving = [
            model.predict_risk(X[y["time"] > at], at).mean() - aalen_johansen(y, at, [at + HORIZON])[0]
            for at in (EARLY, LATE)
        ]
    return np.abs(fixed).max(), np.abs(moving).max()


def unrelated(options):
    for n in (400, 2000):
        found = Parallel(options.jobs)(delayed(unrelated_run)(n, seed) for seed in range(options.runs or 20))
        for name, gaps in zip(("FunctionalSurvival", "DynamicSurvival"), np.transpose(found), strict=True):
            print(f"{name}, {n} subjects: largest gap {np.median(gaps):.4f} (median), at most {gaps.max():.4f}")


def cost(options):
    roles = {"value": ["bili", "albumin", "protime", "ast"], "covariates": ["age", "sex"], "response": "futime"}
    path = f"{options.data}/pbcseq_survival.csv"
    whole, cut = (read_table(path, event="status=2", **roles, **more) for more in ({"censored": 0}, {"landmark": 2}))
    single = seconds_and_bytes(FunctionalSurvival(log=True), cut.predictors, cut.y)
    dynamic = seconds_and_bytes(DynamicSurvival(2, 0, HORIZON, log=True), whole.predictors, whole.y)
    print(f"PBC: {dynamic[0]:.2f} s, which is {dynamic[0] / single[0]:.1f} times a fit at the landmark 2")
    sizes = 300, 3000, 30_000
    costs = [seconds_and_bytes(DynamicSurvival(1, 0, HORIZON), *cohort(np.random.default_rng(0), n)[:2]) for n in sizes]
    for n, before, after in zip(sizes[1:], costs, costs[1:], strict=False):
        ratios = "{:.1f} times the time and {:.1f} times the memory".format(*after / before)
        print(f"{n:,} subjects: {after[0]:.1f} s and {after[1] / 1e6:.0f} MB, {ratios} of a tenth as many")


if __name__ == "__main__":
    run_part(__doc__, [joint, unrelated, cost], need_data=[cost])
