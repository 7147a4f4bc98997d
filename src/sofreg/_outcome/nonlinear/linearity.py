"""The test that the linear predictor is enough."""

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._outcome.association import upper_tail
from sofreg._outcome.nonlinear.ridge import Ridge
from sofreg._outcome.nonlinear.views import Viewer
from sofreg._outcome.nonlinear.working import Working
from sofreg._outcome.regression import Regression

_POINTS = 24  # inducing points of a view; a score test gives rougher functions next to no weight
_MOST = 5000  # rows
_LOOSE = 3.0  # times the linear part's usual size, so that its shrinkage cannot pass for a bend


def linearity_pvalue(regression: Regression) -> float:
    """A score test for the variance of each view's process, joined over the views and classes by Simes's rule."""
    working, fitted = Working(regression, _MOST), regression.fitted
    viewer = Viewer(regression.model, working.subjects)
    straight = np.hstack([working.linear, viewer.together.of(regression.model, working.subjects)])
    ridges = Ridge.for_each(working, _LOOSE * straight, regression.family.covariate_precision)
    baseline, pvalues = _baseline_scores(working, ridges[0]), []
    for candidate in viewer.candidates(fitted.design.on_scores(fitted.weights), every_treatment=False):
        columns = viewer.features(candidate, _POINTS).values
        pvalues += [_score_test(ridge, working.rows(k, columns), baseline) for k, ridge in enumerate(ridges)]
    return float(np.min(np.sort(pvalues) * len(pvalues) / np.arange(1, len(pvalues) + 1), initial=1))


def _baseline_scores(working: Working, ridge: Ridge) -> Floats:
    """An orthonormal basis for the subjects' scores of any baseline hazard, less what the `ridge` explains of them."""
    if len(working.family.baseline) < 2:
        return np.empty((working.count, 0))
    rows, scores = working.baseline_trends()
    return np.asarray(np.linalg.qr(scores - ridge.left(ridge.response)[:, None] * (rows - ridge.left(rows)))[0])


def _score_test(ridge: Ridge, rows: Floats, baseline: Floats) -> float:
    """The statistic is the squared length of the score, whose covariance is a sandwich of the subjects' own scores.

    A fitted `baseline` has taken its share of that covariance already.
    """
    scores = ridge.left(rows) * ridge.left(ridge.response)[:, None]
    total, unshrunk = scores.sum(axis=0), scores / np.sqrt(ridge.freedoms)[:, None]
    unshrunk -= baseline @ (baseline.T @ unshrunk)
    variances = np.linalg.eigvalsh(unshrunk.T @ unshrunk).clip(0)
    if not variances.sum() > 1e-20:
        return 1.0
    return upper_tail(variances / variances.sum(), np.ones(len(variances)), float(total @ total / variances.sum()))
