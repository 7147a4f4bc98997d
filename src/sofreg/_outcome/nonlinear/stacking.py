"""Weigh the views by how well their blend predicts each subject when it is left out (Wolpert's stacking).

Each view is tried twice: on top of the linear fit, and alone. A straight line in one view may be bent in another, and
the linear fit would then only be in the way. The evidence sets each member's scale, but would pick one member, whereas
a blend of several predicts better.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls
from scipy.special import expit

from sofreg._data.arrays import Floats
from sofreg._outcome.nonlinear.ridge import Ridge
from sofreg._outcome.nonlinear.views import Features
from sofreg._outcome.nonlinear.working import Working
from sofreg._outcome.process import View

_NEGLIGIBLE = 0.02  # a member's weight, or the share of a direction that all the subjects would determine
_EXCLUDED = 1e12  # a precision that keeps a coefficient at zero


@dataclass(frozen=True)
class Member:
    """One prior: the linear coordinates and a view's columns are white noise with these variances."""

    linear: float
    view: View | None
    variance: float
    errors: Floats  # of each row when it is left out, for all predictors in turn
    weight: float = 0.0


@dataclass(frozen=True)
class Blend:
    """What the stacking chose."""

    members: list[Member]  # those that have any weight
    covariate_precision: float  # of the prior for the covariates' coefficients, which they share


def stack(working: Working, features: Callable[[Floats], Iterable[Features]], growth: float) -> Blend:
    """The fit will have `growth` times the subjects of the `working` problem.

    `features` is told how each subject's linear predictors change when it is left out, (n, P).
    """

    def added(ridges: list[Ridge], columns: Floats) -> tuple[float, Floats]:
        size = float(columns.var(axis=0).sum())
        fits = [ridge.with_more(working.rows(k, columns), size) for k, ridge in enumerate(ridges)]
        return float(np.mean([variance for variance, _ in fits])), np.concatenate([errors for _, errors in fits])

    # The blend only predicts, so it can shrink the covariates' coefficients too.
    linear, covariates = working.linear, working.subjects.known[:, 1:]
    precision = 1 / max(added(Ridge.for_each(working, linear, _EXCLUDED), covariates)[0], 1 / _EXCLUDED)

    alone = Ridge.for_each(working, linear[:, :0], precision)
    scale, errors = added(alone, linear)
    on_top, members = Ridge.for_each(working, np.sqrt(scale) * linear, precision), [Member(scale, None, 0.0, errors)]
    for own in features(np.column_stack([working.change(k, fit.left_out_change) for k, fit in enumerate(on_top)])):
        pair = [Member(scale, None, *added(on_top, own.values)), Member(0.0, None, *added(alone, own.values))]
        view = _seen_part(own, working, growth * max(member.variance for member in pair))
        members += [replace(member, view=view) for member in pair if len(view.means)]
    weights = _weights(np.column_stack([member.errors for member in members])).tolist()
    return Blend(
        [replace(one, weight=weight) for one, weight in zip(members, weights, strict=True) if weight], precision
    )


def _seen_part(features: Features, working: Working, variance: float) -> View:
    """Without the directions that the subjects could not see if their coefficients had this `variance`."""
    rows = (working.rows(k, features.values) for k in range(len(working.responses)))
    strengths, directions = np.linalg.eigh(sum(own.T @ own for own in rows) / len(working.responses))
    return features.view(directions[:, variance * strengths > _NEGLIGIBLE])


def _weights(errors: Floats) -> Floats:
    """For the members' `errors`, (rows, members), of which the first are the linear fit's.

    The best blend always beats that fit a little, by chance. So the two are averaged, with Akaike's weights.
    """
    if not (smallest := float(np.linalg.norm(errors, axis=0).min())) > 1e-100:
        return np.eye(errors.shape[1])[0]
    triangle = np.asarray(np.linalg.qr(errors / smallest, mode="r"))
    # The squared error grows with the square of a common factor, so asking roughly for a sum of one is enough.
    rows = np.vstack([triangle, np.ones(triangle.shape[1])])
    weights = nnls(rows, np.eye(len(rows))[-1], maxiter=100 * len(rows))[0]
    weights /= weights.sum()
    gain = len(errors) * np.log(np.linalg.norm(triangle[:, 0]) / (np.linalg.norm(triangle @ weights) + 1e-100))
    belief = expit(gain - np.count_nonzero(weights[1:]))
    weights *= belief
    weights[0] += 1 - belief
    weights[weights < min(_NEGLIGIBLE, weights.max())] = 0
    return np.asarray(weights / weights.sum())
