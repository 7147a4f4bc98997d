"""Out-of-fold squared error over the variance of the response, for sofreg and its peers.

python benchmarks/accuracy.py [--data FOLDER] [--no-peers]     (see peers.py for what the peers need)
"""

import argparse
import warnings
from collections import defaultdict
from functools import partial

import numpy as np
import peers
from real_data import tasks
from scipy.stats import gmean

from sofreg import BlockThresholdRegressor, FunctionalRegressor

OWN = {
    "default": FunctionalRegressor,
    "paper's": BlockThresholdRegressor,
    "to the letter": partial(BlockThresholdRegressor, safeguards=False),
}
PEERS = ("ridge", "PLS", "scikit-fda", "mgcv")


def own_predictions(curves, y, domain, splits):
    predicted = np.empty((len(OWN), len(y)))
    for train, test in splits:
        for row, estimator in enumerate(OWN.values()):
            predicted[row, test] = estimator(domain=domain).fit(curves[train], y[train]).predict(curves[test])
    return predicted


def peer_predictions(curves, y, domain, splits):
    shared = np.unique(curves.times)
    table = peers.interpolate(curves, shared if 30 <= len(shared) <= 701 else np.linspace(*domain, 100))
    predicted = np.empty((len(PEERS), len(y)))
    for train, test in splits:
        for row, peer in enumerate((peers.ridge, peers.pls, peers.skfda)):
            predicted[row, test] = peer(table[train], y[train], table[test])
    jobs = [([table], np.empty((len(y), 0)), np.where(test, np.nan, y)) for _, test in splits]
    for (_, test), (_, values) in zip(splits, peers.mgcv(jobs), strict=True):
        predicted[-1, test] = values
    return predicted


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of public data; without it, Tecator and PBC only")
    parser.add_argument("--no-peers", action="store_true", help="measure only sofreg, on the same folds")
    options, rows, ratios = parser.parse_args(), [], defaultdict(list)
    warnings.simplefilter("ignore")
    methods = [own_predictions] if options.no_peers else [own_predictions, peer_predictions]
    header = ["data", "points", *OWN, *(() if options.no_peers else (*PEERS, "default / best peer"))]
    print(f"| {' | '.join(header)} |\n" + "|---" * len(header) + "|")
    for name, scheme, curves, y, domain, splits in tasks(options.data):
        predicted = np.vstack([method(curves, y, domain, splits) for method in methods])
        row = np.mean((predicted - y) ** 2, axis=1) / np.var(y)
        rows.append(row)
        cells = [f"**{error:.3f}**" if error == row.min() else f"{error:.3f}" for error in row]
        if not options.no_peers:
            ratio = row[0] / row[len(OWN) :].min()
            ratios["thinned at random" if scheme.endswith("at random") else scheme].append(ratio)
            cells.append(f"{ratio:.2f}")
        print(f"| {name} | {scheme} | {' | '.join(cells)} |", flush=True)
    for name, errors in zip(OWN, np.transpose(rows), strict=False):
        print(f"{name}: geometric mean {gmean(errors):.3f}, mean {errors.mean():.3f}, worst {errors.max():.3f}")
    for kind, values in ratios.items():
        print(f"Default / best peer, {kind}: geometric mean {gmean(values):.2f} ({len(values)} tasks)")


if __name__ == "__main__":
    main()
