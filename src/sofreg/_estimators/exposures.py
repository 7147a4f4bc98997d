"""Notice an offset of counts that is the exposure itself, where its logarithm was needed."""

from functools import partial

import numpy as np
from scipy.special import logsumexp

from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.subjects import Batch, Subjects
from sofreg._data.summaries import NumberSummary

_LARGEST_LOG = 30.0  # of an exposure; 10 ** 13 in any unit
_STANDARD_ERRORS = 2.0
_NEGLIGIBLE = 0.005  # log likelihood per event; two readings that differ by less give the same fit


def check_exposures(subjects: Subjects, offsets: NumberSummary) -> None:
    """For a fit, where the counts can tell."""
    if offsets.high > _LARGEST_LOG:
        _warn(offsets, "is too large for a logarithm")
    elif offsets.low >= 0 and not offsets.constant and _counts_follow_offsets(subjects, offsets):
        _warn(offsets, "the counts follow it more closely than they follow its exponential")


def check_new_exposures(offsets: NumberSummary) -> None:
    """For a prediction, where only their size can tell."""
    if offsets.high > _LARGEST_LOG:
        _warn(offsets, "is too large for a logarithm")


def _warn(offsets: NumberSummary, sign: str) -> None:
    warn(
        f"The offset looks like an exposure itself: it runs from {offsets.low:.4g} to {offsets.high:.4g}, and {sign}. "
        "An offset is added to the log of the mean count, so give the natural logarithm of the exposure."
    )


def _counts_follow_offsets(subjects: Subjects, offsets: NumberSummary) -> bool:
    """Compare two ways to share out the events: in proportion to the offsets, and to their exponentials."""
    log_total = subjects.map_reduce(_log_total_exposure, np.logaddexp)
    events = subjects.map_reduce(_events)
    gain, variance, divergence = subjects.map_reduce(partial(_compare, offsets.mean * offsets.count, log_total, events))
    # Half of the expected gain is asked for, since subjects with high rates are often followed for less long.
    return bool(divergence > _NEGLIGIBLE and gain > max(_STANDARD_ERRORS * np.sqrt(variance), events * divergence / 2))


def _log_total_exposure(batch: Batch) -> float:
    return float(logsumexp(batch.outcomes.offset))


def _events(batch: Batch) -> float:
    return float(batch.y.sum())


def _compare(total: float, log_total: float, events: float, batch: Batch) -> Floats:
    """The log likelihood ratio, its variance under any dispersion, and what it would be per event for raw exposures."""
    offsets = batch.outcomes.offset
    assert offsets is not None
    shares = offsets / total
    log_ratios = np.log(np.maximum(shares, 1e-300)) - (offsets - log_total)
    return np.array([batch.y @ log_ratios, (batch.y - events * shares) ** 2 @ log_ratios**2, shares @ log_ratios])
