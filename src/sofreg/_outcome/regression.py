"""Iteratively reweighted fits of the outcome on the subjects' scores."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.learning.preparation import Prepared
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.families import FAMILIES
from sofreg._outcome.posterior import Moments, Posterior, average_posterior
from sofreg._outcome.priors import Prior, confounded_slopes, slope_priors
from sofreg._outcome.state import Outcome

_LEAST_NOISE = 0.05  # of the variance that the outcomes leave; keeps the weights within bounds
_SETTLED = 2e-3  # change in the linear predictor
_TEST_CLIP = 2.5  # standard deviations of the residuals
_PILOT_PRIORS = (0, 2, -1)  # enough to set the weights of a Gaussian fit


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
        grams = [curve.basis.gram for curve in self.model.curves]
        self._hidden = [gram @ own @ gram for gram, own in zip(grams, prepared.hidden_covariances, strict=True)]
        spreads = [self._seen_covariance(i) + hidden for i, hidden in enumerate(self._hidden)]
        self._priors = [slope_priors(curve.basis, own) for curve, own in zip(self.model.curves, spreads, strict=True)]
        self._confounded = block_diag(*(confounded_slopes(curve, summaries.y.count) for curve in self.model.curves))
        start = np.zeros(self.model.width)
        start[0] = self.family.link((summaries.y.mean - outcome.center) / outcome.scale)
        self.outcome = replace(outcome, coefficients=start)
        self.fitted = self._refit(outcome=self.outcome)
        self._fit_sample()

    def _seen_covariance(self, i: int) -> Floats:
        curve, own = self.model.curves[i], self.scores.columns[:, self.model.columns(i)]
        gram, seen = curve.basis.gram, np.cov(own.T, bias=True, aweights=self.scores.outlier_weights**2)
        if np.vdot(seen, gram) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        return np.asarray(gram @ seen @ gram)

    def _fit_sample(self) -> None:
        for done in range(self.family.sample_rounds):
            before = self.fitted.eta
            self.step(self.fitted.moments(self.outcome), pilot=not (done or self.family.unit_scale))
            if done and np.sqrt(np.mean((self.fitted.eta - before) ** 2)) < _SETTLED:
                break

    def step(self, moments: Moments, pilot: bool = False) -> None:
        """Solve the weighted problem, then split the variance that is left into hidden signal and noise."""
        model, outlier_weights = self.model, self.scores.outlier_weights
        priors = [[own[k] for k in _PILOT_PRIORS] for own in self._priors] if pilot else self._priors
        self._moments = self._in_features(moments)
        self.posterior = self._solve(self._moments, priors, self._confounded)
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

    def evidence(self) -> tuple[AssociationEvidence, ...]:
        """For the tests of no effect, under which the confounded slopes are zero too."""
        moments = self._moments
        if not self.family.unit_scale and moments.count == len(self.fitted.y):
            moments = self._in_features(self.fitted.clipped_moments(self.outcome))
        elif not self._confounded.size:
            return self.posterior.evidence
        # A test reads only its own curve's first prior.
        priors = self._priors if len(self._priors) > 1 else [self._priors[0][:1]]
        return self._solve(moments, priors, self._confounded[:, :0]).evidence

    def _in_features(self, moments: Moments) -> Moments:
        return replace(moments, products=self.model.to_features(self.model.to_features(moments.products).T))

    def _solve(self, moments: Moments, priors: list[list[Prior]], extra: Floats) -> Posterior:
        """Fit with the slopes `extra` added as known columns that have a standard normal prior."""
        fixed, count, width = self.model.fixed, extra.shape[1], self.model.width
        precision = np.concatenate([[0], np.full(fixed - 1, self.family.covariate_precision), np.ones(count)]) + 1e-12
        hidden = [own * moments.products[0, 0] / moments.count for own in self._hidden]
        if not count:
            return average_posterior(moments, priors, hidden, precision, self.family.unit_scale)
        identity = np.eye(width + 1)
        lift = np.column_stack([identity[:, :fixed], np.pad(extra, ((fixed, 1), (0, 0))), identity[:, fixed:]])
        wide = replace(moments, products=lift.T @ moments.products @ lift)
        fit, back = average_posterior(wide, priors, hidden, precision, self.family.unit_scale, fixed), lift[:-1, :-1]
        return replace(
            fit,
            mean=back @ fit.mean,
            covariance=back @ fit.covariance @ back.T,
            band_covariance=back @ fit.band_covariance @ back.T,
        )
