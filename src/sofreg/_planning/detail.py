"""The fine detail that a slope may have beneath what a pilot can see.

The estimator's priors favour simple slopes, so most of its posterior draws have no such detail. A larger study
finds those easy, and a forecast from them alone is too hopeful.
"""

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root
from sofreg._outcome.priors.kernels import power_law
from sofreg._outcome.state import LatentState
from sofreg._planning.pilot import SIGNALS, SMOOTHNESSES, power_law_chances


def unseen_detail(state: LatentState, index: int, seen: Floats, count: int, rng: np.random.Generator) -> Floats:
    """What the pilot would have missed of `count` power-law slopes that fit its evidence, as thetas, (count, K).

    `seen` is the covariance of the pilot's conditional scores, (K, K).
    """
    basis, chances = state.predictors.curves[index].basis, power_law_chances(state.evidence[index])
    chosen = np.searchsorted(np.cumsum(chances.T), rng.permutation(np.arange(count) + 0.5) / count)
    unit = state.working_variance / state.n_subjects
    columns = psd_root(seen) @ basis.gram
    information, details = columns.T @ columns / unit, []
    for row, column in zip(*np.unravel_index(chosen, chances.T.shape), strict=True):
        deviations = np.diag(power_law(basis, SMOOTHNESSES[row] + 0.5))
        strengths, directions = np.linalg.eigh(information * np.outer(deviations, deviations))
        size = SIGNALS[column] / max(strengths[-1], 1e-100)
        # Along a direction of signal-to-noise ratio r, a fit leaves 1 / (1 + r) of the slope.
        left = directions / (1 + size * strengths.clip(0)) @ directions.T @ rng.standard_normal(basis.size)
        details.append(np.sqrt(size) * deviations * left)
    return np.asarray(np.array(details) @ basis.gram)
