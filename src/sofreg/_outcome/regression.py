"""Iteratively reweighted fits of the outcome on the subjects' scores."""

from dataclasses import replace
from functools import partial

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.families import FAMILIES
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.posterior import Averaging, Term
from sofreg._outcome.priors.catalogue import Sampling, power_law, slope_priors, usual_gap
from sofreg._outcome.priors.confounding import confounded_slopes
from sofreg._outcome.state import Outcome

_LEAST_NOISE = 0.05  # of the variance that the outcomes leave; keeps the weights within bounds
_SETTLED = 0.02  # change in the linear predictor


class Regression:
    """Iteratively reweighted fits of the outcome, first on the sample, where the variances are also estimated."""

    def __init__(self, prepared: Prepared, outcome: Outcome, summaries: ColumnSummaries, groups: Groups | None) -> None:
        self.groups, self._sees_everyone = groups, len(prepared.sample) == summaries.y.count
        self.model, self.scores = prepared.model, prepared.scores
        self.family = FAMILIES[outcome.family]
        self._refit = partial(
            Fitted, self.model, mean_weight=summaries.weights.mean, batch=prepared.sample, scores=self.scores
        )
        terms = [self._term(i, prepared.sample, summaries.y.count) for i in range(len(self.model.curves))]
        precision = np.append(0, np.full(self.model.fixed - 1, self.family.covariate_precision)) + 1e-12
        self._averaging = Averaging(terms, precision, self.family.unit_scale)
        start = np.zeros(self.model.width)
        start[0] = self.family.link((summaries.y.mean - outcome.center) / outcome.scale)
        self.outcome = replace(outcome, coefficients=start)
        self.fitted = self._refit(outcome=self.outcome)
        self._fit_sample()

    def _term(self, i: int, sample: Batch, n: int) -> Term:
        curve, scores = self.model.curves[i], self.scores.columns[:, self.model.columns(i)]
        gram, seen = curve.basis.gram, np.cov(scores.T, bias=True, aweights=self.scores.outlier_weights**2)
        if np.vdot(seen, gram) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        times = curve.axis.standardise(sample.predictors.curves[curve.axis.name][:300]).times
        gap = usual_gap(times % 1 if curve.axis.periodic else times)
        priors = slope_priors(
            curve.basis,
            curve.covariance,
            Sampling(curve.mean_points, curve.noise_variance, curve.grid is not None, gap),
        )
        return Term(gram, gram * np.vdot(curve.covariance, gram), priors, confounded_slopes(curve, n))

    def _fit_sample(self) -> None:
        """Settle the weights under the pilot priors, then average over all priors."""
        several = len(self._averaging.terms) > 1
        for _ in range(self.family.pilot_rounds + several + 2 * (self.groups is not None)):
            before = self.fitted.eta
            self.step(self.fitted.moments(self.outcome, self.groups), pilot=True)
            if np.sqrt(np.mean((self.fitted.eta - before) ** 2)) < _SETTLED:
                break
        for _ in range(max(self.family.full_rounds, 1 + several)):
            self.step(self.fitted.moments(self.outcome, self.groups))

    def step(self, moments: Moments, pilot: bool = False) -> None:
        """Solve the weighted problem, then split the variance that is left into hidden signal and noise."""
        outlier_weights = self.scores.outlier_weights
        self._moments = moments
        self.posterior = self._averaging.sweep(moments, pilot)
        outcome = replace(self.outcome, coefficients=self.posterior.mean)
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
        if self.groups and fitted.runs:
            response, weights = fitted.working(self.outcome)
            residuals = (response - fitted.eta) * np.sqrt(weights)
            self.groups = self.groups.with_correlation(residuals, fitted.runs, self.posterior.freedom)

    def shift(self, moves: Floats, weights: Floats) -> None:
        """Solve again as if the sample's fitted values had moved; with `weights` the sample stands for everyone."""
        products = self._moments.products.copy()
        change = np.append(self.scores.columns.T @ (weights * moves), weights @ (moves * (self.fitted.eta - moves / 2)))
        products[-1] -= change
        products[:, -1] -= change
        self.step(replace(self._moments, products=products))

    def evidence(self) -> tuple[AssociationEvidence, ...]:
        """For the tests of no effect, under which the confounded slopes are zero too."""
        moments = self.fitted.test_moments(self.outcome, self.groups) if self._sees_everyone else self._moments
        problems = zip(self._averaging.problems(moments), self.model.curves, strict=True)
        return tuple(AssociationEvidence.of(problem, power_law(curve.basis, 1)) for problem, curve in problems)
