"""The default estimator's fit: learn the predictors on a sample, then regress in passes over everyone."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add
from typing import Self

import numpy as np

from sofreg._curves.learning import refinement
from sofreg._curves.learning.grid_noise import noise_as_signal
from sofreg._curves.learning.preparation import Prepared, prepare
from sofreg._curves.notices import Notices
from sofreg._curves.predictor_model import PredictorModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError, warn
from sofreg._data.inputs import DomainOption, PeriodicOption
from sofreg._data.progress import stage
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._data.threads import in_parallel
from sofreg._data.transforms import LogOption, transformed
from sofreg._outcome.checks.review import review
from sofreg._outcome.families.base import Family
from sofreg._outcome.finishing import finish
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.moments import Moments
from sofreg._outcome.regression import Regression
from sofreg._outcome.state import LatentState, Outcome


@dataclass(frozen=True)
class CurveOptions:
    """The estimators' parameters of the same names."""

    domain: DomainOption = None
    periodic: PeriodicOption = False
    log: LogOption = False
    count_visits: bool = False


_MISFIT = 0.01  # the relative error that is left in a covariance of the wrong form
_FOLLOWED = 2.5  # standard errors
_CONTRADICTED = 0.6  # well below one, which a response with no noise of its own would reach by chance


def fit_latent(subjects: Subjects, family: Family, options: CurveOptions) -> LatentState:
    """Fit ``link(E y) = a + integral of X(t) beta(t) dt + covariates`` to subjects whose curves are partly seen."""
    return fit_with_regression(subjects, family, options)[0]


def fit_with_regression(subjects: Subjects, family: Family, options: CurveOptions) -> tuple[LatentState, Regression]:
    """Also returns the converged regression, for checks on its residuals."""
    subjects, transform = transformed(subjects, options.log, options.count_visits)
    summaries = subjects.map_reduce(ColumnSummaries.of)
    outcome = _start_outcome(summaries, family)
    groups = Groups.of(subjects, family.observed_weights) if summaries.grouped else None
    with stage("Learning the curves"):
        prepared = prepare(subjects, summaries, options.domain, options.periodic)
    with stage("Regressing"):
        prepared, regression = _regress_on_sample(prepared, outcome, summaries, groups)
        notices, products = _regress_on_everyone(subjects, prepared, regression, summaries)
    notices.issue(prepared.model, "The fit gave them less weight")
    visits_pvalue = review(prepared, regression, summaries, transform)
    with stage("Working out the uncertainty"):
        states = finish(subjects, prepared, regression, summaries, products)
    state = LatentState.of_classes(states)
    model = replace(state.predictors, transform=transform)
    return replace(state, predictors=model, visits_pvalue=visits_pvalue), regression


def _start_outcome(summaries: ColumnSummaries, family: Family) -> Outcome:
    """The outcome's units, with no coefficients yet."""
    y = summaries.y
    if y.count < 3:
        raise InputError(f"A fit needs at least 3 subjects, got {y.count} sample(s). Add subjects.")
    family.check(y)
    if y.constant:
        warn(f"y is {y.low:g} for every subject, so there is nothing to explain and the slope is zero.")
    return Outcome(family.name, *family.units(y), np.empty(0), 1.0, 0.0, 1.0, parameters=family.parameters)


def _regress_on_sample(
    prepared: Prepared, outcome: Outcome, summaries: ColumnSummaries, groups: Groups | None
) -> tuple[Prepared, Regression]:
    """Also decides whether a shared grid's point-to-point variation is noise or part of the curve."""
    regression = Regression(prepared, outcome, summaries, groups)
    if (reread := noise_as_signal(prepared)) is None:
        return prepared, regression
    if _follows_noise(regression, reread.scores):
        return reread, Regression(reread, outcome, summaries, groups)
    # A slope that must hide more variance than the outcome has left is already reading the "noise".
    if regression.outcomes[0].hidden_share < _CONTRADICTED:
        other = Regression(reread, outcome, summaries, groups)
        if other.outcomes[0].typical_hidden < _CONTRADICTED * regression.outcomes[0].typical_hidden:
            return reread, other
    return prepared, regression


