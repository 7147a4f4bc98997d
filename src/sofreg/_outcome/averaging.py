"""Average each slope of one predictor over its priors, and match each mixture with a Gaussian prior.

The slopes take turns. Meanwhile each other slope has the one Gaussian prior that would give it the mean and covariance
of its own mixture (expectation propagation). With one slope this is exact.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import block_diag

from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._outcome.mixture import Mixture, Problem
from sofreg._outcome.moments import Moments
from sofreg._outcome.others import GaussianPart, Others, Piece
from sofreg._outcome.term_priors import TermPriors
from sofreg._outcome.terms import consecutive

# Bounds on a direction's posterior variance over its least squares variance: below the first it is left out of the
# Gaussian prior, and a mixture with two humps can pass one, which no Gaussian prior gives.
_DETERMINED = (0.01, 0.98)


@dataclass(frozen=True)
class MatchedPrior:
    """The Gaussian prior ``mean + root @ u`` that would give one slope the posterior moments of its mixture."""

    mean: Floats  # (K,)
    root: Floats  # (K, q)
    reader: Floats  # (q, K) takes a change in the slope to the change in u that has the same fitted values
    mode: Floats  # (q,) the posterior mean of u under the mixture
    errors: Floats  # (q,) its posterior deviations, which are independent
    spreads: Floats  # (q,) those under the mixture, which are larger where it has two humps
    precision: float = 1.0  # of u, on the scale of the subjects' weights
    squares: float = 0.0  # added to the residual sum of squares, so that the dispersion is the mixture's

    @classmethod
    def zero(cls, size: int) -> Self:
        return cls(np.zeros(size), np.zeros((size, 0)), np.zeros((0, size)), *np.zeros((3, 0)))

    @classmethod
    def of(cls, mixture: Mixture, cautious: bool) -> Self:
        """If `cautious`, the prior is made tight enough that its mean lies no further from the slope than zero does.

        That is for a likelihood that is flatter in some direction than the `Problem` says: along a `Ray`, or when all
        classes move together. A looser prior would pull as hard, but would throw the slope far past zero.
        """
        problem = mixture.problem
        cross = mixture.covariance @ problem.design.T / mixture.dispersion
        shares, directions = np.linalg.eigh(problem.design @ cross)
        shares, directions = shares[shares > _DETERMINED[0]], directions[:, shares > _DETERMINED[0]]
        fitted = problem.design @ mixture.mean
        residuals = problem.response - fitted
        signals = 1 / (1 - np.minimum(shares, _DETERMINED[1])) - 1
        if cautious:
            signals = np.minimum(
                signals, np.sqrt(1 + fitted @ fitted) / np.maximum(np.abs(residuals @ directions), 1e-9)
            )
        root = cross @ directions * (np.sqrt(signals) / shares)
        reader = (directions / np.sqrt(signals)).T @ problem.design
        mode = root.T @ (residuals @ problem.design)
        errors, spreads = np.sqrt(mixture.dispersion / np.array([1 + signals, signals / shares]))
        matched = cls(mixture.mean - root @ mode, root, reader, mode, errors, spreads)
        if problem.unit_scale:
            return matched
        own_squares = problem.total - problem.response @ problem.response + residuals @ residuals + mode @ mode
        return replace(matched, squares=mixture.dispersion * max(problem.count - 2, 1) - own_squares)


class Averaging:
    """One predictor's mixtures and matched priors, kept from one least squares problem to the next.

    Its coordinates u are the known columns' coefficients, then for each slope those of its unshrunk part and those of
    its matched prior.
    """

    def __init__(
        self,
        terms: list[TermPriors],
        known_mean: Floats,
        known_precision: Floats,
        unit_scale: bool,
        cautious: bool = False,
    ) -> None:
        """See `Problem` for `unit_scale`, and `MatchedPrior.of` for `cautious`."""
        self.terms, self.unit_scale, self._cautious = terms, unit_scale, cautious
        self.known_mean, self.known_precision = known_mean, known_precision
        self.columns = consecutive([len(known_precision), *(len(term.functionals) for term in terms)])[1:]
        self.inclusions = np.full(len(terms), 0.5)  # the probability that each curve has any effect
        self.matched = [MatchedPrior.zero(term.size) for term in terms]
        self.mixtures: dict[int, Mixture] = {}
        self.dispersion = 1.0  # the variance of an outcome of weight one
        self.freedom = float(len(known_precision))  # the effective number of coefficients

    def take(self, i: int, mixture: Mixture, others: Others) -> None:
        """The result of slope i's turn."""
        self.inclusions[i], self.mixtures[i] = mixture.inclusion, mixture
        self.matched[i] = MatchedPrior.of(mixture, self._cautious)
        self.dispersion, self.freedom = mixture.dispersion, mixture.freedom + others.freedom

    def rescale(self, factor: float) -> None:
        """Follow a change in all the subjects' weights, which means nothing if the dispersion is free."""
        self.dispersion *= factor
        self.matched = [replace(m, precision=factor * m.precision, squares=factor * m.squares) for m in self.matched]

    @property
    def mean(self) -> Floats:
        """Of the coefficients under the Gaussian prior."""
        return np.concatenate([self.known_mean, *(matched.mean for matched in self.matched)])

    @property
    def root(self) -> Floats:
        """From u to the coefficients."""
        pairs = zip(self.terms, self.matched, strict=True)
        slopes = (np.hstack([term.unshrunk, matched.root]) for term, matched in pairs)
        return np.asarray(block_diag(np.eye(len(self.known_mean)), *slopes))

    @property
    def precision(self) -> Floats:
        """Of each entry of u."""
        parts = [self.known_precision]
        for term, matched in zip(self.terms, self.matched, strict=True):
            parts += [np.ones(term.unshrunk.shape[1]), np.full(len(matched.mode), matched.precision)]
        return np.concatenate(parts)

    @property
    def positions(self) -> list[tuple[slice, slice]]:
        """In u, of each slope's unshrunk part and its matched prior."""
        pairs = zip(self.terms, self.matched, strict=True)
        sizes = [size for term, matched in pairs for size in (term.unshrunk.shape[1], len(matched.mode))]
        slices = consecutive([len(self.known_mean), *sizes])
        return list(zip(slices[1::2], slices[2::2], strict=True))

    def lags(self, u: Floats, variances: Floats) -> Floats:
        """How many standard errors each slope's mixture lies from the mode `u`, for each degree of its freedom.

        To first order, that is how far another turn would move it. The `variances` of u are per unit of dispersion.
        """
        lags = np.empty(len(self.terms))
        for i, (matched, (_, own)) in enumerate(zip(self.matched, self.positions, strict=True)):
            squares = (u[own] - matched.mode) ** 2 / np.maximum(self.dispersion * variances[own], matched.errors**2)
            lags[i] = np.sqrt(squares.sum() / max(self.mixtures[i].freedom, 1))
        return lags

    def problems(self, moments: Moments) -> list[tuple[Others, Problem]]:
        """What the data say of each slope if it may be zero, so that none of it is unshrunk."""
        joint = _Joint(self, moments)
        return [joint.given(i, unshrunk=False) for i in range(len(self.terms))]


