"""The functions that one curve's model learns: its mean, the covariates' effects and the loadings.

Each is a Gaussian process whose spectrum is fitted, so the data set its smoothness. All but the mean
may also contain a constant and a multiple of the mean, since real curves often differ by an offset
and a gain. Their posterior variance is kept, which is what stops few subjects from overfitting.
"""

import numpy as np

from sofreg._curves.blocks import Block
from sofreg._curves.learning.spectrum import CURVATURE, KNOTS, knot_weights
from sofreg._data.arrays import Bools, Floats
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import inverse_cholesky, log_determinants

_SOLVER_STEPS = 2  # each round starts from the last, so a few conjugate gradient steps keep up
_EXTRAS = [0, -1]  # the rows of the constant and of the multiple of the mean
_LOG_VARIANCES = (-40.0, 6.0)


class Shapes:
    """Coefficients of J functions, the mean first, with their priors and approximate posterior."""

    def __init__(self, basis: Basis, known: int) -> None:
        knots, self._weights = knot_weights(basis)
        self._terms = np.zeros((basis.size + 1, known))
        self._mean_levels = np.log(0.3) - 3 * knots
        self._shared_levels = -3 * knots
        self._scales = np.full(known - 1, np.log(0.03))
        self._extra_variances = np.full((2, known - 1), 0.03)
        self._template = np.zeros(basis.size)
        self.freedom = np.zeros(known)  # effective degrees of freedom of each function
        self.cost = 0.0  # twice the Kullback-Leibler divergence of the posterior from the prior

    @property
    def coefficients(self) -> Floats:
        """K x J."""
        return self._expand(self._terms)

    def uncertainty(self, informations: Floats | None = None) -> Floats:
        """The posterior covariance of each function, J x K x K, under the iteration's information or the given ones."""
        roots = (self._roots if informations is None else self._factorise(informations)) * self._deviations.T[:, None]
        roots = roots[..., :-1] + roots[..., -1:] * self._template
        return np.asarray(roots.mT @ roots)

    def mix(self, matrix: Floats) -> None:
        """Replace the functions by linear combinations of them."""
        self._terms = self._terms @ matrix

    def keep(self, columns: Bools) -> None:
        self._terms, self.freedom = self._terms[:, columns], self.freedom[columns]
        self._scales, self._extra_variances = self._scales[columns[1:]], self._extra_variances[:, columns[1:]]

    def extend(self, loadings: Floats) -> None:
        """Add functions, with priors that match their size."""
        shared = np.exp(self._weights[1:] @ self._shared_levels).sum()
        self._terms = np.column_stack([self._terms, np.pad(loadings, ((0, 1), (0, 0)))])
        self._scales = np.append(self._scales, np.log((loadings[1:] ** 2).sum(axis=0) / shared + 1e-12))
        sizes = np.tile((loadings**2).sum(axis=0) + 1e-12, (2, 1))
        self._extra_variances = np.column_stack([self._extra_variances, sizes])
        self.freedom = np.append(self.freedom, np.zeros(loadings.shape[1]))

    def update(self, blocks: list[Block], gram: Floats, regressors: Floats, moments: Floats) -> None:
        """Regress the whitened values on the subjects' regressors, whose second moments are `moments`."""
        self._terms[:-1, 0], self._terms[-1, 0] = self.coefficients[:, 0], 0
        self._template = np.append(0, self._terms[1:-1, 0])
        self._deviations = np.sqrt(self._prior_variances())
        # The regressors are uncorrelated with unit variance, so the information is close to `gram` for each function.
        self._roots = self._factorise(gram[None])
        whitened = self._solve(blocks, regressors, moments)
        self._terms = whitened * self._deviations
        determined = np.clip(1 - np.einsum("jlk,jlk->kj", self._roots, self._roots), 0, 1)
        self.freedom = determined.sum(axis=0)
        self.cost = float(log_determinants(self._roots).sum() + (whitened**2).sum())
        self._update_priors(whitened**2, determined)

    def _factorise(self, informations: Floats) -> Floats:
        """Inverse Cholesky factors of the posterior precisions, in units of the prior."""
        extended = self._contract(self._contract(informations).mT)
        precisions = extended * (self._deviations.T[:, None] * self._deviations.T[..., None])
        precisions[:, range(len(self._terms)), range(len(self._terms))] += 1
        return inverse_cholesky(precisions)

    def _expand(self, terms: Floats) -> Floats:
        return terms[:-1] + self._template[:, None] * terms[-1]

    def _contract(self, matrix: Floats) -> Floats:
        return np.concatenate([matrix, self._template[None] @ matrix], axis=-2)

    def _prior_variances(self) -> Floats:
        shared = (self._weights @ self._shared_levels)[:, None] + self._scales
        variances = np.empty(self._terms.shape)
        variances[:-1] = np.exp(np.clip(np.column_stack([self._weights @ self._mean_levels, shared]), *_LOG_VARIANCES))
        variances[_EXTRAS, 0] = 10.0, 1e-30
        variances[_EXTRAS, 1:] = self._extra_variances
        return variances

    def _solve(self, blocks: list[Block], regressors: Floats, moments: Floats) -> Floats:
        """Preconditioned conjugate gradients on the exact normal equations, in units of the prior."""
        size, count = self._terms.shape
        summed = [moments[block.rows].sum(axis=1) for block in blocks]

        def gradient(whitened: Floats, with_data: bool) -> Floats:
            total, coefficients = np.zeros((size - 1, count)), self._expand(whitened * self._deviations)
            for block, moment in zip(blocks, summed, strict=True):
                fitted = block.times(coefficients) @ moment
                if with_data:
                    fitted -= block.values.mT @ regressors[block.rows]
                total += block.flat_design.T @ fitted.reshape(-1, count)
            return self._contract(total) * self._deviations + whitened

        solution = self._terms / self._deviations
        residual, direction, previous = -gradient(solution, True), np.zeros((size, count)), 1.0
        for _ in range(min(count, _SOLVER_STEPS)):
            guess = (self._roots.mT @ (self._roots @ residual.T[..., None]))[..., 0].T
            progress = float(np.vdot(residual, guess))
            if progress < 1e-20:
                break
            direction = guess + progress / previous * direction
            bent = gradient(direction, False)
            length, previous = progress / np.vdot(direction, bent), progress
            solution, residual = solution + length * direction, residual - length * bent
        return solution

    def _update_priors(self, energy: Floats, determined: Floats) -> None:
        """One Newton step on the evidence: each coefficient's energy should match how well it is determined."""
        slope, bend = (energy - determined)[1:-1], (determined * (determined + energy) / 2)[1:-1]
        weights, penalty = self._weights[1:], CURVATURE / 2
        self._mean_levels = self._mean_levels + _newton(
            (weights.T * bend[:, 0]) @ weights + penalty, weights.T @ slope[:, 0] - penalty @ self._mean_levels
        )
        if not len(self._scales):
            return
        slope, bend = slope[:, 1:], bend[:, 1:]
        hessian = np.diag(np.append(np.zeros(KNOTS), bend.sum(axis=0)))
        hessian[:KNOTS, :KNOTS] = (weights.T * bend.sum(axis=1)) @ weights + penalty
        hessian[:KNOTS, KNOTS:] = weights.T @ bend
        hessian[KNOTS:, :KNOTS] = hessian[:KNOTS, KNOTS:].T
        step = _newton(
            hessian, np.append(weights.T @ slope.sum(axis=1) - penalty @ self._shared_levels, slope.sum(axis=0))
        )
        self._shared_levels, self._scales = self._shared_levels + step[:KNOTS], self._scales + step[KNOTS:]
        ratio = (energy[_EXTRAS, 1:] + 0.05) / (determined[_EXTRAS, 1:] + 0.05)
        self._extra_variances = np.clip(self._extra_variances * ratio, 1e-12, 10)


def _newton(hessian: Floats, gradient: Floats) -> Floats:
    return np.asarray(np.clip(np.linalg.solve(hessian + 0.3 * np.eye(len(gradient)), gradient), -1.5, 1.5))
