"""The default estimator's fit: learn the predictors on a sample, then regress in passes over everyone."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError, warn
from sofreg._data.subjects import Batch, Subjects, serial_blas
from sofreg._latent.census import Census
from sofreg._latent.families import FAMILIES
from sofreg._latent.features import PredictorModel
from sofreg._latent.notices import Notices
from sofreg._latent.posterior import Moments, average_posterior
from sofreg._latent.preparation import Prepared, prepare
from sofreg._latent.priors import Prior, slope_priors
from sofreg._latent.propagation import curve_model_error
from sofreg._latent.scores import Scores
from sofreg._latent.state import LatentState, Outcome

_LEAST_NOISE = 0.05  # of the variance that the outcomes leave; keeps the weights within bounds
_SETTLED = 2e-3  # change in the linear predictor
_PILOT_PRIORS = (0, 2, -1)  # enough to set the weights of a Gaussian fit


def fit_latent(subjects: Subjects, family: str, domain: Any, periodic: Any) -> LatentState:
    with serial_blas():
        census = subjects.map_reduce(Census.of)
        outcome = _check_outcome(census, family)
        prepared = prepare(subjects, census, domain, periodic)
        model, n = prepared.model, census.y.count
        regression = _Regression(prepared, outcome, census)
        regression.fit_sample()
        notices = Notices.of(model, prepared.sample.predictors, prepared.scores)
        for _ in range(regression.family.full_passes if len(prepared.sample) < n else 0):
            total = subjects.map_reduce(partial(_summarise, model, regression.outcome, census.weights.mean))
            regression.step(total.moments)
            notices = total.notices
        notices.issue(model, "The fit gave them less weight")
        outcome, posterior = regression.outcome, regression.posterior
        weights = regression.fitted.working(outcome)[1] * n / len(prepared.sample)
        covariance = posterior.covariance + curve_model_error(prepared, posterior, weights)
    columns = model.curves[0].grid if len(model.curves) == 1 else None
    variance = float(n / weights.sum())
    return LatentState(model, outcome, covariance, posterior.evidence, n, posterior.freedom, variance, columns)


def _check_outcome(census: Census, family: str) -> Outcome:
    """The outcome's units, with no coefficients yet."""
    y = census.y
    if y.count < 3:
        raise InputError(f"A fit needs at least 3 subjects, got {y.count} sample(s). Add subjects.")
    if family == "poisson" and (y.low < 0 or y.high == 0):
        raise InputError(f"Counts must be zero or more, and not all zero; y runs from {y.low:g} to {y.high:g}.")
    if y.constant:
        warn(f"y is {y.low:g} for every subject, so there is nothing to explain and the slope is zero.")
    center, scale = (y.low if y.constant else y.mean, y.scale) if family == "gaussian" else (0.0, 1.0)
    return Outcome(family, center, scale, np.empty(0), 1.0, 0.0, 1.0, 0.0)


@dataclass(frozen=True)
class _Summary:
    moments: Moments
    notices: Notices

    def __add__(self, other: Self) -> Self:
        return type(self)(self.moments + other.moments, self.notices + other.notices)


class _Fitted:
    """Some subjects' outcomes beside the present fit."""

    def __init__(
        self, model: PredictorModel, outcome: Outcome, mean_weight: float, batch: Batch, scores: Scores
    ) -> None:
        self.scores, self.y = scores, (batch.y - outcome.center) / outcome.scale
        self.prior_weights = scores.trust**2 * batch.weights / mean_weight
        self.eta, self.variance = outcome.linear_predictor(model, scores)

    def working(self, outcome: Outcome) -> tuple[Floats, Floats]:
        family = FAMILIES[outcome.family]
        response, weights = family.working(self.y, self.eta, outcome.hidden(self.variance), outcome.noise_variance)
        return response, weights * self.prior_weights

    def moments(self, outcome: Outcome) -> Moments:
        response, weights = self.working(outcome)
        return Moments.of(np.column_stack([self.scores.known, self.scores.mean, response]), weights)


def _summarise(model: PredictorModel, outcome: Outcome, mean_weight: float, batch: Batch) -> _Summary:
    scores = model.score(batch.predictors)
    moments = _Fitted(model, outcome, mean_weight, batch, scores).moments(outcome)
    return _Summary(moments, Notices.of(model, batch.predictors, scores))


class _Regression:
    """Iteratively reweighted fits of the outcome, with the variances estimated on the sample."""

    def __init__(self, prepared: Prepared, outcome: Outcome, census: Census) -> None:
        self.model, self.scores = prepared.model, prepared.scores
        self.family = FAMILIES[outcome.family]
        self._refit = partial(
            _Fitted, self.model, mean_weight=census.weights.mean, batch=prepared.sample, scores=self.scores
        )
        self._priors = [self._slope_priors(i, hidden) for i, hidden in enumerate(prepared.hidden_covariances)]
        start = np.zeros(self.model.width)
        start[0] = self.family.link((census.y.mean - outcome.center) / outcome.scale)
        self.outcome = replace(outcome, coefficients=start)
        self.fitted = self._refit(outcome=self.outcome)

    def _slope_priors(self, i: int, hidden: Floats) -> list[Prior]:
        curve, own = self.model.curves[i], self.scores.columns[:, self.model.columns(i)]
        gram, seen = curve.basis.gram, np.cov(own.T, bias=True, aweights=self.scores.trust**2)
        if np.vdot(seen, gram) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        return slope_priors(curve.basis, gram @ (seen + hidden) @ gram)

    def fit_sample(self) -> None:
        for done in range(self.family.sample_rounds):
            before = self.fitted.eta
            self.step(self.fitted.moments(self.outcome), pilot=not (done or self.family.unit_scale))
            if done and np.sqrt(np.mean((self.fitted.eta - before) ** 2)) < _SETTLED:
                break

    def step(self, moments: Moments, pilot: bool = False) -> None:
        """Solve the weighted problem, then split the variance that is left into hidden signal and noise."""
        model, trust = self.model, self.scores.trust
        precision = np.append(0, np.full(model.fixed - 1, self.family.covariate_precision)) + 1e-12
        priors = [[own[k] for k in _PILOT_PRIORS] for own in self._priors] if pilot else self._priors
        moments = replace(moments, products=model.to_features(model.to_features(moments.products).T))
        self.posterior = average_posterior(moments, priors, precision, self.family.unit_scale)
        outcome = replace(self.outcome, coefficients=self.posterior.mean)
        signal = np.sqrt(np.average(outcome.split(model, self.scores)[1] ** 2, weights=trust**2))
        outcome = replace(outcome, typical_signal=float(signal))
        fitted = self.fitted = self._refit(outcome=outcome)
        freedom = (trust**2).sum() * (1 - self.posterior.freedom / moments.count)
        hidden = outcome.hidden(fitted.variance)
        total = self.family.total_variance(fitted.y, fitted.eta, hidden, fitted.prior_weights, max(freedom, 1.0))
        typical = float(np.average(fitted.variance, weights=fitted.prior_weights))
        borne_out = min(typical, (1 - _LEAST_NOISE) * total)
        self.outcome = replace(
            outcome,
            noise_variance=0.0 if outcome.family == "binomial" else total - borne_out,
            typical_hidden=typical,
            hidden_share=borne_out / typical if typical else 1.0,
        )
