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
_PRIOR_DEVIATION = 0.7  # of the relative change, for a covariate that the curve determines
_STEP_LENGTH = 0.7  # the averaged information can be half of the true one, and full steps would then swing


class CovariateDirections:
    """Replaces the whitened residual r by ``r + changes @ directions' r``, with Gaussian priors on `changes`."""

    def __init__(self, model: CurveModel) -> None:
        self._model, self._root = model, psd_root(model.residual_covariance)
        effects = np.linalg.lstsq(self._root, model.effects[:, 1:], rcond=1e-8)[0]
        directions, singular_values, _ = np.linalg.svd(effects, full_matrices=False)
        self._directions = directions[:, :_MOST_DIRECTIONS]  # (K, at most 3), orthonormal
        signal_to_noise = singular_values[:_MOST_DIRECTIONS] ** 2
        self._prior_variances = _PRIOR_DEVIATION**2 * signal_to_noise / (1 + signal_to_noise) + 1e-12
        self._changes = np.zeros(self._directions.shape)
        # Pairs (w, C): the covariance may be off by v w' + w v', with v of covariance C.
        self.uncertainty: list[tuple[Floats, Floats]] = []

    def step(self, scores: Scores, index: int) -> CurveModel:
        """One Fisher scoring step from the model that gave `scores`.

        For a direction plus its change, w, with whitened gradients g_i of average information A, the log
        likelihood has gradient ``sum_i g_i g_i' w - n A w`` and information ``n (w' A w A + A w w' A)``.
        """
        n, size = scores.gradients[index].shape
        gradients = scores.outlier_weights[:, None] * scores.gradients[index] @ self._root
        _, mean_information = scores.averages(index)
        information = self._root @ mean_information @ self._root
        self.uncertainty = []
        for j, prior_variance in enumerate(self._prior_variances):
            direction = self._directions[:, j] + self._changes[:, j]
            observed = gradients.T @ (gradients @ direction)
            expected = n * information @ direction
            gradient = observed - expected - self._changes[:, j] / prior_variance
            cross_information = information @ direction
            fisher = n * (
                (direction @ cross_information) * information + np.outer(cross_information, cross_information)
            )
            covariance = np.linalg.inv(fisher + np.eye(size) / prior_variance)
            self._changes[:, j] += _STEP_LENGTH * covariance @ gradient
            self.uncertainty.append((self._root @ direction, self._root @ covariance @ self._root))
        root = self._root + self._root @ self._changes @ self._directions.T
        return replace(self._model, residual_covariance=root @ root.T)
