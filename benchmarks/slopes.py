"""The slope's error, and its band's width and coverage, beside mgcv's: python benchmarks/slopes.py [--runs N]"""

import argparse
import warnings
from itertools import product

import numpy as np
import peers

from sofreg import Curves, FunctionalRegressor

N = 300
T = (np.arange(100) + 0.5) / 100
FINE = (np.arange(2000) + 0.5) / 2000
MEASUREMENT_NOISE = 0.3  # the curves' variance is one, on average over time
RESPONSE_NOISE = 0.7  # the signal's variance is one
DECAYS = {"smooth": 2.0, "rough": 1.0}  # the power by which the standard deviations of the curves' components fall
DESIGNS = ("6 random points", "grid of 50")


def bump(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


SHAPES = {
    "constant": np.ones_like,
    "trend": lambda t: t - 0.3,
    "bump": lambda t: bump(t, 0.37, 0.08),
    "opposite bumps": lambda t: bump(t, 0.22, 0.07) - 0.8 * bump(t, 0.68, 0.11),
    "step": lambda t: 1.0 * (t > 0.58),
    "three levels": lambda t: np.select([t < 0.27, t < 0.64], [0.5, -0.6], 1.0),
    "decay": lambda t: np.exp(-(1 - t) / 0.15),
    "one wave": lambda t: np.sin(2 * np.pi * t + 0.4),
    "three waves": lambda t: np.sin(6 * np.pi * t + 1),
    "damped waves": lambda t: np.exp(-2.5 * t) * np.cos(4.5 * np.pi * t),
}


def components(t, decay):
    """Cosines and sines of 1/2 to 20 cycles beside a constant. The curves are stationary, and not periodic."""
    k = np.arange(41)
    spreads = (1 + k / 2) ** -decay
    angles = np.pi * t[..., None] * k
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=-1) * np.tile(spreads / np.linalg.norm(spreads), 2)


def draw(shape, decay, design, rng):
    """Curves, responses, and the true slope at `T`."""
    loadings = shape(FINE) @ components(FINE, decay) / len(FINE)
    size = np.linalg.norm(loadings)
    t = rng.random((N, 6)) if design == DESIGNS[0] else np.linspace(0, 1, 50)[None]
    scores = rng.standard_normal((N, len(loadings)))
    values = np.vecdot(components(t, decay), scores[:, None]) + rng.normal(0, MEASUREMENT_NOISE, (N, t.shape[1]))
    y = scores @ loadings / size + rng.normal(0, RESPONSE_NOISE, N)
    return Curves.from_lists(np.broadcast_to(t, values.shape), values), y, shape(T) / size


def judge(truth, estimate, lower, upper):
    """The squared error over the slope's mean square, the band's width over its root, and the share of times held."""
    power = np.mean(truth**2)
    held = (lower <= truth) & (truth <= upper)
    return np.mean((estimate - truth) ** 2) / power, np.mean(upper - lower) / np.sqrt(power), held.mean()


def measure(runs):
    """Means over the runs, with the axes (shape, setting, method, measure); the methods are sofreg and mgcv."""
    ours, truths, jobs = [], [], []
    for seed, (shape, decay, design, _) in enumerate(product(SHAPES.values(), DECAYS.values(), DESIGNS, range(runs))):
        curves, y, truth = draw(shape, decay, design, np.random.default_rng(seed))
        model = FunctionalRegressor((0, 1)).fit(curves, y)
        ours.append(judge(truth, model.slope(T), *model.slope_band(T)))
        truths.append(truth)
        jobs.append((peers.interpolate(curves, T), y))
    theirs = [
        judge(truth, slope, slope - 1.96 * error, slope + 1.96 * error)
        for truth, (slope, error) in zip(truths, peers.mgcv_slopes(jobs), strict=True)
    ]
    return np.stack([ours, theirs], axis=1).reshape(len(SHAPES), -1, runs, 2, 3).mean(axis=2)


def print_table(heading, groups):
    """A row for each group of cells. Errors and widths are geometric means, so that every cell counts alike."""
    columns = [heading, "error", "mgcv error", "error ratio", "worst ratio", "width ratio", "coverage", "mgcv coverage"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    for name, cells in groups.items():
        (error, width), (their_error, their_width) = np.exp(np.log(cells[..., :2]).mean(axis=0))
        worst = np.max(cells[:, 0, 0] / cells[:, 1, 0])
        coverages = " | ".join(f"{shares.mean():.0%} ({shares.min():.0%})" for shares in cells[..., 2].T)
        ratios = f"{error / their_error:.2f} | {worst:.2f} | {width / their_width:.2f}"
        print(f"| {name} | {error:.3f} | {their_error:.3f} | {ratios} | {coverages} |")
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="repetitions of each shape in each setting")
    with warnings.catch_warnings(action="ignore"):
        cells = measure(parser.parse_args().runs)
    print_table("shape", dict(zip(SHAPES, cells, strict=True)) | {"all": np.concatenate(cells)})
    settings = map(", ".join, product(DECAYS, DESIGNS))
    print_table("curves and design", dict(zip(settings, cells.swapaxes(0, 1), strict=True)))


if __name__ == "__main__":
    main()
