"""One slope's posterior: a mixture of Gaussian laws, one for each prior and scale."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._outcome.paths import Directions, Paths, posterior_means, posterior_weights
from sofreg._outcome.priors.sets import Priors, PriorSet

_NEGLIGIBLE = 1e-12  # posterior probability of a whole set


@dataclass(frozen=True)
class Problem:
    """All that the subjects say of one slope b, as ``response = design @ b + white noise``.

    With `unit_scale` the noise has variance one; otherwise its variance is integrated out.
    """

    design: Floats  # (rows, K), with no more rows than subjects or coefficients
    response: Floats  # (rows,)
    total: float  # the whole sum of squares, with what no slope can reach
    count: int  # its degrees of freedom
    unit_scale: bool

    @classmethod
    def of(cls, products: Floats, functionals: Floats, count: int, unit_scale: bool) -> Self:
        """From the cross-products of (scores, response); slope b has the fitted values ``scores @ functionals @ b``."""
        variances, directions = np.linalg.eigh(products[:-1, :-1])
        # Variation between subjects below a millionth of the curves' own scale is rounding error.
        seen = (variances > 1e-14 * variances[-1]) & (variances[-1] > 1e-12 * count)
        deviations, directions = np.sqrt(variances[seen]), directions[:, seen]
        response = products[-1, :-1] @ directions / deviations
        total = max(products[-1, -1], response @ response, 1e-24 * count)
        return cls((directions * deviations).T @ functionals, response, float(total), count, unit_scale)

    @property
    def least_variance(self) -> float:
        """A rough estimate of the noise's variance, from a fit on the best-measured directions."""
        if self.unit_scale:
            return 1.0
        leading = self.response[::-1][: self.count // 3]
        return max(self.total - float(leading @ leading), 1e-12 * self.total) / (self.count - len(leading))


class Mixture:
    """The posterior of slope b, averaged over sets of priors; ``b' norm b`` is one for a slope of natural size."""

    def __init__(self, problem: Problem, priors: Iterable[Priors], norm: Floats, odds_off: float = 0.0) -> None:
        """`odds_off` are the prior odds that the slope is zero."""
        self._problem, self._size = problem, len(norm)
        paths = []
        if odds_off:
            # A zero slope is the same at every scale, and the size prior leaves the others only a third of theirs.
            priors = [PriorSet.of([np.zeros((1, 1))], odds_off / 3), *priors]
        for candidates in priors:
            chosen = candidates.given(problem.design, problem.response, problem.least_variance)
            directions = Directions.of(chosen, problem.design, norm)
            total = np.array([problem.total])
            paths.append(Paths(directions, problem.response[None], total, problem.count, problem.unit_scale))
        weights = posterior_weights(paths)
        self.mean = posterior_means(paths, weights, self._size)[0]
        self._sets = [(p, w[:, 0]) for p, w in zip(paths, weights, strict=True) if w.sum() > _NEGLIGIBLE]
        # The probability that the slope is large enough for the data to show.
        self.inclusion = float(sum(weight[path.freedom > 0.5].sum() for path, weight in self._sets))
        self.dispersion = float(sum(np.vdot(weight, path.dispersions[:, 0]) for path, weight in self._sets))
        self.freedom = float(sum(np.vdot(weight, path.freedom) for path, weight in self._sets))

    @cached_property
    def covariance(self) -> Floats:
        """Within each prior and scale, plus between the scales of a prior, plus between priors."""
        covariance = np.zeros((self._size, self._size))
        for path, weights in self._sets:
            slopes, shares = path.directions.slopes, weights.sum(axis=1)
            means = path.variances * path.projections  # (P, S, r)
            prior_means = (weights[:, None] @ means) / np.maximum(shares, 1e-300)[:, None, None]
            inner = ((means - prior_means) * weights[..., None]).mT @ (means - prior_means)
            diagonal = np.arange(inner.shape[1])
            inner[:, diagonal, diagonal] += ((weights * path.dispersions[:, 0])[:, None] @ path.variances)[:, 0]
            size = slopes.shape[1]
            covariance[:size, :size] += np.tensordot(slopes @ inner, slopes, axes=([0, 2], [0, 2]))
            offsets = np.tile(-self.mean, (len(shares), 1))
            offsets[:, :size] += (prior_means @ slopes.mT)[:, 0]
            covariance += (offsets.T * shares) @ offsets
        return covariance

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """An even number of slopes from the mixture, (count, K): components by their quota, in antithetic pairs."""
        pairs, problem = count // 2, self._problem
        cumulative = np.cumsum(np.concatenate([weights.ravel() for _, weights in self._sets]))
        components = np.searchsorted(cumulative, (np.arange(pairs) + 0.5) / pairs * cumulative[-1])
        noise = rng.standard_normal((pairs, self._size))
        if not problem.unit_scale:  # Student's law, since the noise's variance is not known
            noise *= np.sqrt(max(problem.count - 2, 1) / rng.chisquare(problem.count, (pairs, 1)))
        centres, deviations, start = np.zeros(noise.shape), np.zeros(noise.shape), 0
        for path, weights in self._sets:
            rows = np.flatnonzero((start <= components) & (components < start + weights.size))
            if len(rows):
                centre, deviation = _draw(path, components[rows] - start, noise[rows])
                centres[rows, : centre.shape[1]], deviations[rows, : centre.shape[1]] = centre, deviation
            start += weights.size
        return np.concatenate([centres + deviations, centres - deviations])


def _draw(path: Paths, components: Ints, noise: Floats) -> tuple[Floats, Floats]:
    """The mean of each of these components, and a deviation from it."""
    priors, scales = np.divmod(components, path.variances.shape[1])
    directions, variances = path.directions, path.variances[priors, scales]
    centres, deviations = np.empty((2, len(priors), directions.slopes.shape[1]))
    spreads = np.sqrt(variances * path.dispersions[priors, 0, scales][:, None])
    for rows in np.split(np.arange(len(priors)), np.flatnonzero(np.diff(priors)) + 1):
        prior = priors[rows[0]]
        # Drawn in the prior's own coordinates, where rounding cannot flip or turn a direction.
        turned = noise[rows, : variances.shape[1]] @ directions.rotations[prior]
        centres[rows] = variances[rows] * path.projections[prior] @ directions.slopes[prior].T
        deviations[rows] = spreads[rows] * turned @ directions.slopes[prior].T
    return centres, deviations
