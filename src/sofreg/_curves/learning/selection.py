"""Offer the curve model more factors than it needs, and keep those that pay for themselves."""

from sofreg._curves.learning.iteration import CurveEstimate, Learner, Sample

_FACTORS = 6  # offered at once, and the most for one curve; each further curve allows two more
_ROUNDS = 3  # of each stage; more move the scores by far less than their own errors


def learn(search: Sample, final: Sample) -> list[CurveEstimate]:
    """Choose the number of factors on `search`, then refine the estimates on `final`, which may be the same."""
    most_factors = min(_FACTORS + 2 * (len(search.bases) - 1), (search.n - search.known.shape[1]) // 3)
    best, last_rank = Learner(search).run(2 * _ROUNDS), -1
    while last_rank < best.rank < most_factors:
        # A new factor needs some rounds to take its variance over from the stationary part, before it is judged.
        trial = best.grown(min(_FACTORS, most_factors - best.rank)).run(_ROUNDS).selective().run(1)
        last_rank, best = best.rank, min(best, trial, key=lambda fit: fit.deviance)
    if final is not search:
        best.move_to(final)
    return best.run(_ROUNDS).estimates
