"""Some subjects as the regression sees them, whatever its coefficients are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.groups import Runs
from sofreg._data.subjects import Batch
from sofreg._outcome.terms import Terms


@dataclass(frozen=True)
class Coding:
    """What turns any subjects into a `Design`."""

    model: PredictorModel
    terms: Terms
    center: float  # of the outcome
    scale: float
    mean_weight: float
    replicates: bool


class Design:
    """The columns, standardised outcomes and weights of n subjects.

    Attributes
    ----------
    weights : (n,) the user's, with a mean of one over all subjects, and less for an outlying curve
    shares : (n,) the same, with a group of replicates sharing one subject's weight
    count : the number of subjects, or of groups of replicates
    """

    def __init__(self, coding: Coding, batch: Batch, scores: Scores) -> None:
        self.model, self.terms, self.scores = coding.model, coding.terms, scores
        self.columns = coding.terms.columns(scores)
        y, given = (batch.y - coding.center) / coding.scale, batch.weights / coding.mean_weight
        self.outcomes = replace(batch.outcomes, value=y, weight=given)
        self.runs = None if batch.groups is None else Runs.of(batch.groups)
        self.weights = self.shares = scores.outlier_weights**2 * given
        self.count = len(batch)
        if self.runs and coding.replicates:
            self.shares, self.count = self.weights / self.runs.to_rows(self.runs.sizes), len(self.runs.sizes)
        self._held: tuple[Floats, Floats] | None = None

    def hidden_variance(self, coefficients: Floats) -> Floats:
        """One predictor's variance given each subject's points, (n,). The last result is remembered."""
        if self._held is None or self._held[0] is not coefficients:
            model, variance = self.model, np.zeros(len(self.columns))
            weights = self._on_unseen(self.terms.on_columns(coefficients[:, None]))
            if weights.any():
                variance = (
                    self.scores.variance(weights[model.fixed :]) + model.filling_variance(self.scores, weights)
                )[:, 0]
            self._held = coefficients, variance
        return self._held[1]

    def hidden_covariances(self, weights: Floats) -> tuple[Floats, Floats]:
        """Of the columns with the predictors that have these `weights`, (columns, P).

        Returns those given each subject's points, (P, n, columns), and those given no points, (P, columns).
        """
        scores, fixed, unseen = self.scores, self.model.fixed, self._on_unseen(weights)
        given = np.zeros((weights.shape[1], len(self.columns), len(unseen)))
        prior = np.zeros((weights.shape[1], len(unseen)))
        if unseen[fixed:].any():
            given[..., fixed:] = scores.covariances(unseen[fixed:])
            prior[:, fixed:] = scores.prior_covariances(unseen[fixed:]).T
        if filling := scores.filling:
            slopes = self._filling_slopes
            given[:, filling.rows] += ((filling.covariance @ (slopes @ unseen)).mT @ slopes).swapaxes(0, 1)
        return self._on_columns(given), self._on_columns(prior)

    def mean_unseen_covariance(self) -> Floats:
        """Of the columns given a subject's points, averaged over the subjects, and within each curve only."""
        curves = (self.scores.averages(i)[0] for i in range(len(self.model.curves)))
        return self._on_columns(self._on_columns(block_diag(np.zeros((self.model.fixed,) * 2), *curves)).T)

    @cached_property
    def _filling_slopes(self) -> Floats:
        return np.asarray(self.scores.filling.column_slopes(self.model.curves, self.scores, self.model.whitening))

    @cached_property
    def _unseen_positions(self) -> list[tuple[slice, slice]]:
        """Where each term that is not known exactly lies among the regression's columns, and among the scores'."""
        pairs = zip(self.terms.column_slices, self.terms.each, strict=True)
        return [(own, term.unseen) for own, term in pairs if term.unseen is not None]

    def _on_unseen(self, weights: Floats) -> Floats:
        """From weights on the regression's columns to weights on `Scores.columns`, along the first axis."""
        result = np.zeros((self.model.fixed + self.scores.mean.shape[1], weights.shape[1]))
        for own, position in self._unseen_positions:
            result[position] += weights[own]
        return result

    def _on_columns(self, covariances: Floats) -> Floats:
        """From covariances with `Scores.columns` to those with the regression's, along the last axis."""
        result = np.zeros((*covariances.shape[:-1], self.columns.shape[1]))
        for own, position in self._unseen_positions:
            result[..., own] = covariances[..., position]
        return result
