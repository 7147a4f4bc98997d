"""Fit the curve model by variational maximum likelihood, adding factors while the evidence asks for them.

Each round updates the spectra, the factors and the shapes in turn, to lower the penalised deviance::

    sum_i (squared Mahalanobis distance_i + log det V_i) + the priors' penalties + _FACTOR_PRICE r log n

where V_i is the covariance of subject i's measurements.
"""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import eigh

from sofreg._curves.blocks import Block, make_blocks
from sofreg._curves.factors import FactorEvidence, Factors, OutlierRule, with_padding_row
from sofreg._curves.learning.shapes import Shapes
from sofreg._curves.learning.spectrum import Spectrum
from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._numerics.basis import Basis

_STATIONARY_ROUNDS = 8
_ROUNDS_PER_GROWTH = 3
_SETTLING_ROUNDS = 10
_FINAL_ROUNDS = 2
_DENSE_ROUNDS = (3, 5)  # without and with factors
_MOST_FACTORS = 6  # for one curve; each further curve allows two more
_FAINTEST_FACTOR = 0.02  # signal-to-noise ratio per subject
_FACTOR_PRICE = 2.0  # times log n, as in BIC: for the prior variances fitted to each factor
_TOLERANCE = 0.7  # in units of the deviance
_SETBACK = 20.0  # the deviance is approximate, so smaller rises are let through


