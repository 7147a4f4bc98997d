"""Fit what the solver holds fixed: the noise, the groups' likeness, and what unequal weights cost."""

from dataclasses import replace

import numpy as np

from sofreg._outcome.design import Design
from sofreg._outcome.fitted import Estimate, Fitted
from sofreg._outcome.groups import Groups
from sofreg._outcome.state import Outcome

_LEAST_NOISE = 0.05  # of the variance that the outcomes leave; keeps the weights within bounds


def with_variances(fitted: Fitted, freedom: float, count: float) -> Estimate:
    """The estimate with the same coefficients. The fit has spent this `freedom` of `count` independent units."""
    estimate = fitted.estimate
    if fitted.family.has_noise:
        estimate = replace(estimate, outcome=_with_noise(fitted.design, estimate, 1 - freedom / count))
        if estimate.groups:
            fitted = Fitted(fitted.design, estimate)
    return replace(estimate, groups=_with_likeness(fitted, freedom), efficiency=_efficiency(fitted))


def _with_noise(design: Design, estimate: Estimate, unspent: float) -> Outcome:
    """Split the variance that is left into hidden signal and noise; `unspent` is a share of the subjects."""
    outcome = replace(estimate.outcome, coefficients=estimate.coefficients[0])
    fitted, weights = Fitted(design, replace(estimate, outcome=outcome)), design.weights
    freedom = max(float(np.sum(design.scores.outlier_weights**2)) * unspent, 1.0)
    law, total = outcome.law.refitted(design.outcomes.value, fitted.eta[0], fitted.hidden, weights, freedom)
    typical = float(np.average(fitted.variance, weights=weights))
    borne_out = min(typical, (1 - _LEAST_NOISE) * total)
    return replace(
        outcome,
        noise_variance=total - borne_out,
        typical_hidden=typical,
        hidden_share=borne_out / typical if typical else 1.0,
        parameters=law.parameters,
    )


def _with_likeness(fitted: Fitted, freedom: float) -> Groups | None:
    groups, runs = fitted.estimate.groups, fitted.design.runs
    if groups is None or runs is None or groups.replicates:
        return groups
    if groups.frailty is not None:
        return groups.with_frailty(fitted.intercepts, runs.sums(fitted.information[0]), freedom)
    residuals = fitted.expansion.residuals.T * np.sqrt(fitted.design.weights)[:, None]
    return groups.with_correlation(residuals, runs, freedom / len(fitted.eta))


def _efficiency(fitted: Fitted) -> float:
    """The weighted score's information over its variance.

    It is one for precisions, and Kish's share for survey weights. It passes one if rare cases have small weights.
    Rows that are fitted as independent, though they come in groups, also lose what they repeat of each other.
    """
    design = fitted.design
    squares = design.shares * (fitted.scores**2).sum(axis=0)
    variance = float(squares @ design.outcomes.weight)
    clustered = design.runs is not None and fitted.estimate.groups is None and design.runs.sizes.max() > 1
    if design.runs and clustered:
        variance = float(np.sum(design.runs.sums((design.shares * fitted.scores).T) ** 2))
    if not (variance and (clustered or np.ptp(design.outcomes.weight))):
        return 1.0
    fewest = min((design.model.fixed + 3) / design.count, 1.0)  # the averaging needs a few degrees of freedom
    return float(np.clip(squares.sum() / variance, fewest, 1.0 if fitted.family.has_noise else np.inf))
