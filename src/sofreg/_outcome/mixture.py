"""One slope's posterior: a mixture of Gaussian laws, one for each prior and scale.

The shapes are those of `paths`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import lapack

from sofreg._data.arrays import Floats, Ints
from sofreg._data.threads import in_parallel
from sofreg._numerics.roots import pivoted_cholesky
from sofreg._outcome.paths import Directions, Paths, posterior_means, posterior_weights, shared_weights, stacked_weights
from sofreg._outcome.priors.sets import PriorSet

_NEGLIGIBLE = 1e-12  # posterior probability of a prior


@dataclass(frozen=True)
class Problem:
    """All that the subjects say of one slope b, as ``response = design @ b + white noise``.

    With `unit_scale` the noise has variance one; otherwise its variance is integrated out.
    """

    design: Floats  # (rows, K), with no more rows than subjects or coefficients
    response: Floats  # (rows,)
    total: float  # the whole sum of squares, with what no slope can reach
    count: float  # its degrees of freedom
    unit_scale: bool
    scores: Floats  # (rows, scores) the design before the functionals

    @classmethod
    def of(cls, products: Floats, functionals: Floats, count: float, unit_scale: bool) -> Self:
        """From the cross-products of (scores, response); slope b has the fitted values ``scores @ functionals @ b``."""
        scores, response = np.empty((0, len(functionals))), np.empty(0)
        # Variation between subjects below a millionth of the curves' own scale is rounding error.
        if products[:-1, :-1].trace() > 1e-12 * count:
            scores, pivots = pivoted_cholesky(products[:-1, :-1], 1e-14)
            response = lapack.dtrtrs(scores[:, pivots], products[-1, pivots], trans=1)[0]
        if unit_scale:  # the rest is a constant, and one badly fitted subject can make it swamp the digits
            total = max(float(response @ response), 1e-24 * count)
        else:  # rounding error in the faintest rows must not add to the whole
            total = max(products[-1, -1], 1e-24 * count)
            room = np.sqrt(np.maximum(total - np.cumsum(np.append(0, response[:-1] ** 2)), 0))
            response = response.clip(-room, room)
        return cls(scores @ functionals, response, total, count, unit_scale, scores)


class Mixture:
    """The posterior of slope b, averaged over sets of priors."""

    def __init__(self, problem: Problem, paths: list[Paths], weights: list[Floats]) -> None:
        self.problem, self._size = problem, problem.design.shape[1]
        paths, weights = _without_negligible(paths, weights)
        self.mean = posterior_means(paths, weights, self._size)[0]
        self._sets = [(path, weight[:, 0]) for path, weight in zip(paths, weights, strict=True)]
        # The probability that the slope is large enough for the data to show.
        self.inclusion = float(sum(np.vdot(weight, path.freedom > 0.5) for path, weight in self._sets))
        self.dispersion = float(sum(np.vdot(weight, path.dispersions) for path, weight in self._sets))
        self.freedom = float(sum(np.vdot(weight, path.freedom) for path, weight in self._sets))

    @classmethod
    def of(
        cls, problems: list[Problem], priors: Sequence[PriorSet], curve_size: float, odds_off: float = 0.0
    ) -> list[Self]:
        """One for each class's slope on a curve; see `shared_weights`. Most outcomes have only one.

        `curve_size` is the curves' variance, averaged over time. `odds_off` are the prior odds of a zero slope.
        """
        if odds_off:
            # A zero slope is the same at every scale, and the size prior leaves the others only a third of theirs.
            priors = [PriorSet.of([np.zeros((1, 1))], odds_off / 3), *priors]

        def solve(candidates: PriorSet) -> list[Paths]:
            directions = [Directions.of(candidates, problem.design) for problem in problems]
            information = np.mean([own.information for own in directions], axis=0)
            return [
                Paths.of(own, p.response[None], np.array([p.total]), p.count, p.unit_scale, curve_size, information)
                for own, p in zip(directions, problems, strict=True)
            ]

        numbers = len(problems) * sum(candidates.roots.size for candidates in priors)
        paths = [list(own) for own in zip(*in_parallel(solve, priors, numbers), strict=True)]
        if priors[0].stacked:
            weights = [stacked_weights(own) for own in paths]
        else:
            weights = shared_weights(paths) if len(problems) > 1 else [posterior_weights(paths[0])]
        return [cls(*own) for own in zip(problems, paths, weights, strict=True)]

    @cached_property
    def covariance(self) -> Floats:
        """Within each prior, plus between priors: (K, K)."""
        covariance = np.zeros((self._size, self._size))
        for path, weights in self._sets:
            means, within = _moments_by_prior(path, weights)
            size = len(within)
            covariance[:size, :size] += within
            offsets = np.tile(-self.mean, (len(means), 1))
            offsets[:, :size] += means
            covariance += (offsets.T * weights.sum(axis=1)) @ offsets
        return covariance

    def prior_covariance(self) -> Floats:
        """Of one Gaussian prior that stands for the mixture's, per unit of dispersion, (K, K).

        It is the sum of the priors, each with its posterior weight and at its typical scale.
        """
        covariance = np.zeros((self._size, self._size))
        for path, weights in self._sets:
            rotations, roots = path.directions.rotations, path.directions.priors.roots
            shares, size = weights.sum(axis=1, keepdims=True), roots.shape[2]
            scales = np.exp(np.vecdot(weights / shares, np.log(path.scales + 1e-300)))[:, None]
            less = path.directions.prior_variances(scales, self.problem.count).mT - scales[..., None]
            own = (rotations * less) @ rotations.mT
            _diagonals(own)[:] += scales
            covariance[:size, :size] += roots.reshape(-1, size).T @ (shares[..., None] * own @ roots).reshape(-1, size)
        return covariance

    def bias_covariance(self) -> Floats:
        """The part of the `covariance` that is the error of shrinkage and not of sampling, (K, K).

        The mean moves with the response by ``covariance @ design' / dispersion``, which gives its sampling error.
        """
        moves = self.covariance @ self.problem.design.T / self.dispersion
        shares, directions = np.linalg.eigh(self.problem.design @ moves)
        sampling = moves @ directions / np.sqrt(np.maximum(shares, 1))  # two humps can make a share pass one
        return np.asarray(self.covariance - self.dispersion * sampling @ sampling.T)

    def draws(self, noise: Floats) -> tuple[Floats, Floats]:
        """For each row of white `noise`, (draws, K), a component's mean and a deviation from it, both (draws, K).

        Components are taken by their quota.
        """
        cumulative = np.cumsum(np.concatenate([weights.ravel() for _, weights in self._sets]))
        components = np.searchsorted(cumulative, (np.arange(len(noise)) + 0.5) / len(noise) * cumulative[-1])
        centres, deviations = np.zeros((2, len(noise), self._size))
        start = 0
        for path, weights in self._sets:
            rows = slice(*np.searchsorted(components, [start, start + weights.size]))
            if rows.stop > rows.start:
                centre, deviation = _draw(path, components[rows] - start, noise[rows])
                centres[rows, : centre.shape[1]], deviations[rows, : centre.shape[1]] = centre, deviation
            start += weights.size
        return centres, deviations


def _without_negligible(paths: list[Paths], weights: list[Floats]) -> tuple[list[Paths], list[Floats]]:
    """The same lists, with only the priors that have any weight."""
    kept_paths, kept_weights = [], []
    for path, weight in zip(paths, weights, strict=True):
        kept = np.flatnonzero(weight.sum(axis=(1, 2)) > _NEGLIGIBLE)
        if len(kept):
            kept_paths.append(path if len(kept) == len(weight) else path[kept])
            kept_weights.append(weight[kept])
    return kept_paths, kept_weights


def _moments_by_prior(path: Paths, weights: Floats) -> tuple[Floats, Floats]:
    """Each prior's mean slope, (P, K), and the sum of their covariances, (K, K), for these `weights`, (P, S)."""
    rotations, roots = path.directions.rotations, path.directions.priors.roots
    count, rank, size = roots.shape
    projections = path.projections.mT  # (P, q, 1)

    # A direction's mean is its projection times its variance, so it varies between scales as that does.
    mean_variances = path.variances @ (weights / weights.sum(axis=1, keepdims=True))[..., None]  # (P, q, 1)
    changes = path.variances - mean_variances
    changes *= np.sqrt(weights)[:, None]
    along = changes @ changes.mT * (projections * projections.mT)  # (P, q, q)

    # Within a scale every direction has the prior's variance, less what the data take from those that they see.
    dispersed = weights * path.dispersions[:, 0]
    unseen = np.vecdot(dispersed, path.scales)[:, None]
    _diagonals(along)[:] += (path.variances @ dispersed[..., None])[..., 0] - unseen
    own = rotations @ along @ rotations.mT  # (P, r, r)
    _diagonals(own)[:] += unseen

    means = (rotations @ (mean_variances * projections)).mT @ roots
    return means[:, 0], roots.reshape(count * rank, size).T @ (own @ roots).reshape(count * rank, size)


