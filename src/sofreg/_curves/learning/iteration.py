"""Fit the curve model by variational maximum likelihood, adding factors while the evidence asks for them."""

from copy import copy
from dataclasses import dataclass, replace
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
        self.n, self.bases, self.known = len(known), bases, with_padding_row(known)
        self.blocks = [list(make_blocks(one, basis)) for one, basis in zip(curves, bases, strict=True)]
        self.points = [len(one.times) for one in curves]
        self.observations = [
            int(np.minimum(one.counts, basis.size).sum()) for one, basis in zip(curves, bases, strict=True)
        ]
        self.dense = all(np.median(one.counts) > basis.size for one, basis in zip(curves, bases, strict=True))
        self.outliers = OutlierRule(np.sum([one.counts for one in curves], axis=0))
        self.energy = np.zeros(self.n + 1)
        for block in (block for blocks in self.blocks for block in blocks):
            self.energy[block.rows] += np.vecdot(block.values, block.values) + block.leftover


@dataclass
class Part:
    """What is learned about one curve."""

    shapes: Shapes
    spectrum: Spectrum


class Learner:
    """The state of the iteration. Updates rebind arrays rather than change them, so snapshots are cheap."""

    def __init__(self, sample: Sample) -> None:
        self.parts = [Part(Shapes(basis, sample.known.shape[1]), Spectrum(basis)) for basis in sample.bases]
        self.rank = 0
        self._grams: list[Floats] = []
        self._adopt(sample, sample.energy)

    def _adopt(self, sample: Sample, distances: Floats) -> None:
        self.sample, self.deviance, self._stale, self._settled = sample, np.inf, False, False
        self._damp(distances)

    def _damp(self, distances: Floats) -> None:
        """Scale outlying subjects down, so far that a wild one weighs nothing and cannot earn a factor of its own."""
        rule = self.sample.outliers
        self._damping = np.append(rule.outlier_weights(distances[:-1], rule.spread(distances[:-1])), 1.0)

    def _snapshot(self) -> Self:
        twin = copy(self)
        twin.parts = [replace(part, shapes=copy(part.shapes), spectrum=copy(part.spectrum)) for part in self.parts]
        return twin

    def move_to(self, sample: Sample) -> None:
        """Continue from the present estimates on a larger sample."""
        self._adopt(sample, np.zeros(sample.n + 1))
        self._damp(self._measure(self._whiten()[0], sample.known)[0])

    def run(self, rounds: int) -> Self:
        """Iterate until the deviance settles, or for at most `rounds` rounds, taking back any that overshoots."""
        current = self
        for _ in range(rounds):
            if current._settled:
                break
            trial = current._snapshot()
            trial._round()
            gain = current.deviance - trial.deviance
            if gain < -_SETBACK:
                for part, tried in zip(current.parts, trial.parts, strict=True):
                    part.spectrum.tighten(tried.spectrum)
                continue
            current, trial._settled = trial, abs(gain) < _TOLERANCE
        return current

    def grown(self, count: int) -> Self:
        """A copy with new factors along the main directions of what the stationary part now explains."""
        twin = self._snapshot()
        roots = [np.sqrt(part.spectrum.variances) for part in self.parts]
        scores = np.column_stack([gradients * root for gradients, root in zip(self._gradients, roots, strict=True)])
        size = scores.shape[1]
        values, vectors = eigh(scores.T @ scores / self.sample.n, subset_by_index=(size - count, size - 1))
        loadings = (np.concatenate(roots)[:, None] * vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]
        for part, own in zip(twin.parts, np.split(loadings, np.cumsum([len(r) for r in roots])[:-1]), strict=True):
            part.shapes.extend(own)
            part.spectrum.loosen()
        twin.rank, twin.deviance, twin._settled = self.rank + count, np.inf, False
        return twin

    def _round(self) -> None:
        sample = self.sample
        if self._stale:  # the spectrum moves here, so that a finished round describes one consistent model
            for i, part in enumerate(self.parts):
                part.spectrum.step(self._grams[i], sample.observations[i], sample.points[i], part.shapes.freedom.sum())
        known = sample.known * self._damping[:, None]
        whitened, deviance = self._whiten()
        self._grams = [
            sum((block.gram() for block in blocks), np.zeros((basis.size, basis.size)))
            for blocks, basis in zip(whitened, sample.bases, strict=True)
        ]
        factors = self._normalise(self._factors(whitened, known)[0], known)
        regressors = np.column_stack([known, factors.mean])
        moments = regressors[:, :, None] * regressors[:, None]
        moments[:, known.shape[1] :, known.shape[1] :] += factors.covariance
        for part, blocks, gram in zip(self.parts, whitened, self._grams, strict=True):
            part.shapes.update(blocks, gram, regressors, moments)
            deviance += part.shapes.cost + part.spectrum.penalty - part.shapes.freedom[known.shape[1] :].sum()
        distances, log_determinant = self._measure(whitened, known)
        deviance += distances @ (2 / self._damping - 1) + log_determinant  # the loss whose weights are the damping
        self.deviance, self._stale = deviance + _FACTOR_PRICE * self.rank * np.log(sample.n), True
        self._damp(distances / self._damping**2)

    def _whiten(self) -> tuple[list[list[Block]], float]:
        whitened, log_determinant = [], 0.0
        for part, blocks in zip(self.parts, self.sample.blocks, strict=True):
            pairs = [block.whiten(part.spectrum.variances, part.spectrum.noise, self._damping) for block in blocks]
            whitened.append([block for block, _ in pairs])
            log_determinant += sum(term for _, term in pairs)
        return whitened, log_determinant

    def _factors(self, whitened: list[list[Block]], known: Floats) -> tuple[Factors, list[list[Floats]]]:
        """The factors' posterior, and the shapes as each block sees them."""
        evidence, seen = FactorEvidence(known, self.rank), []
        for part, blocks, observations in zip(self.parts, whitened, self.sample.observations, strict=True):
            coefficients = part.shapes.coefficients
            seen.append([block.times(coefficients) for block in blocks])
            for block, shapes in zip(blocks, seen[-1], strict=True):
                evidence.add(block, shapes, part.shapes.freedom[known.shape[1] :] / observations)
        return evidence.posterior(), seen

    def _normalise(self, factors: Factors, known: Floats) -> Factors:
        """Centre, whiten and order the factors, and drop faint ones. Plain EM needs hundreds of rounds for this."""
        if not self.rank:
            return factors
        n, fixed = self.sample.n, known.shape[1]
        shift = np.linalg.solve(known.T @ known + 1e-9 * np.eye(fixed), known.T @ factors.mean)
        mean = factors.mean - known @ shift
        root = np.linalg.cholesky((mean.T @ mean + factors.covariance.sum(axis=0)) / n)
        loadings = [part.shapes.coefficients[:, fixed:] @ root for part in self.parts]
        strengths, turn = np.linalg.eigh(sum(w.T @ gram @ w for w, gram in zip(loadings, self._grams, strict=True)))
        turn, strong = turn[:, ::-1], strengths[::-1] > _FAINTEST_FACTOR * n
        mixing = np.eye(fixed + self.rank)
        mixing[fixed:, :fixed], mixing[fixed:, fixed:] = shift.T, root @ turn
        for part in self.parts:
            part.shapes.mix(mixing)
            part.shapes.keep(np.append(np.ones(fixed, dtype=bool), strong))
        self.rank = int(strong.sum())
        back = np.linalg.solve(root.T, turn[:, strong])
        return Factors(mean @ back, back.T @ factors.covariance @ back, 0.0)

    def _measure(self, whitened: list[list[Block]], known: Floats) -> tuple[Floats, float]:
        """Each subject's squared Mahalanobis distance; also feeds the residuals to the spectra."""
        factors, seen = self._factors(whitened, known)
        regressors = np.column_stack([known, factors.mean])
        distances = np.vecdot(factors.mean, factors.mean)
        self._gradients = [np.zeros((len(known), basis.size)) for basis in self.sample.bases]
        for part, blocks, views, gradients in zip(self.parts, whitened, seen, self._gradients, strict=True):
            part.spectrum.reset()
            for block, shapes in zip(blocks, views, strict=True):
                residuals = block.values - regressors[block.rows] @ shapes.mT
                gradients[block.rows] = own = residuals @ block.design
                distances[block.rows] += np.vecdot(residuals, residuals) + block.leftover
                part.spectrum.add(block, residuals, own, shapes[..., known.shape[1] :], factors.covariance[block.rows])
        return distances, factors.log_determinant


