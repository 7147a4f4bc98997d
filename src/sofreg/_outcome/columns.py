"""Some subjects' columns in a regression, and what their points leave unknown of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._outcome.terms import Terms, Unseen


@dataclass(frozen=True)
class _Layer:
    """Columns that are some of `Scores.columns` times one factor for each subject."""

    parts: list[Unseen]
    factors: Floats  # (n,)
    widths: tuple[int, int]  # of the regression's columns, and of `Scores.columns`

    def gather(self, weights: Floats) -> Floats:
        """From weights on the regression's columns to weights on `Scores.columns`, along the first axis."""
        result = np.zeros((self.widths[1], *weights.shape[1:]))
        for part in self.parts:
            result[part.position] += weights[part.own]
        return result

    def spread(self, covariances: Floats) -> Floats:
        """From covariances with `Scores.columns` to those with the regression's, along the last axis."""
        result = np.zeros((*covariances.shape[:-1], self.widths[0]))
        for part in self.parts:
            result[..., part.own] = covariances[..., part.position]
        return result


class SubjectColumns:
    """The `columns` of n subjects, (n, columns). Below, `weights` are those of P predictors on them, (columns, P)."""

    def __init__(self, model: PredictorModel, terms: Terms, scores: Scores) -> None:
        self.model, self.terms, self.scores = model, terms, scores
        self.columns = terms.columns(scores)
        widths = self.columns.shape[1], model.fixed + scores.mean.shape[1]
        plain = _Layer([part for part in terms.unseen if part.factor is None], np.ones(len(self.columns)), widths)
        scaled = (
            _Layer([part], scores.known @ part.factor, widths) for part in terms.unseen if part.factor is not None
        )
        self._layers = [plain, *scaled]

    def on_scores(self, weights: Floats) -> Floats:
        """The weights on `Scores.columns`, for a subject with average covariates."""
        return self._layers[0].gather(weights)

    def hidden_variances(self, weights: Floats) -> Floats:
        """Of the predictors given each subject's points, (n, P)."""
        if len(self._layers) > 1:
            return np.asarray(np.maximum(np.vecdot(self.hidden_covariances(weights)[0], weights.T[:, None]).T, 0))
        weights = self.on_scores(weights)
        if not weights.any():
            return np.zeros((len(self.columns), weights.shape[1]))
        return self.scores.variance(weights[self.model.fixed :]) + self.model.filling_variance(self.scores, weights)

    def hidden_covariances(self, weights: Floats) -> tuple[Floats, Floats]:
        """Of the columns with the predictors.

        Returns those given each subject's points, (P, n, columns), and those given no points, (P, columns). The second
        are averaged over the subjects, as if the covariates of interactions were independent.
        """
        plain, *scaled = self._layers
        given, prior = self._with_scores(plain.gather(weights))
        prior = plain.spread(prior)
        for layer in scaled:
            own_given, own_prior = self._with_scores(layer.gather(weights))
            given += layer.factors[:, None] * own_given
            prior += layer.spread(own_prior)
        result = plain.spread(given)
        for layer in scaled:
            result += layer.factors[:, None] * layer.spread(given)
        return result, prior

    def mean_unseen_covariance(self) -> Floats:
        """Of the columns given a subject's points, averaged over the subjects, and within each term only."""
        curves = (self.scores.averages(i)[0] for i in range(len(self.model.curves)))
        covariance = block_diag(np.zeros((self.model.fixed,) * 2), *curves)
        return np.asarray(sum(layer.spread(layer.spread(covariance).T) for layer in self._layers))

    def missed(self, weights: Floats) -> list[Floats]:
        """`Scores.unseen` for each subject's own slopes, under the `weights` of one predictor, (columns,)."""
        by_layer = [
            [layer.factors[:, None] * own for own in self.scores.unseen(layer.gather(weights)[self.model.fixed :])]
            for layer in self._layers
        ]
        return [np.sum(parts, axis=0) for parts in zip(*by_layer, strict=True)]

    def _with_scores(self, weights: Floats) -> tuple[Floats, Floats]:
        """As `hidden_covariances`, for `Scores.columns` and weights on those."""
        scores, fixed = self.scores, self.model.fixed
        given = np.zeros((weights.shape[1], len(self.columns), len(weights)))
        prior = np.zeros((weights.shape[1], len(weights)))
        if weights[fixed:].any():
            given[..., fixed:] = scores.covariances(weights[fixed:])
            prior[:, fixed:] = scores.prior_covariances(weights[fixed:]).T
        if filling := scores.filling:
            slopes = self._filling_slopes
            given[:, filling.rows] += ((filling.covariance @ (slopes @ weights)).mT @ slopes).swapaxes(0, 1)
        return given, prior

    @cached_property
    def _filling_slopes(self) -> Floats:
        return np.asarray(self.scores.filling.column_slopes(self.model.curves, self.scores, self.model.whitening))
