"""Fit the proportional hazards family, and add what only a time to an event has."""

from dataclasses import replace

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError, some, warn
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.families.hazard import ProportionalHazards
from sofreg._outcome.fitting import CurveOptions, fit_with_regression
from sofreg._outcome.state import FollowUp, LatentState
from sofreg._outcome.survival.checks import proportionality, refuse_whole_follow_up

_SAMPLE = 20_000  # subjects whose times set the knots


def fit_survival(subjects: Subjects, options: CurveOptions) -> LatentState:
    """Each subject's outcome is a time with its cause."""
    summaries, events = subjects.map_reduce(ColumnSummaries.of), subjects.map_reduce(_count_events)
    longest = summaries.y.high
    if not events:
        raise InputError(
            f"None of the {summaries.y.count} subjects has the event, so there is no hazard to fit. "
            "Check which code marks it, or take an earlier landmark."
        )
    if not longest > 0:
        raise InputError("Every time is zero. Give each subject's time to the event or to the end of follow-up.")
    sample = subjects.sample(_SAMPLE, summaries.shuffle_keys)
    refuse_whole_follow_up(sample)
    family = ProportionalHazards.for_times(sample.outcomes, longest)
    state, regression, posterior = fit_with_regression(subjects, family, options)
    pvalues = proportionality(regression.fitted)
    _warn_unless_proportional(pvalues, [*state.predictors.labels, *state.predictors.names])
    return replace(state, follow_up=FollowUp(events, *posterior.baseline_covariances(), pvalues))


def _count_events(batch: Batch) -> int:
    return int(batch.outcomes.events.sum())


def _warn_unless_proportional(pvalues: Floats, names: list[str]) -> None:
    if pvalues[0] < 0.01:
        worst = [names[i] for i in np.argsort(pvalues[1:]) if pvalues[1 + i] <= max(0.01, pvalues[1:].min())]
        warn(
            f"The hazards are not proportional (p = {pvalues[0]:.1g}): the effect of {some(worst)} changes over "
            "follow-up, and the fit gives its average. To describe a shorter time, censor everyone at its end."
        )
