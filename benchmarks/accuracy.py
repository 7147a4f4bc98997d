"""Out-of-fold squared error over the variance of the response, for sofreg and its peers.

python benchmarks/accuracy.py [--data FOLDER]     (see peers.py for what the peers need)
"""

import argparse
import warnings

import numpy as np
import peers
from real_data import tasks

from sofreg import BlockThresholdRegressor, FunctionalRegressor


def errors(curves, y, domain, splits):
    shared = np.unique(curves.times)
    table = peers.interpolate(curves, shared if 30 <= len(shared) <= 701 else np.linspace(*domain, 100))
    predicted = np.empty((6, len(y)))
    for train, test in splits:
        for row, estimator in enumerate((FunctionalRegressor, BlockThresholdRegressor)):
            predicted[row, test] = estimator(domain=domain).fit(curves[train], y[train]).predict(curves[test])
        for row, peer in enumerate((peers.ridge, peers.pls, peers.skfda), start=2):
            predicted[row, test] = peer(table[train], y[train], table[test])
    jobs = [([table], np.empty((len(y), 0)), np.where(test, np.nan, y)) for _, test in splits]
    for (_, test), (_, values) in zip(splits, peers.mgcv(jobs), strict=True):
        predicted[5, test] = values
    return np.mean((predicted - y) ** 2, axis=1) / np.var(y)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of public data; without it, Tecator and PBC only")
    warnings.simplefilter("ignore")
    print("| data | points | default | paper's | ridge | PLS | scikit-fda | mgcv | default / best peer |")
    print("|---" * 9 + "|")
    ratios = {"irregular times": [], "shared grids": []}
    for name, scheme, curves, y, domain, splits in tasks(parser.parse_args().data):
        row = errors(curves, y, domain, splits)
        cells = [f"**{error:.3f}**" if error == row.min() else f"{error:.3f}" for error in row]
        ratio = row[0] / row[2:].min()
        ratios["shared grids" if len(np.unique(curves.times)) < 1.2 * curves.counts.mean() else "irregular times"] += [
            ratio
        ]
        print(f"| {name} | {scheme} | {' | '.join(cells)} | {ratio:.2f} |", flush=True)
    for kind, values in ratios.items():
        print(f"Geometric mean on {kind}: {np.exp(np.mean(np.log(values))):.2f} ({len(values)} tasks)")


if __name__ == "__main__":
    main()
