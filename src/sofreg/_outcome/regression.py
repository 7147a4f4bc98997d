"""The outcome's fit: the solver and the averaging over priors take turns until neither would move the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.averaging import Averaging
from sofreg._outcome.design import Coding, Design
from sofreg._outcome.fitted import Estimate, Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.likelihoods import OnSample, Source
from sofreg._outcome.moments import Moments
from sofreg._outcome.rays import Ray
from sofreg._outcome.sandwich import Bread
from sofreg._outcome.solver import MOST_HALVINGS, Evaluation, GaussianPrior, Point, point_at, solve
from sofreg._outcome.state import Outcome
from sofreg._outcome.term_priors import TermPriors, linear_priors
from sofreg._outcome.terms import Terms
from sofreg._outcome.turns import Turns
from sofreg._outcome.variances import with_variances

_TOLERANCE = 0.1  # standard errors that another round may still move the fit
_MOST_ROUNDS = 40


@dataclass(frozen=True)
class Study:
    """What is known of all the subjects before any regression."""

    outcome: Outcome  # its family and units, with no coefficients yet
    summaries: ColumnSummaries
    groups: Groups | None
    # If rows are fitted as independent although they come in this many groups, as one subject's landmarks do.
    clusters: int | None = None

    @property
    def units(self) -> int:
        """The number of independent subjects or groups."""
        return self.groups.count if self.groups else self.clusters or self.summaries.y.count


class Regression:
    """A fit to the sample, which `carry_on` can take over all subjects. Lists have an entry for each predictor.

    Attributes
    ----------
    point : the mode under the present Gaussian prior
    source : whose likelihood that is
    converged : whether the last `source` met the tolerances

    A likelihood is multiplied by its estimate's `efficiency`, which is what unequal weights leave of it.
    """

    def __init__(
        self, prepared: Prepared, study: Study, terms: Terms, priors: list[TermPriors], shrinkage: float = 0.0
    ) -> None:
        """Each of the `terms` after the known one has its `priors`. `shrinkage` adds to the covariates' precision."""
        outcome, summaries, groups = study.outcome, study.summaries, study.groups
        self.model, self.family, self._summaries, self.units = prepared.model, outcome.law, summaries, study.units
        self.coding = Coding(
            prepared.model,
            terms,
            outcome.center,
            outcome.scale,
            summaries.weights.mean,
            replicates=bool(groups and groups.replicates),
        )
        self._sample = OnSample(Design(self.coding, prepared.sample, prepared.scores))
        self.source: Source = self._sample
        self._unseen = None if self.family.has_noise else self._sample.design.mean_unseen_covariance()
        self.priors, self.averagings = priors, self._averagings(priors, outcome, shrinkage)

        # The covariates come first, so that the slopes' first turn sees sound weights.
        prior = self._prior()
        start = Estimate(prior.means, replace(outcome, coefficients=prior.means[0]), groups)
        self.point = self._solved(point_at(self.source, prior, np.zeros(len(prior.precision)), start))
        self._refit_variances()
        self.converged = self._settle()

    @classmethod
    def linear(cls, prepared: Prepared, study: Study, interactions: Sequence[Interaction] = ()) -> Self:
        """On the covariates, with a slope for each curve and each interaction."""
        units = len(prepared.sample) * study.units / study.summaries.y.count
        priors = linear_priors(prepared, interactions, units, study.outcome.law)
        return cls(prepared, study, Terms.linear(prepared.model, interactions), priors)

    @property
    def fitted(self) -> Fitted:
        """The sample at the present estimate."""
        return self._sample.fitted(self.point.estimate)

    @property
    def subjects(self) -> int:
        """All of them, in the sample or not."""
        return self._summaries.y.count

    @property
    def freedom(self) -> float:
        """The effective number of coefficients."""
        return sum(averaging.freedom for averaging in self.averagings)

    def moments(self, k: int) -> Moments:
        """Predictor k's least squares problem at the present estimate, with the prior of any baseline."""
        precision, change = self.family.baseline_precision, self.point.coordinates[: len(self.family.baseline)]
        return self.point.evaluation.moments(k).with_baseline_terms(precision, -precision @ change)

    def with_ray(self, k: int) -> tuple[Moments, Ray]:
        """Those `moments` with what the likelihood says beyond them along predictor k's ray, and that ray."""
        moments, weights = self.moments(k), self.fitted.weights[:, k]
        ray = Ray.of(self.fitted, k, weights, moments)
        return ray.added_to(moments, weights), ray

    def carry_on(self, source: Source, evaluation: Evaluation) -> None:
        """Fit to everyone, whose `evaluation` at the present estimate is given. The sample keeps the variances."""
        self.source, self.point = source, replace(self.point, evaluation=evaluation)
        self.converged = self._settle()

    def refitted_estimate(self) -> Estimate:
        """With the variances that the present coefficients leave."""
        return with_variances(self.fitted, self.freedom, self._count)

    def bread(self, larger: float = 1.0) -> Bread:
        """For the sandwich. `larger` foretells the bread of that many times the present subjects."""
        point, weights = self.point, self._summaries.weights
        curvature = larger * point.evaluation.derivatives.information + point.prior.precision
        scales = 1 / np.sqrt(np.diag(curvature))
        values, vectors = np.linalg.eigh(curvature * np.outer(scales, scales))
        information = larger * float(self._informations().sum())
        return Bread(
            point.prior.column_roots,
            scales[:, None] * vectors * np.sqrt(point.estimate.efficiency / np.maximum(values, 1e-14)),
            point.estimate.efficiency,
            self.averagings[0].dispersion,
            rarity=1 + self.units / max(information, 1e-100) if self.family.unit_scale else 1.0,
            mean_square_weight=1 + weights.squares / weights.count / weights.mean**2,
        )

    @property
    def growth(self) -> float:
        """What the sample's sums must be multiplied by to stand for the present likelihood's."""
        return self.point.estimate.efficiency * self._count / self._sample.design.count

    def _averagings(self, terms: list[TermPriors], outcome: Outcome, shrinkage: float) -> list[Averaging]:
        family, y = self.family, self._summaries.y
        mean, precision = np.zeros(self.model.fixed), np.full(self.model.fixed, family.covariate_precision + 1e-12)
        mean[0] = family.link(((y.low if y.constant else y.mean) - outcome.center) / outcome.scale)
        precision[0] *= 1e-4  # only enough to fix the level that several classes share
        precision[1:] += shrinkage
        count = family.predictors(y)
        return [Averaging(terms, mean, precision, family.unit_scale, not family.has_noise) for _ in range(count)]

    def _prior(self) -> GaussianPrior:
        return GaussianPrior.of(self.averagings, self.coding.terms, self.family, self._unseen)

    def _settle(self) -> bool:
        """Give turns to the slopes that lag behind the mode, solve, and refit the variances. Says if that converged."""
        turns = Turns(self.averagings)
        for _ in range(_MOST_ROUNDS):
            informations = self._relative_informations()
            moments = turns.take(self._for_turns, informations, _TOLERANCE)
            start, whole = self._start(moments) if moments else (self.point, True)
            self.point = self._solved(start)
            solved = self.point.converged
            unsettled = self._refit_variances() if self.source is self._sample else 0.0
            lag = turns.measure(self.point, self._relative_informations(), whole)
            if max(lag, unsettled) < _TOLERANCE:
                break
        if unsettled:
            self.point = self._solved(self.point)
        return solved and max(lag, unsettled) < _TOLERANCE

    def _for_turns(self, k: int) -> Moments:
        """The moments `with_ray`, and with the curvature that the hidden variance adds; see `Point.step`."""
        moments, harm = self.with_ray(k)[0], -self.point.evaluation.derivatives.hidden_score
        if self._unseen is None or harm <= 0:
            return moments
        count = len(self.averagings)
        return moments.with_curvature(2 * harm * max(count - 1, 1) / count**2 * self._unseen, self.fitted.weights[:, k])

    def _solved(self, start: Point) -> Point:
        """To a tenth of the tolerance for a round."""
        if not self.family.quadratic:
            return solve(self.source, start, _TOLERANCE / 10)
        end = point_at(self.source, start.prior, start.coordinates + start.step, start.estimate)
        return replace(end, converged=True)

    def _start(self, moments: list[Moments]) -> tuple[Point, bool]:
        """The mode of the `moments` under the new prior, and whether the likelihood allowed the whole way there.

        If it falls by more than shrinkage could explain, the prior's mean and the point both stop short.
        """
        prior, last = self._prior(), self.point
        aim, coefficients = self._least_squares(prior, moments), last.estimate.coefficients
        origin = np.zeros(len(aim))
        origin[: len(prior.baseline)] = last.coordinates[: len(prior.baseline)]
        floor = last.evaluation.derivatives.log_likelihood - len(aim) - len(last.coordinates)
        for length in [*0.5 ** np.arange(MOST_HALVINGS), 0]:
            nearer = replace(prior, means=prior.means + (1 - length) * (coefficients - prior.means))
            with np.errstate(over="ignore", invalid="ignore"):
                start = point_at(self.source, nearer, aim + (1 - length) * (origin - aim), last.estimate)
            if self.family.quadratic or start.evaluation.derivatives.log_likelihood > floor:
                break
        return start, length == 1

    def _least_squares(self, prior: GaussianPrior, moments: list[Moments]) -> Floats:
        """The coordinates at the mode of each predictor's `moments`."""
        size = len(prior.baseline)
        baseline, parts = self.point.coordinates[:size], list[Floats]()
        for k, own in enumerate(moments):
            root, products = prior.column_roots[k], own.products[:-1]
            root = block_diag(np.eye(size), root) if size else root
            aim = products[:, -1] - products[:, size:-1] @ self.coding.terms.on_columns(prior.means[k])
            precision = np.diag(np.append(np.zeros(size), self.averagings[k].precision))
            step, part = np.split(np.linalg.solve(root.T @ products[:, :-1] @ root + precision, aim @ root), [size])
            baseline, parts = baseline + step, [*parts, part]
        return np.concatenate([baseline, *parts])

    def _refit_variances(self) -> float:
        """Returns how far that unsettles the fit: its mode in standard errors, or its information in proportion."""
        before, informations = self.point.estimate, self._relative_informations()
        after = self.refitted_estimate()
        if not (self.family.has_noise or after.groups or after.efficiency != before.efficiency):
            return 0.0
        if not self.family.unit_scale:
            self.averagings[0].rescale(_scale_of_weights(after) / _scale_of_weights(before))
        prior = replace(self._prior(), means=self.point.prior.means)
        self.point = Point(prior, self.point.coordinates, self.source.at(after, prior))
        return max(self.point.distance, float(np.abs(np.log(self._relative_informations() / informations)).max()))

    @property
    def _count(self) -> int:
        """Of the rows, or groups of replicates, behind the present likelihood."""
        if self.source is self._sample:
            return self._sample.design.count
        return self.units if self.coding.replicates else self._summaries.y.count

    def _informations(self) -> Floats:
        """About each predictor's intercept."""
        intercepts = [own.start for own in self.point.prior.positions]
        return np.asarray(np.diag(self.point.evaluation.derivatives.information)[intercepts])

    def _relative_informations(self) -> Floats:
        """Up to a common factor, which means nothing to a family whose dispersion is free."""
        scale = 1.0 if self.family.unit_scale else _scale_of_weights(self.point.estimate)
        return np.maximum(self._informations() / scale, 1e-300)


def _scale_of_weights(estimate: Estimate) -> float:
    outcome = estimate.outcome
    return estimate.efficiency / (outcome.noise_variance + outcome.hidden_share * outcome.typical_hidden)
