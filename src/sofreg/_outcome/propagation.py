"""Carry the error of the estimated curve model into the regression coefficients, to first order."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._numerics.roots import pivoted_cholesky
from sofreg._outcome.regression import Regression

_LEADING = 4  # components of the curves that stand for them in the error of a filled covariate


def curve_model_error(prepared: Prepared, regression: Regression) -> Floats:
    """The covariance to add to that of the solver's coordinates, (D, D).

    A change in the curve model moves each subject's predictors by some d_i, and the regression answers by moving its
    coordinates by ``-inverse(curvature) @ sum(pull_i d_i)``, where pull_i is the change in its gradient for d_i = 1.
    """
    point, fitted = regression.point, regression.fitted
    model, scores, size = prepared.model, prepared.scores, len(point.coordinates)
    if not (scores.filling or any(prepared.errors)):
        return np.zeros((size, size))
    ones = np.ones((len(scores.known), 1))
    shifts = np.concatenate([fitted.whole_rows(k, ones) for k in range(len(fitted.eta))], axis=2)  # (n, R, P)
    pulls = (shifts.mT @ fitted.joint_rows(point.prior.column_roots).columns).swapaxes(0, 1).reshape(-1, size)

    def spread_of(errors: Iterable[tuple[Floats, Floats]]) -> Floats:
        """Of the gradient. Each error has moves of the P predictors, (P, n, q), and a covariance, (q, q)."""
        spread = np.zeros((size, size))
        for moves, covariance in errors:
            response = pulls.T @ moves.reshape(len(pulls), -1)
            spread += response @ covariance @ response.T
        return spread

    unseen = [np.array(each) for each in zip(*map(fitted.design.missed, fitted.weights.T), strict=True)]
    through_factors = np.concatenate(unseen, axis=2) @ np.concatenate([curve.loadings for curve in model.curves])
    spreads = in_parallel(lambda i: spread_of(_errors(prepared, i, unseen[i], through_factors)), range(len(unseen)))
    if scores.filling:
        on_scores = fitted.design.on_scores(fitted.weights).T
        moves, covariances = zip(*(_filling_error(prepared, weights) for weights in on_scores), strict=True)
        spreads.append(spread_of([(np.array(moves), covariances[0])]))
    answer = regression.growth * point.inverse_curvature
    return np.asarray(answer @ sum(spreads) @ answer)


def _errors(prepared: Prepared, i: int, missed: Floats, through_factors: Floats) -> Iterator[tuple[Floats, Floats]]:
    """Each independent error in the model of curve i, as the predictors' moves and a covariance.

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
