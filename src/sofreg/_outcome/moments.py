"""The sums through which the subjects enter the averaging over priors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """One predictor's least squares problem, as cross-products of (baseline, columns, response). They add up.

    The coefficients of the baseline's columns are steps from its present values.
    """

    products: Floats
    count: float  # of independent subjects
    baseline: int = 0  # columns

    def discounted(self, share: float) -> Self:
        """As from this share of the subjects, who cannot become more."""
        return self if share == 1 else replace(self, products=share * self.products, count=min(share, 1) * self.count)

    def with_baseline_terms(self, information: Floats, score: Floats) -> Self:
        """With more `information` about the baseline, (J, J), and the `score` that goes with it, (J,)."""
        if not (size := self.baseline):
            return self
        products = self.products.copy()
        products[:size, :size] += information
        products[:size, -1] += score
        products[-1, :size] += score
        return replace(self, products=products)

    def with_curvature(self, curvature: Floats, weights: Floats) -> Self:
        """With more `curvature` in the weights on the columns, and the same gradient at these `weights`."""
        products, columns, pull = self.products.copy(), slice(self.baseline, -1), curvature @ weights
        products[columns, columns] += curvature
        products[columns, -1] += pull
        products[-1, columns] += pull
        products[-1, -1] += pull @ weights
        return replace(self, products=products)

    def profiled(self) -> Self:
        """Without the baseline, which is at its best for any value of the coefficients."""
        if not (size := self.baseline):
            return self
        return type(self)(self.products[size:, size:] + self.products[size:, :size] @ self._gain, self.count)

    def profiled_covariance(self, covariance: Floats) -> Floats:
        """From a covariance of the scores of (baseline, columns) to that of the columns' `profiled` scores."""
        if not self.baseline:
            return covariance
        efficient = np.vstack([self._gain[:, :-1], np.eye(len(covariance) - self.baseline)])
        return np.asarray(efficient.T @ covariance @ efficient)

    def toward(self, other: Self, share: float) -> Self:
        """This `share` of the way to the `other`."""
        return other if share == 1 else self.discounted(1 - share) + other.discounted(share)

    @cached_property
    def _gain(self) -> Floats:
        """How the baseline follows each column's coefficient."""
        size = self.baseline
        return np.asarray(-np.linalg.solve(self.products[:size, :size], self.products[:size, size:]))

    def __add__(self, other: Self) -> Self:
        return replace(self, products=self.products + other.products, count=self.count + other.count)
