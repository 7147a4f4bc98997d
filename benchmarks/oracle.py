"""The default estimator's risk over that of the paper's oracle.

python benchmarks/oracle.py [--runs N] [--jobs N]
"""

import argparse
from itertools import product

import numpy as np

from sofreg import CutoffRegressor, FunctionalRegressor, PowerLawModel
from sofreg._experiments.trials import risk_by_cutoff, unwarned
from sofreg._simulation.runner import monte_carlo

SIZES = list(product((200, 2000), (5, 20)))


def trial(cell, rng):
    """The default's risk, then the oracle's at each cutoff that the design allows."""
    truth, n, m, design = cell
    data, highest = truth.sample(n, m, design, rng), (m - 1) // 2 if design == "common" else 15
    with unwarned():
        default = FunctionalRegressor((0, 1), True).fit(*data)
        oracle = CutoffRegressor(highest, truth.eigenvalues, domain=(0, 1), center=False).fit(*data)
    return [truth.prediction_risk(default), *risk_by_cutoff(truth, oracle.coefficients_)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--jobs", type=int, default=-1)
    options, ratios = parser.parse_args(), []
    print("| alpha, s | design | " + " | ".join(f"n = {n}, m = {m}" for n, m in SIZES) + " |\n" + "|---" * 6 + "|")
    for profile, design in product(((1, 0.5), (1, 1.5), (0.6, 0.1)), ("independent", "common")):
        cells = [(PowerLawModel(*profile), n, m, design) for n, m in SIZES]
        means = [runs.mean(axis=0) for runs in monte_carlo(trial, cells, options.runs, n_jobs=options.jobs)]
        ratios += [risks[0] / risks[1:].min() for risks in means]
        print(f"| {profile[0]}, {profile[1]} | {design} | " + " | ".join(f"{r:.2f}" for r in ratios[-4:]) + " |")
    print(f"Geometric mean: {np.exp(np.mean(np.log(ratios))):.2f}")


if __name__ == "__main__":
    main()
