"""Fit the proportional hazards family, and add what only a time to an event has."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome.families.hazard import ProportionalHazards
from sofreg._outcome.fitting import FitOptions, fit_with_regression
from sofreg._outcome.groups import Groups
from sofreg._outcome.state import FollowUp, LatentState
from sofreg._outcome.survival.checks import proportionality, refuse_whole_follow_up
from sofreg._outcome.survival.competing import fit_competitor, for_cause

_SAMPLE = 20_000  # subjects whose times set the knots


def fit_survival(subjects: Subjects, options: FitOptions) -> LatentState:
    """Each subject's outcome is a time with its cause."""
    summaries = subjects.map_reduce(ColumnSummaries.of)
    groups = Groups.of(subjects, frailty=True) if summaries.grouped else None
    once = groups is not None and groups.replicates
    counts, start = subjects.map_reduce(partial(_events_and_start, once), _merge)
    events = counts.pop(1, 0)
    longest = summaries.y.high
    if not events:
        raise InputError(
            f"None of the {summaries.y.count} subjects has the event, so there is no hazard to fit. "
            "Check which code marks it, or take an earlier landmark."
        )
    if not longest > 0:
        raise InputError("Every time is zero. Give each subject's time to the event or to the end of follow-up.")
    sample = subjects.sample(_SAMPLE, summaries.shuffle_keys)
    sample = sample[_first_rows(sample)] if once else sample
    refuse_whole_follow_up(sample)
    family = ProportionalHazards.for_times(sample.outcomes, longest)
    workings = fit_with_regression(subjects, family, options)
    state, pvalues = workings.state, proportionality(workings.regression.fitted)
    _warn_unless_proportional(pvalues, [*state.predictors.labels, *state.slope_names])
    competing = tuple(
        fit_competitor(
            workings, cause, ProportionalHazards.for_times(for_cause(sample.outcomes, cause), longest), count
        )
        for cause, count in sorted(counts.items())
    )
    follow_up = FollowUp(events, *workings.posterior.baseline_covariances(), pvalues, start=start)
    return replace(state, follow_up=follow_up, competing=competing)


def _first_rows(batch: Batch) -> Ints:
    """Replicates share one outcome, which would otherwise pass for tied times."""
    assert batch.groups is not None
    return np.sort(np.unique(batch.groups, return_index=True)[1])


def _events_and_start(once: bool, batch: Batch) -> tuple[Counter[int], float]:
    """The number of events of each cause, `once` for each group if asked, and the earliest entry."""
    outcomes = batch.outcomes[_first_rows(batch)] if once else batch.outcomes
    assert outcomes.cause is not None
    counts = Counter(outcomes.cause[outcomes.cause > 0].tolist())
    return counts, 0.0 if outcomes.entry is None else float(outcomes.entry.min(initial=np.inf))


def _merge(first: tuple[Counter[int], float], second: tuple[Counter[int], float]) -> tuple[Counter[int], float]:
    return first[0] + second[0], min(first[1], second[1])


def _warn_unless_proportional(pvalues: Floats, names: list[str]) -> None:
    if pvalues[0] < 0.01:
        worst = [names[i] for i in np.argsort(pvalues[1:]) if pvalues[1 + i] <= max(0.01, pvalues[1:].min())]
        warn(
            f"The hazards are not proportional (p = {pvalues[0]:.1g}): the effect of {some(worst)} changes over "
            "follow-up, and the fit gives its average. To describe a shorter time, censor everyone at its end."
        )
