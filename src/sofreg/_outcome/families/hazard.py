"""The proportional hazards family, with a baseline that is constant between knots.

A subject's hazard is ``baseline(t) exp(eta + v)``, where v, normal with the variance `hidden`, is what its points
leave unknown. The outcome is one signed number: the time, negated if it was censored.
"""

from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.errors import InputError
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.families.base import Family

_MOST_INTERVALS = 60
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(21)
_LOG_NODE_WEIGHTS = np.log(_NODE_WEIGHTS)


def signed_times(events: Bools, times: Floats) -> Floats:
    return np.where(events, times, -times)


class ProportionalHazards(Family):
    """Its parameters are the step to which times were rounded, the J intervals' ends, and their log hazards."""

    name = "survival"
    description = "time to an event, proportional hazards"
    predictor_scale = "log hazard"
    has_noise = False
    observed_weights = True
    end_odds = 3.0  # a hazard most often follows a marker's present value, as joint models assume
    covariate_precision = 1 / 100

    @classmethod
    def for_times(cls, y: Floats, longest: float) -> Self:
        """With knots that give each interval as many of these events, and the hazards that ignore the predictors."""
        events, counts = np.unique(y[~np.signbit(y)], return_counts=True)
        rounded = 1 < len(events) <= 0.8 * counts.sum()
        step = float(np.diff(np.unique(np.abs(y))).min()) if rounded else 0.0
        intervals = int(np.clip(counts.sum() // 2, 1, _MOST_INTERVALS))
        last = np.unique(np.searchsorted(np.cumsum(counts), np.arange(1, intervals) / intervals * counts.sum()))
        last = last[last < len(events) - 1]
        # No knot is a subject's own time, and neither is the end of follow-up.
        knots = events[last] + (1e-6 * step if rounded else (events[last + 1] - events[last]) / 2)
        unit = 10.0 ** (np.floor(np.log10(longest)) - 2)
        ends = np.append(knots, (np.floor(longest / unit) + 1) * unit)
        flat = cls((step, *ends.tolist(), *[0.0] * len(ends)))
        found = np.bincount(flat.intervals(y)[~np.signbit(y)], minlength=len(ends))
        exposure = flat.exposures(flat.exit_times(y)).sum(axis=0)
        return flat.stepped(np.log(np.maximum(found, 0.5) / np.maximum(exposure, 1e-9 * longest)), limit=np.inf)

    @cached_property
    def ends(self) -> Floats:
        return np.array(self.parameters[1 : 1 + len(self.parameters) // 2])

    @cached_property
    def hazards(self) -> Floats:
        return np.exp(self.parameters[1 + len(self.ends) :])

    def exit_times(self, y: Floats) -> Floats:
        """An event at a rounded time came half a step earlier on average; this is close to Efron's rule for ties."""
        return np.where(np.signbit(y), -y, np.maximum(y - self.parameters[0] / 2, y / 2))

    def intervals(self, y: Floats) -> Ints:
        return np.searchsorted(self.ends[:-1], self.exit_times(y))

    def exposures(self, times: Floats) -> Floats:
        """The baseline's cumulative hazard within each interval up to each time, (times, J)."""
        starts = np.append(0, self.ends[:-1])
        return np.asarray(np.clip(times[:, None] - starts, 0, self.ends - starts) * self.hazards)

    def expected_events(self, y: Floats, eta: Floats, hidden: Floats) -> Floats:
        """Each subject's expected events in each interval given its outcome, (n, J)."""
        exposures = self.exposures(self.exit_times(y))
        return exposures * _risk_moments(y, eta, hidden, exposures.sum(axis=1))[0][:, None]

    def _cumulative_hazards(self, times: Floats) -> Floats:
        """The sums of the `exposures`."""
        knots = np.append(0, self.ends)
        return np.asarray(np.interp(times, knots, np.append(0, np.cumsum(np.diff(knots) * self.hazards))))

    def survival(self, log_cumulative_hazard: Floats, hidden: Floats) -> Floats:
        """Averaged over v: (n, times) and (n,) to (n, times)."""
        total, spread = np.zeros(log_cumulative_hazard.shape), np.sqrt(hidden)[:, None]
        for node, weight in zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True):
            total += weight * np.exp(-np.exp(np.minimum(log_cumulative_hazard + spread * node, 40)))
        return np.minimum(total, 1)

    def check(self, y: NumberSummary) -> None:
        if y.constant:
            raise InputError(f"Every subject has the time {abs(y.low):g}, so there is no order of events to explain.")

    def link(self, mean: float) -> float:
        return 0.0

    def mean(self, eta: Floats, hidden: Floats) -> Floats:
        return np.asarray(np.exp(eta + hidden / 2))

    def working(self, y: Floats, eta: Floats, hidden: Floats, noise: float) -> tuple[Floats, Floats]:
        exposure = self._cumulative_hazards(self.exit_times(y))
        mean, variance = _risk_moments(y, eta, hidden, exposure)
        expected = exposure * mean
        # Louis's identity: the information with v known, less the variance of the score over v.
        information = np.maximum(expected - exposure**2 * variance, np.maximum(0.05 * expected, 1e-8))
        return eta + (~np.signbit(y) - expected) / information, information

    def expected_weights(self, y: Floats, eta: Floats) -> Floats:
        """Roughly the chance of an observed event: a race of the hazard with a censoring rate that all share."""
        share = np.clip(np.mean(~np.signbit(y)), 1e-3, 1 - 1e-3)
        return np.asarray(expit(logit(share) + eta - eta.mean()))

    def nuisance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """A change in the log hazards moves a subject's predictor by their mean over its follow-up.

        What is left of their information and score comes from when, within its follow-up, each subject's event fell.
        """
        expected = self.expected_events(y, eta, hidden)
        totals, events = expected.sum(axis=1), weights * ~np.signbit(y)
        shares = expected / np.maximum(totals, 1e-300)[:, None]
        shares[totals == 0, 0] = 1
        information = np.diag(weights @ expected) - (shares.T * (weights * totals)) @ shares
        information += weights.sum() / len(self.ends) ** 2  # holds their mean still, since the intercept has that part
        score = np.bincount(self.intervals(y), events, len(self.ends)) - events @ shares
        return shares, np.column_stack([information, score])

    def stepped(self, step: Floats, limit: float = 2.0) -> Self:
        log_hazards = np.log(self.hazards) + np.clip(step, -limit, limit)
        return type(self)((self.parameters[0], *self.ends.tolist(), *log_hazards.tolist()))

    def total_variance(self, y: Floats, eta: Floats, hidden: Floats, weights: Floats, freedom: float) -> float:
        return np.pi**2 / 3  # a cap, as for classes


def _risk_moments(y: Floats, eta: Floats, hidden: Floats, exposure: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of ``exp(eta + v)`` given each subject's outcome and its baseline's cumulative hazard."""
    frailties = _NODES[:, None] * np.sqrt(hidden)  # (nodes, n)
    risks = np.exp(np.clip(eta + frailties, -40, 40))
    log_chances = _LOG_NODE_WEIGHTS[:, None] + ~np.signbit(y) * frailties - risks * exposure
    chances = np.exp(log_chances - log_chances.max(axis=0))
    chances /= chances.sum(axis=0)
    mean = (chances * risks).sum(axis=0)
    return mean, (chances * (risks - mean) ** 2).sum(axis=0)
