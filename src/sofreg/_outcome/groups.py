"""The regression when rows come in groups.

Replicates share one outcome. Each group then counts as one subject, and the variation between its rows stays in
the sums, so that the slope learns to ignore it.

Repeated outcomes share a random intercept: the standardised residuals of two rows of a group have the correlation
rho. For a Gaussian outcome that is the usual mixed model. For the others it is an exchangeable working correlation,
so their coefficients compare populations, as those of generalised estimating equations do. For a time to an event
it is a shared normal frailty, fitted by Laplace's approximation.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.groups import Runs
from sofreg._data.subjects import Batch, Subjects


@dataclass(frozen=True)
class Groups:
    """What a fit knows of its groups. The arrays are empty for replicates, and on the linear predictor's scale."""

    count: int
    replicates: bool
    from_ids: bool = False
    correlation: float = 0.0
    frailty: float | None = None  # the intercepts' variance, where that is fitted in place of the correlation
    labels: tuple[str, ...] = ()
    intercepts: Floats = field(default_factory=lambda: np.empty(0))
    explained: Floats = field(
        default_factory=lambda: np.empty(0)
    )  # the share of a new row's variance that each removes

    def __post_init__(self) -> None:
        if not (self.intercepts.shape == self.explained.shape == (len(self.labels),) and 0 <= self.correlation < 1):
            raise ValueError("the groups' intercepts do not fit their labels")

    @classmethod
    def of(cls, subjects: Subjects, frailty: bool) -> Self | None:
        """None if no two rows share a group."""
        rows, count, varying = subjects.map_reduce(_tally).tolist()
        if count == rows:
            return None
        if count < 3:
            raise InputError(f"A fit needs at least 3 groups, got {count}. Check the groups, or add some.")
        return cls(count, replicates=not varying, frailty=0.2 if frailty and varying else None)

    @property
    def correlated(self) -> bool:
        """Whether there is a working correlation, which no likelihood stands behind."""
        return not self.replicates and self.frailty is None

    def decorrelated(self, rows: Floats, intercept: Floats, runs: Runs) -> Floats:
        """Rows of least squares, (n, R, columns), with errors that are independent within each group.

        `intercept`, (n, R), is the column that a group's own intercept would have.
        """
        if self.replicates:
            return rows
        # A frailty moves all of a subject's rows at once, while a correlation holds for each kind of row apart.
        together: tuple[int, ...]
        if self.frailty is None:
            shared, variance, together = np.ones((*intercept.shape, 1)), self.correlation / (1 - self.correlation), ()
        else:
            shared, variance, together = intercept[..., None], self.frailty, (1,)
        # The errors have the covariance I + variance shared shared', whose inverse root is I - share shared shared'.
        spread = np.sqrt(1 + variance * runs.sums(shared**2).sum(axis=together, keepdims=True))
        share = variance / (spread * (1 + spread))
        common = runs.to_rows(share * runs.sums(shared * rows).sum(axis=together, keepdims=True))
        return np.asarray((rows - shared * common) / np.sqrt(1 - self.correlation))

    def with_correlation(self, residuals: Floats, runs: Runs, freedom: float) -> Self:
        """Fit rho to standardised `residuals`, (n, R).

        As in REML, the groups' means lose the fit's `freedom`. So do the differences within groups, which the
        coefficients could fit exactly if they are few.
        """
        between = (runs.sums(residuals) ** 2).sum(axis=1) / runs.sizes
        within = max(float(np.vdot(residuals, residuals) - between.sum()), 1e-300)
        of_means = len(between) - min(freedom, len(between) / 2)
        of_differences = max(len(residuals) - len(between) - freedom, 0)

        def deviance(correlation: float) -> float:
            variances = 1 + correlation * (runs.sizes - 1)
            squares = within / (1 - correlation) + (between / variances).sum()
            log_determinant = of_differences * np.log1p(-correlation) + of_means * np.log(variances).mean()
            return float((of_means + of_differences) * np.log(squares) + log_determinant)

        best = minimize_scalar(deviance, bounds=(0, 0.999), options={"xatol": 1e-8})
        return replace(self, correlation=float(best.x))

    def with_frailty(self, intercepts: Floats, information: Floats, freedom: float) -> Self:
        """Fit the variance to the groups' present `intercepts`, given each one's `information` about its own."""
        assert self.frailty is not None
        scores = intercepts * (information + 1 / self.frailty)  # at an intercept of zero, to first order
        kept = 1 - min(freedom, len(scores) / 2) / len(scores)

        def deviance(log_variance: float) -> float:
            variance = np.exp(log_variance)
            return float(np.sum(kept * np.log1p(variance * information) - scores**2 / (information + 1 / variance)))

        return replace(
            self, frailty=float(np.exp(minimize_scalar(deviance, bounds=(-9, 2), options={"xatol": 1e-7}).x))
        )

    def predictions(self, residuals: Floats, weights: Floats, runs: Runs) -> Floats:
        """Each group's best linear predictor of its intercept, and the share that it explains, (groups, 2)."""
        gain = self.correlation / self._sum_variances(runs)
        typical_deviation = np.sqrt(runs.sizes / np.maximum(runs.sums(weights), 1e-300))
        intercepts = gain * runs.sums(residuals * np.sqrt(weights)) * typical_deviation
        return np.column_stack([intercepts, gain * self.correlation * runs.sizes])

    def look_up(self, labels: NDArray[np.str_]) -> Floats:
        """The intercept and explained share of each row's group, (2, rows); zero for a new group."""
        position = {label: i for i, label in enumerate(self.labels)}
        table = np.pad([self.intercepts, self.explained], ((0, 0), (0, 1)))
        return np.asarray(table[:, [position.get(label, -1) for label in labels.tolist()]])

    def _sum_variances(self, runs: Runs) -> Floats:
        """Of each group's sum of standardised residuals, per row."""
        return np.asarray(1 + self.correlation * (runs.sizes - 1))


def _tally(batch: Batch) -> NDArray[np.int64]:
    """The numbers of rows, of groups, and of rows whose outcome differs from their group's first."""
    runs = Runs.of(batch.groups) if batch.groups is not None else None
    if runs is None:
        return np.array([len(batch), len(batch), 0])
    varying = np.zeros(len(batch), dtype=bool)
    for column in (batch.y, batch.outcomes.cause, batch.outcomes.entry):
        if column is not None:
            varying |= column != runs.to_rows(column[runs.starts])
    return np.array([len(batch), len(runs.sizes), np.count_nonzero(varying)])
