"""Do the intervals, bands and tests keep their promises?

python benchmarks/calibration.py PART [--runs N] [--data FOLDER]
The parts are coverage, stretches, test, covariate, groups, large, real and dti.
"""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import peers
from parts import run_part
from real_data import folds, read_wide, tasks
from scipy import special
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, PowerLawModel, Predictors
from sofreg._numerics import fourier
from sofreg._simulation.runner import monte_carlo

N = 200
T = (np.arange(200) + 0.5) / 200
FINE = (np.arange(2000) + 0.5) / 2000


@dataclass(frozen=True)
class Case:
    """Periodic curves are the paper's, with alpha = 1. The others are Brownian motion around a random line."""

    periodic: bool
    design: str
    m: int
    heavy: bool = False  # Student's t with 3 degrees of freedom in both noises
    effect: float = 1.0

    def __str__(self):
        kind = "periodic" if self.periodic else "non-periodic"
        return f"{kind}{', heavy tails' * self.heavy} | {self.design} | {self.m}"

    def shapes(self, t):
        """The curves are these functions times independent standard normal scores."""
        if self.periodic:
            return fourier.basis(t.ravel(), 64).reshape(*t.shape, -1) * np.sqrt(PowerLawModel().eigenvalues)
        waves = np.pi * (np.arange(60) + 0.5)
        return np.concatenate([np.stack([0.7 + 0 * t, 1 - 2 * t], -1), 2 * np.sin(t[..., None] * waves) / waves], -1)

    def slope(self, t):
        if self.periodic:
            return self.effect * (0.3 + np.sin(2 * np.pi * t) + 0.5 * np.cos(4 * np.pi * t))
        return self.effect * (2 * np.exp(-(((t - 0.65) / 0.25) ** 2)) - 0.6)

    def draw(self, n, rng):
        """Curves, responses, and the integral of each curve times the slope."""
        grid = np.linspace(0, 1, self.m, endpoint=not self.periodic)[None]
        t = grid if self.design == "common" else rng.random((n, self.m))
        shapes = self.shapes(t)
        scores = rng.standard_normal((n, shapes.shape[-1]))
        signal = scores @ (self.slope(FINE) @ self.shapes(FINE)) / len(FINE)

        def noise(*shape):
            return rng.standard_t(3, shape) / np.sqrt(3) if self.heavy else rng.standard_normal(shape)

        values = 1 + np.cos(2 * np.pi * t) + (shapes @ scores[..., None])[..., 0] + 0.3 * noise(n, self.m)
        return Curves.from_lists(np.broadcast_to(t, values.shape), values), signal + 0.5 * noise(n), signal

    def fit(self, X, y, estimator=FunctionalRegressor):
        with warnings.catch_warnings(action="ignore"):
            return estimator((0, 1), self.periodic).fit(X, y)


def coverage_trial(case, rng):
    curves, y, _ = case.draw(N + 100, rng)
    model, slope = case.fit(curves[:N], y[:N]), case.slope(T)
    with warnings.catch_warnings(action="ignore"):
        lower, upper = model.predict_interval(curves[N:])
    (low, high), (lowest, highest) = model.slope_band(T), model.slope_band(T, simultaneous=True)
    return [
        np.mean((lower <= y[N:]) & (y[N:] <= upper)),
        np.mean((low <= slope) & (slope <= high)),
        np.all((lowest <= slope) & (slope <= highest)),
        np.mean(high - low),
        np.mean(highest - lowest),
    ]


def coverage(options):
    cases = [Case(p, design, m) for p in (True, False) for design in ("independent", "common") for m in (3, 10, 30)]
    cases.append(Case(False, "independent", 10, heavy=True))
    print("| curves | design | m | prediction | pointwise | width | simultaneous | width |\n" + "|---" * 8 + "|")
    for case in cases:
        (runs,) = monte_carlo(coverage_trial, [case], options.runs or 200, n_jobs=options.jobs)
        (interval, pointwise, whole), (narrow, wide) = runs[:, :3].mean(axis=0), np.median(runs[:, 3:], axis=0)
        print(f"| {case} | {interval:.1%} | {pointwise:.1%} | {narrow:.1f} | {whole:.1%} | {wide:.1f} |", flush=True)


