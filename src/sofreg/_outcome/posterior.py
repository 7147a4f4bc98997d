"""The joint posterior of the known columns' coefficients and all slopes.

Each slope is averaged over its priors in turn. Meanwhile each other slope has the one Gaussian prior that would
give it the mean and covariance of its own mixture (expectation propagation). With one slope this is exact.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from sofreg._data.arrays import Floats, Singles
from sofreg._numerics.linalg import psd_root
from sofreg._outcome.mixture import Mixture, Problem
from sofreg._outcome.moments import Moments
from sofreg._outcome.others import GaussianPart, Others, Piece
from sofreg._outcome.priors.catalogue import SlopePriors

# Bounds on a direction's posterior variance over its least squares variance: below the first it is left out of the
# Gaussian prior, and a mixture with two humps can pass one, which no Gaussian prior gives.
_DETERMINED = (1e-3, 0.98)


@dataclass(frozen=True)
class Term:
    """One slope b in the regression. It adds ``scores @ functionals @ b`` to the linear predictor."""

    functionals: Floats  # (scores, coefficients)
    curve_size: float  # the curves' variance, averaged over time
    priors: SlopePriors
    unshrunk: Floats  # (coefficients, q) slopes that are added with standard normal coefficients

    @property
    def size(self) -> int:
        return int(self.functionals.shape[1])


@dataclass(frozen=True)
class _StandIn:
    """The Gaussian prior ``mean + root @ white noise``, and what it takes to leave the mixture's sum of squares."""

    mean: Floats
    root: Floats
    squares: float = 0.0

    @classmethod
    def of(cls, mixture: Mixture) -> "_StandIn":
        problem = mixture.problem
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
        # False where the pilot left the usual priors no weight beside a calibration, so that they need no solving.
        self._usual = [True] * len(terms)
        self.stand_ins = [_StandIn(np.zeros(term.size), np.zeros((term.size, 0))) for term in terms]

    def sweep(self, moments: Moments, pilot: bool) -> "Posterior":
        """Give each slope one turn, over its pilot priors or all of them."""
        turns, joint = [], _Joint(self, moments)
        for i, term in enumerate(self.terms):
            others, problem = joint.given(i)
            chosen = term.priors.full if self._usual[i] else term.priors.calibrations
            mixture = Mixture(problem, term.priors.pilot if pilot else chosen, term.curve_size, self._odds_off(i))
            if pilot:
                self._usual[i] = mixture.usual > 0
            self.inclusions[i] = mixture.inclusion
            turns.append((others, mixture))
            if len(self.terms) > 1:
                self.stand_ins[i] = _StandIn.of(mixture)
                joint.update(i)
        prior_means = [np.zeros(len(self.known_precision)), *(stand_in.mean for stand_in in self.stand_ins[:-1])]
        return Posterior(turns, prior_means)

    def _odds_off(self, i: int) -> float:
        """Among several curves, each is expected to matter as often as the others do (Laplace's rule)."""
        others = np.delete(self.inclusions, i)
        return float((1 + np.sum(1 - others)) / (1 + others.sum())) if len(others) else 0.0

    def whole_inclusions(self, moments: Moments) -> tuple[float, ...]:
        """Like `inclusions`, but of each slope with its unshrunk part, which can carry an effect alone."""
        if not any(term.unshrunk.size for term in self.terms):
            return tuple(self.inclusions.tolist())
        pairs = enumerate(zip(self.problems(moments), self.terms, strict=True))
        return tuple(
            Mixture(problem, term.priors.pilot, term.curve_size, self._odds_off(i)).inclusion
            for i, (problem, term) in pairs
        )

    def problems(self, moments: Moments) -> list[Problem]:
        """What the data say of each slope if it may be zero, so that none of it is unshrunk."""
        joint = _Joint(self, moments)
        return [joint.given(i, unshrunk=False)[1] for i in range(len(self.terms))]


class _Joint:
    """One least squares problem, with every slope under its stand-in prior."""

    def __init__(self, averaging: Averaging, moments: Moments) -> None:
        self._averaging, self._moments = averaging, moments
        self._unshrunk = [self._piece(i, term.unshrunk) for i, term in enumerate(averaging.terms)]
        self._shrunk = [self._piece(i, stand_in.root) for i, stand_in in enumerate(averaging.stand_ins)]
        known = Piece.of_known(moments.products, averaging.known_precision)
        self._part = GaussianPart.of([known, *self._unshrunk, *self._shrunk])
        # The weights that the stand-ins' means put on the columns, and each one's cross-products with every column.
        self._offsets = np.zeros(len(moments.products))
        self._offset_products = np.empty((len(averaging.terms), len(moments.products)))
        for i in range(len(averaging.terms)):
            self._set_offset(i)

    def update(self, i: int) -> None:
        """Take in slope i's new stand-in."""
        old, self._shrunk[i] = self._shrunk[i], self._piece(i, self._averaging.stand_ins[i].root)
        self._part = self._part.without([old]).plus(self._shrunk[i])
        self._set_offset(i)

    def given(self, i: int, unshrunk: bool = True) -> tuple[Others, Problem]:
        """Everything but slope i integrated out, with or without its own unshrunk directions."""
        averaging, products = self._averaging, self._moments.products
        own, functionals = averaging.columns[i], averaging.terms[i].functionals

        # The response less the other slopes' prior means, as a combination of all columns.
        response = -self._offsets
        response[own], response[-1] = 0, 1
        with_response = products[-1] - (np.arange(len(averaging.terms)) != i) @ self._offset_products
        before = np.empty((len(functionals) + 1,) * 2)
        before[:-1, :-1] = products[own, own]
        before[-1, :-1] = before[:-1, -1] = with_response[own]
        before[-1, -1] = response @ with_response
        before[-1, -1] += sum(stand_in.squares for j, stand_in in enumerate(averaging.stand_ins) if j != i)

        part = self._part.without([self._shrunk[i]] if unshrunk else [self._shrunk[i], self._unshrunk[i]])
        others = Others(part, own, functionals, before, with_response)
        count = self._moments.count - len(averaging.known_precision)
        return others, Problem.of(others.products, functionals, count, averaging.unit_scale)

    def _piece(self, i: int, root: Floats) -> Piece:
        columns, term = self._averaging.columns[i], self._averaging.terms[i]
        return Piece.of_slope(self._moments.products, i, columns, term.functionals, root)

    def _set_offset(self, i: int) -> None:
        own = self._averaging.columns[i]
        self._offsets[own] = self._averaging.terms[i].functionals @ self._averaging.stand_ins[i].mean
        self._offset_products[i] = self._offsets[own] @ self._moments.products[own]


