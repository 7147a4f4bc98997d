"""Free a curve's covariance along the covariates' effects.

Knowing a covariate takes variance out of the curves along its effect, which a stationary spectrum
cannot express and factors can only add to. The covariate's coefficient depends on the covariance in
just that direction, so there it is fitted freely, and its uncertainty is carried on.
"""

from dataclasses import replace

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root

_MOST_DIRECTIONS = 3
_LATITUDE = 0.7  # prior standard deviation of the relative change, for a covariate that the curve determines
_STRIDE = 0.7  # the averaged information can be half of the true one, and full steps would then swing


class CovariateDirections:
    """Replaces the whitened residual r by ``r + changes @ directions' r``, with Gaussian priors on `changes`."""

    def __init__(self, model: CurveModel) -> None:
        self._model, self._root = model, psd_root(model.residual_covariance)
        effects = np.linalg.lstsq(self._root, model.effects[:, 1:], rcond=1e-8)[0]
        directions, sizes, _ = np.linalg.svd(effects, full_matrices=False)
        self._directions, sizes = directions[:, :_MOST_DIRECTIONS], sizes[:_MOST_DIRECTIONS]
        self._prior_variances = _LATITUDE**2 * sizes**2 / (1 + sizes**2) + 1e-12
        self._changes = np.zeros(self._directions.shape)
        # Pairs (w, C): the covariance may be off by v w' + w v', with v of covariance C.
        self.uncertainty: list[tuple[Floats, Floats]] = []

    def step(self, scores: Scores, index: int) -> CurveModel:
        """One scoring step from the model that gave `scores`."""
        n, size = scores.gradients[index].shape
        gradients = scores.outlier_weights[:, None] * scores.gradients[index] @ self._root
        information = self._root @ scores.averages(index)[1] @ self._root
        self.uncertainty = []
        for j, variance in enumerate(self._prior_variances):
            bent = self._directions[:, j] + self._changes[:, j]
            gradient = gradients.T @ (gradients @ bent) - n * information @ bent - self._changes[:, j] / variance
            seen = information @ bent
            fisher = n * ((bent @ seen) * information + np.outer(seen, seen))
            covariance = np.linalg.inv(fisher + np.eye(size) / variance)
            self._changes[:, j] += _STRIDE * covariance @ gradient
            self.uncertainty.append((self._root @ bent, self._root @ covariance @ self._root))
        root = self._root + self._root @ self._changes @ self._directions.T
        return replace(self._model, residual_covariance=root @ root.T)
