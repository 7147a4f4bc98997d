"""The linear fit as a least squares problem with independent rows, to which other columns can be added."""

import numpy as np
from scipy.linalg import block_diag

from sofreg._data.arrays import Floats, Ints
from sofreg._data.groups import Runs
from sofreg._numerics.roots import pivoted_cholesky
from sofreg._outcome.fitted import Rows
from sofreg._outcome.regression import Regression
from sofreg._outcome.terms import Subset

_TRENDS = 3
_FAINTEST = 0.002  # the signal-to-noise ratio, over all the subjects, of a direction that is worth a column


class Working:
    """The parabola of a `regression`'s likelihood, for the first `most` rows of its sample. Any baseline is held.

    One row stands for a group of replicates, or else its other rows would give each one's outcome away.

    Attributes
    ----------
    subjects : the n that were chosen
    root : (slopes' coefficients, q) of a Gaussian prior around zero, which all the P predictors share
    linear : (n, q) the columns of those coordinates
    """

    def __init__(self, regression: Regression, most: int) -> None:
        fitted, design = regression.fitted, regression.fitted.design
        self._groups, runs = fitted.estimate.groups, design.runs
        once = runs is not None and regression.coding.replicates
        rows = runs.starts[:most] if runs and once else np.arange(min(most, len(design.columns)))
        labels = design.outcomes.group
        self._runs = Runs.of(labels[rows]) if self._groups and labels is not None and not once else None
        self.subjects = Subset(design.scores.known[rows], design.scores.mean[rows])
        self.family, self.count, self._fitted, self._rows = fitted.family, len(rows), fitted, rows

        roots = [_slope_root(regression, i, rows) for i in range(len(design.terms.each) - 1)]
        self.root = np.asarray(block_diag(*(root for root, _ in roots)))
        self.linear = np.hstack([columns for _, columns in roots])

        shares = self._shares = fitted.estimate.efficiency * design.weights[rows]
        scales = np.sqrt(np.maximum(fitted.information[:, rows] * fitted.estimate.efficiency, 1e-300))
        parabola = Rows(scales.T[..., None], (shares * fitted.scores[:, rows] / scales).T)
        parabola = parabola.tempered(shares) if self.family.unit_scale else parabola
        self._roots = parabola.columns[..., 0].T  # (P, n)
        offset = design.outcomes.offset
        eta = (fitted.eta if offset is None else fitted.eta - offset)[:, rows]
        responses = eta + parabola.residuals.T / self._roots
        self.responses = [self.rows(k, own[:, None])[:, 0] for k, own in enumerate(responses)]

    def baseline_trends(self) -> tuple[Floats, Floats]:
        """For smooth changes in any baseline hazard: their rows, and each subject's scores, both (n, changes)."""
        expansion, rows = self._fitted.expansion, self._rows
        count = len(self.family.baseline)
        trends = np.vander(np.linspace(-1, 1, count), min(count, _TRENDS + 1))[:, :-1]
        moves = expansion.on_baseline[:, rows] @ trends
        scores = (moves * expansion.residuals[:, rows, None]).sum(axis=0) + expansion.baseline_scores[rows] @ trends
        return self.rows(0, moves[0] / expansion.on_eta[0, 0, rows, None]), self._shares[:, None] * scores

    def change(self, k: int, in_rows: Floats) -> Floats:
        """From a change in the rows' fitted values to that in predictor k, (n,)."""
        return np.asarray(in_rows / self._roots[k])

    def rows(self, k: int, columns: Floats) -> Floats:
        """`columns`, (n, q), as they enter the problem of predictor k."""
        roots = self._roots[k][:, None]
        if self._groups is None or self._runs is None:
            return columns * roots
        return self._groups.decorrelated((columns * roots)[:, None], roots, self._runs)[:, 0]


def _slope_root(regression: Regression, i: int, rows: Ints) -> tuple[Floats, Floats]:
    """Of the prior of slope i, (coefficients, q), and its columns for these `rows` of the sample, (rows, q)."""
    design, averagings = regression.fitted.design, regression.averagings
    term, unshrunk = averagings[0].terms[i], averagings[0].terms[i].unshrunk
    covariance = np.mean([own.mixtures[i].prior_covariance() for own in averagings], axis=0) + unshrunk @ unshrunk.T
    root = pivoted_cholesky(covariance, 1e-14)[0].T
    columns = design.columns[rows, design.terms.column_slices[1 + i]] @ (term.functionals @ root)
    if len(rows) < 2 * root.shape[1]:  # then new subjects may well vary in a direction in which these do not
        return root, columns
    variances, directions = np.linalg.eigh(columns.T @ columns / len(rows))
    seen = directions[:, variances * regression.growth * regression.fitted.information.mean(axis=0).sum() > _FAINTEST]
    return root @ seen, columns @ seen
