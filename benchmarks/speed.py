"""Speed and memory, as ratios within one run.

python benchmarks/speed.py PART [--data FOLDER]

The parts: ridge, mgcv, spectra, scaling, outcomes, classes, gaps, threads, memory, startup, kernels, sample.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import peers
from parts import run_part
from real_data import read_wide
from sklearn.linear_model import RidgeCV

from sofreg import (
    BlockThresholdRegressor,
    Curves,
    CurveScores,
    FunctionalClassifier,
    FunctionalRegressor,
    FunctionalSurvival,
    PowerLawModel,
    Predictors,
)
from sofreg._curves.learning import sample_size
from sofreg._curves.stacks.base import Prior
from sofreg._curves.stacks.sorting import make_blocks
from sofreg._data.threads import serial_blas
from sofreg._numerics.basis import Basis

TRUTH = PowerLawModel()
ESTIMATORS = {"default": FunctionalRegressor, "paper's": BlockThresholdRegressor}


def seconds(job, *arguments, repeats=3):
    """The best of a few warm runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def in_turns(jobs, turns):
    """Each job's median time. They take turns, so that a drift in the machine's speed touches all alike."""
    return np.median([[seconds(job, repeats=1) for job in jobs] for _ in range(turns)], axis=0)


def fit_seconds(estimator, curves, y):
    return seconds(estimator(domain=(0, 1)).fit, curves, y)


def interpolate_and_ridge(curves, y):
    rows, grid = (curves.times.reshape(len(y), -1), curves.values.reshape(len(y), -1)), np.linspace(0, 1, 100)
    RidgeCV(np.logspace(-2, 6, 9)).fit([np.interp(grid, *row) for row in zip(*rows, strict=True)], y)


def ridge(_):
    for n, m, turns in ((2_000, 10, 21), (2_000, 300, 7), (300_000, 10, 3)):
        data = TRUTH.sample(n, m, random_state=0)
        jobs = [interpolate_and_ridge, *(estimator(domain=(0, 1)).fit for estimator in ESTIMATORS.values())]
        theirs, *ours = in_turns([partial(job, *data) for job in jobs], turns)
        for name, own in zip(ESTIMATORS, ours, strict=True):
            print(f"{n} by {m}, {name}: {own:.3f} s, the peer {theirs:.3f} s, ratio {own / theirs:.2f}")


def mgcv(_):
    for n in (200, 2000):
        times = []
        for seed in range(6):
            curves, y = TRUTH.sample(n, 10, random_state=seed)
            with tempfile.NamedTemporaryFile() as file:
                np.concatenate([curves.times, curves.values, y]).tofile(file.name)
                times.append(
                    [fit_seconds(FunctionalRegressor, curves, y), float(peers.run_r("time", file.name, n, 10)[0])]
                )
        ours, theirs = np.mean(times, axis=0)
        print(f"n = {n}: default {ours:.3f} s, interpolation and mgcv {theirs:.3f} s, ratio {ours / theirs:.2f}")


def spectra(options):
    frame, curves = read_wide(Path(options.data, "wheat.csv"))
    table, y = curves.values.reshape(len(curves), -1), frame["protein"].to_numpy()
    for peer, turns in ((peers.pls, 31), (peers.skfda, 3)):
        jobs = partial(FunctionalRegressor().fit, curves, y), partial(peer, table, y, table[:1])
        ours, theirs = in_turns(jobs, turns)
        print(f"default {ours:.2f} s, {peer.__name__} {theirs:.2f} s, ratio {ours / theirs:.2f}", flush=True)


def scaling(_):
    steps = [
        ("independent", [(1_000, 10), (10_000, 10), (100_000, 10), (1_000_000, 10)]),
        ("independent", [(2_000, 10), (2_000, 100), (2_000, 1_000)]),
        ("independent", [(2_000, 3), (2_000, 30), (2_000, 300)]),
        ("independent", [(50_000, 3), (50_000, 30)]),
        ("common", [(20_000, 14), (20_000, 144), (20_000, 1_440)]),
    ]
    for design, sizes in steps:
        data = (TRUTH.sample(n, m, design, 0) for n, m in sizes)
        times = np.array([[seconds(e((0, 1)).fit, *one, repeats=2) for e in ESTIMATORS.values()] for one in data])
        for name, own in zip(ESTIMATORS, times.T, strict=True):
            print(f"{name}, {design} {sizes}: {own.round(3)} s, ratios {(own[1:] / own[:-1]).round(1)}", flush=True)


