"""The covariance of the likelihood's gradient as the subjects show it, whatever the family assumes.

Each independent unit, a subject or a group, adds the square of its own score. The fit has drawn the residual of a unit
with high leverage toward zero, and one squared residual is a poor estimate of a variance. So such a unit leans on the
variance that the family expects of it. This is the correction for small samples, and it fades as they grow.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._outcome.fitted import Fitted, Rows

# A leverage of h means that about 1 / h units fix a coefficient. The family's variance counts as this many more.
_PRIOR_UNITS = 4.0


@dataclass(frozen=True)
class Bread:
    """What the whole fit tells each batch of subjects. D is the number of the solver's coordinates."""

    column_roots: list[Floats]  # see `GaussianPrior`
    inverse_root: Floats  # (D, D) a row times this has the row's leverage as its squared length
    efficiency: float  # see `Estimate`
    dispersion: float
    rarity: float  # how many units say as much of a variance as one Gaussian unit: about the units for each event
    mean_square_weight: float


@dataclass(frozen=True)
class Blend:
    """How much the squared score of each unit, and the information of each row, count for in the meat."""

    fitted: Fitted
    observed: Floats  # (units,)
    expected: Floats  # (n,)
    trust: Floats  # (n,) how far each row speaks for itself

    @classmethod
    def of(cls, fitted: Fitted, joint: Rows, bread: Bread) -> Self:
        """`joint` are the rows in the solver's coordinates."""
        runs, whitened = fitted.design.runs, (joint.flat @ bread.inverse_root).reshape(len(joint.columns), -1)
        leverages = np.vecdot(whitened, whitened)
        leverages = runs.sums(leverages) if runs else leverages
        trust = np.exp(-_PRIOR_UNITS * bread.rarity * leverages)
        unshrinking = np.exp(np.minimum(leverages, 1))  # 1 / (1 - leverage) to first order
        # A survey weight enters a score's variance twice, and its information once.
        expected = fitted.design.outcomes.weight / bread.mean_square_weight
        if fitted.family.has_noise:  # it may be a precision instead, and the larger variance is the safe one
            expected = bread.dispersion * np.maximum(expected, 1)
        by_row = runs.to_rows(trust) if runs else trust
        return cls(
            fitted, trust * unshrinking * bread.efficiency**2, (1 - by_row) * expected * bread.efficiency, by_row
        )

    def meat(self, rows: Rows) -> Floats:
        """The covariance of ``efficiency * gradient``, for the baseline and the columns of these `rows`."""
        design, expansion, size = self.fitted.design, self.fitted.expansion, len(self.fitted.family.baseline)
        if rows.residuals.shape[1] == 1 and not (design.runs or size):  # then both parts weigh the same rows
            weighted = rows.flat * np.sqrt(self.observed * rows.residuals[:, 0] ** 2 + self.expected)[:, None]
            return np.asarray(weighted.T @ weighted)
        scores = (rows.residuals[:, None] @ rows.columns)[:, 0]
        scores[:, :size] += design.shares[:, None] * expansion.baseline_scores
        observed = (design.runs.sums(scores) if design.runs else scores) * np.sqrt(self.observed)[:, None]
        expected = (rows.columns * np.sqrt(self.expected)[:, None, None]).reshape(rows.flat.shape)
        meat = observed.T @ observed + expected.T @ expected
        meat[:size, :size] += expansion.baseline_information(design.shares * self.expected)
        return np.asarray(meat)


@dataclass(frozen=True)
class Meat:
    """Covariances of the gradient. They add over units."""

    own: list[Floats]  # for each predictor, by the baseline and all its columns
    joint: Floats | None  # by the solver's coordinates; None with one predictor, where `own` gives it
    bend: Floats | float = 0.0  # what the observed curvature adds to the solver's, by its coordinates

    @classmethod
    def of(cls, fitted: Fitted, bread: Bread) -> Self:
        rows, count = fitted.joint_rows(bread.column_roots), len(bread.column_roots)
        blend = Blend.of(fitted, rows, bread)
        own = in_parallel(lambda k: blend.meat(fitted.rows(k)), range(count))
        bend: Floats | float = 0.0
        if (bends := fitted.expansion.bends) is not None:
            bend = (rows.flat.T * (bread.efficiency * blend.trust * (bends - 1))) @ rows.flat
        return cls(own, blend.meat(rows) if count > 1 else None, bend)

    def __add__(self, other: Self) -> Self:
        joint = None if self.joint is None or other.joint is None else self.joint + other.joint
        return type(self)(
            [own + more for own, more in zip(self.own, other.own, strict=True)], joint, self.bend + other.bend
        )
