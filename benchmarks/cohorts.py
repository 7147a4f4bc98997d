"""The figures on cohorts in docs/cohorts.md and docs/accuracy.md.

python benchmarks/cohorts.py {boosting,limits,measured,missing,wild} [--data FOLDER]
"""

import time
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from joblib import Parallel, delayed
from parts import run_part
from scipy import special
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.metrics import log_loss, roc_auc_score
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sofreg import Curves, CurveScores, FunctionalClassifier, FunctionalRegressor, Predictors

MARKERS = ["BUN", "Creatinine", "HCO3", "WBC", "Platelets", "Glucose", "Lactate"]
SUMMARIES = ("first", "last", "mean", "min", "max", "len")
GRID = np.linspace(0, 1, 201)
DEVIATIONS = 1 / np.arange(1, 9)  # of the curves' eight cosine scores
SLOPE = np.array([0.6, -0.8, 0.5, 0.2, 0, 0, 0, 0])
EFFECT = 0.5  # of the covariate with gaps


def read_long(folder, file):
    return pl.read_csv(Path(folder, file), infer_schema_length=None).sort("id", "time")


def cohort(rows, markers, covariates, outcome):
    """The subjects as predictors, as a frame of summaries with the same covariates, and their outcomes."""
    people = rows.group_by("id", maintain_order=True).first()
    fixed = people.select(covariates)
    X = Predictors(
        {name: Curves.from_long(rows["id"], rows["time"], rows[name].cast(float)) for name in markers}, fixed
    )
    assert X.ids.tolist() == people["id"].to_list()
    summaries = rows.group_by("id", maintain_order=True).agg(
        getattr(pl.col(name).drop_nulls(), summary)().alias(f"{summary} {name}")
        for name in markers
        for summary in SUMMARIES
    )
    table = summaries.drop("id").hstack(fixed.to_dummies(pl.selectors.string(), drop_first=True))
    return X, table.cast(pl.Float64), people[outcome].to_numpy()


def physionet(folder):
    return cohort(read_long(folder, "physionet2012_labs.csv"), MARKERS, ["age", "male", "height", "icu"], "death")


def smocc(folder):
    return cohort(read_long(folder, "smocc_growth.csv"), ["hgt_z"], ["sex", "ga", "bw"], "hgt_z_2y")


def sofa(folder):
    """The first week of those who stayed longer, so that a curve's length cannot give the outcome away."""
    rows = read_long(folder, "sofa_icu.csv").filter(pl.col("time") <= 7, pl.col("los") > 7)
    return cohort(rows, ["sofa"], ["age", "male", "charlson"], "death")


def out_of_fold(model, X, y, binary):
    """Predictions, or probabilities of a yes, from one five-fold split."""
    predicted = np.empty(len(y))
    for train, test in (StratifiedKFold if binary else KFold)(5, shuffle=True, random_state=0).split(y, y):
        model.fit(X[train], y[train])
        predicted[test] = model.predict_proba(X[test])[:, 1] if binary else model.predict(X[test])
    return predicted


def linear_peer(binary):
    """Ridge or logistic regression with a cross-validated penalty, on standardised columns with medians in the gaps."""
    penalties = np.logspace(-2, 4, 13)
    logistic = GridSearchCV(LogisticRegression(solver="newton-cholesky"), {"C": 1 / penalties}, scoring="neg_log_loss")
    return make_pipeline(SimpleImputer(strategy="median"), StandardScaler(), logistic if binary else RidgeCV(penalties))


def compare(load, folder, binary):
    X, table, y = load(folder)
    last = table.drop(pl.selectors.starts_with(*(f"{name} " for name in SUMMARIES if name != "last")))
    for name, model, inputs in (
        ("last values", linear_peer(binary), last.to_numpy()),
        ("summaries", linear_peer(binary), table.to_numpy()),
        ("default", FunctionalClassifier() if binary else FunctionalRegressor(), X),
    ):
        predicted = out_of_fold(model, inputs, y, binary)
        if binary:
            result = f"log loss {log_loss(y, predicted):.4f}  AUC {roc_auc_score(y, predicted):.3f}"
        else:
            result = f"squared error over the variance {np.mean((predicted - y) ** 2) / np.var(y):.4f}"
        print(f"{load.__name__:10} n = {len(y):<5} {name:12} {result}", flush=True)


