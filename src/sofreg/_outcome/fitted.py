"""Some subjects' outcomes beside the present fit, and the least squares problem for the next."""

from collections.abc import Sequence

import numpy as np

from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.groups import Runs
from sofreg._data.subjects import Batch
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.state import Outcome, linear_predictors

_NEWTON_STEPS = 6
_TEST_CLIP = 2.5  # standard deviations of the residuals


class Fitted:
    """`eta`, `variance` and `hidden` have a row for each linear predictor, and `k` picks one."""

    def __init__(
        self,
        model: PredictorModel,
        outcomes: Sequence[Outcome],
        mean_weight: float,
        batch: Batch,
        scores: Scores,
        groups: Groups | None,
    ) -> None:
        self._model, self.outcomes, self.scores = model, list(outcomes), scores
        self.y = (batch.y - outcomes[0].center) / outcomes[0].scale
        self.prior_weights = scores.outlier_weights**2 * batch.weights / mean_weight
        self.runs = None if batch.groups is None else Runs.of(batch.groups)
        self.offset = np.zeros(len(batch)) if (given := batch.outcomes.offset) is None else given / outcomes[0].scale
        self.eta, self.variance = linear_predictors(outcomes, model, scores)
        self.eta += self.offset
        self.hidden = np.array([own.hidden(variance) for own, variance in zip(outcomes, self.variance, strict=True)])
        self._working: dict[int, tuple[Floats, Floats]] = {}
        self.intercepts = np.empty(0)  # of the groups, if they are part of `eta`
        self._add_intercepts(groups)

    def set_coefficients(self, k: int, outcome: Outcome, groups: Groups | None) -> None:
        """Replace outcome k by one with other coefficients. The other predictors stay as they are."""
        (self.eta[k],), (self.variance[k],) = linear_predictors([outcome], self._model, self.scores)
        self.eta[k] += self.offset
        self.set_variances(k, outcome)
        self._add_intercepts(groups)

    def set_variances(self, k: int, outcome: Outcome) -> None:
        """Replace outcome k by one with the same coefficients."""
        self.outcomes[k] = outcome
        self.hidden[k] = outcome.hidden(self.variance[k])
        self._working.clear()

    def _add_intercepts(self, groups: Groups | None) -> None:
        """If the groups share a frailty, Newton's method for each one's posterior mode. There is one predictor then."""
        if not (groups and groups.frailty is not None and self.runs):
            return
        runs, variance = self.runs, groups.frailty
        self.intercepts = np.zeros(len(runs.sizes))
        for _ in range(_NEWTON_STEPS):
            response, weights = self.working(0)
            gradient = runs.sums(weights * (response - self.eta[0])) - self.intercepts / variance
            step = np.clip(gradient / (runs.sums(weights) + 1 / variance), -1, 1)
            self.intercepts += step
            self.eta += runs.to_rows(step)
            self._working.clear()

    def working(self, k: int) -> tuple[Floats, Floats]:
        """The response and weights of predictor k's least squares problem. Shared between callers."""
        if k not in self._working:
            outcome = self.outcomes[k]
            response, weights = outcome.law.working_for(k, self.y, self.eta, self.hidden, outcome.noise_variance)
            self._working[k] = response, weights * self.prior_weights
        return self._working[k]

    def residuals(self, k: int) -> Floats:
        """Standardised."""
        response, weights = self.working(k)
        return np.asarray((response - self.eta[k]) * np.sqrt(weights))

    def moments(self, k: int, groups: Groups | None) -> Moments:
        response, weights = self.working(k)
        shares = 1 / self.runs.to_rows(self.runs.sizes) if groups and groups.replicates and self.runs else 1.0
        own, extra = self.outcomes[k].law.nuisance(self.y, self.eta[k], self.hidden[k], self.prior_weights * shares)
        columns = np.column_stack([own, self.scores.known, self.scores.mean, response - self.offset])
        moments = groups.moments(columns, weights, self.runs) if groups and self.runs else Moments.of(columns, weights)
        return moments.with_nuisance(extra)

    def test_moments(self, k: int, groups: Groups | None, columns: Floats) -> Moments:
        """For a test of no effect of some of these `columns`."""
        response, weights = self.working(k)
        if not self.outcomes[k].law.unit_scale:  # one wild response on one unusual curve would pass for an effect
            residuals = response - self.eta[k]
            bound = _TEST_CLIP * np.sqrt(np.mean(weights * residuals**2) / np.maximum(weights, 1e-300))
            response = self.eta[k] + residuals.clip(-bound, bound)
        if self.outcomes[k].law.observed_weights:  # they follow the residuals, which inflates a test of many directions
            gradients = weights * (response - self.eta[k])
            weights = self.outcomes[k].law.expected_weights(self.y, self.eta[k]) * self.prior_weights
            weights *= (gradients @ gradients) / (weights @ self.prior_weights)
            response = self.eta[k] + gradients / np.maximum(weights, 1e-300)
        is_predictor = (columns == self.eta[k][:, None]).all(axis=0)  # such a column holds the offset too
        columns = np.column_stack([columns - np.outer(self.offset, is_predictor), response - self.offset])
        return (
            groups.test_moments(columns, weights, self.runs) if groups and self.runs else Moments.of(columns, weights)
        )

    def group_predictions(self, k: int, groups: Groups) -> Floats:
        assert self.runs is not None
        response, weights = self.working(k)
        if groups.frailty is not None:
            return np.column_stack([self.intercepts, 1 - 1 / (1 + groups.frailty * self.runs.sums(weights))])
        # An odd curve says less about the slope, but its outcome says as much as any about its group.
        weights = weights / np.maximum(self.scores.outlier_weights**2, 1e-300)
        steps, explained = groups.predictions(response - self.eta[k], weights, self.runs).T
        return np.column_stack([self.outcomes[k].law.exact_step(steps), explained])