def stretch_trial(case, rng):
    """Whether each quarter's and the whole domain's interval holds the truth, and whether any region is wrong."""
    curves, y, _ = case.draw(N, rng)
    model = case.fit(curves, y)

    def true(start, end):
        return (end - start) * case.slope(start + (end - start) * T).mean()

    effects = [model.effect(*edges) for edges in ((0, 0.25), (0.25, 0.5), (0.5, 0.75), (0.75, 1), (0, 1))]
    regions = model.effect_regions()
    return [
        np.mean([effect.lower <= true(effect.start, effect.end) <= effect.upper for effect in effects]),
        bool(regions),
        any(region.estimate * true(region.start, region.end) <= 0 for region in regions),
    ]


def stretches(options):
    print("| curves | design | m | intervals | any region | a wrong sign | any, with no effect |\n" + "|---" * 7 + "|")
    for case in (Case(p, *design) for p in (True, False) for design in (("independent", 5), ("common", 30))):
        cells = [case, replace(case, effect=0.0)]
        runs, null = monte_carlo(stretch_trial, cells, options.runs or 200, n_jobs=options.jobs)
        print(
            "| {} | {:.1%} | {:.1%} | {:.1%} | {:.1%} |".format(case, *runs.mean(axis=0), null[:, 1].mean()), flush=True
        )


def pvalue_trial(cell, rng):
    """With a covariate, the curve is correlated with it and only the covariate has an effect."""
    case, kind = cell
    curves, y, signal = replace(case, effect=1.0).draw(N, rng)
    y, covariate = y + (case.effect - 1) * signal, signal + 0.3 * rng.standard_normal(N)
    if kind == "binary, given a covariate":
        model = case.fit(
            Predictors(curves, {"c": covariate}), rng.random(N) < special.expit(2 * covariate), FunctionalClassifier
        )
    elif kind == "given a covariate":
        model = case.fit(Predictors(curves, {"c": covariate}), y + covariate)
    else:
        model = case.fit(curves, y)
    return model.test_association().pvalue