def measured(options):
    """Out-of-fold loss on cohorts as they were measured, beside linear fits to last values and to summaries."""
    for load, binary in ((smocc, False), (sofa, True), (physionet, True)):
        compare(load, options.data, binary)


def boosting(options):
    """Five-fold log loss and AUC of boosting on scores and on summaries, with default and with shallow trees."""
    X, table, death = physionet(options.data)
    summaries = table.to_numpy()
    folds = StratifiedKFold(5, shuffle=True, random_state=0)

    def show(name, model, inputs):
        result = cross_validate(
            model, inputs, death, cv=folds, scoring=["neg_log_loss", "roc_auc"], error_score="raise"
        )
        loss, area = -result["test_neg_log_loss"].mean(), result["test_roc_auc"].mean()
        print(f"{name:50} log loss {loss:.4f}  AUC {area:.3f}", flush=True)

    show("the death rate alone", DummyClassifier(), summaries)
    with TemporaryDirectory() as cache:  # both kinds of trees get the same fitted scores
        for kind, settings in (("default", {}), ("shallow", {"max_depth": 3, "learning_rate": 0.05})):
            trees = HistGradientBoostingClassifier(random_state=0, **settings)
            show(f"{kind} trees on summaries", trees, summaries)
            show(f"{kind} trees on scores", make_pipeline(CurveScores(), trees, memory=cache), X)


def cosines(t):
    """Orthonormal on [0, 1], shape t.shape + (8,)."""
    k = np.arange(len(DEVIATIONS))
    return np.where(k, np.sqrt(2), 1) * np.cos(np.pi * k * t[..., None])


def subjects(rng, n, m):
    """Scores (n, 8), and m noisy points of each curve at uniform times."""
    scores, t = rng.normal(size=(n, len(DEVIATIONS))) * DEVIATIONS, np.sort(rng.random((n, m)))
    values = np.einsum("imk,ik->im", cosines(t), scores) + rng.normal(0, 0.3, (n, m))
    return scores, Curves.from_lists(t, values)


def repeat(run, options, runs):
    def quietly(seed):
        warnings.simplefilter("ignore")
        return run(np.random.default_rng(seed))

    return np.array(Parallel(options.jobs)(delayed(quietly)(seed) for seed in range(options.runs or runs)))


def missing_run(rng, n=300, m=4):
    """Whether the interval covers, its width and the estimate's error: with gaps filled, and from complete cases."""
    scores, curves = subjects(rng, n, m)
    age = rng.normal(size=n)
    height = 0.5 * scores[:, 0] + 0.4 * age + 0.75 * rng.normal(size=n)
    y = scores @ SLOPE + EFFECT * height + 0.3 * age + 0.5 * rng.normal(size=n)
    driver = age + curves.values.reshape(n, m).mean(axis=1)
    gaps = rng.random(n) < special.expit(driver / driver.std() - 1.02)  # 30% on average
    X = Predictors(curves, {"height": np.where(gaps, np.nan, height), "age": age})
    fits = (FunctionalRegressor((0, 1)).fit(X[rows], y[rows]) for rows in (slice(None), ~gaps))
    effects = (fit.covariate_effects()["height"] for fit in fits)
    return [(e.lower <= EFFECT <= e.upper, e.upper - e.lower, e.estimate - EFFECT) for e in effects]


def missing(options):
    """The 95% interval of a covariate that is missing at random for 30% of the subjects."""
    means = repeat(missing_run, options, 150).mean(axis=0)
    for name, (coverage, width, bias) in zip(("gaps filled", "complete cases"), means, strict=True):
        print(f"{name:16} covers {coverage:.1%}  width {width:.4f} ({width / means[1, 1]:.3f})  bias {bias:+.3f}")


