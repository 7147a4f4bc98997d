"""Some subjects' outcomes beside the present fit, and the least squares problem for the next."""

import numpy as np

from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.groups import Runs
from sofreg._data.subjects import Batch
from sofreg._outcome.families import FAMILIES
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.state import Outcome

_TEST_CLIP = 2.5  # standard deviations of the residuals


class Fitted:
    """Some subjects' outcomes beside the present fit."""

    def __init__(
        self, model: PredictorModel, outcome: Outcome, mean_weight: float, batch: Batch, scores: Scores
    ) -> None:
        self.scores, self.y = scores, (batch.y - outcome.center) / outcome.scale
        self.prior_weights = scores.outlier_weights**2 * batch.weights / mean_weight
        self.runs = None if batch.groups is None else Runs.of(batch.groups)
        self.eta, self.variance = outcome.linear_predictor(model, scores)

    def working(self, outcome: Outcome) -> tuple[Floats, Floats]:
        family = FAMILIES[outcome.family]
        response, weights = family.working(self.y, self.eta, outcome.hidden(self.variance), outcome.noise_variance)
        return response, weights * self.prior_weights

    def moments(self, outcome: Outcome, groups: Groups | None) -> Moments:
        response, weights = self.working(outcome)
        columns = np.column_stack([self.scores.known, self.scores.mean, response])
        return groups.moments(columns, weights, self.runs) if groups and self.runs else Moments.of(columns, weights)

    def test_moments(self, outcome: Outcome, groups: Groups | None) -> Moments:
        """For the tests of no effect."""
        response, weights = self.working(outcome)
        if not FAMILIES[outcome.family].unit_scale:  # one wild response on one unusual curve would pass for an effect
            residuals = response - self.eta
            bound = _TEST_CLIP * np.sqrt(np.mean(weights * residuals**2) / np.maximum(weights, 1e-300))
            response = self.eta + residuals.clip(-bound, bound)
        columns = np.column_stack([self.scores.columns, response])
        return (
            groups.test_moments(columns, weights, self.runs) if groups and self.runs else Moments.of(columns, weights)
        )

    def group_predictions(self, outcome: Outcome, groups: Groups) -> Floats:
        assert self.runs is not None
        response, weights = self.working(outcome)
        # An odd curve says less about the slope, but its outcome says as much as any about its group.
        weights = weights / np.maximum(self.scores.outlier_weights**2, 1e-300)
        return groups.predictions(response - self.eta, weights, self.runs)
