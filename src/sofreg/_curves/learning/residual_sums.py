"""What a block's residuals tell of the spectrum, in sums that add over blocks.

The terms are those of `Spectrum`. Each level has a working variate ``V_j a``, where the noise's level comes last.
The variates sum to the residuals. The conditioning leaves the factors in, so each sum has a Woodbury correction.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._curves.blocks import Conditioned, Whitened
from sofreg._curves.factors import SeenShapes
from sofreg._data.arrays import Floats
from sofreg._numerics.compiled import kernel
from sofreg._numerics.linalg import suits_a_kernel


@dataclass(frozen=True)
class ResidualSums:
    observed: Floats  # (levels,)
    information: Floats  # (levels, levels)
    factor_diagonal: Floats  # (K,) what the factors take from the diagonal of the information about the coefficients
    factor_freedom: float  # the degrees of freedom that they use

    @classmethod
    def zero(cls, levels: int, size: int) -> Self:
        return cls(np.zeros(levels), np.zeros((levels, levels)), np.zeros(size), 0.0)

    def __add__(self, other: Self) -> Self:
        return type(self)(*(own + vars(other)[name] for name, own in vars(self).items()))


def residual_sums(
    block: Conditioned, seen: SeenShapes, regressors: Floats, covariance: Floats, derivatives: Floats
) -> tuple[ResidualSums, Floats, Floats]:
    """The sums, each subject's gradient, (P, s, K), and its residuals' weighted sum of squares, (P, s).

    `regressors` is (n + 1, J), the factors' posterior `covariance` (n + 1, r, r), and the `derivatives` of the
    variances by the knots' levels (knots, K).
    """
    compiled = isinstance(block, Whitened) and suits_a_kernel(*block.values.shape)
    sums, gradients, squares = (_in_one_pass if compiled else _in_steps)(
        block, seen, regressors, covariance, derivatives
    )
    # What is orthogonal to the basis can only be noise.
    sums.observed[-1] += block.leftover.sum()
    sums.information[-1, -1] += block.leftover.sum()
    return sums, gradients, squares + block.leftover


def _in_steps(
    block: Conditioned, seen: SeenShapes, regressors: Floats, covariance: Floats, derivatives: Floats
) -> tuple[ResidualSums, Floats, Floats]:
    residuals = seen.residuals(block, regressors)
    weighed_residuals = block.weigh(residuals)
    gradients = block.back(weighed_residuals)
    (patterns, slots, order), (knots, size) = residuals.shape, derivatives.shape

    def by_level(of_knots: Floats, total: Floats) -> Floats:
        """(P, knots x s, d) and the sum over all levels, (P, s, d), to (levels, P, s, d)."""
        levels = np.empty((knots + 1, patterns, slots, order))
        levels[:-1] = of_knots.reshape(patterns, knots, slots, order).swapaxes(0, 1)
        levels[-1] = total - levels[:-1].sum(axis=0)
        return levels

    of_knots = block.times_each((gradients[:, None] * derivatives[:, None]).reshape(patterns, -1, size))
    variates = by_level(of_knots, residuals)
    weighed = variates if isinstance(block, Whitened) else by_level(block.weigh(of_knots), weighed_residuals)
    weighed = weighed.reshape(knots + 1, -1)

    covariance = covariance[block.rows]
    with_factors = (variates @ seen.weighed_loadings.mT).transpose(1, 2, 0, 3)  # (P, s, levels, r)
    through_factors = np.tensordot(with_factors @ covariance, with_factors, axes=([0, 1, 3], [0, 1, 3]))
    pattern_covariance = covariance.sum(axis=1)
    cross_information = block.back(seen.weighed_loadings)  # (P, r, K)
    sums = ResidualSums(
        observed=weighed @ residuals.ravel(),
        information=weighed @ variates.reshape(knots + 1, -1).T - through_factors,
        factor_diagonal=np.einsum("prk,prk->k", pattern_covariance @ cross_information, cross_information),
        factor_freedom=float(np.vdot(pattern_covariance, seen.information)),
    )
    return sums, gradients, np.maximum(np.vecdot(weighed_residuals, residuals), 0)


def _in_one_pass(
    block: Conditioned, seen: SeenShapes, regressors: Floats, covariance: Floats, derivatives: Floats
) -> tuple[ResidualSums, Floats, Floats]:
    """The same for short curves with times of their own, each while it is in the first-level cache."""
    assert isinstance(block, Whitened)
    subjects, (knots, size) = block.rows[:, 0], derivatives.shape
    residuals, covariance = seen.residuals(block, regressors)[:, 0], covariance[subjects]
    loadings = np.ascontiguousarray(seen.weighed_loadings)
    gradients, variates = np.zeros((len(subjects), size)), np.empty((knots + 1, *residuals.shape))
    through_factors, diagonal = np.zeros((knots + 1, knots + 1)), np.zeros(size)
    _fill(block.design, residuals, loadings, covariance, derivatives, gradients, variates, through_factors, diagonal)
    variates = variates.reshape(knots + 1, -1)
    information = variates @ variates.T
    freedom = float(np.vdot(covariance, seen.information))
    sums = ResidualSums(information.sum(axis=1), information - through_factors, diagonal, freedom)
    return sums, gradients[:, None], np.vecdot(residuals, residuals)[:, None]


@kernel
def _fill(
    design: Floats,
    residuals: Floats,
    loadings: Floats,
    covariance: Floats,
    derivatives: Floats,
    gradients: Floats,
    variates: Floats,
    through_factors: Floats,
    diagonal: Floats,
) -> None:
    count, order, size = design.shape
    knots, rank = len(derivatives), loadings.shape[1]
    moves, cross, with_factors = np.empty(size), np.empty((rank, size)), np.empty((knots + 1, rank))
    for p in range(count):
        cross[:] = 0.0
        for i in range(order):
            variates[knots, p, i] = residual = residuals[p, i]
            for k in range(size):
                gradients[p, k] += residual * design[p, i, k]
            for a in range(rank):
                loading = loadings[p, a, i]
                for k in range(size):
                    cross[a, k] += loading * design[p, i, k]
        for j in range(knots):
            for k in range(size):
                moves[k] = derivatives[j, k] * gradients[p, k]
            for i in range(order):
                total = 0.0
                for k in range(size):
                    total += design[p, i, k] * moves[k]
                variates[j, p, i] = total
                variates[knots, p, i] -= total
        for a in range(rank):
            for j in range(knots + 1):
                total = 0.0
                for i in range(order):
                    total += variates[j, p, i] * loadings[p, a, i]
                with_factors[j, a] = total
            for b in range(a + 1):
                weight = covariance[p, a, b] * (1 if a == b else 2)
                for k in range(size):
                    diagonal[k] += weight * cross[a, k] * cross[b, k]
        for a in range(rank):
            for j in range(knots + 1):
                total = 0.0
                for b in range(rank):
                    total += covariance[p, a, b] * with_factors[j, b]
                for other in range(knots + 1):
                    through_factors[j, other] += total * with_factors[other, a]
