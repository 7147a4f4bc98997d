"""The proportional hazards family, with a baseline that is constant between knots.

A subject's hazard is ``baseline(t) exp(eta + v)``, where v, normal with the variance `hidden`, is what its points
leave unknown.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.errors import InputError
from sofreg._data.outcomes import Outcomes
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import Expansion, Family

_MOST_INTERVALS = 60
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_TINY = 1e-8  # stands for no variance or no expected events, where they are divided by


class ProportionalHazards(Family):
    """Its parameters are the step to which times were rounded, the J intervals' ends, and their log hazards."""

    name = "survival"
    description = "time to an event, proportional hazards"
    predictor_scale = "log hazard"
    has_noise = False
    frailty = True
    covariate_precision = 1 / 100

    @classmethod
    def for_times(cls, outcomes: Outcomes, longest: float, most: int = _MOST_INTERVALS) -> Self:
        """With knots that give each interval as many of these events, and the hazards that ignore the predictors."""
        events, counts = np.unique(outcomes.value[outcomes.events > 0], return_counts=True)
        step = rounding_step(events, counts)
        intervals = int(np.clip(min(counts.sum() // 2, most), 1, _MOST_INTERVALS))
        last = np.unique(np.searchsorted(np.cumsum(counts), np.arange(1, intervals) / intervals * counts.sum()))
        last = last[last < len(events) - 1]
        # No knot is a subject's own time, and neither is the end of follow-up.
        knots = events[last] + (1e-6 * step if step else (events[last + 1] - events[last]) / 2)
        unit = 10.0 ** (np.floor(np.log10(longest)) - 2)
        ends = np.append(knots, (np.floor(longest / unit) + 1) * unit)
        flat = cls((step, *ends.tolist(), *[0.0] * len(ends)))
        found = np.bincount(flat.intervals(outcomes), outcomes.events, len(ends))
        exposure = flat.follow_up_exposures(outcomes).sum(axis=0)
        return flat.with_baseline(np.log(np.maximum(found, 0.5) / np.maximum(exposure, 1e-9 * longest)))

    @cached_property
    def ends(self) -> Floats:
        return np.array(self.parameters[1 : 1 + len(self.parameters) // 2])

    @cached_property
    def baseline(self) -> Floats:
        """The log hazards."""
        return np.array(self.parameters[1 + len(self.ends) :])

    @cached_property
    def hazards(self) -> Floats:
        return np.exp(np.minimum(self.baseline, 300))

    @property
    def baseline_precision(self) -> Floats:
        """Faint for each, so that an interval without events keeps a hazard. Their mean is left to the intercept."""
        return self.covariate_precision * np.eye(len(self.ends)) + 1e6 / len(self.ends) ** 2

    def with_baseline(self, baseline: Floats) -> Self:
        return type(self)((self.parameters[0], *self.ends.tolist(), *baseline.tolist()))

    def windows(self, outcomes: Outcomes) -> Floats:
        """The length of the stretch in which each event is known to lie: a rounding step, or zero if it is exact.

        One at time zero gets the first interval, since with no time at risk any hazard would be too low for it.
        """
        followed = outcomes.value if outcomes.entry is None else outcomes.value - outcomes.entry
        return outcomes.events * np.where(outcomes.value > 0, np.minimum(self.parameters[0], followed), self.ends[0])

    def exit_times(self, outcomes: Outcomes) -> Floats:
        """The middle of each event's window, or the time of censoring."""
        return np.asarray(np.abs(outcomes.value - self.windows(outcomes) / 2))

    def intervals(self, outcomes: Outcomes) -> Ints:
        """The one in which each subject's follow-up ended."""
        return np.searchsorted(self.ends[:-1], self.exit_times(outcomes))

    def exposures(self, times: Floats) -> Floats:
        """The baseline's cumulative hazard within each interval up to each time, (times, J)."""
        starts = np.append(0, self.ends[:-1])
        return np.asarray(np.clip(times[:, None] - starts, 0, self.ends - starts) * self.hazards)

    def cumulative(self, times: Floats) -> Floats:
        """The baseline's cumulative hazard at `times` of any shape."""
        knots = np.append(0, self.ends)
        return np.interp(times, knots, np.append(0, np.cumsum(np.diff(knots) * self.hazards)))

    def follow_up_exposures(self, outcomes: Outcomes) -> Floats:
        """The same while each subject was at risk, (n, J)."""
        exposures = self.exposures(self.exit_times(outcomes))
        return exposures if outcomes.entry is None else exposures - self.exposures(outcomes.entry)

    def survival(self, log_cumulative_hazard: Floats, hidden: Floats) -> Floats:
        """Averaged over v: (n, times) and (n,) to (n, times)."""
        total, spread = np.zeros(log_cumulative_hazard.shape), np.sqrt(hidden)[:, None]
        for node, weight in zip(_NODES, _NODE_WEIGHTS, strict=True):
            total += weight * np.exp(-np.exp(np.minimum(log_cumulative_hazard + spread * node, 40)))
        return np.minimum(total, 1)

    def check(self, y: NumberSummary) -> None:
        if y.constant:
            raise InputError(f"Every subject has the time {y.low:g}, so there is no order of events to explain.")

    def link(self, mean: float) -> float:
        return 0.0

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return np.asarray(np.exp(eta + hidden / 2))

    def expand(self, outcomes: Outcomes, eta: Floats, hidden: Floats, noise: float) -> "FollowUpExpansion":
        """The likelihood is averaged over v by Gauss-Hermite quadrature.

        More hidden variance raises a hazard at first and lowers it later, as the frail die early: by about a half less
        the events expected so far. The first row has the mean of that over the follow-up, and the second its trend.
        """
        events, exposures = outcomes.events, self.follow_up_exposures(outcomes)
        exposure, intervals = np.maximum(exposures.sum(axis=1), 1e-300), self.intervals(outcomes)
        deviation = np.sqrt(hidden + _TINY)
        log_risks = eta[0] + _NODES[:, None] * deviation  # (nodes, n)
        cumulative_hazards = np.exp(np.minimum(log_risks + np.log(exposure), 100))
        in_window = np.exp(np.minimum(log_risks, 100)) * (self.hazards[intervals] * self.windows(outcomes))
        gains, more_events, less_curvature = _anywhere_in_window(in_window)
        log_chances = np.log(_NODE_WEIGHTS)[:, None] + events * log_risks - cumulative_hazards + gains
        top = log_chances.max(axis=0)
        chances = np.exp(log_chances - top)
        log_likelihood = events * self.baseline[intervals] + top + np.log(chances.sum(axis=0))
        chances /= chances.sum(axis=0)

        scores = events + more_events - cumulative_hazards
        expected, score = (chances * cumulative_hazards).sum(axis=0), (chances * scores).sum(axis=0)
        hidden_score = _NODES @ (chances * scores) / (2 * deviation)
        # Louis's identity: the information with v known, less the variance of the score over v.
        curvature = np.maximum((chances * (cumulative_hazards - less_curvature)).sum(axis=0), _TINY)
        information = curvature - (chances * (scores - score) ** 2).sum(axis=0)
        root = np.sqrt(np.maximum(information, 0.05 * curvature))
        mean_effect, trend = (1 - curvature) / 2, -curvature / np.sqrt(12)
        return FollowUpExpansion(
            log_likelihood,
            residuals=np.array([score, (hidden_score - mean_effect * score) / trend]) / root,
            on_eta=np.array([root, np.zeros(len(root))])[:, None],
            on_hidden=root * np.array([mean_effect, trend]),
            expected=expected,
            curvature=curvature,
            shares=exposures / exposure[:, None],
            observed=(score + expected)[:, None] * (intervals[:, None] == np.arange(len(self.ends))),
        )


@dataclass(frozen=True, kw_only=True)
class FollowUpExpansion(Expansion):
    """A change in the log hazards moves a subject's two rows by its mean and its trend over the follow-up."""

    expected: Floats  # (n,) events, given each subject's outcome
    curvature: Floats  # (n,) in the log hazard with v known: the same, unless an event has a window
    shares: Floats  # (n, J) of those, by interval
    observed: Floats  # (n, J) events; one in a window counts for more if the hazard there is high

    @cached_property
    def on_baseline(self) -> Floats:
        lateness = np.sqrt(12) * (np.cumsum(self.shares, axis=1) - self.shares / 2 - 0.5)
        return np.array([self.shares, self.shares * lateness]) * self.on_eta[0].T

    @property
    def baseline_scores(self) -> Floats:
        through_rows = (self.on_baseline * self.residuals[..., None]).sum(axis=0)
        return np.asarray(self.observed - self.expected[:, None] * self.shares - through_rows)

    def baseline_information(self, weights: Floats) -> Floats:
        totals, trends = weights * self.curvature, self.on_baseline[1]
        return np.diag(totals @ self.shares) - (self.shares.T * totals) @ self.shares - (trends.T * weights) @ trends


def _anywhere_in_window(hazards: Floats) -> tuple[Floats | float, Floats | float, Floats | float]:
    """What a log likelihood gains if its event lies anywhere in a window of this cumulative hazard, not at the middle.

    That is ``log(sinh(h) / h)`` for half the hazard h. Also returns its first two derivatives by the log hazard.
    """
    if not hazards.any():
        return 0.0, 0.0, 0.0
    half = np.maximum(hazards / 2, 1e-300)
    ratio = -np.expm1(-2 * half) / (2 * half)  # sinh(h) / h, less the factor exp(h)
    over_tanh = 1 / ratio - half
    return half + np.log(ratio), over_tanh - 1, over_tanh - (np.exp(-half) / ratio) ** 2


def rounding_step(events: Floats, counts: Ints) -> float:
    """The step to which these different event times, with their counts, were rounded; zero if few are tied.

    It is the median gap between the tied times, with each gap counted once for every pair of events across it. So a few
    times off the grid change nothing.
    """
    tied = counts > 1
    if len(events) > 0.8 * counts.sum() or tied.sum() < 2:
        return 0.0
    pairs = counts[tied][1:] * counts[tied][:-1]
    return float(np.quantile(np.diff(events[tied]), 0.5, weights=pairs, method="inverted_cdf"))
