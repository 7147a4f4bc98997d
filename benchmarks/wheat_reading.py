"""A possible reading of the paper's IND row for wheat: split each curve into its odd and even points.

python benchmarks/wheat_reading.py WHEAT_CSV [--runs N]
"""

import argparse
from pathlib import Path

import numpy as np

from sofreg._experiments.wheat import QUOTED, SIZES, TRAINING, read_wheat
from sofreg._numerics import fourier


def error_on_full_curves(basis, spectra, protein, m, by_position, rng):
    """Fit the first block, with no screening, to m random points of each centred training spectrum."""
    points = rng.random((TRAINING, len(basis))).argsort(axis=1)[:, :m]
    if by_position:
        points.sort(axis=1)
    terms = np.take_along_axis(spectra[:TRAINING], points, axis=1)[..., None] * basis[points]
    eigenvalues = np.mean(terms[:, ::2].mean(axis=1) * terms[:, 1::2].mean(axis=1), axis=0)
    cross = protein[:TRAINING] @ terms.mean(axis=1) / TRAINING
    slope = np.where(eigenvalues > 0, cross / eigenvalues, 0)
    return np.mean((spectra[TRAINING:] @ basis @ slope / len(basis) - protein[TRAINING:]) ** 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheat", type=Path)
    parser.add_argument("--runs", type=int, default=200)
    options, rng = parser.parse_args(), np.random.default_rng(0)
    grid, spectra, protein = read_wheat(options.wheat)
    centred = [values - values[:TRAINING].mean(axis=0) for values in (spectra, protein)]
    basis = fourier.basis((grid - grid[0]) / np.ptp(grid), 1)
    for m, (quoted, spread) in zip(SIZES, QUOTED["IND"], strict=True):
        print(f"m = {m}  quoted         mean {quoted:.3f}  sd {spread:.3f}")
        for name, by_position in (("odd and even", True), ("random halves", False)):
            errors = [error_on_full_curves(basis, *centred, m, by_position, rng) for _ in range(options.runs)]
            figures = f"mean {np.mean(errors):.3f}  sd {np.std(errors):.3f}  median {np.median(errors):.3f}"
            print(f"m = {m}  {name:14} {figures}")


if __name__ == "__main__":
    main()
