"""Gaussian priors for one slope, in sets that are solved together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sofreg._data.arrays import Floats, Ints

_PAIRS_KEPT = 256


@dataclass(frozen=True, eq=False)
class PriorSet:
    """Under prior p the slope's leading coefficients are ``scale * roots[p] @ white noise``, for an unknown scale.

    Slopes of the usual kinds are expected to be of natural size: one standard deviation of the curves moves the
    outcome by about one of its own. A `calibration` slope cancels large variation to read a faint one, so it may be
    of any size, and it has a ceiling on what any one direction of the curves may add to the outcome.
    """

    roots: Floats  # (priors, coefficients, rank)
    log_weights: Floats  # (priors,) their prior probabilities
    calibration: bool = False

    @classmethod
    def of(cls, roots: list[Floats], weight: float, calibration: bool = False) -> "PriorSet":
        """Equally likely priors, whose roots are padded to one rank."""
        stack = np.zeros((len(roots), len(roots[0]), max(root.shape[1] for root in roots)))
        for padded, root in zip(stack, roots, strict=True):
            padded[:, : root.shape[1]] = root
        return cls(stack, np.full(len(roots), np.log(weight / len(roots))), calibration)

    def given(self, design: Floats, response: Floats, variance: float) -> "PriorSet":
        """The priors worth solving for these data: all of them."""
        return self


@dataclass(frozen=True, eq=False)
class PairSet:
    """One prior for every sum of two shapes. They are too many to solve, so a weighted sample stands for them."""

    shapes: Floats  # (coefficients, shapes)
    probabilities: Floats  # (shapes,)
    weight: float

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints, Floats]:
        first, second = np.triu_indices(len(self.probabilities), 1)
        chances = self.probabilities[first] * self.probabilities[second]
        return first, second, np.log(self.weight * chances / chances.sum())

    def given(self, design: Floats, response: Floats, variance: float) -> PriorSet:
        """An importance sample, drawn by how much of `response` each pair explains in units of `variance`."""
        first, second, log_weights = self._pairs
        columns = design[:, : len(self.shapes)] @ self.shapes
        lengths = np.linalg.norm(columns, axis=0) + 1e-150
        columns = columns / lengths
        fits, correlations = response @ columns, (columns.T @ columns)[first, second]
        explained = fits[first] ** 2 + (fits[second] - correlations * fits[first]) ** 2 / (1 + 1e-9 - correlations**2)
        # Half the log likelihood makes a flatter proposal than the posterior, as importance sampling needs.
        log_proposal = log_weights + explained / (4 * variance)
        proposal = np.exp(log_proposal - log_proposal.max())
        inclusion = np.minimum(_PAIRS_KEPT * proposal / proposal.sum(), 1)
        kept = np.flatnonzero(np.diff(np.floor(np.cumsum(inclusion) + 0.5), prepend=0))
        roots = np.stack([self.shapes.T[first[kept]], self.shapes.T[second[kept]]], axis=2)
        return PriorSet(roots, log_weights[kept] - np.log(inclusion[kept]))
