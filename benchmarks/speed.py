"""Speed and memory, as ratios within one run.

python benchmarks/speed.py ridge | mgcv | spectra | scaling | memory | startup | kernels | sample  [--data FOLDER]
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import peers
from parts import run_part
from real_data import read_wide
from sklearn.linear_model import RidgeCV

from sofreg import BlockThresholdRegressor, Curves, FunctionalRegressor, PowerLawModel
from sofreg._curves.learning import preparation
from sofreg._curves.stacks.base import make_blocks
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


def fit_seconds(estimator, curves, y):
    return seconds(estimator(domain=(0, 1)).fit, curves, y)


def ridge(_):
    curves, y = TRUTH.sample(300_000, 10, random_state=0)
    rows, grid = (curves.times.reshape(-1, 10), curves.values.reshape(-1, 10)), np.linspace(0, 1, 100)
    baseline = seconds(
        lambda: RidgeCV(np.logspace(-2, 6, 9)).fit([np.interp(grid, *row) for row in zip(*rows, strict=True)], y)
    )
    for name, estimator in ESTIMATORS.items():
        ours = fit_seconds(estimator, curves, y)
        print(
            f"{name}: {ours:.2f} s, {baseline / ours:.1f} times as fast as interpolation and RidgeCV ({baseline:.1f} s)"
        )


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
        jobs = ((FunctionalRegressor().fit, curves, y), (peer, table, y, table[:1]))
        # In turns, so that a drift in the machine's speed touches both alike.
        ours, theirs = np.median([[seconds(*job, repeats=1) for job in jobs] for _ in range(turns)], axis=0)
        print(f"default {ours:.2f} s, {peer.__name__} {theirs:.2f} s, ratio {ours / theirs:.2f}")


def scaling(_):
    steps = [
        ("independent", [(1_000, 10), (10_000, 10), (100_000, 10), (1_000_000, 10)]),
        ("independent", [(2_000, 10), (2_000, 100), (2_000, 1_000)]),
        ("independent", [(50_000, 3), (50_000, 30)]),
        ("common", [(20_000, 14), (20_000, 144), (20_000, 1_440)]),
    ]
    for design, sizes in steps:
        data = (TRUTH.sample(n, m, design, 0) for n, m in sizes)
        times = np.array([[seconds(e((0, 1)).fit, *one, repeats=2) for e in ESTIMATORS.values()] for one in data])
        for name, own in zip(ESTIMATORS, times.T, strict=True):
            print(f"{name}, {design} {sizes}: {own.round(3)} s, ratios {(own[1:] / own[:-1]).round(1)}", flush=True)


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
    basis, square = Basis(64, False), np.random.default_rng(0).normal(size=(1500, 1500))
    blocks, scores = list(make_blocks(curves, basis)), square.reshape(-1)[: 65 * 20_000].reshape(65, -1)
    points, times, small = len(curves.times), curves.times.reshape(-1, 10), square[:64, :64].copy()
    paper = BlockThresholdRegressor(domain=(0, 1), n_jobs=1).fit(curves, y)
    jobs = {
        "matrix product": (2 * 1500**3, lambda: square @ square),
        "basis values": (3 * 64 * points, lambda: [basis(part) for part in np.split(times, 100)]),
        "design times covariance": (2 * 64**2 * points, lambda: [block.times(small) for block in blocks]),
        "whitening": (2 * 11 * 64 * points, lambda: [block.whiten(np.ones(64), 0.1) for block in blocks]),
        "information matrix": (65 * 64 * points, lambda: [block.gram() for block in blocks]),
        "Fourier series": (10 * 32 * points, lambda: add_series(scores, times, np.zeros(times.shape))),
        "paper's whole fit": (16 * len(paper.frequencies_) * points, lambda: paper.fit(curves, y)),
    }
    with serial_blas():
        rates = {name: operations / seconds(job, repeats=5) / 1e9 for name, (operations, job) in jobs.items()}
    for name, rate in rates.items():
        print(f"{name}: {rate:.1f} GFLOP/s, {rate / rates['matrix product']:.0%} of the limit")


def sample(_):
    """What learning the curve model from a bounded sample costs, against learning it from everyone."""
    bounded = {name: getattr(preparation, name) for name in ("_SEARCH_WORK", "_SAMPLE_WORK")}
    unbounded = {"_SEARCH_WORK": 10**9, "_SAMPLE_WORK": (10**9, 10**9)}
    for periodic, n, runs in ((False, 2_000, 20), (True, 20_000, 4), (False, 20_000, 4)):
        results = np.zeros((2, 2))
        for seed in range(runs):
            curves, y = TRUTH.sample(n + 10_000, 10, random_state=seed)
            for row, limits in zip(results, (bounded, unbounded), strict=True):
                vars(preparation).update(limits)
                model = FunctionalRegressor((0, 1), periodic).fit(curves[:n], y[:n])
                row += TRUTH.prediction_risk(model), np.mean((model.predict(curves[n:]) - y[n:]) ** 2)
        print(
            "periodic={}, n = {}: risk ratio {:.3f}, error ratio {:.4f}".format(periodic, n, *results[0] / results[1])
        )


if __name__ == "__main__":
    run_part(__doc__, [ridge, mgcv, spectra, scaling, memory, startup, kernels, sample], need_data=[spectra, startup])
