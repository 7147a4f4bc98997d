"""The real data sets of the benchmarks, and fixed folds for them."""

from pathlib import Path
from zlib import crc32

import numpy as np
import polars as pl

from sofreg import Curves
from sofreg.datasets import load_pbc, load_tecator

PUBLIC = [
    ("wheat", "protein"),
    ("wheat", "moisture"),
    ("dti_cca", "pasat"),
    ("weather", "log_precip"),
    ("medfly", "eggs_remaining"),
]


def read_wide(path):
    """The file's frame and its curves."""
    frame = pl.read_csv(path, infer_schema_length=None)
    return frame, Curves.from_grid(frame.select("^[0-9]+$").to_numpy(), [int(c) for c in frame.columns if c.isdigit()])


def data_sets(folder):
    """Yield name, curves and response: the shipped examples, and the public files if `folder` is given."""
    for name, table in (("tecator fat", load_tecator()), ("pbc bilirubin", load_pbc())):
        yield name, table.curves, table.y
    for file, response in PUBLIC if folder else ():
        frame, curves = read_wide(Path(folder, f"{file}.csv"))
        known = frame[response].is_not_null().to_numpy()
        yield f"{file} {response}", curves[known], frame[response].to_numpy().astype(float)[known]


def thin(curves, m, design, rng):
    """Keep m points of each curve: at random, or on an even subgrid."""
    owner = np.repeat(np.arange(len(curves)), curves.counts)
    if design == "common":
        grid = np.unique(curves.times)
        keep = np.isin(curves.times, grid[np.linspace(0, len(grid) - 1, m).round().astype(int)])
    else:
        keep = np.empty(len(owner), dtype=bool)
        keep[np.lexsort((rng.random(len(owner)), owner))] = np.arange(len(owner)) - curves.offsets[owner] < m
    return Curves.from_long(owner, curves.times, np.where(keep, curves.values, np.nan))


def tasks(folder):
    """Yield each data set as it is and, if it is dense, thinned; with its domain and five (train, test) masks."""
    for name, curves, y in data_sets(folder):
        domain, rng = (curves.times.min(), curves.times.max()), np.random.default_rng(crc32(name.encode()))
        versions = {"as observed": curves}
        if np.median(curves.counts) > 10:
            versions["grid of 10"] = thin(curves, 10, "common", rng)
            versions |= {f"{m} at random": thin(curves, m, "independent", rng) for m in (10, 5)}
        for scheme, seen in versions.items():
            yield name, scheme, seen, y, domain, folds(len(y), rng)


def folds(n, rng):
    fold = rng.permutation(n) % 5
    return [(fold != k, fold == k) for k in range(5)]