def sweep(averagings: list[Averaging], moments: list[Moments], slopes: Iterable[int]) -> None:
    """Give each of these `slopes` one turn in every predictor."""
    predictors, first = range(len(averagings)), averagings[0]
    joints = in_parallel(lambda k: _Joint(averagings[k], moments[k]), predictors)

    def turn(i: int) -> None:
        others, problems = zip(*in_parallel(lambda joint: joint.given(i), joints), strict=True)
        term = first.terms[i]
        mixtures = Mixture.of(list(problems), term.priors, term.curve_size, _odds_off(averagings, i))

        def take(k: int) -> None:
            averagings[k].take(i, mixtures[k], others[k])
            if len(first.terms) > 1:
                joints[k].update(i)

        in_parallel(take, predictors)

    for i in slopes:
        turn(i)


def whole_inclusions(averagings: list[Averaging], problems: list[list[Problem]]) -> Floats:
    """Like their `inclusions`, (P, slopes), but with each slope's unshrunk part, which can carry an effect alone."""
    inclusions = np.array([averaging.inclusions for averaging in averagings])
    if any(term.unshrunk.size for term in averagings[0].terms):
        for i, term in enumerate(averagings[0].terms):
            own = [each[i] for each in problems]
            mixtures = Mixture.of(own, term.priors, term.curve_size, _odds_off(averagings, i))
            inclusions[:, i] = [mixture.inclusion for mixture in mixtures]
    return inclusions


