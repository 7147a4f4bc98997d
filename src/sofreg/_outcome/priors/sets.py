"""Gaussian priors for one slope, in sets that are solved together."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class PriorSet:
    """Under prior p the slope's leading coefficients are ``scale * white noise @ roots[p]``, for an unknown scale.

    The roots are normalised, so that the scale is the slope's root mean square. A `calibration` slope cancels large
    variation in the curves to read a faint one, and `paths` gives it another prior for its scale.
    """

    roots: Floats  # (priors, rank, coefficients)
    log_weights: Floats  # (priors,) their prior probabilities
    calibration: bool = False
    stacked: bool = False  # whether the weights were chosen by cross-validation, so that the evidence leaves them

    @classmethod
    def of(cls, roots: list[Floats], weight: float | Floats, calibration: bool = False) -> Self:
        """From roots of shape (coefficients, any rank), which share one `weight` equally or have one each."""
        stack = np.zeros((len(roots), max(root.shape[1] for root in roots), len(roots[0])))
        for padded, root in zip(stack, roots, strict=True):
            padded[: root.shape[1]] = root.T
        weights = weight if isinstance(weight, np.ndarray) else np.full(len(roots), weight / len(roots))
        return cls(stack, np.log(weights), calibration)

    def __getitem__(self, kept: Ints) -> Self:
        return replace(self, roots=self.roots[kept], log_weights=self.log_weights[kept])