def test(options):
    cases = [Case(True, "independent", 3), Case(False, "common", 30), Case(False, "independent", 10, heavy=True)]
    rng, runs = np.random.default_rng(0), options.runs or 1000
    print("| curves | design | m | null | mgcv null | power | mgcv power |\n" + "|---" * 7 + "|")
    for case in cases:
        cells = []
        for own, count in ((replace(case, effect=0.0), runs), (replace(case, effect=0.25), runs // 4)):
            (ours,) = monte_carlo(pvalue_trial, [(own, "alone")], count, n_jobs=options.jobs)
            draws = (own.draw(N, rng) for _ in range(count))
            jobs = [([peers.interpolate(curves, T[::4])], np.empty((N, 0)), y) for curves, y, _ in draws]
            cells += [np.mean(ours < 0.05), np.mean([pvalue < 0.05 for pvalue, _ in peers.mgcv(jobs)])]
        print(f"| {case} | {' | '.join(f'{share:.1%}' for share in cells)} |", flush=True)
    for kind in ("given a covariate", "binary, given a covariate"):
        case = Case(False, "common", 5, effect=0.0)
        (ours,) = monte_carlo(pvalue_trial, [(case, kind)], runs, n_jobs=options.jobs)
        print(f"| {kind}; {case} | {np.mean(ours < 0.05):.1%} | | | |", flush=True)


def covariate_trial(case, rng):
    curves, y, signal = case.draw(N, rng)
    covariate = signal / signal.std() + rng.standard_normal(N)
    effect = case.fit(Predictors(curves, {"c": covariate}), y + 0.3 * covariate).covariate_effects()["c"]
    return effect.lower <= 0.3 <= effect.upper, effect.estimate - 0.3, effect.standard_error


def covariate(options):
    print("| curves | design | m | coverage | bias | standard error |\n" + "|---" * 6 + "|")
    for case in (Case(periodic, design, 5) for periodic in (True, False) for design in ("independent", "common")):
        (runs,) = monte_carlo(covariate_trial, [case], options.runs or 400, n_jobs=options.jobs)
        print("| {} | {:.1%} | {:.3f} | {:.3f} |".format(case, *runs.mean(axis=0)), flush=True)


def scans(count, size, rng):
    """Spectra of 100 points with eight bands. Each scan of a sample has its own baseline and noise."""
    t = np.linspace(0, 1, 100)
    bands = np.exp(-0.5 * ((t - np.linspace(0.1, 0.9, 8)[:, None]) / 0.05) ** 2)
    amounts = np.repeat(rng.standard_normal((count, len(bands))), size, axis=0)
    values = amounts @ bands + rng.normal(0, 0.3, (len(amounts), 1)) + rng.normal(0, 0.01, (len(amounts), len(t)))
    return Curves.from_grid(values, t), amounts[:, 3], np.repeat(rng.normal(0, 0.5, count), size)


def days(count, size, rng):
    """Six points at random times on each day. A person's own curve has 70% of the variance, and sets the outcome."""
    case, t = Case(False, "independent", 6), rng.random((count * size, 6))
    shapes = case.shapes(t)
    person = np.sqrt(0.7) * np.repeat(rng.standard_normal((count, shapes.shape[-1])), size, axis=0)
    values = np.vecdot(shapes, (person + np.sqrt(0.3) * rng.standard_normal(person.shape))[:, None])
    signal = person @ (case.slope(FINE) @ case.shapes(FINE)) / len(FINE)
    return (
        Curves.from_lists(t, values + rng.normal(0, 0.3, t.shape)),
        signal,
        np.repeat(rng.normal(0, 0.5, count), size),
    )


def visits(count, size, rng):
    """Curves as for `days`, with an outcome at each visit. Two residuals of a person have the correlation 0.5."""
    curves, signal, shared = days(count, size, rng)
    return curves, signal, (shared + rng.normal(0, 0.5, len(shared))) / np.sqrt(2)


GROUPED = {"replicate spectra": (scans, 20, 3), "replicate days": (days, 60, 5), "repeated outcomes": (visits, 60, 4)}


def group_trial(cell, rng):
    """Whether the test rejects, and the coverage for 50 new groups."""
    kind, effect = cell
    draw, count, size = GROUPED[kind]
    curves, signal, residuals = draw(count + 50, size, rng)
    y, n = effect * signal + residuals, count * size
    with warnings.catch_warnings(action="ignore"):
        model = FunctionalRegressor((0, 1)).fit(curves[:n], y[:n], groups=np.arange(n) // size)
        lower, upper = model.predict_interval(curves[n:])
    return model.test_association().pvalue < 0.05, np.mean((lower <= y[n:]) & (y[n:] <= upper))


def last_visits(folder):
    """Hold out the last visit of each DTI patient who has several."""
    frame, curves = read_wide(Path(folder, "dti_visits.csv"))
    scored = frame["pasat"].is_not_null().to_numpy()
    curves, (y, patient, visit) = curves[scored], frame.select("pasat", "id", "visit").to_numpy()[scored].T
    same = patient[:, None] == patient
    last = (visit == (same * visit).max(axis=1)) & (same.sum(axis=1) > 1)
    model = FunctionalRegressor().fit(curves[~last], y[~last], groups=patient[~last].astype(int))
    ours = model.predict(curves[last], groups=patient[last].astype(int))
    theirs = peers.mgcv_mixed(peers.interpolate(curves, np.unique(curves.times)), np.where(last, np.nan, y), patient)
    errors = (np.mean((y[last] - predicted) ** 2) for predicted in (ours, theirs, model.predict(curves[last])))
    print(f"Mean squared error at the last visit of {last.sum()} patients:")
    print("sofreg {:.2f}, mgcv {:.2f}, sofreg as for new patients {:.2f}".format(*errors))


def groups(options):
    runs = options.runs or 300
    print("| data | groups | rows in each | null | coverage, no effect | coverage, an effect |\n" + "|---" * 6 + "|")
    for kind, (_, count, size) in GROUPED.items():
        (null,) = monte_carlo(group_trial, [(kind, 0.0)], runs, n_jobs=options.jobs)
        (real,) = monte_carlo(group_trial, [(kind, 1.0)], max(runs // 5, 1), n_jobs=options.jobs)
        cells = (f"{share:.1%}" for share in (*null.mean(axis=0), real[:, 1].mean()))
        print(f"| {kind} | {count} | {size} | {' | '.join(cells)} |", flush=True)
    if options.data:
        last_visits(options.data)


def large_trial(cell, rng):
    """The slope's excess risk and its band's coverage. `truth` is a `Case` or the paper's model."""
    truth, periodic, n = cell
    draw = truth.draw if isinstance(truth, Case) else lambda size, rng: truth.sample(size, 10, random_state=rng)
    parts = [draw(10_000, rng) for _ in range(n // 10_000)]
    times, values = (np.concatenate([getattr(part[0], name) for part in parts]) for name in ("times", "values"))
    curves = Curves.from_long(np.repeat(np.arange(n), 10), times, values)
    model = FunctionalRegressor((0, 1), periodic).fit(curves, np.concatenate([part[1] for part in parts]))
    shapes = Case(not isinstance(truth, Case), "independent", 10).shapes(FINE)
    (lower, upper), slope = model.slope_band(T), truth.slope(T)
    error = (model.slope(FINE) - truth.slope(FINE)) @ shapes / len(FINE)
    return error @ error, np.mean((lower <= slope) & (slope <= upper))


def large(options):
    sizes = (20_000, 200_000, 1_000_000)
    print(f"| curves | fitted as | {' | '.join(f'n = {n:,}' for n in sizes)} |\n" + "|---" * 5 + "|")
    kinds = {False: "non-periodic", True: "periodic"}
    for truth, periodic in ((Case(False, "independent", 10), False), (PowerLawModel(), True), (PowerLawModel(), False)):
        runs = monte_carlo(large_trial, [(truth, periodic, n) for n in sizes], options.runs or 4, n_jobs=options.jobs)
        cells = ["{:.1e}, {:.0%}".format(*own.mean(axis=0)) for own in runs]
        print(f"| {kinds[not isinstance(truth, Case)]} | {kinds[periodic]} | {' | '.join(cells)} |", flush=True)


def real(options):
    shares = {}
    for name, scheme, curves, y, domain, splits in tasks(options.data):
        covered = np.empty(len(y))
        for train, test in splits:
            lower, upper = FunctionalRegressor(domain).fit(curves[train], y[train]).predict_interval(curves[test])
            covered[test] = (lower <= y[test]) & (y[test] <= upper)
        shares.setdefault(f"{name} ({len(y)})", {})[scheme] = covered.mean()
    schemes = list(next(iter(shares.values())))
    print(f"| data (subjects) | {' | '.join(schemes)} |\n" + "|---" * 5 + "|")
    for name, row in shares.items():
        print(f"| {name} | {' | '.join(f'{row[scheme]:.1%}' if scheme in row else '' for scheme in schemes)} |")


def dti(options):
    (frame, cca), (_, rcst) = (read_wide(Path(options.data, f"dti_{tract}.csv")) for tract in ("cca", "rcst"))
    y, male = frame["case"].to_numpy(), (frame["sex"] == "male").to_numpy()[:, None].astype(float)
    predictors = Predictors({"cca": cca, "rcst": rcst}, frame.select("sex"))
    tables = [peers.interpolate(curves, np.unique(curves.times)) for curves in (cca, rcst)]
    flat, losses = np.column_stack([*tables, male]), []
    logistic = make_pipeline(StandardScaler(), LogisticRegressionCV(Cs=12, scoring="neg_log_loss", max_iter=500))
    for seed in range(options.runs or 5):
        splits, chances = folds(len(y), np.random.default_rng(seed)), np.empty((3, len(y)))
        fits = peers.mgcv([(tables, male, np.where(test, np.nan, y)) for _, test in splits], "binomial")
        for (train, test), (_, by_mgcv) in zip(splits, fits, strict=True):
            ours = FunctionalClassifier().fit(predictors[train], y[train]).predict_proba(predictors[test])
            chances[:, test] = ours[:, 1], by_mgcv, logistic.fit(flat[train], y[train]).predict_proba(flat[test])[:, 1]
        losses.append([log_loss(y, own) for own in chances])
        print("folds {}: sofreg {:.3f}, mgcv {:.3f}, logistic {:.3f}".format(seed, *losses[-1]), flush=True)
    print("Mean log loss: sofreg {:.3f}, mgcv {:.3f}, penalised logistic {:.3f}".format(*np.mean(losses, axis=0)))


if __name__ == "__main__":
    run_part(__doc__, [coverage, stretches, test, covariate, groups, large, real, dti], need_data=[dti])
