"""Regress again, on a blend of the linear fit and some views."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.subjects import Subjects
from sofreg._outcome.everyone import carry_on
from sofreg._outcome.finishing import forecasts, posterior_of
from sofreg._outcome.nonlinear.stacking import Blend, Member, stack
from sofreg._outcome.nonlinear.views import Features, Viewer, is_dense
from sofreg._outcome.nonlinear.working import Working
from sofreg._outcome.priors.sets import PriorSet
from sofreg._outcome.process import NonlinearTerm
from sofreg._outcome.regression import Regression, Study
from sofreg._outcome.state import NonlinearFit
from sofreg._outcome.term_priors import TermPriors
from sofreg._outcome.terms import Terms, consecutive

# The inducing points of a view, and the subjects who weigh the views. Dense curves have more and finer views.
_SPARSE, _DENSE = (64, 30_000), (128, 3000)


def fit_nonlinear(
    subjects: Subjects, prepared: Prepared, study: Study, linear: Regression, model: PredictorModel
) -> tuple[NonlinearFit, Regression]:
    """`model` is the `prepared` one, as all the subjects have refined it. Also returns the last regression."""
    blend, root = _choose(linear, study.units)
    members = blend.members
    views = tuple({id(member.view): member.view for member in members if member.view is not None}.values())
    if not views and not root.size:
        return NonlinearFit(), linear
    term = NonlinearTerm.of(prepared.model, linear.coding.terms, root, views)
    terms = Terms((linear.coding.terms.each[0], term))
    regression = Regression(prepared, study, terms, [_priors(term, members, prepared)], blend.covariate_precision)
    n = study.summaries.y.count
    if len(prepared.sample) < n:
        carry_on(subjects, regression, model, n / len(prepared.sample))
    if not regression.converged:
        warn(
            "The nonlinear part of the fit did not converge, so its predictions may be off. Compare them with those "
            "of a linear fit by cross-validation."
        )
    posterior, bread, _ = posterior_of(regression)
    covariances = posterior.covariances(posterior.spread)
    fit = NonlinearFit(
        views,
        tuple(sum(member.weight for member in members if member.view is view) for view in views),
        root,
        tuple(forecasts(subjects, model, regression, posterior, bread, covariances)),
        *posterior.baseline_covariances(),
        regression.freedom,
    )
    return fit, regression


def _choose(linear: Regression, units: int) -> tuple[Blend, Floats]:
    """The blend, and the root of the linear coordinates in its members."""
    points, most = _DENSE if any(map(is_dense, linear.model.curves)) else _SPARSE
    working = Working(linear, most)
    viewer = Viewer(linear.model, working.subjects)
    candidates = viewer.candidates(linear.fitted.design.on_scores(linear.fitted.weights), every_treatment=True)

    def features(left_out: Floats) -> Iterator[Features]:
        return (viewer.features(candidate, points, left_out) for candidate in candidates)

    return stack(working, features, max(units / working.count, 1)), working.root


def _priors(term: NonlinearTerm, members: list[Member], prepared: Prepared) -> TermPriors:
    """One for each member, scaled so that its signal has a variance of one."""
    size, widths = term.functionals.shape[1], [len(view.means) for view in term.views]
    on_linear, *on_views = consecutive([size - sum(widths), *widths])
    place: dict[int, slice] = {id(view): own for view, own in zip(term.views, on_views, strict=True)}
    spreads = (term.columns(prepared.scores) @ term.functionals).var(axis=0)
    sets = []
    for member in members:
        variances = np.zeros(size)
        variances[on_linear] = member.linear
        variances[place.get(id(member.view), slice(0))] = member.variance
        root = np.diag(np.sqrt(variances / max(variances @ spreads, 1e-300)))[:, variances > 0]
        sets.append(replace(PriorSet.of([root if root.size else np.zeros((1, 1))], member.weight), stacked=True))
    return TermPriors(term.functionals, 1.0, tuple(sets), np.empty((size, 0)))
