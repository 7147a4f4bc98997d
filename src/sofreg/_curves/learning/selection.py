"""Add factors to the curve model while the evidence asks for them."""

import numpy as np

from sofreg._curves.learning.iteration import FACTOR_PRICE, CurveEstimate, Learner, Sample

_STATIONARY_ROUNDS = 8
_ROUNDS_PER_GROWTH = 3
_SETTLING_ROUNDS = 10
_FINAL_ROUNDS = 2
_DENSE_ROUNDS = (3, 5)  # without and with factors
_MOST_FACTORS = 6  # for one curve; each further curve allows two more


def learn(search: Sample, final: Sample) -> list[CurveEstimate]:
    """Choose the number of factors on `search`, then refine the estimates on `final`, which may be the same."""
    allowed = _MOST_FACTORS + 2 * (len(search.bases) - 1)
    most_factors = min(allowed, (search.n - search.known.shape[1]) // 3)
    if search.dense and most_factors > 0:
        best = _fit_dense(search, most_factors)
    else:
        best = _select_factors(search, most_factors).run(_SETTLING_ROUNDS if final is search else _ROUNDS_PER_GROWTH)
    if final is search:
        return best.estimates
    best.move_to(final)
    return best.run(_FINAL_ROUNDS).estimates


def _fit_dense(sample: Sample, most_factors: int) -> Learner:
    """Principal components of densely observed curves are nearly the answer, so all factors are added at once."""
    stationary = Learner(sample).run(_DENSE_ROUNDS[0])
    with_factors = stationary.grown(most_factors).run(_DENSE_ROUNDS[1])
    return min(stationary, with_factors, key=lambda fit: fit.deviance)


def _select_factors(sample: Sample, most_factors: int) -> Learner:
    """Forward selection: add two factors at a time while the penalised deviance falls.

    A trial is never cut short: on steep spectra its gains grow from round to round, and a faded factor comes back.
    """
    best = Learner(sample).run(_STATIONARY_ROUNDS)
    while best.rank < most_factors:
        trial = best.grown(min(2, most_factors - best.rank)).run(_ROUNDS_PER_GROWTH)
        near_miss = 0 < trial.deviance - best.deviance < FACTOR_PRICE * np.log(sample.n)
        if near_miss:
            trial = trial.run(_ROUNDS_PER_GROWTH)
        if trial.deviance > best.deviance:
            break
        if trial.rank <= best.rank:  # as many factors faded as were added
            return trial
        best = trial
    return best
