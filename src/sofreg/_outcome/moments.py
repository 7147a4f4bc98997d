"""The sums through which the subjects enter the regression."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """Weighted cross-products of the columns (known regressors, scores, response). They add over subjects."""

    products: Floats
    count: int
    nuisance: int = 0  # columns of the family's own, which come before all those

    @classmethod
    def of(cls, columns: Floats, weights: Floats) -> Self:
        scaled = columns * np.sqrt(weights)[:, None]
        return cls(scaled.T @ scaled, len(columns))

    def discounted(self, share: float) -> Self:
        """As from this share of the subjects."""
        if share == 1:
            return self
        return replace(self, products=share * self.products, count=round(share * self.count))

    def with_nuisance(self, extra: Floats) -> Self:
        """Mark J columns as the family's, and add `extra`, (J, J + 1), to their products with those and y."""
        if not (size := len(extra)):
            return self
        products = self.products.copy()
        products[:size, :size] += extra[:, :-1]
        products[:size, -1] += extra[:, -1]
        products[-1, :size] += extra[:, -1]
        return replace(self, products=products, nuisance=size)

    def profiled(self) -> Self:
        """Without the family's columns, whose coefficients are at their best for any value of the others."""
        if not (size := self.nuisance):
            return self
        cross = self.products[:size, size:]
        return type(self)(self.products[size:, size:] - cross.T @ self._nuisance_covariance @ cross, self.count)

    def nuisance_step(self, weights: Floats) -> Floats:
        """The family's coefficients, given these `weights` on the other columns."""
        return np.asarray(
            self._nuisance_covariance @ (self.products[: self.nuisance, self.nuisance :] @ np.append(-weights, 1))
        )

    def nuisance_law(self) -> tuple[Floats, Floats]:
        """The covariance of the family's coefficients given the others, and how they move with the others."""
        covariance = self._nuisance_covariance
        return covariance, -covariance @ self.products[: self.nuisance, self.nuisance : -1]

    @cached_property
    def _nuisance_covariance(self) -> Floats:
        # The faint prior is for a column that a sample happens to say nothing about.
        return np.asarray(np.linalg.inv(self.products[: self.nuisance, : self.nuisance] + 1e-6 * np.eye(self.nuisance)))

    def __add__(self, other: Self) -> Self:
        return replace(self, products=self.products + other.products, count=self.count + other.count)