def _fit_of_kind(kind, n=1_000, curves=1, classes=2):
    """A job that fits n subjects with 10 points on each curve; the first curve carries the effect."""
    samples, rng = [TRUTH.sample(n, 10, random_state=k) for k in range(curves)], np.random.default_rng(0)
    X, y = Predictors(curves={f"curve {k}": curve for k, (curve, _) in enumerate(samples)}), samples[0][1]
    if kind == "classes":
        return partial(FunctionalClassifier().fit, X, np.argsort(np.argsort(y)) * classes // n)
    if kind == "survival":
        event, censoring = rng.exponential(np.exp(-y)), rng.exponential(2, n)
        outcome = np.rec.fromarrays([event < censoring, np.minimum(event, censoring)], names="event,time")
        return partial(FunctionalSurvival().fit, X, outcome)
    if kind == "groups":
        groups = np.arange(n) // 4
        return partial(FunctionalRegressor().fit, X, y + rng.normal(size=n)[groups], groups=groups)
    return partial(FunctionalRegressor().fit, X, y)


def outcomes(_):
    """Growth with the subjects, the curves and the classes, for each kind of outcome."""
    kinds = ("numbers", "classes", "survival", "groups")
    steps = [(kind, "n", (1_000, 10_000, 100_000), {}) for kind in kinds]
    steps += [(kind, "curves", sizes, {"n": 300}) for kind in kinds for sizes in ((2, 20), (4, 40))]
    steps += [("classes", "classes", sizes, {}) for sizes in ((2, 20), (3, 30))]
    for kind, grows, sizes, fixed in steps:
        times = in_turns([_fit_of_kind(kind, **fixed, **{grows: size}) for size in sizes], 3)
        print(f"{kind}, {grows} {sizes}: {times.round(2)} s, ratios {(times[1:] / times[:-1]).round(1)}", flush=True)


def classes(_):
    """Nine classes of 500 subjects, whose 12 curves each lie at a level of the class, beside the curve model alone."""
    rng, y, curves = np.random.default_rng(0), np.arange(500) % 9, {}
    for k in range(12):
        own = TRUTH.sample(len(y), 10, random_state=k)[0]
        levels = rng.normal(0, 0.5, 9)[y].repeat(own.counts)
        curves[f"curve {k}"] = Curves(own.times, own.values + levels, own.offsets)
    jobs = [partial(model.fit, Predictors(curves), y) for model in (FunctionalClassifier(), CurveScores())]
    whole, alone = in_turns(jobs, 1)
    print(f"the classifier {whole:.1f} s, CurveScores {alone:.1f} s, ratio {whole / alone:.1f}")


def gaps(_):
    """20,000 days of 1,440 minutes, whole and with a fifth missing in runs of up to two hours. Spikes need details."""
    (curves, y), rng = TRUTH.sample(20_000, 1_440, "common", 0), np.random.default_rng(0)
    smooth = curves.values.reshape(len(y), -1)
    missing = np.zeros(smooth.shape, dtype=bool)
    for day in missing:
        while (left := 288 - np.count_nonzero(day)) > 0:
            start = rng.integers(len(day))
            day[start : start + min(left, rng.integers(10, 121))] = True
    spikes = np.exp(-0.5 * ((np.arange(1_440) - np.arange(160, 1_440, 160)[:, None]) / 2) ** 2)
    for name, table in (("smooth", smooth), ("spiky", smooth + rng.normal(0, 0.3, (len(y), len(spikes))) @ spikes)):
        both = Curves.from_grid(table), Curves.from_grid(np.where(missing, np.nan, table))
        whole, gapped = in_turns([partial(FunctionalRegressor().fit, days, y) for days in both], 3)
        print(f"{name}: complete {whole:.1f} s, with gaps {gapped:.1f} s, ratio {gapped / whole:.1f}", flush=True)


def threads(_):
    for n, m, turns in ((200, 10, 21), (2_000, 10, 21), (2_000, 300, 5), (300_000, 10, 3)):
        data = TRUTH.sample(n, m, random_state=0)
        one, every = in_turns([partial(FunctionalRegressor(n_jobs=jobs).fit, *data) for jobs in (1, -1)], turns)
        print(f"{n} by {m}: {one:.3f} s on one thread, {every:.3f} s on all, {one / every:.2f} times as fast")


def _peak(name, n, m, design):
    """In a fresh process: the data's size, and the peak of everything from start-up to the end of the fit."""
    curves, y = TRUTH.sample(n, m, design, 0)
    size = curves.values.nbytes * (1 if design == "common" else 2)  # a shared grid needs no times of its own
    if design == "common":
        table = curves.values.reshape(n, m)
        del curves
        curves = Curves.from_grid(table)
    ESTIMATORS[name](domain=(0, 1)).fit(curves, y)
    return size / 1e6, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6


def memory(_):
    for shape in ((1_000_000, 10, "independent"), (20_000, 1_440, "common")):
        for name in ESTIMATORS:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                size, peak = pool.submit(_peak, name, *shape).result()
            print(f"{name} {shape}: peak {peak:.0f} MB, {peak / (3 * size + 500):.2f} of 3 x {size:.0f} + 500 MB")


def startup(options):
    def run(*words, **variables):
        subprocess.run(words, check=True, capture_output=True, env=os.environ | variables)

    command = str(Path(sys.executable).with_name("sofreg"))
    fit = ("fit", str(Path(options.data, "wheat.csv")), "--response", "protein")
    for words, module in ((("--help",), "typer"), (fit, "sklearn.linear_model")):
        ours = seconds(run, command, *words, repeats=5)
        theirs = seconds(run, sys.executable, "-c", f"import {module}", repeats=5)
        print(f"sofreg {words[0]}: {ours:.2f} s, {ours / theirs:.2f} times `import {module}`")
    script = "import sofreg as s; d = s.PowerLawModel().sample(3000, 10); "
    script += "[e().fit(*d).predict(d[0]) for e in (s.FunctionalRegressor, s.BlockThresholdRegressor)]"
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (
            seconds(lambda: run(sys.executable, "-c", script, NUMBA_CACHE_DIR=cache), repeats=1) for _ in "12"
        )
    print(f"first-use compilation of every kernel: {cold - warm:.1f} s")


def kernels(_):
    """One thread. The machine's limit is taken to be the rate of a large matrix product."""
    from sofreg._numerics.fourier_kernels import add_series

    curves, y = TRUTH.sample(20_000, 10, random_state=0)
    square = np.random.default_rng(0).normal(size=(1500, 1500))
    scores, times = square.reshape(-1)[: 65 * 20_000].reshape(65, -1), curves.times.reshape(-1, 10)
    paper = BlockThresholdRegressor(domain=(0, 1), n_jobs=1).fit(curves, y)
    many = TRUTH.sample(500, 300, random_state=0)[0]
    short, summed = list(make_blocks(curves, Basis(64, False))), list(make_blocks(many, Basis(160, False)))
    dense, diagonal, points = Prior(np.cov(square[:64]), 0.1), Prior(np.ones(160), 0.1), len(curves.times)
    conditioned = [block.given(dense) for block in short]
    jobs = {
        "matrix product": (2 * 1500**3, lambda: square @ square),
        "design times coefficients": (4 * 3 * 64 * points, lambda: [b.times(square[:64, :4]) for b in conditioned]),
        "conditioning on few points": ((2 * 64 + 11) * 64 * points, lambda: [b.given(dense) for b in short]),
        "information matrix": ((65 + 10) * 64 * points, lambda: [b.gram() for b in conditioned]),
        "Fourier sums": (5 * 319 * 300 * 500, lambda: list(make_blocks(many, Basis(160, False)))),
        "conditioning on many points": (160**3 / 3 * 500, lambda: [b.given(diagonal) for b in summed]),
        "Fourier series": (10 * 32 * points, lambda: add_series(scores, times, np.zeros(times.shape))),
        "paper's whole fit": (16 * len(paper.frequencies_) * points, lambda: paper.fit(curves, y)),
    }
    with serial_blas():
        rates = {name: operations / seconds(job, repeats=5) / 1e9 for name, (operations, job) in jobs.items()}
    for name, rate in rates.items():
        print(f"{name}: {rate:.1f} GFLOP/s, {rate / rates['matrix product']:.0%} of the limit")


def sample(_):
    """What learning the curve model from a bounded sample costs, against learning it from everyone."""
    bounded = {name: getattr(sample_size, name) for name in ("_SEARCH_WORK", "_SAMPLE_WORK")}
    unbounded = {"_SEARCH_WORK": 10**9, "_SAMPLE_WORK": (10**9, 10**9)}
    for periodic, n, runs in ((False, 2_000, 20), (True, 20_000, 4), (False, 20_000, 4)):
        results = np.zeros((2, 2))
        for seed in range(runs):
            curves, y = TRUTH.sample(n + 10_000, 10, random_state=seed)
            for row, limits in zip(results, (bounded, unbounded), strict=True):
                vars(sample_size).update(limits)
                model = FunctionalRegressor((0, 1), periodic).fit(curves[:n], y[:n])
                row += TRUTH.prediction_risk(model), np.mean((model.predict(curves[n:]) - y[n:]) ** 2)
        print(
            "periodic={}, n = {}: risk ratio {:.3f}, error ratio {:.4f}".format(periodic, n, *results[0] / results[1])
        )


if __name__ == "__main__":
    parts = [ridge, mgcv, spectra, scaling, outcomes, classes, gaps, threads, memory, startup, kernels, sample]
    run_part(__doc__, parts, need_data=[spectra, startup])