def learn(search: Sample, final: Sample) -> list[Part]:
    """Choose the number of factors on `search`, then refine the estimates on `final`, which may be the same."""
    most = min(_MOST_FACTORS + 2 * (len(search.bases) - 1), (search.n - search.known.shape[1]) // 3)
    if final is search and search.dense and most > 0:
        # Principal components of densely seen curves are nearly the answer, so there is nothing to search for.
        plain = Learner(search).run(_DENSE_ROUNDS[0])
        return min(plain, plain.grown(most).run(_DENSE_ROUNDS[1]), key=lambda fit: fit.deviance).parts
    best = Learner(search).run(_STATIONARY_ROUNDS)
    while best.rank < most:
        trial = best.grown(min(2, most - best.rank)).run(_ROUNDS_PER_GROWTH)
        if 0 < trial.deviance - best.deviance < _FACTOR_PRICE * np.log(search.n):
            trial = trial.run(_ROUNDS_PER_GROWTH)
        if trial.deviance > best.deviance:
            break
        best, stalled = trial, trial.rank <= best.rank
        if stalled:
            break
    if final is search:
        return best.run(_SETTLING_ROUNDS).parts
    best = best.run(_ROUNDS_PER_GROWTH)
    best.move_to(final)
    return best.run(_FINAL_ROUNDS).parts
