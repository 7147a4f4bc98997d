"""Gaussian priors for one slope, in sets that are solved together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from sofreg._data.arrays import Floats, Ints

_PAIRS_KEPT = 256
_SUBSETS_KEPT = 48
_MOST_COMPONENTS = 20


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
    ceilings: bool = True  # for a calibration; not needed where the directions have equal effects already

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


@dataclass(frozen=True)
class ComponentSet:
    """One calibration prior for every subset of the curves' leading principal components, with equal effects.

    The later a component, the less likely it is to be in. A weighted sample stands for all subsets.
    """

    weight: float
    size: int  # of the basis

    def given(self, design: Floats, response: Floats, variance: float) -> PriorSet:
        left, singular, right = np.linalg.svd(design[:, : self.size], full_matrices=False)
        count = min(_MOST_COMPONENTS, int(np.count_nonzero(singular > 1e-6 * singular.max(initial=0))))
        if not count:
            return PriorSet(np.zeros((1, design.shape[1], 1)), np.array([-np.inf]))
        squares = (response @ left[:, :count]) ** 2 / variance
        chances = 0.8 / (1 + (np.arange(count) / 10) ** 4)
        signal = max(float(np.sort(squares)[-5:].mean()), 1.0)
        proposal = expit(logit(chances) + (squares * signal / (1 + signal) - np.log1p(signal)) / 2).clip(0.02, 0.98)
        rng = np.random.default_rng(0)
        quotas = rng.permuted(np.tile(np.arange(_SUBSETS_KEPT) + 0.5, (count, 1)), axis=1).T / _SUBSETS_KEPT
        chosen = quotas < proposal  # (subsets, components)
        log_ratios = np.log(np.where(chosen, chances / proposal, (1 - chances) / (1 - proposal))).sum(axis=1)
        signs = np.sign(response @ left[:, :count]) + (squares == 0)  # so that rounding cannot flip a component
        # A sample's components are mixtures of the true ones, so one that is out keeps a small effect.
        heights = np.maximum(chosen, 0.3 * np.sqrt(chances / chances[0]))
        roots = right[:count].T * (signs / singular[:count]) * heights[:, None]
        return PriorSet(roots, np.log(self.weight / _SUBSETS_KEPT) + log_ratios, calibration=True, ceilings=False)


Priors = PriorSet | PairSet | ComponentSet
