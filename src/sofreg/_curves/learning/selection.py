"""Offer the curve model more factors than it needs, and keep those that pay for themselves."""

import numpy as np

from sofreg._curves.learning.drawing import settled
from sofreg._curves.learning.iteration import Learner, Sample

_FACTORS = 6  # offered at once, and the most for one curve; each further curve allows two more
ROUNDS = 3  # of a stage; each stage starts from the last, so none has to converge on its own


def learn(search: Sample, final: Sample) -> Learner:
    """Choose the number of factors on `search`, then refine the estimates on `final`, which may be the same."""
    rng = np.random.default_rng(0)
    most_factors = min(_FACTORS + 2 * (len(search.bases) - 1), (search.n - search.known.shape[1]) // 3)
    best = settled(Learner(search), rng).run(2 * ROUNDS)
    while best.rank < most_factors:
        # A new factor needs some rounds to take its variance over from the stationary part, before it is judged.
        trial = best.grown(min(_FACTORS, most_factors - best.rank)).run(ROUNDS).selective().run(1)
        last, best = best, min(best, trial, key=lambda fit: fit.deviance)
        # Fainter factors can hide only behind ones that explained much: a unit of deviance for each subject.
        if best.rank <= last.rank or last.deviance - best.deviance < search.n:
            break
    if final is search:
        return settled(best, rng).run(3 * ROUNDS)
    best.move_to(final)
    return settled(best, rng).run(ROUNDS - 1)
