"""The joint posterior of the known columns' coefficients and all slopes.

Each slope is averaged over its priors in turn. Meanwhile each other slope has the one Gaussian prior that would
give it the mean and covariance of its own mixture (expectation propagation). With one slope this is exact.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root
from sofreg._outcome.mixture import Mixture, Problem
from sofreg._outcome.moments import Moments
from sofreg._outcome.priors.catalogue import SlopePriors

# Bounds on a direction's posterior variance over its least squares variance: below the first it is left out of the
# Gaussian prior, and a mixture with two humps can pass one, which no Gaussian prior gives.
_DETERMINED = (1e-3, 0.98)


@dataclass(frozen=True)
class Term:
    """One slope b in the regression. It adds ``scores @ functionals @ b`` to the linear predictor."""

    functionals: Floats  # (scores, coefficients)
    norm: Floats  # b' norm b is one for a slope of natural size
    priors: SlopePriors
    unshrunk: Floats  # (coefficients, q) slopes that are added with standard normal coefficients


@dataclass(frozen=True)
class _StandIn:
    """The Gaussian prior ``mean + root @ white noise``, and what it takes to leave the mixture's sum of squares."""

    mean: Floats
    root: Floats
    squares: float = 0.0

    @classmethod
    def of(cls, mixture: Mixture, problem: Problem) -> "_StandIn":
        cross = mixture.covariance @ problem.design.T / mixture.dispersion
        shares, directions = np.linalg.eigh(problem.design @ cross)
        shares, directions = shares[shares > _DETERMINED[0]], directions[:, shares > _DETERMINED[0]]
        signals = 1 / (1 - np.minimum(shares, _DETERMINED[1])) - 1
        root = cross @ directions * (np.sqrt(signals) / shares)
        residuals = problem.response - problem.design @ mixture.mean
        gradient = root.T @ (residuals @ problem.design)
        if problem.unit_scale:
            return cls(mixture.mean - root @ gradient, root)
        own_squares = problem.total - problem.response @ problem.response + residuals @ residuals + gradient @ gradient
        return cls(mixture.mean - root @ gradient, root, mixture.dispersion * max(problem.count - 2, 1) - own_squares)


class Averaging:
    """Keeps the stand-in priors from one weighted least squares problem to the next."""

    def __init__(self, terms: list[Term], known_precision: Floats, unit_scale: bool) -> None:
        self.terms, self.known_precision, self.unit_scale = terms, known_precision, unit_scale
        edges = np.cumsum([len(known_precision), *(len(term.functionals) for term in terms)])
        self.columns = [slice(*pair) for pair in pairwise(edges.tolist())]
        self.inclusions = np.full(len(terms), 0.5)  # the probability that each curve has any effect
        self._stand_ins = [_StandIn(np.zeros(len(term.norm)), np.zeros((len(term.norm), 0))) for term in terms]

    def sweep(self, moments: Moments, pilot: bool) -> "Posterior":
        """Give each slope one turn, over its pilot priors or all of them."""
        turns, sums = [], [self._sums(moments, i) for i in range(len(self.terms))]
        for i, term in enumerate(self.terms):
            others = _Others(self, moments, i, sums, self._stand_ins)
            mixture = Mixture(
                others.problem, term.priors.pilot if pilot else term.priors.full, term.norm, self._odds_off(i)
            )
            self.inclusions[i] = mixture.inclusion
            turns.append((others, mixture))
            if len(self.terms) > 1:
                self._stand_ins[i] = _StandIn.of(mixture, others.problem)
                sums[i] = self._sums(moments, i)
        return Posterior(turns)

    def _odds_off(self, i: int) -> float:
        """Among several curves, each is expected to matter as often as the others do (Laplace's rule)."""
        others = np.delete(self.inclusions, i)
        return float((1 + np.sum(1 - others)) / (1 + others.sum())) if len(others) else 0.0

    def whole_inclusions(self, moments: Moments) -> tuple[float, ...]:
        """Like `inclusions`, but of each slope with its unshrunk part, which can carry an effect alone."""
        if not any(term.unshrunk.size for term in self.terms):
            return tuple(self.inclusions.tolist())
        pairs = enumerate(zip(self.problems(moments), self.terms, strict=True))
        return tuple(Mixture(p, term.priors.pilot, term.norm, self._odds_off(i)).inclusion for i, (p, term) in pairs)

    def problems(self, moments: Moments) -> list[Problem]:
        """What the data say of each slope if it may be zero, so that none of it is unshrunk."""
        sums = [self._sums(moments, i) for i in range(len(self.terms))]
        return [_Others(self, moments, i, sums, self._stand_ins, False).problem for i in range(len(self.terms))]

    def _sums(self, moments: Moments, i: int) -> tuple[Floats, Floats]:
        """Slope i's Gaussian directions, unshrunk ones first, and their cross-products with every column."""
        term = self.terms[i]
        root = np.column_stack([term.unshrunk, self._stand_ins[i].root])
        return root, moments.products[:, self.columns[i]] @ (term.functionals @ root)


