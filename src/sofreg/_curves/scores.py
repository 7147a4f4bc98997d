"""Each subject's basis coefficients given its points: the mu_i and S_i of the paper's Fisher bound."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sofreg._curves.blocks import Block, make_blocks
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.factors import FactorEvidence, OutlierRule, with_padding_row
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves

SUBJECTS_AT_ONCE = 2048  # more spill out of the cache, and fewer leave the threads waiting for each other


class Scores:
    """The conditional law of n subjects' coefficients, all curves side by side, without forming any S_i.

    With Sigma the coefficients' covariance, B_i the design, V_i = B_i Sigma B_i' + noise, and e_i the
    measurements less the mean and the covariates' effects::

        gradient_i = B_i' inverse(V_i) e_i
        mu_i = covariates' effects + Sigma gradient_i
        S_i = Sigma - Sigma B_i' inverse(V_i) B_i Sigma

    Sigma is a residual covariance per curve plus the shared factors. The blocks are whitened by the
    first, and the factors are then integrated out by the Woodbury identity.

    Attributes
    ----------
    mean : (n, total K) the mu_i, measured from the mean function
    gradients : per curve, (n, K), of each subject's log likelihood by the mean's coefficients
    factors : the posterior of the shared factors
    points, wild_points : (n,) how many were used, and how many had been set aside as wild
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
    ) -> None:
        """`curves` are standardised and `known` is (n, fixed). An `inflation` of None is estimated from them."""
        self._models, self.known = models, known
        self._covariances = [model.predictive_covariance for model in models]
        self._curve_starts = np.cumsum([model.basis.size for model in models])[:-1]
        if blocks is None:
            blocks = [make_blocks(curve, model.basis) for curve, model in zip(curves, models, strict=True)]

        padded = with_padding_row(known)
        evidence = FactorEvidence(padded, models[0].loadings.shape[1])
        self._whitened = [self._whiten(i, blocks[i], evidence) for i in range(len(models))]
        self.factors = evidence.posterior()

        regressors = np.column_stack([padded, self.factors.mean])
        self.gradients, residual_squares = self._gradients_and_squares(regressors)
        self.distances = (residual_squares + np.vecdot(self.factors.mean, self.factors.mean))[:-1]

        self.points = np.sum([curve.counts for curve in curves], axis=0)
        self.wild_points = np.zeros(len(known), dtype=np.int64)
        self.filling: Any = None  # a `Filling`, if any covariate was missing
        rule = OutlierRule(self.points)
        self.inflation = rule.inflation(self.distances) if inflation is None else inflation
        self.outlier_weights = rule.outlier_weights(self.distances, self.inflation)
        self.mean = np.column_stack([self._mean(i) for i in range(len(models))])

    @property
    def columns(self) -> Floats:
        """The known columns, then the scores: (n, fixed + total K)."""
        return np.column_stack([self.known, self.mean])

    def _whiten(self, i: int, blocks: Iterable[Block], evidence: FactorEvidence) -> list[tuple[Block, Floats]]:
        """Curve i's whitened blocks, each with its design times the shapes, (P, d, J). Adds them to `evidence`."""
        model = self._models[i]
        shapes = np.column_stack([model.effects, model.loadings])
        whitened = []
        for raw in blocks:
            block, _ = raw.whiten(self._covariances[i], model.noise_variance)
            whitened_shapes = block.times(shapes)
            evidence.add(block, whitened_shapes)
            whitened.append((block, whitened_shapes))
        return whitened

    def _gradients_and_squares(self, regressors: Floats) -> tuple[list[Floats], Floats]:
        """Each curve's gradients, (n, K), and the whitened residuals' sums of squares, (n + 1,)."""
        gradients = [np.zeros((len(regressors), model.basis.size)) for model in self._models]
        squares = np.zeros(len(regressors))
        for whitened, curve_gradients in zip(self._whitened, gradients, strict=True):
            for block, shapes in whitened:
                residuals = block.values - regressors[block.rows] @ shapes.mT
                curve_gradients[block.rows] = residuals @ block.design
                squares[block.rows] += np.vecdot(residuals, residuals) + block.leftover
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

    def information(self, directions: Floats) -> Floats:
        """``D' B_i' inverse(V_i) B_i D`` for shifts D of the mean: (total K, q) to (n, q, q)."""
        (n, fixed), count = self.known.shape, directions.shape[1]
        direct, with_factors = np.zeros((n + 1, count, count)), np.zeros((n + 1, self.factors.mean.shape[1], count))
        for shifts, whitened in zip(np.split(directions, self._curve_starts), self._whitened, strict=True):
            for block, shapes in whitened:
                seen = block.times(shifts)
                direct[block.rows] += (seen.mT @ seen)[:, None]
                with_factors[block.rows] += (shapes[..., fixed:].mT @ seen)[:, None]
        return np.asarray(direct - with_factors.mT @ self.factors.covariance @ with_factors)[:-1]

    def unseen(self, direction: Floats) -> list[Floats]:
        """Per curve, ``inverse(Sigma) S_i direction``, (n, K): the part of a direction that subject i's points miss."""
        fixed = self.known.shape[1]
        _, factor_slopes, _ = self._variance_parts(direction[:, None])
        factor_covariances = (self.factors.covariance @ factor_slopes)[..., 0]  # of u with direction' c, (n + 1, r)
        result = []
        for i, curve_direction in enumerate(np.split(direction, self._curve_starts)):
            missed = np.tile(curve_direction, (len(factor_covariances), 1))
            for block, shapes in self._whitened[i]:
                through_residual = block.times(self._covariances[i] @ curve_direction).mT
                through_factors = factor_covariances[block.rows] @ shapes[..., fixed:].mT
                missed[block.rows] -= (through_residual + through_factors) @ block.design
            result.append(missed[:-1])
        return result

    def averages(self, i: int) -> tuple[Floats, Floats]:
        """For curve i, the subjects' average S and average information ``B' inverse(V) B``, both (K, K)."""
        n, fixed = self.known.shape
        covariance, loadings = self._covariances[i], self._models[i].loadings
        size = len(covariance)
        information, cross = np.zeros((size, size)), np.zeros(loadings.shape)
        for block, shapes in self._whitened[i]:
            cross_information = shapes[..., fixed:].mT @ block.design  # of factors and coefficients, (P, r, K)
            weighted = self.factors.covariance[block.rows].sum(axis=1) @ cross_information
            cross += weighted.sum(axis=0).T
            information += block.gram() - cross_information.reshape(-1, size).T @ weighted.reshape(-1, size)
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
        fixed, rows = self.known.shape[1], len(self.known) + 1
        by_curve = np.split(directions, self._curve_starts)
        cross_covariances = [covariance @ part for covariance, part in zip(self._covariances, by_curve, strict=True)]
        residual_variance = (directions * np.concatenate(cross_covariances)).sum(axis=0)
        prior_slopes = np.concatenate([model.loadings for model in self._models]).T @ directions

        given_factors = np.tile(residual_variance, (rows, 1))
        factor_slopes = np.tile(prior_slopes, (rows, 1, 1))
        for cross_covariance, whitened in zip(cross_covariances, self._whitened, strict=True):
            for block, shapes in whitened:
                with_values = block.times(cross_covariance)  # covariance with the whitened values, (P, d, q)
                given_factors[block.rows] -= (with_values**2).sum(axis=1)[:, None]
                factor_slopes[block.rows] -= (shapes[..., fixed:].mT @ with_values)[:, None]
        return given_factors, factor_slopes, residual_variance + (prior_slopes**2).sum(axis=0)
