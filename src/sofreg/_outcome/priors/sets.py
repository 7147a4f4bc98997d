"""Gaussian priors for one slope, in sets that are solved together."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy.special import expit, logit

from sofreg._data.arrays import Floats, Ints

_PAIRS_KEPT = 256
_SUBSETS_KEPT = 48
_MOST_COMPONENTS = 20
_SET_COST = 4000  # of solving one more set, where a prior costs the square of its rank


@dataclass(frozen=True, eq=False)
class PriorSet:
    """Under prior p the slope's leading coefficients are ``scale * white noise @ roots[p]``, for an unknown scale.

    Slopes of the usual kinds are expected to be of natural size: one standard deviation of the curves moves the
    outcome by about one of its own. A `calibration` slope cancels large variation to read a faint one, so it may be
    of any size, and it has a ceiling on what any one direction of the curves may add to the outcome.
    """

    roots: Floats  # (priors, rank, coefficients)
    log_weights: Floats  # (priors,) their prior probabilities
    sizes: Floats  # (priors,) the expected squared norm of a slope of unit scale; see `measured`
    calibration: bool = False
    ceilings: bool = True  # for a calibration; not needed where the directions have equal effects already

    @classmethod
    def of(cls, roots: list[Floats], weight: float | Floats, calibration: bool = False) -> Self:
        """From roots of shape (coefficients, any rank), which share one `weight` equally or have one each."""
        stack = np.zeros((len(roots), max(root.shape[1] for root in roots), len(roots[0])))
        for padded, root in zip(stack, roots, strict=True):
            padded[: root.shape[1]] = root.T
        weights = weight if isinstance(weight, np.ndarray) else np.full(len(roots), weight / len(roots))
        return cls(stack, np.log(weights), np.zeros(len(roots)), calibration)

    def measured(self, norm: Floats) -> Self:
        """With its `sizes`, where slope b has the squared norm ``b' norm b``."""
        size = self.roots.shape[2]
        return replace(self, sizes=(self.roots @ norm[:size, :size] * self.roots).sum(axis=(1, 2)))

    def __getitem__(self, kept: Ints) -> Self:
        return replace(self, roots=self.roots[kept], log_weights=self.log_weights[kept], sizes=self.sizes[kept])


def regrouped(sets: Iterable[PriorSet]) -> tuple[PriorSet, ...]:
    """The same priors in the same order, in the sets that are quickest to solve: few, and with little padding."""
    groups: list[list[PriorSet]] = []
    for priors in sets:
        # A prior's rank is that of its last row that is not padding.
        ranks = priors.roots.shape[1] - priors.roots[:, ::-1].any(axis=2).argmax(axis=1)
        for p, rank in enumerate(ranks.tolist()):
            own = slice(p, p + 1)
            one = replace(
                priors, roots=priors.roots[own, :rank], log_weights=priors.log_weights[own], sizes=priors.sizes[own]
            )
            if groups and _worth_joining(groups[-1], one):
                groups[-1].append(one)
            else:
                groups.append([one])
    return tuple(
        replace(
            group[0],
            roots=PriorSet.of([one.roots[0].T for one in group], 1.0).roots,
            log_weights=np.concatenate([one.log_weights for one in group]),
            sizes=np.concatenate([one.sizes for one in group]),
        )
        for group in groups
    )


def _worth_joining(group: list[PriorSet], one: PriorSet) -> bool:
    """Whether these single priors are of one kind, and padding them costs less than another set would."""
    kinds = {(prior.roots.shape[2], prior.calibration, prior.ceilings) for prior in (group[0], one)}
    costs = [prior.roots.shape[1] ** 2 for prior in (*group, one)]
    return len(kinds) == 1 and len(costs) * max(costs) - sum(costs) <= _SET_COST


@dataclass(frozen=True, eq=False)
class PairSet:
    """One prior for every sum of two shapes. They are too many to solve, so a weighted sample stands for them."""

    shapes: Floats  # (coefficients, shapes)
    probabilities: Floats  # (shapes,)
    sizes: Floats  # (shapes,) their squared norms
    weight: float
    calibration = False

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
        pairs = np.column_stack([first[kept], second[kept]])
        return PriorSet(
            self.shapes.T[pairs], log_weights[kept] - np.log(inclusion[kept]), self.sizes[pairs].sum(axis=1)
        )


@dataclass(frozen=True)
class ComponentSet:
    """One calibration prior for every subset of the curves' leading principal components, with equal effects.

    The later a component, the less likely it is to be in. A weighted sample stands for all subsets.
    """

    weight: float
    size: int  # of the basis
    calibration = True

    def given(self, design: Floats, response: Floats, variance: float) -> PriorSet:
        design = design[:, : self.size]
        strengths, directions = np.linalg.eigh(design @ design.T)
        count = min(_MOST_COMPONENTS, int(np.count_nonzero(strengths > 1e-12 * strengths.max(initial=0))))
        if not count:
            return PriorSet(np.zeros((1, 1, 1)), np.array([-np.inf]), np.zeros(1))
        strengths, directions = strengths[::-1][:count], directions[:, ::-1][:, :count]
        projections = response @ directions
        squares = projections**2 / variance
        chances = 0.8 / (1 + (np.arange(count) / 10) ** 4)
        signal = max(float(np.sort(squares)[-5:].mean()), 1.0)
        proposal = expit(logit(chances) + (squares * signal / (1 + signal) - np.log1p(signal)) / 2).clip(0.02, 0.98)
        chosen = _quotas(count) < proposal  # (subsets, components)
        log_ratios = np.log(np.where(chosen, chances / proposal, (1 - chances) / (1 - proposal))).sum(axis=1)
        signs = np.sign(projections) + (squares == 0)  # so that rounding cannot flip a component
        # A sample's components are mixtures of the true ones, so one that is out keeps a small effect.
        heights = np.maximum(chosen, 0.3 * np.sqrt(chances / chances[0]))
        unit_effects = (directions * (signs / strengths)).T @ design  # the slopes that the design takes to each
        log_weights = np.log(self.weight / _SUBSETS_KEPT) + log_ratios
        sizes = np.zeros(_SUBSETS_KEPT)
        return PriorSet(heights[..., None] * unit_effects, log_weights, sizes, calibration=True, ceilings=False)


@lru_cache(maxsize=_MOST_COMPONENTS)
def _quotas(count: int) -> Floats:
    """Uniform numbers, (subsets, count), with each column spread evenly."""
    evenly = np.tile(np.arange(_SUBSETS_KEPT) + 0.5, (count, 1)) / _SUBSETS_KEPT
    return np.random.default_rng(0).permuted(evenly, axis=1).T


Priors = PriorSet | PairSet | ComponentSet
