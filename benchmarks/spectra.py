"""Out-of-fold squared error over the variance of the response on whole spectra, beside ridge and PLS.

python benchmarks/spectra.py [--data FOLDER] [--splits N]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import peers
from real_data import folds, read_wide

from sofreg import FunctionalRegressor
from sofreg.datasets import load_tecator

PUBLIC = {"wheat": ("protein", "moisture"), "plums": ("brix", "firmness")}


def calibrations(folder):
    """Yield name, spectra and response."""
    meat = load_tecator()
    yield "Tecator fat", meat.curves, meat.y
    for file, responses in PUBLIC.items() if folder else ():
        frame, spectra = read_wide(Path(folder, f"{file}.csv"))
        for response in responses:
            yield f"{file} {response}", spectra, frame[response].to_numpy()


def errors(spectra, y, seed):
    """The default's, ridge's and PLS's, over one five-fold split."""
    table, predicted = spectra.values.reshape(len(y), -1), np.empty((3, len(y)))
    for train, test in folds(len(y), np.random.default_rng(seed)):
        predicted[0, test] = FunctionalRegressor().fit(spectra[train], y[train]).predict(spectra[test])
        for row, peer in enumerate((peers.ridge, peers.pls), start=1):
            predicted[row, test] = peer(table[train], y[train], table[test])
    return np.mean((predicted - y) ** 2, axis=1) / np.var(y)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of public data; without it, Tecator only")
    parser.add_argument("--splits", type=int, default=2, help="five-fold splits to average over")
    options, ratios = parser.parse_args(), []
    warnings.simplefilter("ignore")
    print("| data | spectra | points | default | ridge | PLS | default / better peer |\n" + "|---" * 7 + "|")
    for name, spectra, y in calibrations(options.data):
        row = np.mean([errors(spectra, y, seed) for seed in range(options.splits)], axis=0)
        ratios.append(row[0] / row[1:].min())
        cells = " | ".join(f"**{error:.3f}**" if error == row.min() else f"{error:.3f}" for error in row)
        print(f"| {name} | {len(y)} | {spectra.counts[0]} | {cells} | {ratios[-1]:.2f} |", flush=True)
    print(f"Geometric mean: {np.exp(np.mean(np.log(ratios))):.2f}")


if __name__ == "__main__":
    main()
