"""What can go wrong with a time to an event: curves that give it away, and hazards that are not proportional."""

import numpy as np
from scipy.special import chdtrc

from sofreg._data.arrays import Floats
from sofreg._data.curves import last_visits
from sofreg._data.errors import InputError
from sofreg._data.subjects import Batch
from sofreg._outcome.families.hazard import FollowUpExpansion
from sofreg._outcome.fitted import Fitted

_FEWEST = 10  # subjects from whom a pattern is judged


def refuse_whole_follow_up(sample: Batch) -> None:
    """The length of a curve that runs until the event or censoring is the outcome itself."""
    times, last = sample.y, last_visits(sample.predictors.curves.values())
    seen, entry = np.isfinite(last), sample.outcomes.entry
    times, last = times[seen], last[seen]
    # Curves may also have been cut at some time, with those who left before it still in the data.
    early = times < last.max(initial=-np.inf)
    cut_short = early.any() and np.mean(last[early] <= times[early]) > 0.95
    if entry is not None and seen.any():  # those who enter late are seen late and leave late, which gives nothing away
        times, last = _given(entry[seen], times), _given(entry[seen], last)
    if (cut_short and _agree(last[early], times[early], 0.4)) or _agree(last, times, 0.7):
        raise InputError(
            "The curves run until each subject's event or censoring, so their length gives the outcome away. "
            "Choose a landmark time, keep those still at risk then, and use their visits up to it: "
            "read_table(..., landmark=TIME), or --landmark TIME. For the risk at any visit, use DynamicSurvival, "
            "or --horizon TIME."
        )


def _given(entry: Floats, times: Floats) -> Floats:
    """What a line in the `entry` leaves of the `times`, with rounding errors set to zero."""
    columns = np.column_stack([np.ones(len(entry)), entry - entry.mean()])
    left = times - columns @ np.linalg.lstsq(columns, times)[0]
    return np.asarray(left * (np.abs(left) > 1e-9 * np.abs(times).max()))


def _agree(first: Floats, second: Floats, least: float) -> bool:
    """Whether the rank correlation is above `least`, and beyond chance."""
    from scipy.stats import spearmanr

    if len(first) < _FEWEST or not (np.ptp(first) and np.ptp(second)):
        return False
    result = spearmanr(first, second)
    return bool(result.statistic > least and result.pvalue < 0.005)


def proportionality(fitted: Fitted) -> Floats:
    """P-values that effects stay the same over time: all together, then each covariate column's and each curve's.

    They are Grambsch and Therneau's score tests, for an effect that is linear in the rank of the time.
    """
    design, expansion = fitted.design, fitted.expansion
    assert isinstance(expansion, FollowUpExpansion)
    parts = [design.columns[:, own] @ fitted.weights[own, 0] for own in design.terms.column_slices[1:]]
    terms = np.column_stack([(design.scores.known @ np.linalg.inv(design.model.whitening))[:, 1:], *parts])
    terms = terms / np.maximum(terms.std(axis=0), 1e-100)
    row_weights = fitted.estimate.efficiency * design.weights
    row_weights /= design.runs.to_rows(design.runs.sizes) if design.runs else 1
    expected = expansion.shares * (expansion.expected * row_weights)[:, None]
    observed = expansion.observed * row_weights[:, None]

    totals = np.maximum(expected.sum(axis=0), 1e-300)
    means = expected.T @ terms / totals[:, None]  # over those at risk in each interval, (J, terms)
    residuals = observed.T @ terms - observed.sum(axis=0)[:, None] * means
    ranks = (np.cumsum(totals) - totals / 2) / totals.sum() - 0.5

    def information(power: int) -> Floats:
        return np.asarray((terms.T * (expected @ ranks**power)) @ terms - (means.T * (totals * ranks**power)) @ means)

    adjustment = information(1) @ np.linalg.pinv(information(0), 1e-10)
    score = ranks @ residuals - adjustment @ residuals.sum(axis=0)
    variance = information(2) - adjustment @ information(1)
    each = chdtrc(1, score**2 / np.maximum(np.diag(variance), 1e-10))
    return np.append(chdtrc(len(score), max(score @ np.linalg.pinv(variance, 1e-10) @ score, 0)), each)
