"""The functions that one curve's model learns: its mean, the covariates' effects and the loadings.

Each is a Gaussian process whose spectrum is fitted, so the data set its smoothness. All but the mean
may also contain a constant and a multiple of the mean, since real curves often differ by an offset
and a gain. Their posterior variance is kept, which is what stops few subjects from overfitting.
"""

import numpy as np

from sofreg._curves.learning.levels import KNOTS, Knots
from sofreg._curves.stacks.base import Conditioned, each_block
from sofreg._data.arrays import Bools, Floats
from sofreg._numerics.basis import Basis
from sofreg._numerics.linalg import inverse_cholesky, log_determinants, products

_SOLVER_STEPS = 2  # each round starts from the last, so a few conjugate gradient steps keep up
_EXTRAS = [0, -1]  # the rows of the constant and of the multiple of the mean
_LOG_VARIANCES = (-40.0, 6.0)


class Shapes:
    """Coefficients of J functions, the mean first, with their priors and approximate posterior.

    Function j has coefficients ``terms[:K, j] + terms[K, j] * mean_shape``, where `mean_shape` is the mean
    less its constant. The (K + 1, J) terms are independent and Gaussian a priori. Their log variances are
    interpolated between knots: the mean has its own levels, and the others share theirs up to a scale.
    """

    def __init__(self, basis: Basis, known: int) -> None:
        self._knots = Knots(basis, decay=6)  # so at least 4, as for a cubic spline: with less, they would have kinks
        self._weights, self._known = self._knots.weights, known
        self._terms = np.zeros((basis.size + 1, known))
        self._mean_levels, self._shared_levels = self._knots.usual - 1, self._knots.usual
        self._log_scales = np.full(known - 1, np.log(0.03))
        self._extra_variances = np.full((2, known - 1), 0.03)
        self._mean_shape = np.zeros(basis.size)
        self.freedom = np.zeros(known)  # effective degrees of freedom of each function
        self.penalty = 0.0  # twice the Kullback-Leibler divergence of the posterior from the prior, plus the freedom

    @property
    def coefficients(self) -> Floats:
        """Basis coefficients, (K, J)."""
        return self._expand(self._terms)

    def uncertainty(self, informations: Floats | None = None) -> Floats:
        """Each function's posterior covariance, (J, K, K), under the iteration's information or the given ones."""
        standardised = self._inverse_roots if informations is None else self._factorise(informations)
        roots = standardised * self._deviations.T[:, None]
        roots = roots[..., :-1] + roots[..., -1:] * self._mean_shape
        return np.asarray(roots.mT @ roots)

    def mix(self, matrix: Floats) -> None:
        """Replace the functions by linear combinations of them."""
        self._terms = self._terms @ matrix

    def keep(self, columns: Bools) -> None:
        self._terms, self.freedom = self._terms[:, columns], self.freedom[columns]
        self._log_scales = self._log_scales[columns[1:]]
        self._extra_variances = self._extra_variances[:, columns[1:]]

    def extend(self, loadings: Floats) -> None:
        """Add functions, with priors that match their size."""
        shared = np.exp(self._weights[1:] @ self._shared_levels).sum()
        self._terms = np.column_stack([self._terms, np.pad(loadings, ((0, 1), (0, 0)))])
        self._log_scales = np.append(self._log_scales, np.log((loadings[1:] ** 2).sum(axis=0) / shared + 1e-12))
        sizes = np.tile((loadings**2).sum(axis=0) + 1e-12, (2, 1))
        self._extra_variances = np.column_stack([self._extra_variances, sizes])
        self.freedom = np.append(self.freedom, np.zeros(loadings.shape[1]))

    def update(
        self, blocks: list[Conditioned], gram: Floats, regressors: Floats, second_moments: Floats, kurtosis: float
    ) -> None:
        """Regress the values on the subjects' regressors, then update the priors.

        `gram` is (K, K), `regressors` (n + 1, J), and their `second_moments` (n + 1, J, J).
        """
        self._terms[:-1, 0], self._terms[-1, 0] = self.coefficients[:, 0], 0
        self._mean_shape = np.append(0, self._terms[1:-1, 0])
        self._deviations = np.sqrt(self._prior_variances())
        # The regressors are uncorrelated with unit variance, so the information is close to `gram` for each function.
        self._inverse_roots = self._factorise(gram[None])
        standardised = self._solve(blocks, regressors, second_moments)
        self._terms = standardised * self._deviations

        posterior_variances = np.einsum("jlk,jlk->kj", self._inverse_roots, self._inverse_roots)
        term_freedom = np.clip(1 - posterior_variances, 0, 1)
        squares = standardised**2
        self.freedom = term_freedom.sum(axis=0)
        self.penalty = float(log_determinants(self._inverse_roots).sum() + squares.sum())
        # Under heavy tails a covariance is this many times as uncertain, and its chance errors would pass for ripples.
        squares[:, self._known :] /= kurtosis
        self._update_priors(squares, term_freedom)

    def _factorise(self, informations: Floats) -> Floats:
        """Inverse Cholesky factors of the posterior precisions, in units of the prior."""
        extended = self._contract(self._contract(informations).mT)
        precisions = extended * (self._deviations.T[:, None] * self._deviations.T[..., None])
        precisions[:, range(len(self._terms)), range(len(self._terms))] += 1
        return inverse_cholesky(precisions)

    def _expand(self, terms: Floats) -> Floats:
        """From terms, (K + 1, J), to basis coefficients, (K, J)."""
        return terms[:-1] + self._mean_shape[:, None] * terms[-1]

    def _contract(self, matrix: Floats) -> Floats:
        """The transpose of `_expand`: K rows become K + 1."""
        return np.concatenate([matrix, self._mean_shape[None] @ matrix], axis=-2)

    def _prior_variances(self) -> Floats:
        shared = (self._weights @ self._shared_levels)[:, None] + self._log_scales
        log_variances = np.column_stack([self._weights @ self._mean_levels, shared])
        variances = np.empty(self._terms.shape)
        variances[:-1] = np.exp(np.clip(log_variances, *_LOG_VARIANCES))
        variances[_EXTRAS, 0] = 10.0, 1e-30  # the mean's level is nearly free, and it holds no multiple of itself
        variances[_EXTRAS, 1:] = self._extra_variances
        return variances

    def _solve(self, blocks: list[Conditioned], regressors: Floats, second_moments: Floats) -> Floats:
        """Preconditioned conjugate gradients on the exact normal equations, in units of the prior."""
        size, count = self._terms.shape
        pattern_moments = [block.own_totals(second_moments) for block in blocks]

        def gradient(standardised: Floats, with_data: bool) -> Floats:
            """Of the negative log posterior. Without the data it is the Hessian times `standardised`."""
            coefficients = self._expand(standardised * self._deviations)

            def part(block: Conditioned, moments: Floats) -> Floats:
                fitted = products(block.times(coefficients), moments)
                if with_data:
                    fitted -= products(block.values.mT, block.own(regressors))
                return block.back_total(block.weigh(fitted.mT))

            total = sum(each_block(part, blocks, pattern_moments), np.zeros((size - 1, count)))
            return self._contract(total) * self._deviations + standardised

        solution = self._terms / self._deviations
        residual = -gradient(solution, with_data=True)
        direction, last_squared_norm = np.zeros((size, count)), 1.0
        for _ in range(min(count, _SOLVER_STEPS)):
            preconditioned = (self._inverse_roots.mT @ (self._inverse_roots @ residual.T[..., None]))[..., 0].T
            squared_norm = float(np.vdot(residual, preconditioned))
            if squared_norm < 1e-20:
                break
            direction = preconditioned + squared_norm / last_squared_norm * direction
            hessian_product = gradient(direction, with_data=False)
            step_length = squared_norm / np.vdot(direction, hessian_product)
            solution = solution + step_length * direction
            residual = residual - step_length * hessian_product
            last_squared_norm = squared_norm
        return solution

    def _update_priors(self, squares: Floats, term_freedom: Floats) -> None:
        """One Newton step on the evidence, toward MacKay's fixed point ``squares = term_freedom``.

        Both are (K + 1, J): each standardised term squared, and its effective degrees of freedom.
        """
        gradient = (squares - term_freedom)[1:-1]  # by each wave's log variance
        curvature = (term_freedom * (term_freedom + squares) / 2)[1:-1]
        self._step_mean_prior(gradient[:, 0], curvature[:, 0])
        if not len(self._log_scales):
            return
        self._step_shared_prior(gradient[:, 1:], curvature[:, 1:])
        ratio = (squares[_EXTRAS, 1:] + 0.05) / (term_freedom[_EXTRAS, 1:] + 0.05)
        self._extra_variances = np.clip(self._extra_variances * ratio, 1e-12, 10)

    def _step_mean_prior(self, gradient: Floats, curvature: Floats) -> None:
        """Move the mean's levels; the arguments are (K - 1,)."""
        weights = self._weights[1:]
        step = self._knots.step(self._mean_levels, weights.T @ gradient, (weights.T * curvature) @ weights)
        self._mean_levels = self._mean_levels + step

    def _step_shared_prior(self, gradient: Floats, curvature: Floats) -> None:
        """Move the other functions' shared levels and their scales jointly; the arguments are (K - 1, J - 1)."""
        weights = self._weights[1:]
        hessian = np.diag(np.append(np.zeros(KNOTS), curvature.sum(axis=0)))
        hessian[:KNOTS, :KNOTS] = (weights.T * curvature.sum(axis=1)) @ weights
        hessian[:KNOTS, KNOTS:] = weights.T @ curvature
        hessian[KNOTS:, :KNOTS] = hessian[:KNOTS, KNOTS:].T
        levels = np.append(self._shared_levels, self._log_scales)
        levels += self._knots.step(levels, np.append(weights.T @ gradient.sum(axis=1), gradient.sum(axis=0)), hessian)
        self._shared_levels, self._log_scales = levels[:KNOTS], levels[KNOTS:]