def wild_run(rng, n=300, m=6):
    """The slope's risk for the Gaussian and Student families, on clean responses and then with 1% wild ones."""
    scores, curves = subjects(rng, n, m)
    clean = scores @ SLOPE + 0.5 * rng.normal(size=n)
    spoiled = clean.copy()
    spoiled[: n // 100] += 10 * clean.std() * rng.choice([-1, 1], n // 100)

    def risk(family, y):
        """The variance of the error in a whole curve's signal, with the effects at the ends."""
        model = FunctionalRegressor((0, 1), family=family).fit(curves, y)
        ends = {name: effect.estimate for name, effect in model.end_effects().items()}
        fitted = np.trapezoid(model.slope(GRID)[:, None] * cosines(GRID), GRID, axis=0)
        for name, edge, window in (("start", GRID[:1], GRID[:41]), ("end", GRID[-1:], GRID[-41:])):
            fitted += ends[name] * cosines(edge)[0] + ends[f"{name}_trend"] * np.polyfit(window, cosines(window), 1)[0]
        return np.sum((DEVIATIONS * (fitted - SLOPE)) ** 2)

    return [risk(family, y) for y in (clean, spoiled) for family in ("gaussian", "student")]


def wild(options):
    """Mean risks over that of the Gaussian fit to clean responses, with the ratios' standard errors."""
    risks = repeat(wild_run, options, 50)
    print(f"gaussian, clean  risk {risks[:, 0].mean():.4f}")
    for name, own in zip(("student, clean", "gaussian, wild", "student, wild"), risks.T[1:], strict=True):
        ratio = own.mean() / risks[:, 0].mean()
        error = np.std(own - ratio * risks[:, 0]) / risks[:, 0].mean() / np.sqrt(len(own))
        print(f"{name:16} {ratio:.2f} +- {error:.2f}")


def limits_run(points, on_grid, seed):
    """The total effect and whether its interval holds 1, with the limit as a value and as a limit; then the cost."""
    rng = np.random.default_rng([points, seed])
    paths = rng.normal(size=(400, 1)) + rng.normal(size=(400, len(GRID))).cumsum(axis=1) / np.sqrt(len(GRID))
    seen = rng.integers(len(GRID), size=(400, points))
    seen = np.tile(np.linspace(0, len(GRID) - 1, points).astype(int), (400, 1)) if on_grid else seen
    values = np.take_along_axis(paths, seen, axis=1) + 0.3 * rng.normal(size=seen.shape)
    y, limit, found, seconds = paths.mean(axis=1) + 0.6 * rng.normal(size=400), np.quantile(values, 1 / 3), [], []
    for floor, given in ((-np.inf, None), (limit, None), (limit, (limit, None))):
        X, start = Curves.from_lists(GRID[seen], np.maximum(values, floor)), time.process_time()
        with warnings.catch_warnings(action="ignore"):
            model = FunctionalRegressor(domain=(0, 1), limits=given, n_jobs=1).fit(X, y)
        seconds.append(time.process_time() - start)
        effect = model.effect(0, 1)
        found += [effect.estimate, effect.lower <= 1 <= effect.upper]
    return [*found[2:], seconds[2] / seconds[0]]


def limits(options):
    for points, on_grid, runs in ((6, False, 100), (25, True, 20), (100, True, 10)):
        jobs = (delayed(limits_run)(points, on_grid, seed) for seed in range(options.runs or runs))
        found = np.array(Parallel(-1)(jobs))
        print(
            "{} points: as values {:.2f} ({:.0%} covered), as limits {:.2f} ({:.0%}); {:.1f} times the time".format(
                points, *found[:, :4].mean(axis=0), np.median(found[:, 4])
            )
        )


if __name__ == "__main__":
    run_part(__doc__, [boosting, limits, measured, missing, wild], need_data=[boosting, measured])
