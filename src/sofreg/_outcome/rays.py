"""The line from no slopes to the fitted ones, along which the likelihood of classes or events is far from a parabola.

It falls steeply toward no effect, and hardly at all toward a steeper one. So the curvature at a strong effect is right
about the doubt in its size, but understates how firmly no effect is ruled out (Hauck and Donner's paradox). The
evidence for priors, tests and signs therefore has the parabola through both ends of the line. The doubt that this
leaves out comes back as a common factor on the size of the slopes, which changes no sign.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._outcome.fitted import Fitted
from sofreg._outcome.moments import Moments


@dataclass(frozen=True)
class Ray:
    """One predictor's line. The position on it is zero with no slopes, and one at the estimate."""

    position: Floats  # (columns,) times the weights on the columns
    information: float  # about the position, beyond what the curvature gives

    @classmethod
    def of(cls, sample: Fitted, k: int, weights: Floats, moments: Moments) -> Self:
        """Toward these `weights` of predictor k, whose `moments` may be of more subjects than the `sample`."""
        products, fixed = moments.profiled().products[:-1, :-1], sample.design.model.fixed
        if sample.family.has_noise or not weights[fixed:].any():
            return cls(np.zeros(len(weights)), 0.0)
        # The known columns make up for the slopes as well as they can.
        known = products[:fixed, :fixed] + sample.family.covariate_precision * np.diag(np.arange(fixed) > 0)
        change = np.append(-np.linalg.lstsq(known, products[:fixed, fixed:] @ weights[fixed:])[0], weights[fixed:])
        pull = products @ change
        pull[:fixed] = 0
        curvature = max(float(pull @ change), 1e-100)
        return cls(pull / curvature, max(sample.fall_over_parabola(k, change) - 1, 0) * curvature)

    @property
    def curvature(self) -> Floats:
        """That information, as one about the weights on the columns."""
        return np.outer(self.information * self.position, self.position)

    def added_to(self, moments: Moments, weights: Floats) -> Moments:
        """With the same gradient at these `weights`."""
        return moments.with_curvature(self.curvature, weights) if self.information else moments


def pinned(spread: Floats, positions: Floats, informations: Floats) -> tuple[Floats, Floats]:
    """A covariance, (D, D), once it has the `informations` about P `positions`, (P, D).

    Also returns the deviation of the logarithm of each factor that gives the lost variance back, (P,).
    """
    roots, cross = np.sqrt(informations)[:, None], positions @ spread
    gain = roots * np.linalg.solve(np.eye(len(roots)) + roots * (cross @ positions.T) * roots.T, roots * cross)
    lost = np.vecdot(positions @ cross.T, positions @ gain.T)
    mean_square = 1 + np.vecdot(cross, positions) - lost
    return spread - cross.T @ gain, np.sqrt(np.log1p(np.maximum(lost / mean_square, 0)))
