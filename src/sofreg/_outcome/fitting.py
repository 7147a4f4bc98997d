"""The default estimator's fit: learn the predictors on a sample, then regress in passes over everyone."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sofreg._curves.learning.preparation import Prepared, prepare
from sofreg._data.errors import InputError, warn
from sofreg._data.options import flag
from sofreg._data.progress import stage
from sofreg._data.subjects import Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._data.transforms import CurveOptions, transformed
from sofreg._outcome.checks.review import review, warn_of_wild_responses
from sofreg._outcome.checks.spreads import warn_of_unequal_spreads
from sofreg._outcome.everyone import regress_on_everyone
from sofreg._outcome.families.base import Family
from sofreg._outcome.finishing import finish
from sofreg._outcome.grid_noise import regress_on_sample
from sofreg._outcome.groups import Groups
from sofreg._outcome.interactions import InteractionsOption, interactions_of, read_pairs
from sofreg._outcome.nonlinear.fitting import fit_nonlinear
from sofreg._outcome.nonlinear.linearity import linearity_pvalue
from sofreg._outcome.posterior import Posterior
from sofreg._outcome.propagation import curve_model_error
from sofreg._outcome.regression import Regression, Study
from sofreg._outcome.state import LatentState, Outcome


@dataclass(frozen=True)
class FitOptions(CurveOptions):
    """The estimators' parameters of the same names."""

    nonlinear: bool = False
    interactions: InteractionsOption = None


class Workings(NamedTuple):
    """A fit, with the linear regression behind it and what that was given."""

    state: LatentState
    regression: Regression
    posterior: Posterior
    subjects: Subjects  # as transformed
    prepared: Prepared
    study: Study


def fit_latent(subjects: Subjects, family: Family, options: FitOptions) -> LatentState:
    """Fit ``link(E y) = a + integral of X(t) beta(t) dt + covariates`` to subjects whose curves are partly seen."""
    return fit_with_regression(subjects, family, options).state


def fit_with_regression(subjects: Subjects, family: Family, options: FitOptions) -> Workings:
    """As `fit_latent`, for a family that adds results of its own."""
    nonlinear = flag("nonlinear", options.nonlinear)
    subjects, transform = transformed(subjects, options)
    summaries = subjects.map_reduce(ColumnSummaries.of)
    pairs = read_pairs(options.interactions, list(summaries.times), list(summaries.covariates))
    outcome = start_outcome(summaries, family)
    study = Study(outcome, summaries, Groups.of(subjects, family.frailty) if summaries.grouped else None)
    with stage("Learning the curves"):
        prepared = prepare(subjects, summaries, options.domain, options.periodic)
    interactions = interactions_of(pairs, prepared.model)
    with stage("Regressing"):
        prepared, regression = regress_on_sample(prepared, study, interactions)
        model, notices = regress_on_everyone(subjects, prepared, regression, summaries.y.count)
    model = replace(model, transform=transform)
    notices.issue(model, "The fit gave them less weight")
    visits_pvalue = review(prepared, regression, summaries, transform)
    warn_of_unequal_spreads(regression.fitted, interactions)
    with stage("Working out the uncertainty"):
        state, posterior = finish(subjects, model, regression, interactions, curve_model_error(prepared, regression))
        state = replace(state, visits_pvalue=visits_pvalue, linearity_pvalue=linearity_pvalue(regression))
    predicting = regression
    if nonlinear:
        with stage("Fitting the nonlinear part"):
            fit, predicting = fit_nonlinear(subjects, prepared, study, regression, model)
        state = replace(state, nonlinear=fit)
    warn_of_wild_responses(prepared.sample, predicting)
    return Workings(state, regression, posterior, subjects, prepared, study)


def start_outcome(summaries: ColumnSummaries, family: Family) -> Outcome:
    """The outcome's units, with no coefficients yet."""
    y = summaries.y
    if y.count < 3:
        raise InputError(f"A fit needs at least 3 subjects, got {y.count} sample(s). Add subjects.")
    family.check(y)
    if y.constant:
        warn(f"y is {y.low:g} for every subject, so there is nothing to explain and the slope is zero.")
    outcome = Outcome(family.name, *family.units(y), np.empty(0), float(family.has_noise), 0.0, 1.0)
    # Through a link the hidden variance moves the mean, so no more of it may count than the outcomes bear out.
    return replace(outcome, parameters=family.parameters, discounts_all=family.unit_scale)
