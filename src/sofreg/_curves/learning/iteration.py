"""Fit the curve model by variational maximum likelihood.

Each round updates the spectra, the factors and the shapes in turn, to lower the penalised deviance::

    sum_i (squared Mahalanobis distance_i + log det V_i) + the priors' penalties + r log n

where V_i is the covariance of subject i's measurements.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import chain
from operator import methodcaller
from typing import Self, TypeVar

import numpy as np

from sofreg._curves.censoring import Law, with_draws
from sofreg._curves.factors import FactorEvidence, Factors, OutlierRule, SeenShapes, with_padding_row
from sofreg._curves.learning.levels import KNOTS, LONGEST_STEP
from sofreg._curves.learning.residual_sums import ResidualSums, residual_sums
from sofreg._curves.learning.shapes import Shapes
from sofreg._curves.learning.spectrum import Spectrum
from sofreg._curves.stacks.base import Conditioned, each_block
from sofreg._curves.stacks.sorting import make_blocks
from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves
from sofreg._data.threads import in_parallel
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import inverse_cholesky
from sofreg._numerics.roots import leading_components

T = TypeVar("T")

_TOLERANCE = 2.0  # in units of the deviance: the price of one parameter
_SETBACK = 20.0  # the deviance is approximate, so smaller rises are let through


class Sample:
    """Standardised curves and known regressors of the subjects that the model is learned from.

    The `curves` may hold draws in place of the censored points of those that were `measured`.
    """

    def __init__(
        self, curves: list[Curves], bases: list[Basis], known: Floats, measured: list[Curves] | None = None
    ) -> None:
        self.n, self.bases, self.curves, self.measured = len(known), bases, curves, measured or curves
        self.known = with_padding_row(known)
        pairs = list(zip(curves, bases, strict=True))
        self.blocks = [list(make_blocks(curve, basis)) for curve, basis in pairs]
        self.points = [len(curve.times) for curve in curves]
        # Fewer than the points where a subject's are compressed to K.
        self.own_observations = [np.append(np.minimum(curve.counts, basis.size), 0) for curve, basis in pairs]
        self.observations = [int(own.sum()) for own in self.own_observations]
        self.outliers = OutlierRule(np.sum([curve.counts for curve in curves], axis=0))
        self.sums_of_squares = np.zeros(self.n + 1)
        for curve in curves:
            seen = np.flatnonzero(curve.counts)
            self.sums_of_squares[seen] += np.add.reduceat(curve.values**2, curve.offsets[seen])

    def drawn(self, estimates: "list[CurveEstimate]", rng: np.random.Generator) -> Self:
        """With new draws for the censored points."""
        laws = [
            Law(basis, curve.shapes.coefficients, np.diag(np.sqrt(curve.spectrum.variances)), curve.spectrum.noise)
            for basis, curve in zip(self.bases, estimates, strict=True)
        ]
        known = self.known[:-1]
        return type(self)(with_draws(laws, self.measured, known, rng), self.bases, known, self.measured)

    def each_curve(self, job: Callable[[int], T]) -> list[T]:
        """On several threads, if that pays."""
        return in_parallel(job, range(len(self.bases)), sum(block.size for block in chain(*self.blocks[1:])))


@dataclass
class CurveEstimate:
    """What is learned about one curve."""

    shapes: Shapes
    spectrum: Spectrum


class Learner:
    """The state of the iteration. Updates rebind arrays rather than change them, so snapshots are cheap."""

    def __init__(self, sample: Sample) -> None:
        fixed = sample.known.shape[1]
        self.estimates = [CurveEstimate(Shapes(basis, fixed), Spectrum(basis)) for basis in sample.bases]
        self.rank, self._selective = 0, False
        self._grams: list[Floats] = []  # per curve, the information about the coefficients, (K, K)
        self._start_on(sample, sample.sums_of_squares)

    def _start_on(self, sample: Sample, distances: Floats) -> None:
        self.sample = sample
        self._blocks: list[list[Conditioned]] | None = None  # for the present spectra
        self.deviance = np.inf
        self._spectrum_step_due = self._converged = False
        self._weigh_outliers(distances)

    def _weigh_outliers(self, distances: Floats) -> None:
        """Scale outlying subjects down, so far that a wild one weighs nothing and cannot earn a factor of its own."""
        rule, distances = self.sample.outliers, distances[:-1]
        weights = rule.outlier_weights(distances, rule.inflation(distances))
        self._outlier_weights = np.append(weights, 1.0)
        self._kurtosis = rule.kurtosis(weights**2 * distances)

    def _snapshot(self) -> Self:
        snapshot = copy(self)
        snapshot.estimates = [CurveEstimate(copy(curve.shapes), copy(curve.spectrum)) for curve in self.estimates]
        return snapshot

    def move_to(self, sample: Sample) -> None:
        """Continue from the present estimates on a larger sample."""
        self._start_on(sample, np.zeros(sample.n + 1))
        blocks = self._conditioned()
        factors, seen = self._factor_posterior(blocks, sample.known)
        regressors, distances = _regressors(sample.known, factors), (factors.mean**2).sum(axis=1)
        for block, shapes in zip(chain(*blocks), chain(*seen), strict=True):
            block.add_to(distances, block.distances(shapes.residuals(block, regressors))[1])
        self._weigh_outliers(distances)

    def redraw(self, rng: np.random.Generator) -> None:
        """Continue on new draws of the censored points, made under the latest estimates."""
        if self._spectrum_step_due:
            self._step_spectra()
        self.sample, self._blocks, self.deviance = self.sample.drawn(self.estimates, rng), None, np.inf
        self._spectrum_step_due = self._converged = False

    def run(self, rounds: int) -> Self:
        """Iterate until the deviance settles, or for at most `rounds` rounds, taking back any that overshoots."""
        current = self
        for _ in range(rounds):
            if current._converged:
                break
            trial = current._snapshot()
            trial._round()
            gain = current.deviance - trial.deviance
            if gain < -_SETBACK:
                for curve, tried in zip(current.estimates, trial.estimates, strict=True):
                    curve.spectrum.step_limit = tried.spectrum.last_step / 3
                continue
            trial._converged = abs(gain) < _TOLERANCE
            current = trial
        return current

    def grown(self, count: int) -> Self:
        """A copy with `count` new factors along the `_starting_loadings`."""
        grown = self._snapshot()
        for curve, loadings in zip(grown.estimates, self._starting_loadings(count), strict=True):
            curve.shapes.extend(loadings)
            curve.spectrum.step_limit = LONGEST_STEP
        grown.rank += count
        grown.deviance, grown._converged, grown._selective = np.inf, False, False
        return grown

    def selective(self) -> Self:
        """A copy that drops each factor whose gain in deviance is under log n, its price in Schwarz's criterion."""
        selective = self._snapshot()
        selective._converged, selective._selective = False, True
        return selective

    def _starting_loadings(self, count: int) -> list[Floats]:
        """Per curve, (K, count): the smooth directions in which subjects vary most beyond what is expected."""
        n, roots, whitened = self.sample.n, [], []
        # Each root whitens a curve's gradients by their expected covariance, and damps them beyond a cycle or two.
        for basis, gram, parts in zip(self.sample.bases, self._grams, self._gradients, strict=True):
            roughness = np.diag(((1 + basis.frequencies) / 2) ** 4)
            roots.append(inverse_cholesky((gram / n + roughness)[None])[0].T)
            whitened.append(np.zeros((n + 1, basis.size)))
            for rows, gradients in parts:
                whitened[-1][rows] = gradients @ roots[-1]
        components = leading_components(np.column_stack(whitened), count).T / np.sqrt(n)
        by_curve = np.split(components, np.cumsum([len(root) for root in roots])[:-1])
        return [root @ own for root, own in zip(roots, by_curve, strict=True)]

    def _round(self) -> None:
        """Update every part of the model once, and record the deviance."""
        if self._spectrum_step_due:  # put off until now, so that a finished round describes one consistent model
            self._step_spectra()
        weights = self._outlier_weights
        known = self.sample.known * weights[:, None]
        blocks = [[block.scaled(weights) for block in own] for own in self._conditioned()]
        self._blocks = None  # they are large, and the next round has other spectra
        self._grams = self.sample.each_curve(lambda i: _total_gram(blocks[i], self.sample.bases[i]))

        factors = FactorEvidence(self.sample.n, 0).posterior()
        if self.rank:
            factors = self._normalise(self._factor_posterior(blocks, known)[0], known)
        self._update_shapes(blocks, known, factors)
        factors, seen = self._factor_posterior(blocks, known)
        distances = self._collect_residuals(blocks, seen, factors, known)

        deviance = factors.log_determinant + sum(block.log_determinant for own in blocks for block in own)
        for curve, points in zip(self.estimates, self.sample.points, strict=True):
            deviance += curve.shapes.penalty + curve.spectrum.penalty(points)
            deviance -= curve.shapes.freedom[known.shape[1] :].sum()  # the factors' log determinant counts these too
        deviance += distances @ (2 / weights - 1)  # the robust loss that has these weights
        self.deviance = deviance + self.rank * np.log(self.sample.n)
        self._spectrum_step_due = True
        self._weigh_outliers(distances / weights**2)

    def _step_spectra(self) -> None:
        sample = self.sample
        for i, curve in enumerate(self.estimates):
            curve.spectrum.step(self._grams[i], sample.observations[i], sample.points[i], curve.shapes.freedom.sum())

    def _conditioned(self) -> list[list[Conditioned]]:
        """Each curve's blocks, given its spectrum and noise."""
        if self._blocks is None:
            given = [methodcaller("given", curve.spectrum.prior) for curve in self.estimates]
            self._blocks = self.sample.each_curve(lambda i: each_block(given[i], self.sample.blocks[i]))
        return self._blocks

    def _factor_posterior(
        self, blocks: list[list[Conditioned]], known: Floats
    ) -> tuple[Factors, list[list[SeenShapes]]]:
        """The E step. Also returns what each block sees of the shapes."""
        evidence, seen = FactorEvidence(self.sample.n, self.rank), []
        for i, curve in enumerate(self.estimates):
            see = partial(SeenShapes.of, coefficients=curve.shapes.coefficients, known=known)
            seen.append(each_block(see, blocks[i]))
            for block, shapes in zip(blocks[i], seen[i], strict=True):
                evidence.add(block, shapes)
            # The loadings' posterior variance adds to the information, by each subject's share of their freedom.
            shares = self.sample.own_observations[i] / self.sample.observations[i]
            evidence.diagonal += shares[:, None] * curve.shapes.freedom[known.shape[1] :]
        return evidence.posterior(), seen

    def _normalise(self, factors: Factors, known: Floats) -> Factors:
        """Centre, whiten and order the factors, and drop faint ones. Plain EM needs hundreds of rounds for this.

        This is parameter expansion: ``u = shift' known + root rotation v``, and the shapes change so
        that v, whose posterior is returned, gives the same fitted curves.
        """
        n, fixed = self.sample.n, known.shape[1]
        shift = np.linalg.solve(known.T @ known + 1e-9 * np.eye(fixed), known.T @ factors.mean)
        centred = factors.mean - known @ shift
        root = np.linalg.cholesky((centred.T @ centred + factors.covariance.sum(axis=0)) / n)
        signal_to_noise, rotation = self._principal_factors(root, fixed)
        # What the deviance would rise by without each factor.
        gains = signal_to_noise - n * np.log1p(signal_to_noise.clip(0) / n)
        strong = gains > (np.log(n) if self._selective else 1e-4)

        mixing = np.eye(fixed + self.rank)
        mixing[fixed:, :fixed] = shift.T
        mixing[fixed:, fixed:] = root @ rotation
        for curve in self.estimates:
            curve.shapes.mix(mixing)
            curve.shapes.keep(np.append(np.ones(fixed, dtype=bool), strong))
        self.rank = int(strong.sum())

        to_new = np.linalg.solve(root.T, rotation[:, strong])
        return Factors(centred @ to_new, (to_new.T @ np.tensordot(to_new.T, factors.covariance.T, 1)).T, 0.0)

    def _principal_factors(self, root: Floats, fixed: int) -> tuple[Floats, Floats]:
        """Eigenvalues, largest first, and eigenvectors of the sample's information about the whitened factors."""
        information = np.zeros(root.shape)
        for curve, gram in zip(self.estimates, self._grams, strict=True):
            loadings = curve.shapes.coefficients[:, fixed:] @ root
            information += loadings.T @ gram @ loadings
        eigenvalues, eigenvectors = np.linalg.eigh(information)
        return eigenvalues[::-1], eigenvectors[:, ::-1]

    def _update_shapes(self, blocks: list[list[Conditioned]], known: Floats, factors: Factors) -> None:
        """The M step: regress each curve on the known columns and the factors."""
        fixed = known.shape[1]
        regressors = _regressors(known, factors)
        second_moments = regressors[:, :, None] * regressors[:, None]
        second_moments[:, fixed:, fixed:] += factors.covariance
        for curve, own, gram in zip(self.estimates, blocks, self._grams, strict=True):
            curve.shapes.update(own, gram, regressors, second_moments, self._kurtosis)

    def _collect_residuals(
        self, blocks: list[list[Conditioned]], seen: list[list[SeenShapes]], factors: Factors, known: Floats
    ) -> Floats:
        """Keep the gradients, give the spectra their sums, and return the squared Mahalanobis distances, (n + 1,)."""
        regressors = _regressors(known, factors)
        distances = (factors.mean**2).sum(axis=1)
        self._gradients: list[list[tuple[Ints, Floats]]] = []  # per curve and block, the subjects and their own
        for i, curve in enumerate(self.estimates):
            derivatives, size = curve.spectrum.derivatives, self.sample.bases[i].size
            job = partial(residual_sums, regressors=regressors, covariance=factors.covariance, derivatives=derivatives)
            parts = each_block(job, blocks[i], seen[i])
            curve.spectrum.sums = sum((sums for sums, _, _ in parts), ResidualSums.zero(KNOTS + 1, size))
            self._gradients.append([])
            for block, (_, gradients, squares) in zip(blocks[i], parts, strict=True):
                self._gradients[i].append((block.rows, gradients))
                block.add_to(distances, squares)
        return distances


def _regressors(known: Floats, factors: Factors) -> Floats:
    """(n + 1, J), in Fortran's order as both parts are."""
    return np.vstack([known.T, factors.mean.T]).T


def _total_gram(blocks: list[Conditioned], basis: Basis) -> Floats:
    return sum(each_block(methodcaller("gram"), blocks), np.zeros((basis.size, basis.size)))
