"""Carry the error of the estimated curve model into the regression coefficients, to first order."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._numerics.roots import pivoted_cholesky
from sofreg._outcome.regression import Regression

_LEADING = 4  # components of the curves that stand for them in the error of a filled covariate


# An independent error of the curve model: how it moves the P predictors, (P, n, q), and its covariance, (q, q).
Error: TypeAlias = tuple[Floats, Floats]


def curve_model_error(prepared: Prepared, regression: Regression) -> Floats:
    """The covariance to add to that of the solver's coordinates, (D, D)."""
    fitted = regression.fitted
    if not (prepared.scores.filling or any(prepared.errors)):
        return np.zeros((len(regression.point.coordinates),) * 2)
    errors = errors_of_curves(prepared, [fitted.design.missed(weights) for weights in fitted.weights.T])
    if prepared.scores.filling:
        on_scores = fitted.design.on_scores(fitted.weights).T
        moves, covariances = zip(*(_filling_error(prepared, weights) for weights in on_scores), strict=True)
        errors.append(iter([(np.array(moves), covariances[0])]))
    return propagated(regression, errors)


def errors_of_curves(prepared: Prepared, missed: list[list[Floats]]) -> list[Iterator[Error]]:
    """For each curve. `missed` is what `Scores.unseen` gives for each predictor's slopes."""
    unseen = [np.array(each) for each in zip(*missed, strict=True)]
    loadings = np.concatenate([curve.loadings for curve in prepared.model.curves])
    through_factors = np.concatenate(unseen, axis=2) @ loadings
    return [_errors(prepared, i, own, through_factors) for i, own in enumerate(unseen)]


def propagated(regression: Regression, errors: list[Iterator[Error]]) -> Floats:
    """The covariance that these `errors` give the solver's coordinates, (D, D).

    A change in the curve model moves each subject's predictors by some d_i, and the regression answers by moving its
    coordinates by ``-inverse(curvature) @ sum(pull_i d_i)``, where pull_i is the change in its gradient for d_i = 1.
    """
    point, fitted = regression.point, regression.fitted
    ones, size = np.ones((len(fitted.variance), 1)), len(point.coordinates)
    shifts = np.concatenate([fitted.whole_rows(k, ones) for k in range(len(fitted.eta))], axis=2)  # (n, R, P)
    pulls = (shifts.mT @ fitted.joint_rows(point.prior.column_roots).columns).swapaxes(0, 1).reshape(-1, size)

    def spread_of(own: Iterator[Error]) -> Floats:
        """Of the gradient."""
        spread = np.zeros((size, size))
        for moves, covariance in own:
            response = pulls.T @ moves.reshape(len(pulls), -1)
            spread += response @ covariance @ response.T
        return spread

    answer = regression.growth * point.inverse_curvature
    return np.asarray(answer @ sum(in_parallel(spread_of, errors)) @ answer)


def _errors(prepared: Prepared, i: int, missed: Floats, through_factors: Floats) -> Iterator[Error]:
    """Those in the model of curve i.

    `missed`, (P, n, K), is the part of each slope that the points do not see; `through_factors` is (P, n, factors).
    """
    error, scores, fixed = prepared.errors[i], prepared.scores, prepared.model.fixed
    if error is None:
        return
    gradients, regressors = scores.gradients[i], np.column_stack([scores.known, scores.factors.mean[:-1]])
    yield (missed * gradients) @ error.spectrum_root.T, np.eye(len(error.spectrum_root))
    for j, covariance in enumerate(error.shape_covariances):
        root = pivoted_cholesky(covariance, 1e-4)[0].T  # a shape is smooth, so its error has few directions
        through = through_factors[..., j - fixed, None] * (gradients @ root) if j >= fixed else 0
        yield regressors[:, j, None] * (missed @ root) + through, np.eye(root.shape[1])
    if refinement := error.refinement:
        yield np.array([refinement.moves(own, gradients) for own in missed]), refinement.covariance
    for direction, covariance in error.covariate_directions:
        yield (gradients @ direction)[:, None] * missed + (missed @ direction)[..., None] * gradients, covariance


def _filling_error(prepared: Prepared, weights: Floats) -> tuple[Floats, Floats]:
    """Moves and their covariance for the filled covariates, whose regression on the rest is itself estimated."""
    model, scores, filling = prepared.model, prepared.scores, prepared.scores.filling
    slopes = filling.sensitivities(model.curves, scores, model.whitening, weights)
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
