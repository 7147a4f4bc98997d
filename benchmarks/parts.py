"""What the benchmarks with several parts share: their command line, and a measure of a fit's cost."""

import argparse
import time
import tracemalloc
import warnings

import numpy as np


def run_part(description, parts, need_data):
    """Call the part that the first argument names, with the options."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("part", choices=by_name)
    parser.add_argument("--runs", type=int, help="repetitions of a simulation")
    parser.add_argument("--jobs", type=int, default=-1, help="processes for a simulation")
    parser.add_argument("--data", help="the folder of public data")
    options = parser.parse_args()
    if by_name[options.part] in need_data and not options.data:
        parser.error(f"{options.part} needs --data")
    warnings.simplefilter("ignore")
    by_name[options.part](options)


def seconds_and_bytes(model, X, y):
    """The best time of a few fits, and the peak memory of one more."""
    seconds = []
    for _ in range(3 if len(y) < 100_000 else 1):
        start = time.perf_counter()
        model.fit(X, y)
        seconds.append(time.perf_counter() - start)
    tracemalloc.start()
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([min(seconds), peak])
