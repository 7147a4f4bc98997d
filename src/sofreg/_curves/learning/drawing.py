"""Learn from censored points by stochastic EM: draw them under the present model, take a round, and so on."""

import numpy as np

from sofreg._curves.censoring import any_censored
from sofreg._curves.learning.iteration import Learner, Sample
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn

_MOST_DRAWS = 200


def settled(learner: Learner, rng: np.random.Generator) -> Learner:
    """The `learner` once its draws no longer drift: each curve's have twice turned from going deeper, or back."""
    if not any_censored(learner.sample.measured):
        return learner
    depths = []
    for _ in range(_MOST_DRAWS):
        learner.redraw(rng)
        depths.append(_depths(learner.sample))
        moves = np.diff(depths, axis=0)
        if ((moves[1:] * moves[:-1] <= 0).sum(axis=0) >= 2).all():
            return learner
        learner = learner.run(1)
    warn(
        f"The model of the censored values had not settled after {_MOST_DRAWS} rounds, so the effects may be biased. "
        "Too few values lie within the limits of detection: leave out the curve or the stretch that has least."
    )
    return learner


def _depths(sample: Sample) -> Floats:
    """For each curve, the sum of squares by which the draws pass their limits."""
    pairs = zip(sample.curves, sample.measured, strict=True)
    return np.array([np.sum((drawn.values - measured.values) ** 2) for drawn, measured in pairs])
