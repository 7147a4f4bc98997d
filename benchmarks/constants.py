"""Choose BlockThresholdRegressor's default constants by simulation, and check them on fresh samples.

    python benchmarks/constants.py choose    # search a grid; exits 1 if the defaults are not its choice
    python benchmarks/constants.py check     # exits 1 if the defaults lose to the zero slope anywhere

No real data enters either step.
"""

import argparse
import sys
import warnings
from itertools import product

import numpy as np

from sofreg import BlockThresholdRegressor, PowerLawModel, SofregWarning
from sofreg._data.subjects import Batch, InMemory
from sofreg._minimax.blocks import DEFAULTS, for_layout, highest_frequency, threshold_blocks
from sofreg._minimax.layout import find_layout
from sofreg._minimax.spectrum import choose_pilot, measure
from sofreg._minimax.state import Constants
from sofreg._minimax.sums import Recipe

PROFILES = ((1, 0.5), (1, 1.5), (1, 4), (0.6, 0.1), (0.6, 0.7), (0.6, 1))
# The theorems need a radius above the true norm, which is up to 1.6 on the standardised scale.
# It is given per grid point under the common design, and else per fourth root of nm: both start near 6.
# For the L2 loss no such radius beats the zero slope in the smallest samples, so tighter ones are tried.
GRIDS = {
    ("independent", "prediction"): ((0.25, 0.5), (3, 4, 6, 8, 12), (0.125, 0.25, 0.5, 1, 2), (1 / 3, 2 / 3, 3)),
    ("independent", "estimation"): ((0.25, 0.5), (1, 2, 3, 4, 6), (0.25, 0.5, 1, 2), (1 / 12, 1 / 6, 1 / 3, 3)),
    ("common", "prediction"): ((0.125, 0.25, 0.4), (1, 2, 4, 8), (0.001, 0.01, 0.1), (1 / 3, 1 / 2)),
    ("common", "estimation"): ((0.125, 0.25, 0.4), (1, 2, 4, 8), (0.001, 0.01, 0.1), (1 / 8, 1 / 6, 1 / 4)),
}
TOLERANCE = 1.05


def relative_risks(truth, sample, loss, split, candidates):
    """Every candidate's risk over the zero slope's, from one measurement of the spectrum."""
    subjects = InMemory(Batch.of(*sample))
    layout = find_layout(subjects, (0, 1), "auto")
    pilot = choose_pilot("auto", layout)
    band = highest_frequency(layout, pilot, max(candidate.band_factor for candidate in candidates))
    spectrum = measure(subjects, layout, Recipe(band, pilot, center=True, split_subjects=split))
    slopes = np.array([threshold_blocks(spectrum, for_layout(c, layout), loss, True)[0] for c in candidates])
    weights = truth.eigenvalues if loss == "prediction" else np.ones(129)
    errors = np.pad(slopes, ((0, 0), (0, 128 - 2 * band))) - truth.coefficients
    return errors**2 @ weights / (truth.coefficients**2 @ weights)


def choose(repetitions):
    """Among safe candidates within 5% of the least risk, take the widest band and radius, then the safest."""
    agrees = True
    print("Risk over that of the zero slope: geometric mean over the cells, and worst cell")
    for (design, loss, split), default in DEFAULTS.items():
        rng, ratios = np.random.default_rng(1), []
        candidates = [Constants(*row) for row in product(*GRIDS[design, loss])]
        for profile, n, m in product(PROFILES, (200, 1000, 5000), (6, 8, 12, 40)):
            truth = PowerLawModel(*profile)
            samples = (truth.sample(n, m, design, rng) for _ in range(repetitions))
            ratios.append(np.mean([relative_risks(truth, one, loss, split, candidates) for one in samples], axis=0))
        typical, worst = np.exp(np.log(ratios).mean(axis=0)), np.max(ratios, axis=0)
        safe = worst - worst.min() <= max(0, 1 - worst.min()) / 4  # much nearer the best than the zero slope
        near = np.flatnonzero(safe & (typical <= TOLERANCE * typical[safe].min()))
        best = min(near, key=lambda k: (-candidates[k].band_factor, -candidates[k].radius, worst[k], typical[k]))
        print(f"{design}, {loss} loss, split_subjects={split}")
        for label, k in (("least", np.argmin(typical)), ("chosen", best)):
            print(f"  {label:9}{typical[k]:.4f} {worst[k]:6.3f}  {candidates[k]}", flush=True)
        agrees &= candidates[best] == default
    return agrees


def check(repetitions):
    """The public estimator, in each of its variants, on other seeds and more sizes than chose the constants."""
    passed = True
    for design, other_pilot in (("independent", "split"), ("common", "interlaced")):
        split, l2 = {"split_subjects": True}, {"loss": "estimation"}
        variants = ({}, {"pilot": other_pilot}, split, l2, split | l2)
        rng, ratios = np.random.default_rng(2), [{} for _ in variants]
        for profile, n, m in product(PROFILES, (200, 500, 3000), (6, 7, 8, 11, 20, 64)):
            truth = PowerLawModel(*profile)
            samples = [truth.sample(n, m, design, rng) for _ in range(repetitions)]
            for options, found in zip(variants, ratios, strict=True):
                if options.get("pilot") != "interlaced" or m % 2 == 0:
                    found[profile, n, m] = relative_risk(truth, samples, options)
        for options, found in zip(variants, ratios, strict=True):
            cell, typical = max(found, key=found.get), np.exp(np.mean(np.log(list(found.values()))))
            print(f"{design:12}{options or 'default'!s:48} typical {typical:.3f}, worst {found[cell]:.3f} at {cell}")
            passed &= found[cell] < 1
    return passed


def relative_risk(truth, samples, options):
    model = BlockThresholdRegressor(domain=(0, 1), n_jobs=1, safeguards=False, **options)
    risk, weights = (truth.estimation_risk, 1) if "loss" in options else (truth.prediction_risk, truth.eigenvalues)
    return np.mean([risk(model.fit(*sample)) for sample in samples]) / np.sum(weights * truth.coefficients**2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("step", choices=("choose", "check"))
    parser.add_argument("--repetitions", type=int, default=30)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", SofregWarning)
    sys.exit(not {"choose": choose, "check": check}[arguments.step](arguments.repetitions))