def _follows_noise(regression: Regression, reread: Scores) -> bool:
    """Whether the residuals follow what the slope would make of the noise, if that were part of the curve."""
    fitted = regression.fitted
    moves = (reread.columns - fitted.scores.columns) @ regression.model.on_columns(regression.outcomes[0].coefficients)
    moves *= np.sqrt(fitted.working(0)[1])
    return bool(moves @ fitted.residuals(0) > _FOLLOWED * np.linalg.norm(moves) > 0)


def _regress_on_everyone(
    subjects: Subjects, prepared: Prepared, regression: Regression, summaries: ColumnSummaries
) -> tuple[Notices, dict[int, Floats]]:
    """Carry `regression` on over all subjects, if the sample left any out.

    Returns what users should hear, and each curve's `gradient_products` if its covariance is to be refined.
    """
    model, n = prepared.model, summaries.y.count
    notices = Notices.of(model, prepared.sample.predictors, prepared.scores)
    roots = _open_to_refinement(prepared, n)
    products: dict[int, Floats] = {}
    for _ in range(regression.family.full_passes if len(prepared.sample) < n else 0):
        for k, groups in enumerate(regression.groups):
            job = partial(_summarise, model, regression.outcomes, k, groups, summaries.weights.mean, roots)
            total = subjects.map_reduce(job)
            regression.step(k, total.moments.discounted(_worth(prepared, regression, n)))
            notices = total.notices
            products, roots = products or total.products, {}  # they do not depend on the outcome, so once is enough
    return notices, products


def _worth(prepared: Prepared, regression: Regression, n: int) -> float:
    """The share of the n subjects that counts as evidence about the slope.

    A curve model that has proved wrong in its leading components is wrong in the others too, and that error does not
    average out. It reaches the outcome through the hidden signal, and a very large sample would fit it as ripples.
    So the evidence stops growing where that error would outweigh the outcome's noise.
    """
    if not prepared.refined:
        return 1.0
    outcome = regression.outcomes[0]
    hidden_share = min(outcome.typical_hidden * float(regression.fitted.working(0)[1].mean()), 1.0)
    return min(1.0, 1 / max(_MISFIT**2 * hidden_share * n, 1e-300))


def _open_to_refinement(prepared: Prepared, n: int) -> dict[int, Floats]:
    """The leading root of each curve whose sample is large enough to refine on, yet leaves out most subjects."""
    if not refinement.FEWEST_SUBJECTS <= len(prepared.sample) <= n / 2:
        return {}
    return {i: refinement.leading_root(curve) for i, curve in enumerate(prepared.model.curves) if curve.grid is None}


@dataclass(frozen=True)
class _Summary:
    moments: Moments
    notices: Notices
    products: dict[int, Floats]

    def __add__(self, other: Self) -> Self:
        products = {i: own + other.products[i] for i, own in self.products.items()}
        return type(self)(self.moments + other.moments, self.notices + other.notices, products)


def _summarise(
    model: PredictorModel,
    outcomes: list[Outcome],
    k: int,
    groups: Groups | None,
    mean_weight: float,
    roots: dict[int, Floats],
    batch: Batch,
) -> _Summary:
    def summary(rows: slice) -> _Summary:
        part = batch[rows]
        scores = model.score(part.predictors)
        moments = Fitted(model, outcomes, mean_weight, part, scores, groups).moments(k, groups)
        products = {i: refinement.gradient_products(scores, i, root) for i, root in roots.items()}
        return _Summary(moments, Notices.of(model, part.predictors, scores), products)

    return reduce(add, in_parallel(summary, model.portions(batch.predictors, batch.groups)))