class Sample:
    """Standardised curves and known regressors of the subjects that the model is learned from."""

    def __init__(self, curves: list[Curves], bases: list[Basis], known: Floats) -> None:
        self.n, self.bases = len(known), bases
        self.known = with_padding_row(known)
        pairs = list(zip(curves, bases, strict=True))
        self.blocks = [list(make_blocks(curve, basis)) for curve, basis in pairs]
        self.points = [len(curve.times) for curve in curves]
        # Fewer than the points where a subject's are compressed to K.
        self.observations = [int(np.minimum(curve.counts, basis.size).sum()) for curve, basis in pairs]
        self.dense = all(np.median(curve.counts) > basis.size for curve, basis in pairs)
        self.outliers = OutlierRule(np.sum([curve.counts for curve in curves], axis=0))
        self.sums_of_squares = np.zeros(self.n + 1)
        for blocks in self.blocks:
            for block in blocks:
                self.sums_of_squares[block.rows] += np.vecdot(block.values, block.values) + block.leftover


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
        self.rank = 0
        self._grams: list[Floats] = []  # per curve, the whitened design's cross-products, (K, K)
        self._start_on(sample, sample.sums_of_squares)

    def _start_on(self, sample: Sample, distances: Floats) -> None:
        self.sample = sample
        self.deviance = np.inf
        self._spectrum_step_due = self._converged = False
        self._weigh_outliers(distances)

    def _weigh_outliers(self, distances: Floats) -> None:
        """Scale outlying subjects down, so far that a wild one weighs nothing and cannot earn a factor of its own."""
        rule, distances = self.sample.outliers, distances[:-1]
        weights = rule.outlier_weights(distances, rule.inflation(distances))
        self._outlier_weights = np.append(weights, 1.0)

    def _snapshot(self) -> Self:
        snapshot = copy(self)
        snapshot.estimates = [CurveEstimate(copy(curve.shapes), copy(curve.spectrum)) for curve in self.estimates]
        return snapshot

    def move_to(self, sample: Sample) -> None:
        """Continue from the present estimates on a larger sample."""
        self._start_on(sample, np.zeros(sample.n + 1))
        whitened, _ = self._whiten()
        distances, _ = self._collect_residuals(whitened, sample.known)
        self._weigh_outliers(distances)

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
                    curve.spectrum.tighten(tried.spectrum)
                continue
            trial._converged = abs(gain) < _TOLERANCE
            current = trial
        return current

    def grown(self, count: int) -> Self:
        """A copy with `count` new factors along the main directions of what the stationary part now explains."""
        grown = self._snapshot()
        for curve, loadings in zip(grown.estimates, self._starting_loadings(count), strict=True):
            curve.shapes.extend(loadings)
            curve.spectrum.loosen()
        grown.rank += count
        grown.deviance, grown._converged = np.inf, False
        return grown

    def _starting_loadings(self, count: int) -> list[Floats]:
        """Per curve, (K, count): principal components of the stationary part's standardised scores."""
        deviations = [np.sqrt(curve.spectrum.variances) for curve in self.estimates]
        scores = np.column_stack([gradients * sd for gradients, sd in zip(self._gradients, deviations, strict=True)])
        size = scores.shape[1]
        eigenvalues, eigenvectors = eigh(scores.T @ scores / self.sample.n, subset_by_index=(size - count, size - 1))
        loadings = np.concatenate(deviations)[:, None] * eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        curve_starts = np.cumsum([basis.size for basis in self.sample.bases])[:-1]
        return np.split(loadings[:, ::-1], curve_starts)

    def _round(self) -> None:
        """Update every part of the model once, and record the deviance."""
        if self._spectrum_step_due:  # put off until now, so that a finished round describes one consistent model
            self._step_spectra()
        weights = self._outlier_weights
        known = self.sample.known * weights[:, None]
        whitened, deviance = self._whiten()
        self._grams = [_total_gram(blocks, basis) for blocks, basis in zip(whitened, self.sample.bases, strict=True)]

        factors, _ = self._factor_posterior(whitened, known)
        factors = self._normalise(factors, known)
        self._update_shapes(whitened, known, factors)
        distances, log_determinant = self._collect_residuals(whitened, known)

        for curve in self.estimates:
            # The factors' log determinant already counts the loadings' degrees of freedom.
            deviance += curve.shapes.penalty + curve.spectrum.penalty - curve.shapes.freedom[known.shape[1] :].sum()
        deviance += distances @ (2 / weights - 1) + log_determinant  # the robust loss that has these weights
        self.deviance = deviance + _FACTOR_PRICE * self.rank * np.log(self.sample.n)
        self._spectrum_step_due = True
        self._weigh_outliers(distances / weights**2)

    def _step_spectra(self) -> None:
        sample = self.sample
        for i, curve in enumerate(self.estimates):
            curve.spectrum.step(self._grams[i], sample.observations[i], sample.points[i], curve.shapes.freedom.sum())

    def _whiten(self) -> tuple[list[list[Block]], float]:
        """Each curve's blocks, whitened by its spectrum and noise, and the sum of the log determinants."""
        whitened, log_determinant = [], 0.0
        for curve, blocks in zip(self.estimates, self.sample.blocks, strict=True):
            variances, noise = curve.spectrum.variances, curve.spectrum.noise
            pairs = [block.whiten(variances, noise, self._outlier_weights) for block in blocks]
            whitened.append([block for block, _ in pairs])
            log_determinant += sum(term for _, term in pairs)
        return whitened, log_determinant

    def _factor_posterior(self, whitened: list[list[Block]], known: Floats) -> tuple[Factors, list[list[Floats]]]:
        """The E step. Also returns, per curve and block, the whitened design times the shapes, (P, d, J)."""
        evidence = FactorEvidence(known, self.rank)
        whitened_shapes = []
        for curve, blocks, observations in zip(self.estimates, whitened, self.sample.observations, strict=True):
            coefficients = curve.shapes.coefficients
            loading_variances = curve.shapes.freedom[known.shape[1] :] / observations
            by_block = [block.times(coefficients) for block in blocks]
            for block, shapes in zip(blocks, by_block, strict=True):
                evidence.add(block, shapes, loading_variances)
            whitened_shapes.append(by_block)
        return evidence.posterior(), whitened_shapes

    def _normalise(self, factors: Factors, known: Floats) -> Factors:
        """Centre, whiten and order the factors, and drop faint ones. Plain EM needs hundreds of rounds for this.

        This is parameter expansion: ``u = shift' known + root rotation v``, and the shapes change so
        that v, whose posterior is returned, gives the same fitted curves.
        """
        if not self.rank:
            return factors
        n, fixed = self.sample.n, known.shape[1]
        shift = np.linalg.solve(known.T @ known + 1e-9 * np.eye(fixed), known.T @ factors.mean)
        centred = factors.mean - known @ shift
        root = np.linalg.cholesky((centred.T @ centred + factors.covariance.sum(axis=0)) / n)
        signal_to_noise, rotation = self._principal_factors(root, fixed)
        strong = signal_to_noise > _FAINTEST_FACTOR * n

        mixing = np.eye(fixed + self.rank)
        mixing[fixed:, :fixed] = shift.T
        mixing[fixed:, fixed:] = root @ rotation
        for curve in self.estimates:
            curve.shapes.mix(mixing)
            curve.shapes.keep(np.append(np.ones(fixed, dtype=bool), strong))
        self.rank = int(strong.sum())

        to_new = np.linalg.solve(root.T, rotation[:, strong])
        return Factors(centred @ to_new, to_new.T @ factors.covariance @ to_new, 0.0)

    def _principal_factors(self, root: Floats, fixed: int) -> tuple[Floats, Floats]:
        """Eigenvalues, largest first, and eigenvectors of the sample's information about the whitened factors."""
        information = np.zeros(root.shape)
        for curve, gram in zip(self.estimates, self._grams, strict=True):
            loadings = curve.shapes.coefficients[:, fixed:] @ root
            information += loadings.T @ gram @ loadings
        eigenvalues, eigenvectors = np.linalg.eigh(information)
        return eigenvalues[::-1], eigenvectors[:, ::-1]

    def _update_shapes(self, whitened: list[list[Block]], known: Floats, factors: Factors) -> None:
        """The M step: regress each curve on the known columns and the factors."""
        fixed = known.shape[1]
        regressors = np.column_stack([known, factors.mean])  # (n + 1, J)
        second_moments = regressors[:, :, None] * regressors[:, None]
        second_moments[:, fixed:, fixed:] += factors.covariance
        for curve, blocks, gram in zip(self.estimates, whitened, self._grams, strict=True):
            curve.shapes.update(blocks, gram, regressors, second_moments)

    def _collect_residuals(self, whitened: list[list[Block]], known: Floats) -> tuple[Floats, float]:
        """Keep the gradients, and give the spectra the residuals for their next step.

        Returns the squared Mahalanobis distances, (n + 1,), and the log determinant of the factors' precisions.
        """
        fixed = known.shape[1]
        factors, whitened_shapes = self._factor_posterior(whitened, known)
        regressors = np.column_stack([known, factors.mean])
        distances = np.vecdot(factors.mean, factors.mean)
        self._gradients = [np.zeros((len(known), basis.size)) for basis in self.sample.bases]
        for i, curve in enumerate(self.estimates):
            curve.spectrum.reset()
            for block, shapes in zip(whitened[i], whitened_shapes[i], strict=True):
                residuals = block.values - regressors[block.rows] @ shapes.mT
                gradients = residuals @ block.design
                self._gradients[i][block.rows] = gradients
                distances[block.rows] += np.vecdot(residuals, residuals) + block.leftover
                curve.spectrum.add(block, residuals, gradients, shapes[..., fixed:], factors.covariance[block.rows])
        return distances, factors.log_determinant


