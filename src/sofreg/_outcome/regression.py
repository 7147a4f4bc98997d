"""Iteratively reweighted fits of the outcome on the subjects' scores."""

from dataclasses import replace
from functools import partial

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.families import FAMILIES
from sofreg._outcome.moments import Moments
from sofreg._outcome.posterior import Averaging, Term
from sofreg._outcome.priors.catalogue import power_law, slope_priors
from sofreg._outcome.priors.confounding import confounded_slopes
from sofreg._outcome.state import Outcome

_LEAST_NOISE = 0.05  # of the variance that the outcomes leave; keeps the weights within bounds
_SETTLED = 0.02  # change in the linear predictor
_TEST_CLIP = 2.5  # standard deviations of the residuals


class Fitted:
    """Some subjects' outcomes beside the present fit."""

    def __init__(
        self, model: PredictorModel, outcome: Outcome, mean_weight: float, batch: Batch, scores: Scores
    ) -> None:
        self.scores, self.y = scores, (batch.y - outcome.center) / outcome.scale
        self.prior_weights = scores.outlier_weights**2 * batch.weights / mean_weight
        self.eta, self.variance = outcome.linear_predictor(model, scores)

    def working(self, outcome: Outcome) -> tuple[Floats, Floats]:
        family = FAMILIES[outcome.family]
        response, weights = family.working(self.y, self.eta, outcome.hidden(self.variance), outcome.noise_variance)
        return response, weights * self.prior_weights

    def moments(self, outcome: Outcome) -> Moments:
        response, weights = self.working(outcome)
        return Moments.of(np.column_stack([self.scores.known, self.scores.mean, response]), weights)

    def clipped_moments(self, outcome: Outcome) -> Moments:
        """With the largest residuals drawn in: one wild response on one unusual curve would pass for an effect."""
        response, weights = self.working(outcome)
        residuals = response - self.eta
        bound = _TEST_CLIP * np.sqrt(np.mean(weights * residuals**2) / np.maximum(weights, 1e-300))
        return Moments.of(np.column_stack([self.scores.columns, self.eta + residuals.clip(-bound, bound)]), weights)


class Regression:
    """Iteratively reweighted fits of the outcome, first on the sample, where the variances are also estimated."""

    def __init__(self, prepared: Prepared, outcome: Outcome, summaries: ColumnSummaries) -> None:
        self.model, self.scores = prepared.model, prepared.scores
        self.family = FAMILIES[outcome.family]
        self._refit = partial(
            Fitted, self.model, mean_weight=summaries.weights.mean, batch=prepared.sample, scores=self.scores
        )
        terms = [self._term(i, summaries.y.count) for i in range(len(self.model.curves))]
        precision = np.append(0, np.full(self.model.fixed - 1, self.family.covariate_precision)) + 1e-12
        self._averaging = Averaging(terms, precision, self.family.unit_scale)
        start = np.zeros(self.model.width)
        start[0] = self.family.link((summaries.y.mean - outcome.center) / outcome.scale)
        self.outcome = replace(outcome, coefficients=start)
        self.fitted = self._refit(outcome=self.outcome)
        self._fit_sample()

    def _term(self, i: int, n: int) -> Term:
        curve, scores = self.model.curves[i], self.scores.columns[:, self.model.columns(i)]
        gram, seen = curve.basis.gram, np.cov(scores.T, bias=True, aweights=self.scores.outlier_weights**2)
        if np.vdot(seen, gram) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        priors = slope_priors(curve.basis, curve.covariance, curve.noise_variance, curve.mean_points)
        return Term(gram, gram * np.vdot(curve.covariance, gram), priors, confounded_slopes(curve, n))

    def _fit_sample(self) -> None:
        """Settle the weights under the pilot priors, then average over all priors."""
        several = len(self._averaging.terms) > 1
        for _ in range(self.family.pilot_rounds + several):
            before = self.fitted.eta
            self.step(self.fitted.moments(self.outcome), pilot=True)
            if np.sqrt(np.mean((self.fitted.eta - before) ** 2)) < _SETTLED:
                break
        for _ in range(max(self.family.full_rounds, 1 + several)):
            self.step(self.fitted.moments(self.outcome))

    def step(self, moments: Moments, pilot: bool = False) -> None:
        """Solve the weighted problem, then split the variance that is left into hidden signal and noise."""
        model, outlier_weights = self.model, self.scores.outlier_weights
        self._moments = moments
        self.posterior = self._averaging.sweep(moments, pilot)
        outcome = replace(self.outcome, coefficients=self.posterior.mean)
        signal = np.sqrt(np.average(outcome.split(model, self.scores)[1] ** 2, weights=outlier_weights**2))
        outcome = replace(outcome, typical_signal=float(signal))
        fitted = self.fitted = self._refit(outcome=outcome)
        freedom = (outlier_weights**2).sum() * (1 - self.posterior.freedom / moments.count)
        hidden = outcome.hidden(fitted.variance)
        total = self.family.total_variance(fitted.y, fitted.eta, hidden, fitted.prior_weights, max(freedom, 1.0))
        typical = float(np.average(fitted.variance, weights=fitted.prior_weights))
        borne_out = min(typical, (1 - _LEAST_NOISE) * total)
        self.outcome = replace(
            outcome,
            noise_variance=total - borne_out if self.family.has_noise else 0.0,
            typical_hidden=typical,
            hidden_share=borne_out / typical if typical else 1.0,
        )

    def shift(self, moves: Floats, weights: Floats) -> None:
        """Solve again as if the sample's fitted values had moved; with `weights` the sample stands for everyone."""
        products = self._moments.products.copy()
        change = np.append(self.scores.columns.T @ (weights * moves), weights @ (moves * (self.fitted.eta - moves / 2)))
        products[-1] -= change
        products[:, -1] -= change
        self.step(replace(self._moments, products=products))

    def evidence(self) -> tuple[AssociationEvidence, ...]:
        """For the tests of no effect, under which the confounded slopes are zero too."""
        moments = self._moments
        if not self.family.unit_scale and moments.count == len(self.fitted.y):
            moments = self.fitted.clipped_moments(self.outcome)
        problems = zip(self._averaging.problems(moments), self.model.curves, strict=True)
        return tuple(AssociationEvidence.of(problem, power_law(curve.basis, 1)) for problem, curve in problems)
