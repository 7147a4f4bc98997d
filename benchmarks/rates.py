"""Fit log-log slopes of the simulated risk, and compare them with the theory's exponents.

    python benchmarks/rates.py

Each term is taken where it dominates. The risk is that of CutoffRegressor at the oracle cutoff.
Exits 1 when a slope is more than 20% off.
"""

import argparse
import sys

import numpy as np

from sofreg import PowerLawModel
from sofreg._experiments.trials import Cell, at_oracle_cutoff, cutoff_risks
from sofreg._simulation.runner import monte_carlo
from sofreg.theory import minimax_rate

HUGE = 10**14  # subjects enough to leave only the grid's terms
COARSE = (6, 8, 12, 16, 24, 32, 48)
# The term, the profile, the design, whether the eigenvalues are known, and the n and m, of which one varies.
CASES = [
    ("I", (1, 0.5), "common", True, (10**3, 10**4, 10**5), (400,)),
    ("I", (1, 1.5), "common", True, (10**3, 10**4, 10**5, 10**6, 10**7), (256,)),
    ("I", (1, 0.5), "common", False, (10**3, 10**4, 10**5), (400,)),
    ("II", (1, 0.5), "independent", True, (1000, 3000, 10_000, 30_000, 100_000), (3,)),
    ("II", (1, 0.5), "independent", False, (1000, 3000, 10_000, 30_000, 100_000), (3,)),
    ("II", (0.6, 0.1), "independent", True, (20_000,), (2, 4, 8, 16)),
    ("III", (0.6, 0.1), "common", True, (HUGE,), COARSE),
    ("III", (1, 0.5), "common", True, (HUGE,), COARSE),
    ("III", (0.6, 1), "common", True, (HUGE,), COARSE),
    ("IV", (0.6, 1), "common", False, (HUGE,), COARSE),
    ("III", (0.6, 2), "common", True, (HUGE,), COARSE),
    ("IV", (0.6, 2), "common", False, (HUGE,), COARSE),
    ("IV", (1, 4), "common", False, (HUGE,), COARSE),
    # Finer grids, with the model's series cut at this frequency instead of 64.
    ("III", (0.6, 1), "common", True, (HUGE,), (48, 64, 96), 4096),
    ("IV", (0.6, 1), "common", False, (HUGE,), (48, 64, 96), 4096),
]


def slopes(term, profile, design, known, subjects, points, repetitions, n_jobs, max_frequency=64):
    """The fitted exponent and the theory's."""
    truth = PowerLawModel(*profile, max_frequency=max_frequency)
    cells = [Cell(truth, n, m, design) for n in subjects for m in points]
    rates = [minimax_rate(cell.n, cell.m, *profile, design, known) for cell in cells]
    if any(rate.dominant != term for rate in rates):
        raise ValueError(f"Term {term} does not dominate throughout {subjects} x {points} for {profile}.")
    results = monte_carlo(cutoff_risks, cells, repetitions, n_jobs=n_jobs)
    risks = [np.median(at_oracle_cutoff(result, known)[1]) for result in results]
    x = np.log(subjects if len(subjects) > 1 else points)
    return -np.polyfit(x, np.log([risks, [rate.terms[term] for rate in rates]]).T, 1)[0]


def span(values):
    return f"{values[0]:g}" if len(values) == 1 else f"{values[0]:g}..{values[-1]:g}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repetitions", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    arguments, worst = parser.parse_args(), 0
    print(f"term  {'(alpha, s)':12}{'design':13}{'eigenvalues':13}{'n':14}{'m':9}fitted  theory   off")
    for case in CASES:
        term, profile, design, known, subjects, points = case[:6]
        fitted, theory = slopes(*case[:6], arguments.repetitions, arguments.jobs, *case[6:])
        worst = max(worst, abs(fitted / theory - 1))
        print(
            f"{term:6}{profile!s:12}{design:13}{'known' if known else 'estimated':13}{span(subjects):14}"
            f"{span(points):9}{fitted:6.2f}{theory:8.2f}{fitted / theory - 1:+6.0%}",
            flush=True,
        )
    return worst <= 0.2


if __name__ == "__main__":
    sys.exit(not main())
