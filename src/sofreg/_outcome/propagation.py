"""Carry the error of the estimated curve model into the regression coefficients, to first order."""

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._outcome.posterior import Posterior

_LEADING = 4  # components of the curves that stand for them in the error of a filled covariate


def curve_model_error(prepared: Prepared, posterior: Posterior, weights: Floats) -> Floats:
    """The covariance to add to the posterior's `reduced_covariance`, (D, D).

    A change in the curve model moves each fitted value by some d_i, and the regression answers by
    moving its coefficients by ``-covariance @ sum(weight_i column_i d_i)``. `weights` are those of
    the sample's subjects, scaled up to stand for everyone.
    """
    model, scores = prepared.model, prepared.scores
    if not (scores.filling or any(prepared.errors)):
        return np.zeros(posterior.reduced_covariance.shape)
    columns = _reduced_columns(prepared, posterior) * (weights / posterior.dispersion)[:, None]
    unseen = scores.unseen(model.on_columns(posterior.mean)[model.fixed :])
    through_factors = np.column_stack(unseen) @ np.concatenate([curve.loadings for curve in model.curves])
    regressors = np.column_stack([scores.known, scores.factors.mean[:-1]])
    spread = np.zeros((columns.shape[1], columns.shape[1]))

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
    if scores.filling:
        add(*_filling_error(prepared, posterior))
    return np.asarray(posterior.reduced_covariance @ spread @ posterior.reduced_covariance)


def _reduced_columns(prepared: Prepared, posterior: Posterior) -> Floats:
    """What each of the posterior's coordinates adds to each subject's fitted value, (n, D)."""
    model, columns = prepared.model, prepared.scores.columns
    of_slopes = (
        columns[:, model.columns(i)] @ (curve.basis.functionals @ posterior.roots[1 + i])
        for i, curve in enumerate(model.curves)
    )
    return np.hstack([prepared.scores.known @ posterior.roots[0], *of_slopes])


def _filling_error(prepared: Prepared, posterior: Posterior) -> tuple[Floats, Floats]:
    """Moves and their covariance for the filled covariates, whose regression on the rest is itself estimated."""
    model, scores, filling = prepared.model, prepared.scores, prepared.scores.filling
    slopes = filling.sensitivities(model.curves, scores, model.whitening, model.on_columns(posterior.mean))
    leading = np.linalg.svd(scores.mean, full_matrices=False)[0][:, :_LEADING] * np.sqrt(len(scores.mean))
    moves, covariances = [], []
    for j, column in enumerate(filling.columns):
        rows = filling.rows[filling.missing[:, j]]
        regressors = np.column_stack([np.delete(filling.coded, column, axis=1), leading])
        observed = np.delete(regressors, rows, axis=0)
        variance = filling.covariance[filling.missing[:, j], j, j].mean()
        covariances.append(variance * np.linalg.inv(observed.T @ observed + np.eye(observed.shape[1])))
        moves.append(np.zeros(regressors.shape))
        moves[-1][filling.rows] = slopes[:, j, None] * regressors[filling.rows]
    return np.hstack(moves), block_diag(*covariances)
