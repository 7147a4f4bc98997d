"""Each subject's basis coefficients given its points: the mu_i and S_i of the paper's Fisher bound."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.factors import FactorEvidence, OutlierRule, SeenShapes, with_padding_row
from sofreg._curves.stacks.base import Block, Conditioned, Prior, each_block
from sofreg._curves.stacks.sorting import make_blocks
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves


def prior_of(model: CurveModel) -> Prior:
    """For a new subject, given its covariates and factors."""
    return Prior(model.predictive_covariance, model.noise_variance)


class Scores:
    """The conditional law of n subjects' coefficients, all curves side by side, without forming any S_i.

    With Sigma the coefficients' covariance, B_i the design, V_i = B_i Sigma B_i' + noise, and e_i the
    measurements less the mean and the covariates' effects::

        gradient_i = B_i' inverse(V_i) e_i
        mu_i = covariates' effects + Sigma gradient_i
        S_i = Sigma - Sigma B_i' inverse(V_i) B_i Sigma

    Sigma is a residual covariance per curve plus the shared factors. The blocks are conditioned on the
    first, and the factors are then integrated out by the Woodbury identity.

    Attributes
    ----------
    mean : (n, total K) the mu_i, measured from the mean function
    gradients : per curve, (n, K), of each subject's log likelihood by the mean's coefficients
    factors : the posterior of the shared factors
    points, wild_points : (n,) how many were used, and how many had been set aside as wild
    wild_positions : by curve, where the wild points had been among the standardised ones
    unsettled : (n,) whether the Gaussian points that stand for a subject's censored ones failed to converge
    distances : (n,) squared Mahalanobis distances, ``e_i' inverse(V_i) e_i``
    outlier_weights : (n,) one, or less for an outlying subject, whose variances then move toward the prior's
    inflation : the factor by which the outlier limit was widened
    """

    def __init__(
        self,
        models: Sequence[CurveModel],
        curves: Sequence[Curves],
        known: Floats,
        inflation: float | None,
        blocks: Sequence[Iterable[Block]] | None = None,
        priors: Sequence[Prior] | None = None,
    ) -> None:
        """`curves` are standardised and `known` is (n, fixed). An `inflation` of None is estimated from them.

        The curves' `blocks` and the models' `priors` may be given, if they have been made already.
        """
        self._models, self.curves, self.known = models, curves, known
        self._priors = priors or [prior_of(model) for model in models]
        self._covariances = [prior.covariance for prior in self._priors]
        self._curve_starts = np.cumsum([model.basis.size for model in models])[:-1]
        if blocks is None:
            blocks = [make_blocks(curve, model.basis) for curve, model in zip(curves, models, strict=True)]

        padded = with_padding_row(known)
        self._blocks = [self._condition(i, list(blocks[i]), padded) for i in range(len(models))]
        evidence = FactorEvidence(len(known), models[0].loadings.shape[1])
        for block, seen in chain(*self._blocks):
            evidence.add(block, seen)
        self._averages: dict[int, tuple[Floats, Floats]] = {}
        self.factors = evidence.posterior()

        regressors = np.column_stack([padded, self.factors.mean])
        self.gradients, residual_squares = self._gradients_and_squares(regressors)
        self.distances = (residual_squares + np.vecdot(self.factors.mean, self.factors.mean))[:-1]

        self.points = np.sum([curve.counts for curve in curves], axis=0)
        self.wild_points = np.zeros(len(known), dtype=np.int64)
        self.wild_positions: dict[int, Ints] = {}
        self.unsettled = np.zeros(len(known), dtype=bool)
        self.filling: Any = None  # a `Filling`, if any covariate was missing
        rule = OutlierRule(self.points)
        self.inflation = rule.inflation(self.distances) if inflation is None else inflation
        self.outlier_weights = rule.outlier_weights(self.distances, self.inflation)
        self.mean = np.column_stack([self._mean(i) for i in range(len(models))])

    @property
    def columns(self) -> Floats:
        """The known columns, then the scores: (n, fixed + total K)."""
        return np.column_stack([self.known, self.mean])

    def _condition(self, i: int, blocks: list[Block], known: Floats) -> list[tuple[Conditioned, SeenShapes]]:
        model = self._models[i]
        shapes = np.column_stack([model.effects, model.loadings])

        def condition(block: Block) -> tuple[Conditioned, SeenShapes]:
            conditioned = block.given(self._priors[i])
            return conditioned, SeenShapes.of(conditioned, shapes, known)

        return each_block(condition, blocks)

    def _gradients_and_squares(self, regressors: Floats) -> tuple[list[Floats], Floats]:
        """Each curve's gradients, (n, K), and the residuals' weighted sums of squares, (n + 1,)."""
        gradients = [np.zeros((len(regressors), model.basis.size)) for model in self._models]
        squares = np.zeros(len(regressors))
        for blocks, curve_gradients in zip(self._blocks, gradients, strict=True):
            for block, seen in blocks:
                weighed, distances = block.distances(seen.residuals(block, regressors))
                curve_gradients[block.rows] = block.back(weighed)
                block.add_to(squares, distances)
        return [padded[:-1] for padded in gradients], squares

    def _mean(self, i: int) -> Floats:
        """Curve i's part of the mu_i, (n, K)."""
        model = self._models[i]
        mean = self.gradients[i] @ self._covariances[i]
        shapes = np.column_stack([model.effects[:, 1:], model.loadings])
        if shapes.size:
            regressors = np.column_stack([self.known[:, 1:], self.factors.mean[:-1]])
            mean += regressors @ shapes.T
        return np.asarray(mean)

    def variance(self, directions: Floats) -> Floats:
        """``d' S_i d`` for each column d of `directions`: (total K, q) to (n, q)."""
        given_factors, factor_slopes, prior = self._variance_parts(directions)
        from_factors = (factor_slopes * (self.factors.covariance @ factor_slopes)).sum(axis=1)
        conditional = (given_factors + from_factors)[:-1]
        weights = self.outlier_weights[:, None] ** 2
        return np.asarray(np.maximum(weights * conditional + (1 - weights) * prior, 0))

    def covariances(self, directions: Floats) -> Floats:
        """``S_i d`` for each column d of `directions`: (total K, q) to (q, n, total K)."""
        prior = self.prior_covariances(directions)
        covariances = self.explained(prior)
        covariances *= -(self.outlier_weights[:, None] ** 2)
        covariances += prior.T[:, None]
        return covariances

    def prior_covariances(self, directions: Floats) -> Floats:
        """``Sigma d`` for each column d of `directions`, (total K, q)."""
        loadings = np.concatenate([model.loadings for model in self._models])
        by_curve = zip(self._covariances, np.split(directions, self._curve_starts), strict=True)
        return np.concatenate([covariance @ part for covariance, part in by_curve]) + loadings @ (
            loadings.T @ directions
        )

    def explained(self, shifts: Floats) -> Floats:
        """``Sigma B_i' inverse(V_i) B_i d``, how the mu_i follow each shift d of the curves: as for `covariances`."""
        n, (total, count) = len(self.known), shifts.shape
        factor_gradients, weighed = np.zeros((n + 1, self.factors.mean.shape[1], count)), []
        for own, blocks in zip(np.split(shifts, self._curve_starts), self._blocks, strict=True):
            for block, seen in blocks:
                moves = block.times(own)
                weighed.append(block.weigh(moves.mT))
                factor_gradients[block.rows] += (seen.weighed_loadings @ moves)[:, None]
        factors = (self.factors.covariance @ factor_gradients).mT  # (n + 1, q, r)

        result, start, each = np.empty((count, n, total)), 0, iter(weighed)
        for model, covariance, blocks in zip(self._models, self._covariances, self._blocks, strict=True):
            size = len(covariance)
            gradients = np.zeros((n + 1, count, size + factors.shape[2]))
            gradients[..., size:] = factors
            for block, seen in blocks:
                left = next(each)[:, None] - factors[block.rows] @ seen.weighed_loadings[:, None]  # (P, s, q, d)
                back = block.back(left.reshape(len(left), -1, left.shape[3]))
                gradients[block.rows, :, :size] = back.reshape(*left.shape[:3], size)
            to_scores = np.vstack([covariance, model.loadings.T])
            np.matmul(gradients[:-1].swapaxes(0, 1), to_scores, out=result[..., start : start + size])
            start += size
        return result

    def information(self, directions: Floats) -> Floats:
        """``D' B_i' inverse(V_i) B_i D`` for shifts D of the mean: (total K, q) to (n, q, q)."""
        n, count = len(self.known), directions.shape[1]
        direct, with_factors = np.zeros((n + 1, count, count)), np.zeros((n + 1, self.factors.mean.shape[1], count))
        for shifts, blocks in zip(np.split(directions, self._curve_starts), self._blocks, strict=True):
            for block, seen in blocks:
                moves = block.times(shifts)
                direct[block.rows] += (block.weigh(moves.mT) @ moves)[:, None]
                with_factors[block.rows] += (seen.weighed_loadings @ moves)[:, None]
        return np.asarray(direct - with_factors.mT @ self.factors.covariance @ with_factors)[:-1]

    def unseen(self, direction: Floats) -> list[Floats]:
        """Per curve, ``inverse(Sigma) S_i direction``, (n, K): the part of a direction that subject i's points miss."""
        _, factor_slopes, _ = self._variance_parts(direction[:, None])
        factor_covariances = (self.factors.covariance @ factor_slopes)[..., 0]  # of u with direction' c, (n + 1, r)
        result = []
        for i, curve_direction in enumerate(np.split(direction, self._curve_starts)):
            missed = np.tile(curve_direction, (len(factor_covariances), 1))
            for block, seen in self._blocks[i]:
                through_residual = block.weigh(block.times(self._covariances[i] @ curve_direction[:, None]).mT)
                through_factors = factor_covariances[block.rows] @ seen.weighed_loadings
                missed[block.rows] -= block.back(through_residual + through_factors)
            result.append(missed[:-1])
        return result

    def averages(self, i: int) -> tuple[Floats, Floats]:
        """For curve i, the subjects' average S and average information ``B' inverse(V) B``, both (K, K)."""
        if i not in self._averages:
            self._averages[i] = self._average(i)
        return self._averages[i]

    def _average(self, i: int) -> tuple[Floats, Floats]:
        covariance, loadings = self._covariances[i], self._models[i].loadings
        n, size = len(self.known), len(covariance)

        def sums(block: Conditioned, seen: SeenShapes) -> tuple[Floats, Floats]:
            cross_information = block.back(seen.weighed_loadings)  # of factors and coefficients, (P, r, K)
            weighted = self.factors.covariance[block.rows].sum(axis=1) @ cross_information
            through_factors = cross_information.reshape(-1, size).T @ weighted.reshape(-1, size)
            return block.gram() - through_factors, weighted.sum(axis=0).T

        parts = each_block(sums, [block for block, _ in self._blocks[i]], [seen for _, seen in self._blocks[i]])
        information = sum((part for part, _ in parts), np.zeros((size, size)))
        cross = sum((part for _, part in parts), np.zeros(loadings.shape))
        cross_term = covariance @ cross @ loadings.T
        through_factors = loadings @ self.factors.covariance.sum(axis=0) @ loadings.T - cross_term - cross_term.T
        explained = covariance @ information @ covariance
        return covariance + (through_factors - explained) / n, information / n

    def _variance_parts(self, directions: Floats) -> tuple[Floats, Floats, Floats]:
        """The terms of the law of total variance for ``directions' c_i``.

        Returns
        -------
        given_factors : (n + 1, q) the variance given the points and the factors
        factor_slopes : (n + 1, r, q) the derivatives by the factors of the mean given both
        prior : (q,) the variance given neither
        """
        rows = len(self.known) + 1
        by_curve = np.split(directions, self._curve_starts)
        cross_covariances = [covariance @ part for covariance, part in zip(self._covariances, by_curve, strict=True)]
        residual_variance = (directions * np.concatenate(cross_covariances)).sum(axis=0)
        prior_slopes = np.concatenate([model.loadings for model in self._models]).T @ directions

        given_factors = np.tile(residual_variance, (rows, 1))
        factor_slopes = np.tile(prior_slopes, (rows, 1, 1))
        for cross_covariance, blocks in zip(cross_covariances, self._blocks, strict=True):
            for block, seen in blocks:
                with_values = block.times(cross_covariance)  # covariance with the values, (P, d, q)
                given_factors[block.rows] -= np.einsum("pqd,pdq->pq", block.weigh(with_values.mT), with_values)[:, None]
                factor_slopes[block.rows] -= (seen.weighed_loadings @ with_values)[:, None]
        return given_factors, factor_slopes, residual_variance + (prior_slopes**2).sum(axis=0)