def _total_gram(blocks: list[Block], basis: Basis) -> Floats:
    return sum((block.gram() for block in blocks), np.zeros((basis.size, basis.size)))


def learn(search: Sample, final: Sample) -> list[CurveEstimate]:
    """Choose the number of factors on `search`, then refine the estimates on `final`, which may be the same."""
    allowed = _MOST_FACTORS + 2 * (len(search.bases) - 1)
    most_factors = min(allowed, (search.n - search.known.shape[1]) // 3)
    if final is search and search.dense and most_factors > 0:
        return _fit_dense(search, most_factors).estimates
    best = _select_factors(search, most_factors)
    if final is search:
        return best.run(_SETTLING_ROUNDS).estimates
    best = best.run(_ROUNDS_PER_GROWTH)
    best.move_to(final)
    return best.run(_FINAL_ROUNDS).estimates


def _fit_dense(sample: Sample, most_factors: int) -> Learner:
    """Principal components of densely observed curves are nearly the answer, so all factors are added at once."""
    stationary = Learner(sample).run(_DENSE_ROUNDS[0])
    with_factors = stationary.grown(most_factors).run(_DENSE_ROUNDS[1])
    return min(stationary, with_factors, key=lambda fit: fit.deviance)


def _select_factors(sample: Sample, most_factors: int) -> Learner:
    """Forward selection: add two factors at a time while the penalised deviance falls."""
    best = Learner(sample).run(_STATIONARY_ROUNDS)
    while best.rank < most_factors:
        trial = best.grown(min(2, most_factors - best.rank)).run(_ROUNDS_PER_GROWTH)
        near_miss = 0 < trial.deviance - best.deviance < _FACTOR_PRICE * np.log(sample.n)
        if near_miss:
            trial = trial.run(_ROUNDS_PER_GROWTH)
        if trial.deviance > best.deviance:
            break
        if trial.rank <= best.rank:  # as many factors faded as were added
            return trial
        best = trial
    return best