def _diagonals(matrices: Floats) -> Floats:
    """A view that can be written to."""
    return np.asarray(np.einsum("pii->pi", matrices))


def _draw(path: Paths, components: Ints, noise: Floats) -> Floats:
    """The mean of each of these components, which are sorted, and a deviation from it: (2, draws, K)."""
    priors, scales = np.divmod(components, path.scales.shape[1])
    rotations, roots = path.directions.rotations, path.directions.priors.roots
    variances = path.variances[priors, :, scales]
    unseen_spreads = np.sqrt(path.scales[priors, scales])[:, None]
    # The noise is given in the prior's own coordinates, where rounding cannot flip or turn a direction.
    white = noise[:, : roots.shape[1]] * np.sqrt(path.dispersions[priors, 0, scales])[:, None]
    turned = _times_own(white[:, None], rotations, priors)[:, 0]
    along = np.stack([variances * path.projections[priors, 0], (np.sqrt(variances) - unseen_spreads) * turned], axis=1)
    own = _times_own(along, rotations.mT, priors)
    own[:, 1] += unseen_spreads * white
    return _times_own(own, roots, priors).swapaxes(0, 1)


def _times_own(rows: Floats, matrices: Floats, owners: Ints) -> Floats:
    """``rows @ matrices[owners]`` for sorted `owners`: (n, a, b) and (P, b, c) to (n, a, c)."""
    starts = [0, *(1 + np.flatnonzero(owners[1:] != owners[:-1])).tolist()]
    # Copying a matrix for each row is the quicker way until an owner's copies hold a few thousand numbers.
    if len(rows) * matrices[0].size < 4000 * len(starts):
        return np.asarray(rows @ matrices[owners])
    count, height, width = rows.shape
    flat_rows, products = rows.reshape(count * height, width), np.empty((count * height, matrices.shape[2]))
    for start, stop in zip(starts, [*starts[1:], count], strict=True):
        own = slice(start * height, stop * height)
        np.matmul(flat_rows[own], matrices[owners[start]], out=products[own])
    return products.reshape(count, height, matrices.shape[2])
