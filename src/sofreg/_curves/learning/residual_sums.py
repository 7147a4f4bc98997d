"""What a block's residuals tell of the spectrum, in sums that add over blocks.

The terms are those of `Spectrum`. Each level has a working variate ``V_j a``, where the noise's level comes last.
The variates sum to the residuals. The conditioning leaves the factors in, so each sum has a Woodbury correction.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._curves.factors import SeenShapes
from sofreg._curves.stacks.base import Conditioned
from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import products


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
    """The sums, each subject's gradient, (P, s, K), and its squared Mahalanobis distance, (P, s).

    `regressors` is (n + 1, J), the factors' posterior `covariance` (n + 1, r, r), and the `derivatives` of the
    variances by the knots' levels (knots, K).
    """
    residuals = seen.residuals(block, regressors)
    weighed_residuals, distances = block.distances(residuals)
    gradients = block.back(weighed_residuals)
    (patterns, slots, order), (knots, size) = residuals.shape, derivatives.shape

    def by_level(of_knots: Floats, total: Floats) -> Floats:
        """(P, knots x s, d) and the sum over all levels, (P, s, d), to (P, levels x s, d)."""
        of_noise = total - of_knots.reshape(patterns, knots, slots, order).sum(axis=1)
        return np.concatenate([of_knots, of_noise], axis=1)

    def rows(stack: Floats) -> Floats:
        """One long row for each level."""
        return stack.transpose(1, 2, 0).reshape(knots + 1, -1)

    of_knots = block.times_scaled(derivatives, gradients)
    variates = by_level(of_knots, residuals)
    information = rows(by_level(block.weigh(of_knots), weighed_residuals)) @ rows(variates).T
    information[-1, -1] += block.leftover.sum()  # what is orthogonal to the basis can only be noise
    sums = ResidualSums(information.sum(axis=1), information, np.zeros(size), 0.0)
    if covariance.size:
        sums += _through_factors(block, seen, variates, covariance)
    return sums, gradients, distances


def _through_factors(block: Conditioned, seen: SeenShapes, variates: Floats, covariance: Floats) -> ResidualSums:
    """The Woodbury corrections. `variates` are (P, levels x s, d), and the factors' `covariance` (n + 1, r, r)."""
    (patterns, slots), rank = block.rows.shape, covariance.shape[1]
    by_pattern = products(variates, seen.weighed_loadings.mT).reshape(patterns, -1, slots, rank)
    with_factors = by_pattern.swapaxes(1, 2).reshape(patterns * slots, -1, rank)
    weighted = products(with_factors, block.own(covariance).reshape(-1, rank, rank))
    information = np.einsum("ija,ika->jk", weighted, with_factors)
    pattern_covariance = block.own_totals(covariance)
    cross_information = block.back(seen.weighed_loadings)  # (P, r, K)
    diagonal = np.einsum("prk,prk->k", products(pattern_covariance, cross_information), cross_information)
    freedom = float(np.einsum("pab,pab->", pattern_covariance, seen.information))
    return ResidualSums(np.zeros(len(information)), -information, diagonal, freedom)
