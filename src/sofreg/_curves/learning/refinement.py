"""Free the covariance of the leading components, once there are subjects enough to learn it.

A spectrum and a few factors leave a small misfit that does not shrink with n, and it would put a
floor under the slope's error. How much freedom is allowed is itself estimated, and is none when the
model already fits.
"""

from dataclasses import dataclass, replace

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Floats
from sofreg._numerics.linalg import psd_root

_COMPONENTS = 15
FEWEST_SUBJECTS = 12 * _COMPONENTS * (_COMPONENTS + 1) // 2  # a dozen for each free entry
_PRIOR_VARIANCES = np.geomspace(1e-4, 0.25, 20)  # of a relative change in one entry
# Expected information varies far less between subjects than squared gradients do, so a sample serves for more.
_SUBJECTS_FOR_EACH_SAMPLED = 10


@dataclass(frozen=True)
class Refinement:
    """The covariance moves by ``root @ change @ root'``; `covariance` is that of the change's upper triangle."""

    model: CurveModel
    root: Floats  # (K, q) for q leading components
    covariance: Floats  # (m, m) for the m = q (q + 1) / 2 free entries

    def moves(self, left: Floats, right: Floats) -> Floats:
        """For each pair of rows, the derivatives of ``left' (covariance) right`` by the free entries."""
        return _pairs(left @ self.root, right @ self.root)


def leading_root(model: CurveModel) -> Floats:
    """The leading eigenfunctions' coefficients, each times its standard deviation, (K, q)."""
    values, functions = replace(model, effects=model.effects[:, :1]).principal_components()
    return np.asarray(functions * np.sqrt(values))[:, :_COMPONENTS]


def gradient_products(scores: Scores, index: int, root: Floats) -> Floats:
    """``sum_i g_i g_i'``, (q, q), for the weighted gradients g_i along `root`. It adds over batches."""
    gradients = scores.outlier_weights[:, None] * (scores.gradients[index] @ root)
    return np.asarray(gradients.T @ gradients)


def refine(
    model: CurveModel, scores: Scores, index: int, everyone: tuple[int, Floats] | None = None
) -> Refinement | None:
    """One Fisher scoring step on the covariance of curve `index`, or None if the data do not ask for it.

    If `scores` are of a sample, `everyone` may give the count and the `gradient_products` of all subjects.
    """
    root = leading_root(model)
    eigenvalues = np.vecdot(root.T @ model.basis.gram, root.T)
    gradient, information = _gradient_and_information(scores, index, root, everyone)
    fits = [_empirical_bayes(gradient, information, scales) for scales in _prior_scales(eigenvalues)]
    evidence, covariance = max(fits, key=lambda fit: fit[0])
    if evidence < np.log(len(scores.known)):  # Schwarz's price for the prior's variance
        return None
    refined = _apply_change(model, root, eigenvalues, covariance @ gradient)
    return Refinement(refined, root, covariance)


def _gradient_and_information(
    scores: Scores, index: int, root: Floats, everyone: tuple[int, Floats] | None
) -> tuple[Floats, Floats]:
    """The log likelihood's gradient, (m,), and empirical information, (m, m), for the change's upper triangle.

    The gradient by entry (j, k) is ``sum_i (g_ij g_ik - E[g_ij g_ik])``, halved on the diagonal.
    """
    sample_size = len(scores.outlier_weights)
    n, products = everyone or (sample_size, gradient_products(scores, index, root))
    effective_size = 1 / (1 / n + 1 / (_SUBJECTS_FOR_EACH_SAMPLED * sample_size)) if everyone else sample_size
    rows, columns = np.triu_indices(root.shape[1])
    halved = np.where(rows == columns, 0.5, 1.0)

    _, mean_information = scores.averages(index)
    excess = products / n - root.T @ mean_information @ root
    gradient = effective_size * halved * excess[rows, columns]

    subject_gradients = scores.outlier_weights * (root.T @ scores.gradients[index].T)  # (q, n)
    product_covariance = np.cov(subject_gradients[rows] * subject_gradients[columns])
    return gradient, effective_size * np.outer(halved, halved) * product_covariance


def _prior_scales(eigenvalues: Floats) -> tuple[Floats, Floats]:
    """Relative prior deviations of the entries, (m,): the misfit may be even, or sit in the largest components."""
    rows, columns = np.triu_indices(len(eigenvalues))
    by_size = (eigenvalues[rows] * eigenvalues[columns] / eigenvalues[0] ** 2) ** 0.25
    return np.ones(len(by_size)), by_size


def _empirical_bayes(gradient: Floats, information: Floats, scales: Floats) -> tuple[float, Floats]:
    """Twice the log Bayes factor against no change, and the posterior covariance, (m, m).

    The prior is ``N(0, v diag(scales**2))``, with the v in `_PRIOR_VARIANCES` that has most evidence.
    """
    eigenvalues, eigenvectors = np.linalg.eigh(information * np.outer(scales, scales))
    eigenvalues = eigenvalues.clip(0)
    directions = scales[:, None] * eigenvectors
    posterior_variances = 1 / (eigenvalues + 1 / _PRIOR_VARIANCES[:, None])
    fit = posterior_variances @ (gradient @ directions) ** 2
    complexity = np.log1p(_PRIOR_VARIANCES[:, None] * eigenvalues).sum(axis=1)
    evidence = fit - complexity
    best = evidence.argmax()
    return float(evidence[best]), directions * posterior_variances[best] @ directions.T


def _apply_change(model: CurveModel, root: Floats, eigenvalues: Floats, entries: Floats) -> CurveModel:
    """Map the coefficients linearly so that the standardised leading components have covariance ``I + change``."""
    identity = np.eye(len(eigenvalues))
    upper = np.triu_indices(len(eigenvalues))
    change = np.zeros(identity.shape)
    change[upper] = change.T[upper] = entries
    change /= max(1, 2 * np.linalg.norm(change, 2))  # a linear step is trusted only so far
    to_components = (root / eigenvalues).T @ model.basis.gram  # (q, K)
    transform = np.eye(len(root)) + root @ (psd_root(identity + change) - identity) @ to_components
    return replace(
        model,
        residual_covariance=transform @ model.residual_covariance @ transform.T,
        loadings=transform @ model.loadings,
    )


def _pairs(left: Floats, right: Floats) -> Floats:
    """Row by row, the upper triangle of ``l r' + r l'`` with its diagonal halved: (n, q) to (n, m)."""
    first, second = np.triu_indices(left.shape[1])
    return np.asarray(left[:, first] * right[:, second] + (first != second) * left[:, second] * right[:, first])
