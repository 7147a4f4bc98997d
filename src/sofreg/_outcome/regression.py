"""Iteratively reweighted fits of the outcome on the subjects' scores."""

from dataclasses import replace

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.subjects import Batch
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.posterior import Averaging, Posterior, Term
from sofreg._outcome.priors.catalogue import Sampling, curve_size, power_law, slope_priors, usual_gap
from sofreg._outcome.priors.confounding import confounded_slopes
from sofreg._outcome.state import Outcome

_LEAST_NOISE = 0.05  # of the variance that the outcomes leave; keeps the weights within bounds
_SETTLED = 0.01


class Regression:
    """Iteratively reweighted fits of the outcome, first on the sample, where the variances are also estimated.

    The lists have an entry for each linear predictor, and these take their steps in turn.
    """

    def __init__(self, prepared: Prepared, outcome: Outcome, summaries: ColumnSummaries, groups: Groups | None) -> None:
        self.model, self.scores, self.family = prepared.model, prepared.scores, outcome.law
        self._sees_everyone = len(prepared.sample) == summaries.y.count
        count = self.family.predictors(summaries.y)
        units = len(prepared.sample) * (groups.count / summaries.y.count if groups else 1)
        terms = [self._term(i, prepared.sample, units) for i in range(len(self.model.curves))]
        precision = np.append(0, np.full(self.model.fixed - 1, self.family.covariate_precision)) + 1e-12
        self.averagings = [Averaging(terms, precision, self.family.unit_scale) for _ in range(count)]
        self.groups = [groups] * count
        self.posteriors: dict[int, Posterior] = {}
        self.moments: dict[int, Moments] = {}
        start = np.zeros(self.model.width)
        start[0] = self.family.link((summaries.y.mean - outcome.center) / outcome.scale)
        outcomes = [replace(outcome, coefficients=start)] * count
        self.fitted = Fitted(self.model, outcomes, summaries.weights.mean, prepared.sample, self.scores, groups)
        self._fit_sample()

    @property
    def outcomes(self) -> list[Outcome]:
        return self.fitted.outcomes

    def _term(self, i: int, sample: Batch, units: float) -> Term:
        curve, scores = self.model.curves[i], self.scores.columns[:, self.model.columns(i)]
        seen = np.cov(scores.T, bias=True, aweights=self.scores.outlier_weights**2)
        if curve_size(curve.basis, seen) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        times = curve.axis.standardise(sample.predictors.curves[curve.axis.name][:300]).times
        gap = usual_gap(times % 1 if curve.axis.periodic else times)
        priors = slope_priors(
            curve.basis,
            curve.covariance,
            Sampling(curve.mean_points, curve.noise_variance, curve.grid is not None, gap),
            self.family.end_odds,
        )
        return Term(
            curve.basis.functionals,
            curve_size(curve.basis, curve.covariance),
            priors,
            confounded_slopes(curve, units),
        )

    def _fit_sample(self) -> None:
        """Settle the weights under the pilot priors, then average over all priors."""
        several = len(self.model.curves) > 1
        for _ in range(self.family.pilot_rounds + several + 2 * (self.groups[0] is not None)):
            if self._round(pilot=True) < _SETTLED:
                break
        for _ in range(max(self.family.full_rounds, 1 + several)):
            self._round(pilot=False)

    def _round(self, pilot: bool) -> float:
        """Returns how far the fitted values moved, in standard deviations of one outcome."""
        before = self.fitted.eta.copy()
        for k, groups in enumerate(self.groups):
            self.step(k, self.fitted.moments(k, groups), pilot)
        return float(np.sqrt(np.mean(self.fitted.working(0)[1] * (self.fitted.eta - before) ** 2)))

    def step(self, k: int, moments: Moments, pilot: bool = False) -> None:
        """Solve predictor k's weighted problem, then fit the variances to the sample's residuals."""
        self.moments[k] = moments
        posterior = self.posteriors[k] = self.averagings[k].sweep(moments.profiled(), pilot)
        fitted, outcome = self.fitted, self.outcomes[k]
        law = outcome.law.stepped(moments.nuisance_step(self.model.on_columns(posterior.mean)))
        outcome = replace(outcome, coefficients=posterior.mean, parameters=law.parameters)
        fitted.set_coefficients(k, outcome, self.groups[k])
        fitted.set_variances(k, self._with_variances(k, 1 - posterior.freedom / moments.count))
        if (groups := self.groups[k]) and fitted.runs:
            if groups.frailty is None:
                self.groups[k] = groups.with_correlation(fitted.residuals(k), fitted.runs, posterior.freedom)
            else:
                information = fitted.runs.sums(fitted.working(k)[1])
                self.groups[k] = groups.with_frailty(fitted.intercepts, information, posterior.freedom)

    def _with_variances(self, k: int, unspent: float) -> Outcome:
        """Split the variance that is left into hidden signal and noise; `unspent` is a share of the subjects."""
        fitted, weights = self.fitted, self.fitted.prior_weights
        law = self.outcomes[k].law.refitted(fitted.y, fitted.eta[k], weights)
        freedom = max(float(np.sum(self.scores.outlier_weights**2)) * unspent, 1.0)
        total = law.total_variance(fitted.y, fitted.eta[k], fitted.hidden[k], weights, freedom)
        typical = float(np.average(fitted.variance[k], weights=weights))
        borne_out = min(typical, (1 - _LEAST_NOISE) * total)
        return replace(
            self.outcomes[k],
            noise_variance=total - borne_out if law.has_noise else 0.0,
            typical_hidden=typical,
            hidden_share=borne_out / typical if typical else 1.0,
            parameters=law.parameters,
        )

    def shift(self, k: int, moves: Floats, weights: Floats) -> None:
        """Solve again as if the sample's fitted values had moved; with `weights` the sample stands for everyone."""
        moments, fitted = self.moments[k], self.fitted
        own = fitted.outcomes[k].law.nuisance(fitted.y, fitted.eta[k], fitted.hidden[k], fitted.prior_weights)[0]
        change = np.column_stack([own, self.scores.columns, fitted.eta[k] - moves / 2]).T @ (weights * moves)
        products = moments.products.copy()
        products[-1] -= change
        products[:, -1] -= change
        # The family's last step was taken from these sums, and must not be taken twice.
        taken = np.pad(
            moments.nuisance_step(self.model.on_columns(self.posteriors[k].mean)), (0, len(products) - moments.nuisance)
        )
        products[-1] -= moments.products @ taken
        products[:, -1] -= moments.products @ taken
        self.step(k, replace(moments, products=products))

    def inclusions(self, k: int) -> tuple[float, ...]:
        """Among several curves, the probability that each has an effect that the data can show."""
        return self.averagings[k].whole_inclusions(self.moments[k].profiled()) if len(self.model.curves) > 1 else ()

    def evidence(self, k: int) -> tuple[AssociationEvidence, ...]:
        """For the tests of no effect, under which the confounded slopes are zero too."""
        moments = self.moments[k].profiled()
        if self._sees_everyone:
            moments = self.fitted.test_moments(k, self.groups[k], self.scores.columns)
        problems = zip(self.averagings[k].problems(moments), self.model.curves, strict=True)
        return tuple(AssociationEvidence.of(problem, power_law(curve.basis, 1)) for problem, curve in problems)
