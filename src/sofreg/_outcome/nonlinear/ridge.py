"""Ridge fits to the working problem, with each row's error when it is left out."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._outcome.mixture import Problem
from sofreg._outcome.nonlinear.working import Working
from sofreg._outcome.paths import Directions, Paths, posterior_weights
from sofreg._outcome.priors.sets import PriorSet


@dataclass(frozen=True)
class Ridge:
    """A fit of one predictor's rows, with the hat matrix ``basis @ basis.T``."""

    basis: Floats  # (n, q)
    response: Floats  # (n,)
    count: int  # the rows less the known columns
    unit_scale: bool

    @classmethod
    def for_each(cls, working: Working, columns: Floats, covariates: float) -> list[Self]:
        """Each predictor's fit to the known columns and to these, whose coefficients are standard normal.

        Those of the `covariates` have that precision.
        """
        known, family, fits = working.subjects.known, working.family, []
        for k, response in enumerate(working.responses):
            rows = working.rows(k, np.hstack([known, columns]))
            products = rows.T @ rows
            precision = np.where(np.arange(len(products)) < known.shape[1], covariates, 1.0)
            precision[0] = 0
            root = np.linalg.cholesky(products + np.diag(precision + 1e-12 * (1 + np.diag(products))))
            count = max(working.count - known.shape[1], 1)
            fits.append(cls(rows @ np.linalg.inv(root).T, response, count, family.unit_scale))
        return fits

    @cached_property
    def freedoms(self) -> Floats:
        """One less each row's leverage."""
        return np.asarray(np.maximum(1 - np.vecdot(self.basis, self.basis), 1e-9))

    @property
    def left_out_change(self) -> Floats:
        """Of each row's fitted value, if the fit did not have that row."""
        return self.left(self.response) * (1 - 1 / self.freedoms)

    def left(self, columns: Floats) -> Floats:
        """What the fit would leave of them."""
        return np.asarray(columns - self.basis @ (self.basis.T @ columns))

    def with_more(self, rows: Floats, size: float) -> tuple[float, Floats]:
        """The variance that the evidence gives the coefficients of more `rows`, and the errors when each is left out.

        `size` is the sum of their columns' variances, before the rows were weighted.
        """
        left, residuals = self.left(rows), self.left(self.response)
        if not rows.size:
            return 0.0, residuals / self.freedoms
        on_response, identity = rows.T @ residuals, np.eye(rows.shape[1])
        products = np.block([[rows.T @ left, on_response[:, None]], [on_response, self.response @ residuals]])
        problem = Problem.of(products, identity, self.count, self.unit_scale)
        if not len(problem.design):
            return 0.0, residuals / self.freedoms
        directions = Directions.of(PriorSet.of([identity], 1.0), problem.design)
        totals = np.array([problem.total])
        paths = Paths.of(directions, problem.response[None], totals, self.count, self.unit_scale, size)
        weights = posterior_weights([paths])[0][0, 0]
        along, variances = left @ directions.rotations[0], paths.variances[0] @ weights
        residuals = residuals - along @ (variances * paths.projections[0, 0])
        freedoms = np.maximum(self.freedoms - along**2 @ variances, 1e-9)
        return float(np.exp(weights @ np.log(paths.scales[0] + 1e-300))), residuals / freedoms
