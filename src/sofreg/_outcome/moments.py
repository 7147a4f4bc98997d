"""The sums through which the subjects enter the regression."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats


@dataclass(frozen=True)
class Moments:
    """Weighted cross-products of the columns (known regressors, scores, response). They add over subjects."""

    products: Floats
    count: int

    @classmethod
    def of(cls, columns: Floats, weights: Floats) -> Self:
        scaled = columns * np.sqrt(weights)[:, None]
        return cls(scaled.T @ scaled, len(columns))

    def discounted(self, share: float) -> Self:
        """As from this share of the subjects."""
        return type(self)(share * self.products, round(share * self.count))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.products + other.products, self.count + other.count)
