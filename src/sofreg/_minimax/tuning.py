"""Cross-validation of the block estimator's constants."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from itertools import product

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.subjects import Batch, InMemory, Subjects
from sofreg._data.threads import serial_blas
from sofreg._minimax.assembly import assemble
from sofreg._minimax.blocks import highest_frequency
from sofreg._minimax.layout import Layout, Tally
from sofreg._minimax.prediction import fitted_values
from sofreg._minimax.scaling import scale_factors
from sofreg._minimax.spectrum import Spectrum, measure
from sofreg._minimax.splits import subject_keys
from sofreg._minimax.state import Constants
from sofreg._minimax.sums import Recipe

Rule = Callable[[Spectrum, Constants], Floats]

_MOST_SUBJECTS = 10_000
# Multiples of the default, nearest first, so that among equals the least change wins.
_MULTIPLES = {
    "band_factor": (1, 0.5, 2),
    "energy_factor": (1, 0.5, 3, 0.2, 0.05, 0),
    "floor_factor": (1, 4, 0.1, 0),
    "radius": (1, 0.25, 1000),
}


def cross_validate(
    subjects: Subjects,
    layout: Layout,
    recipe: Recipe,
    rule: Rule,
    start: Constants,
    free: list[str],
    folds: int,
    scaled: bool,
) -> Constants:
    """Vary the `free` constants, and leave `start` only for a gain of more than two standard errors.

    With `scaled`, each candidate is judged as it would be used: after scaling on the training folds.
    """
    ranges = [[value * k for k in (_MULTIPLES[name] if name in free else [1])] for name, value in asdict(start).items()]
    candidates = [Constants(*values) for values in product(*ranges)]
    sample = subjects.sample(_MOST_SUBJECTS, partial(subject_keys, seed=recipe.seed))
    sample = sample[sample.curves.counts > 0]
    if len(sample) < 2 * folds:
        raise InputError(f"cv={folds} needs {2 * folds} subjects with points, got {len(sample)}. Use fewer folds.")
    fold = np.arange(len(sample)) % folds
    with serial_blas():
        errors = np.vstack(
            [
                _errors(sample[fold != k], sample[fold == k], layout, recipe, rule, candidates, scaled)
                for k in range(folds)
            ]
        )
    gains = errors[:, :1] - errors
    sure_gains = gains.mean(axis=0) - 2 * gains.std(axis=0, ddof=1) / np.sqrt(len(gains))
    return candidates[int(np.argmax(sure_gains >= sure_gains.max() - 1e-9 * errors[:, 0].mean()))]


def _errors(
    train: Batch, test: Batch, layout: Layout, recipe: Recipe, rule: Rule, candidates: list[Constants], scaled: bool
) -> Floats:
    """The squared error of each candidate on each test subject, from one measurement of the spectrum."""
    layout = replace(layout, tally=Tally.of(train))
    band = highest_frequency(layout, recipe.pilot, max(candidate.band_factor for candidate in candidates))
    spectrum = measure(InMemory(train), layout, replace(recipe, band=band))
    slopes, which = np.unique([rule(spectrum, candidate) for candidate in candidates], axis=0, return_inverse=True)
    fit = assemble(spectrum, spectrum.eigenvalues, slopes[0])
    integrals = fitted_values(fit, test.curves, slopes)
    if scaled:
        integrals *= scale_factors(InMemory(train), fit, slopes)
    return np.asarray((test.y[:, None] - fit.response_mean - integrals[:, which.ravel()]) ** 2)
