"""Fill in missing covariates from the other covariates and the curves.

The coded covariates are taken to be jointly Gaussian, and they shift the curves' means. So a subject's observed
covariates give a Gaussian prior for its missing ones, and its points update that.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Filling:
    """The law of the coded covariates, for the r subjects who lack any of q columns."""

    coded: Floats  # (n, fixed) with the expected value in each gap
    rows: Ints  # (r,)
    columns: Ints  # (q,)
    missing: Bools  # (r, q)
    covariance: Floats  # (r, q, q), zero for what was observed

    @classmethod
    def from_covariates(cls, coded: Floats, moments: Floats) -> Self:
        """`coded` has NaN in its gaps, and `moments` are its columns' mean cross-products."""
        gaps = np.isnan(coded)
        rows, columns = np.flatnonzero(gaps.any(axis=1)), np.flatnonzero(gaps.any(axis=0))
        missing, coded, precision = gaps[np.ix_(rows, columns)], np.nan_to_num(coded), np.linalg.inv(moments)
        covariance = _inverse_where(missing, np.asarray(precision[np.ix_(columns, columns)]))
        return cls(coded, rows, columns, missing, covariance)._moved(-coded[rows] @ precision[:, columns])

    def with_curves(self, models: tuple[CurveModel, ...], scores: Scores, whitening: Floats) -> Self:
        """Updated by the points that gave `scores`, which were made at the present expected values."""
        effects = self._effects(models, whitening)
        precision = _inverse_where(self.missing, self.covariance) + scores.information(effects)[self.rows]
        weights = scores.outlier_weights[self.rows, None]
        gradients = weights * (np.hstack(scores.gradients)[self.rows] @ effects)
        return replace(self, covariance=_inverse_where(self.missing, precision))._moved(gradients)

    def moments(self) -> Floats:
        """The expected mean cross-products of the coded columns."""
        products = self.coded.T @ self.coded
        products[np.ix_(self.columns, self.columns)] += self.covariance.sum(axis=0)
        return np.asarray(products / len(self.coded))

    def draw(self) -> Floats:
        """The coded columns with one draw in each gap, so that they vary as the real ones do."""
        noise = np.random.default_rng(0).standard_normal(self.missing.shape) * self.missing
        roots = np.linalg.cholesky(self.covariance + ~self.missing[..., None] * np.eye(len(self.columns)))
        coded = self.coded.copy()
        coded[np.ix_(self.rows, self.columns)] += (roots @ noise[..., None])[..., 0]
        return coded

    def sensitivities(
        self, models: tuple[CurveModel, ...], scores: Scores, whitening: Floats, weights: Floats
    ) -> Floats:
        """How the predictor with these `weights` on the known columns and the scores moves with each gap, (r, q)."""
        fixed = len(whitening)
        through_curves = np.hstack(scores.unseen(weights[fixed:]))[self.rows] @ self._effects(models, whitening)
        return np.asarray((whitening[self.columns] @ weights[:fixed] + through_curves) * self.missing)

    def column_slopes(self, models: tuple[CurveModel, ...], scores: Scores, whitening: Floats) -> Floats:
        """How the known columns and the scores move with each gap, (r, q, columns)."""
        effects = self._effects(models, whitening)
        of_scores = effects.T - scores.explained(effects)[:, self.rows].swapaxes(0, 1)
        of_known = np.broadcast_to(whitening[self.columns], (*self.missing.shape, len(whitening)))
        return np.asarray(np.concatenate([of_known, of_scores], axis=2) * self.missing[..., None])

    def _effects(self, models: tuple[CurveModel, ...], whitening: Floats) -> Floats:
        """Of each of the q columns on the curves' coefficients, (total K, q)."""
        return np.asarray(np.vstack([model.effects for model in models]) @ whitening[self.columns].T)

    def _moved(self, gradients: Floats) -> Self:
        coded = self.coded.copy()
        coded[np.ix_(self.rows, self.columns)] += (self.covariance @ gradients[..., None])[..., 0]
        return replace(self, coded=coded)


def _inverse_where(missing: Bools, matrices: Floats) -> Floats:
    """For each subject, the inverse of the block for its missing columns, with zeros around it."""
    block = missing[:, :, None] & missing[:, None]
    return np.asarray(np.linalg.inv(np.where(block, matrices, np.eye(missing.shape[1]))) * block)