def _odds_off(averagings: list[Averaging], i: int) -> float:
    """Among several curves, each is expected to matter as often as the others do (Laplace's rule).

    Many classes need no such odds, since together they give ample evidence for a negligible scale.
    """
    others = np.delete(averagings[0].inclusions, i)
    return float((1 + np.sum(1 - others)) / (1 + others.sum())) if len(others) and len(averagings) == 1 else 0.0


class _Joint:
    """One least squares problem, with every slope under its matched prior."""

    def __init__(self, averaging: Averaging, moments: Moments) -> None:
        self._averaging, self._moments = averaging, moments
        self._unshrunk = [self._piece(i, term.unshrunk, 1.0) for i, term in enumerate(averaging.terms)]
        self._shrunk = [self._piece(i, matched.root, matched.precision) for i, matched in enumerate(averaging.matched)]
        known = Piece.of_known(moments.products, averaging.known_precision)
        self._part = GaussianPart.of([known, *self._unshrunk, *self._shrunk])
        # The weights that the priors' means put on the columns, and each term's cross-products with every column.
        fixed = len(averaging.known_mean)
        self._offsets = np.pad(averaging.known_mean, (0, len(moments.products) - fixed))
        self._offset_products = np.empty((1 + len(averaging.terms), len(moments.products)))
        self._offset_products[-1] = averaging.known_mean @ moments.products[:fixed]
        for i in range(len(averaging.terms)):
            self._set_offset(i)

    def update(self, i: int) -> None:
        """Take in slope i's new matched prior."""
        matched = self._averaging.matched[i]
        old, self._shrunk[i] = self._shrunk[i], self._piece(i, matched.root, matched.precision)
        self._part = self._part.without([old]).plus(self._shrunk[i])
        self._set_offset(i)

    def given(self, i: int, unshrunk: bool = True) -> tuple[Others, Problem]:
        """Everything but slope i integrated out, with or without its own unshrunk directions."""
        averaging, products = self._averaging, self._moments.products
        own, functionals = averaging.columns[i], averaging.terms[i].functionals

        # The response less the other terms' prior means, as a combination of all columns.
        response = -self._offsets
        response[own], response[-1] = 0, 1
        with_response = products[-1] - (np.arange(len(self._offset_products)) != i) @ self._offset_products
        before = np.empty((len(functionals) + 1,) * 2)
        before[:-1, :-1] = products[own, own]
        before[-1, :-1] = before[:-1, -1] = with_response[own]
        before[-1, -1] = response @ with_response
        before[-1, -1] += sum(matched.squares for j, matched in enumerate(averaging.matched) if j != i)

        part = self._part.without([self._shrunk[i]] if unshrunk else [self._shrunk[i], self._unshrunk[i]])
        others = Others(part, own, before, with_response)
        count = self._moments.count - len(averaging.known_precision)
        return others, Problem.of(others.products, functionals, count, averaging.unit_scale)

    def _piece(self, i: int, root: Floats, precision: float) -> Piece:
        columns, term = self._averaging.columns[i], self._averaging.terms[i]
        return Piece.of_slope(self._moments.products, columns, term.functionals @ root, precision)

    def _set_offset(self, i: int) -> None:
        own = self._averaging.columns[i]
        self._offsets[own] = self._averaging.terms[i].functionals @ self._averaging.matched[i].mean
        self._offset_products[i] = self._offsets[own] @ self._moments.products[own]