class _Others:
    """Everything but slope i, integrated out. Its coefficients are ``means + roots @ u``, with u Gaussian."""

    def __init__(
        self,
        averaging: Averaging,
        moments: Moments,
        i: int,
        sums: list[tuple[Floats, Floats]],
        stand_ins: list[_StandIn],
        unshrunk: bool = True,
    ) -> None:
        terms, columns, fixed = averaging.terms, averaging.columns, len(averaging.known_precision)
        kept = terms[i].unshrunk.shape[1] * unshrunk
        sums = [(root[:, :kept], cross[:, :kept]) if j == i else (root, cross) for j, (root, cross) in enumerate(sums)]
        self.index, self.roots = i, [np.eye(fixed), *(root for root, _ in sums)]
        self.means = [np.zeros(fixed), *(stand_in.mean * (j != i) for j, stand_in in enumerate(stand_ins))]
        cross = np.column_stack([moments.products[:, :fixed], *(cross for _, cross in sums)])
        information = np.vstack(
            [
                cross[:fixed],
                *((t.functionals @ r).T @ cross[c] for t, (r, _), c in zip(terms, sums, columns, strict=True)),
            ]
        )
        precision = np.append(averaging.known_precision, np.ones(len(information) - fixed))
        self.covariance = np.linalg.inv(information + np.diag(precision))  # of u given slope i, per unit of dispersion
        self.freedom = float(np.vdot(self.covariance, information))

        # The response less the others' prior means, as a combination of all columns.
        offsets = (-term.functionals @ mean for term, mean in zip(terms, self.means[1:], strict=True))
        response = np.concatenate([np.zeros(fixed), *offsets, [1.0]])
        with_response, own = moments.products @ response, columns[i]
        products = np.block(
            [[moments.products[own, own], with_response[own, None]], [with_response[own], response @ with_response]]
        )
        products[-1, -1] += sum(stand_in.squares for j, stand_in in enumerate(stand_ins) if j != i)
        with_others = np.vstack([cross[own], response @ cross])
        regression = self.covariance @ with_others.T
        self.intercept, self.gain = regression[:, -1], -regression[:, :-1] @ terms[i].functionals  # of u on slope i
        products -= with_others @ regression
        self.problem = Problem.of(products, terms[i].functionals, moments.count - fixed, averaging.unit_scale)

    def coefficients(self, u: Floats) -> list[Floats]:
        """``roots @ u``, for the known columns and then each slope."""
        edges = np.cumsum([root.shape[1] for root in self.roots])[:-1]
        return [root @ part for root, part in zip(self.roots, np.split(u, edges), strict=True)]


class Posterior:
    """The coefficients (known regressors first, then each slope), in the units of the working response."""

    def __init__(self, turns: list[tuple[_Others, Mixture]]) -> None:
        self._turns = turns
        others, mixture = turns[-1]
        given = others.coefficients(others.intercept + others.gain @ mixture.mean)
        self.mean = np.concatenate(others.means) + np.concatenate(given)
        self.mean[-len(mixture.mean) :] += mixture.mean
        self.dispersion = mixture.dispersion
        self.freedom = mixture.freedom + others.freedom  # the effective number of coefficients

    @cached_property
    def covariance(self) -> Floats:
        others, mixture = self._turns[-1]
        roots, lift = block_diag(*others.roots), np.vstack(others.coefficients(others.gain))
        lift[-len(mixture.mean) :] += np.eye(len(mixture.mean))
        return np.asarray(lift @ mixture.covariance @ lift.T + self.dispersion * roots @ others.covariance @ roots.T)

    def deviations(self, i: int, count: int, extra_covariance: Floats, seed: int = 0) -> Floats:
        """Draws of slope i less its mean, (count, K), with independent Gaussian error of `extra_covariance` added."""
        (others, mixture), rng = self._turns[i], np.random.default_rng([seed, i])
        deviations = mixture.draws(count, rng) - mixture.mean
        unshrunk = others.roots[1 + i]
        start = sum(root.shape[1] for root in others.roots[: 1 + i])
        rows = slice(start, start + unshrunk.shape[1])
        deviations += deviations @ others.gain[rows].T @ unshrunk.T
        gaussian = extra_covariance + mixture.dispersion * unshrunk @ others.covariance[rows, rows] @ unshrunk.T
        noise = rng.standard_normal((count // 2, len(gaussian))) @ psd_root(gaussian)
        return np.asarray(deviations + np.concatenate([noise, -noise]))