class Posterior:
    """The coefficients (known regressors first, then each slope), in the units of the working response.

    They vary in far fewer directions than there are coefficients: the last slope's, and those of the Gaussian part at
    its turn. So covariances are worked out in those D coordinates, and expanded only at the end.

    Attributes
    ----------
    roots : for the known columns and then each slope, (its coefficients, its coordinates)
    """

    def __init__(self, turns: list[tuple[Others, Mixture]], prior_means: list[Floats]) -> None:
        """`prior_means` are those of the known columns and of all slopes but the last."""
        self._turns = turns
        others, mixture = turns[-1]
        means = [*prior_means, mixture.mean]
        self.roots = [others.root(owner, len(mean)) for owner, mean in enumerate(means)]
        u = others.intercept + others.gain @ mixture.mean
        self.mean = np.concatenate([mean + self.roots[j] @ u[others.owners == j] for j, mean in enumerate(means)])
        self.roots[-1] = np.hstack([self.roots[-1], np.eye(len(mixture.mean))])
        edges = np.cumsum([0, *(root.shape[1] for root in self.roots)]).tolist()
        self._coordinates = [slice(*pair) for pair in pairwise(edges)]
        self.dispersion = mixture.dispersion
        self.freedom = mixture.freedom + others.freedom  # the effective number of coefficients

    @cached_property
    def reduced_covariance(self) -> Floats:
        """Of the coordinates, (D, D)."""
        others, mixture = self._turns[-1]
        order = np.argsort(others.owners, kind="stable")
        gain = others.gain[order]
        cross = gain @ mixture.covariance
        own = cross @ gain.T + self.dispersion * others.covariance[np.ix_(order, order)]
        return np.block([[own, cross], [cross.T, mixture.covariance]])

    @cached_property
    def covariance(self) -> Floats:
        return self._expanded(self.reduced_covariance)

    def covariance_with(self, error: Floats) -> Floats:
        """With an `error` added, which is a covariance of the coordinates."""
        return self._expanded(self.reduced_covariance + error) if error.any() else self.covariance

    def _expanded(self, reduced: Floats) -> Floats:
        """From a covariance of the coordinates to that of the coefficients."""
        blocks = list(zip(self.roots, self._coordinates, strict=True))
        half = np.vstack([root @ reduced[own] for root, own in blocks])
        covariance, start = np.empty((len(half), len(half))), 0
        for root, own in blocks:
            np.matmul(root, half[:, own].T, out=covariance[start : start + len(root)])
            start += len(root)
        return covariance

    def on_slope(self, i: int, reduced: Floats) -> Floats:
        """Slope i's covariance, from one of the coordinates."""
        root, own = self.roots[1 + i], self._coordinates[1 + i]
        return np.asarray(root @ reduced[own, own] @ root.T)

    def deviations(self, i: int, count: int, extra_covariance: Floats, seed: int = 0) -> Singles:
        """Draws of slope i less its mean, (count, K), with independent Gaussian error of `extra_covariance` added.

        They come in antithetic pairs, so `count` is even.
        """
        others, mixture = self._turns[i]
        pairs, size, problem = count // 2, len(mixture.mean), mixture.problem
        noise, extra_noise = _noise((seed, i), (pairs, size), None if problem.unit_scale else problem.count)
        centres, deviations = mixture.draws(noise)
        centres -= mixture.mean

        unshrunk, own = others.root(1 + i, size), others.owners == 1 + i
        if unshrunk.size:
            centres += centres @ others.gain[own].T @ unshrunk.T
            deviations += deviations @ others.gain[own].T @ unshrunk.T
            given_the_rest = mixture.dispersion * others.covariance[np.ix_(own, own)]
            extra_covariance = extra_covariance + unshrunk @ given_the_rest @ unshrunk.T
        if extra_covariance.any():
            deviations += extra_noise @ psd_root(extra_covariance)

        draws = np.empty((count, size), dtype=np.float32)
        np.add(centres, deviations, out=draws[:pairs])
        np.subtract(centres, deviations, out=draws[pairs:])
        return draws


@lru_cache(maxsize=8)
def _noise(seed: tuple[int, int], shape: tuple[int, int], freedom: int | None) -> tuple[Floats, Floats]:
    """Two arrays of white noise. Shared between callers, so read-only.

    The rows of the first have Student's law if the noise's variance has only so many degrees of `freedom`.
    """
    rng = np.random.default_rng(seed)
    first = rng.standard_normal(shape)
    if freedom is not None:
        first *= np.sqrt(max(freedom - 2, 1) / rng.chisquare(freedom, (shape[0], 1)))
    second = rng.standard_normal(shape)
    first.flags.writeable = second.flags.writeable = False
    return first, second
