"""Each subject's basis coefficients given its points: the mu_i and S_i of the paper's Fisher bound."""

from collections.abc import Iterable, Sequence

import numpy as np

from sofreg._curves.blocks import Block, make_blocks
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.factors import FactorEvidence, OutlierRule, with_padding_row
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves

SUBJECTS_AT_ONCE = 2048  # more spill out of the cache, and fewer leave the threads waiting for each other


class Scores:
    """The conditional law of n subjects' coefficients, all curves side by side, without forming any S_i.

    Attributes
    ----------
    mean : (n, total K), measured from the mean function
    distances : (n,) squared Mahalanobis distances
    outlier_weights : (n,) one, or less for an outlying subject, whose variances move toward the prior's by it
    """

    def __init__(
        self,
        models: Sequence[CurveModel],
        curves: Sequence[Curves],
        known: Floats,
        spread: float | None,
        blocks: Sequence[Iterable[Block]] | None = None,
    ) -> None:
        """`curves` are standardised; `spread` calibrates the outlier limit, and None takes it from these subjects."""
        self._models, self.known = models, known
        self._covariances = [model.predictive_covariance for model in models]
        self._cuts = np.cumsum([model.basis.size for model in models])[:-1]
        padded = with_padding_row(known)
        evidence = FactorEvidence(padded, models[0].loadings.shape[1])
        self._views: list[list[tuple[Block, Floats]]] = []
        for i, model in enumerate(models):
            shapes = np.column_stack([model.effects, model.loadings])
            self._views.append([])
            for raw in make_blocks(curves[i], model.basis) if blocks is None else blocks[i]:
                block = raw.whiten(self._covariances[i], model.noise_variance)[0]
                self._views[-1].append((block, block.times(shapes)))
                evidence.add(*self._views[-1][-1])
        self.factors = evidence.posterior()
        self.gradients, distances = self._residuals(np.column_stack([padded, self.factors.mean]))
        self.distances = (distances + np.vecdot(self.factors.mean, self.factors.mean))[:-1]
        rule = OutlierRule(np.sum([one.counts for one in curves], axis=0))
        self.spread = rule.spread(self.distances) if spread is None else spread
        self.outlier_weights = rule.outlier_weights(self.distances, self.spread)
        self.mean = np.column_stack([self._mean(i) for i in range(len(models))])

    @property
    def columns(self) -> Floats:
        """The known columns, then the scores."""
        return np.column_stack([self.known, self.mean])

    def _residuals(self, regressors: Floats) -> tuple[list[Floats], Floats]:
        gradients = [np.zeros((len(regressors), model.basis.size)) for model in self._models]
        distances = np.zeros(len(regressors))
        for views, own in zip(self._views, gradients, strict=True):
            for block, shapes in views:
                residuals = block.values - regressors[block.rows] @ shapes.mT
                own[block.rows] = residuals @ block.design
                distances[block.rows] += np.vecdot(residuals, residuals) + block.leftover
        return [own[:-1] for own in gradients], distances

    def _mean(self, i: int) -> Floats:
        model = self._models[i]
        mean = self.gradients[i] @ self._covariances[i]
        if (shapes := np.column_stack([model.effects[:, 1:], model.loadings])).size:
            mean += np.column_stack([self.known[:, 1:], self.factors.mean[:-1]]) @ shapes.T
        return np.asarray(mean)

    def variance(self, directions: Floats) -> Floats:
        """``d' S_i d`` for each column d of `directions` (total K x q), as an n x q array."""
        residual, loading, prior = self._project(directions)
        conditional = residual + (loading * (self.factors.covariance @ loading)).sum(axis=1)
        kept = self.outlier_weights[:, None] ** 2
        return np.asarray(np.maximum(kept * conditional[:-1] + (1 - kept) * prior, 0))

    def unseen(self, direction: Floats) -> list[Floats]:
        """Per curve, ``inverse(Sigma) S_i direction``: the part of a direction that subject i's points miss."""
        fixed, result = self.known.shape[1], []
        left = self.factors.covariance @ self._project(direction[:, None])[1]
        for own, covariance, views in zip(np.split(direction, self._cuts), self._covariances, self._views, strict=True):
            rows = np.tile(own, (len(left), 1))
            for block, shapes in views:
                seen = block.times(covariance @ own).mT + left[block.rows][..., 0] @ shapes[..., fixed:].mT
                rows[block.rows] -= seen @ block.design
            result.append(rows[:-1])
        return result

    def averages(self, i: int) -> tuple[Floats, Floats]:
        """For curve i, the subjects' average S_i and their average information about the mean's coefficients."""
        n, fixed, covariance = len(self.known), self.known.shape[1], self._covariances[i]
        loadings, size = self._models[i].loadings, len(covariance)
        information, cross = np.zeros((size, size)), np.zeros(loadings.shape)
        for block, shapes in self._views[i]:
            reach = shapes[..., fixed:].mT @ block.design
            weighted = self.factors.covariance[block.rows].sum(axis=1) @ reach
            cross += weighted.sum(axis=0).T
            information += block.gram() - reach.reshape(-1, size).T @ weighted.reshape(-1, size)
        mixed = covariance @ cross @ loadings.T
        through_factors = loadings @ self.factors.covariance.sum(axis=0) @ loadings.T - mixed - mixed.T
        return covariance + (through_factors - covariance @ information @ covariance) / n, information / n

    def _project(self, directions: Floats) -> tuple[Floats, Floats, Floats]:
        """The variance left given the factors, the dependence on the factors, and the variance given nothing."""
        fixed, count = self.known.shape[1], len(self.known) + 1
        parts = np.split(directions, self._cuts)
        spreads = [covariance @ own for covariance, own in zip(self._covariances, parts, strict=True)]
        unconditional = (directions * np.concatenate(spreads)).sum(axis=0)
        exposure = np.concatenate([model.loadings for model in self._models]).T @ directions
        residual, loading = np.tile(unconditional, (count, 1)), np.tile(exposure, (count, 1, 1))
        for spread, views in zip(spreads, self._views, strict=True):
            for block, shapes in views:
                seen = block.times(spread)
                residual[block.rows] -= (seen**2).sum(axis=1)[:, None]
                loading[block.rows] -= (shapes[..., fixed:].mT @ seen)[:, None]
        return residual, loading, unconditional + (exposure**2).sum(axis=0)
