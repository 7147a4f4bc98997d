"""Carry the error of the estimated curve model into the regression coefficients, to first order."""

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._outcome.posterior import Posterior


def curve_model_error(prepared: Prepared, posterior: Posterior, weights: Floats) -> Floats:
    """The covariance to add to the posterior's.

    A change in the curve model moves each fitted value by some d_i, and the regression answers by
    moving its coefficients by ``-covariance @ sum(weight_i column_i d_i)``. `weights` are those of
    the sample's subjects, scaled up to stand for everyone.
    """
    model, scores = prepared.model, prepared.scores
    columns = scores.columns * (weights / posterior.dispersion)[:, None]
    unseen = scores.unseen(model.to_features(posterior.mean)[model.fixed :])
    through_factors = np.column_stack(unseen) @ np.concatenate([curve.loadings for curve in model.curves])
    regressors = np.column_stack([scores.known, scores.factors.mean[:-1]])
    spread = np.zeros(posterior.covariance.shape)

    def add(moves: Floats, covariance: Floats) -> None:
        response = columns.T @ moves
        spread[:] += response @ covariance @ response.T

    for error, missed, gradients in zip(prepared.errors, unseen, scores.gradients, strict=True):
        if error is None:
            continue
        spectrum = error.spectrum_root
        add((missed * gradients) @ spectrum.T, np.eye(len(spectrum)))
        for j, covariance in enumerate(error.shape_covariances):
            through = through_factors[:, j - model.fixed, None] * gradients if j >= model.fixed else 0
            add(regressors[:, j, None] * missed + through, covariance)
        if refinement := error.refinement:
            add(refinement.moves(missed, gradients), refinement.covariance)
        for direction, covariance in error.covariate_directions:
            add((gradients @ direction)[:, None] * missed + (missed @ direction)[:, None] * gradients, covariance)
    gain = model.to_features(posterior.covariance).T
    return np.asarray(gain @ spread @ gain.T)
