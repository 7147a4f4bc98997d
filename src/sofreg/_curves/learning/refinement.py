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

FEWEST_SUBJECTS = 1500  # about a dozen for each free entry
_COMPONENTS = 15
_PRIOR_VARIANCES = np.geomspace(1e-4, 0.25, 20)  # of a relative change in one entry
# What the model expects of a subject varies far less than what it shows, so a sample serves for more.
_SAMPLE_WORTH = 10
_EVIDENCE_NEEDED = 6.0  # in units of the deviance


@dataclass(frozen=True)
class Refinement:
    """The covariance moves by ``root @ change @ root'``; `covariance` is that of the change's upper triangle."""

    model: CurveModel
    root: Floats
    covariance: Floats

    def moves(self, left: Floats, right: Floats) -> Floats:
        """For each pair of rows, the derivatives of ``left' (covariance) right`` by the free entries."""
        return _pairs(left @ self.root, right @ self.root)


def leading_root(model: CurveModel) -> Floats:
    """The leading eigenfunctions' coefficients, each times its standard deviation."""
    values, functions = replace(model, effects=model.effects[:, :1]).principal_components()
    return np.asarray(functions * np.sqrt(values))[:, :_COMPONENTS]


def gradient_products(scores: Scores, index: int, root: Floats) -> Floats:
    """What the subjects show of the covariance along `root`. It adds over subjects."""
    gradients = scores.outlier_weights[:, None] * (scores.gradients[index] @ root)
    return np.asarray(gradients.T @ gradients)


def refine(
    model: CurveModel, scores: Scores, index: int, everyone: tuple[int, Floats] | None = None
) -> Refinement | None:
    """One scoring step, or None if the data do not ask for it.

    If `scores` are of a sample, `everyone` may give the count and the `gradient_products` of all subjects.
    """
    root, size = leading_root(model), len(scores.outlier_weights)
    values, upper = np.vecdot(root.T @ model.basis.gram, root.T), np.triu_indices(root.shape[1])
    n, products = everyone or (size, gradient_products(scores, index, root))
    count = 1 / (1 / n + 1 / (_SAMPLE_WORTH * size)) if everyone else size
    halved = np.where(upper[0] == upper[1], 0.5, 1.0)
    gradient = count * halved * (products / n - root.T @ scores.averages(index)[1] @ root)[upper]
    gradients = scores.outlier_weights * (root.T @ scores.gradients[index].T)
    information = count * np.outer(halved, halved) * np.cov(gradients[upper[0]] * gradients[upper[1]])
    # The misfit may be spread evenly, or sit in the largest components.
    sizes = (values[upper[0]] * values[upper[1]] / values[0] ** 2) ** 0.25
    fits = [_shrink(gradient, information, shape) for shape in (np.ones(len(sizes)), sizes)]
    evidence, covariance = max(fits, key=lambda fit: fit[0])
    if evidence < _EVIDENCE_NEEDED:
        return None
    change = np.zeros((len(values), len(values)))
    change[upper] = change.T[upper] = covariance @ gradient
    change /= max(1, 2 * np.linalg.norm(change, 2))  # a linear step is trusted only so far
    identity = np.eye(len(values))
    dual = (root / values).T @ model.basis.gram
    turn = np.eye(len(root)) + root @ (psd_root(identity + change) - identity) @ dual
    refined = replace(
        model, residual_covariance=turn @ model.residual_covariance @ turn.T, loadings=turn @ model.loadings
    )
    return Refinement(refined, root, covariance)


def _shrink(gradient: Floats, information: Floats, shape: Floats) -> tuple[float, Floats]:
    """The evidence and the posterior covariance under the best prior with deviations in proportion to `shape`."""
    strengths, directions = np.linalg.eigh(information * np.outer(shape, shape))
    strengths, directions = strengths.clip(0), shape[:, None] * directions
    variances = 1 / (strengths + 1 / _PRIOR_VARIANCES[:, None])
    evidence = variances @ (gradient @ directions) ** 2 - np.log1p(_PRIOR_VARIANCES[:, None] * strengths).sum(axis=1)
    return float(evidence.max()), directions * variances[evidence.argmax()] @ directions.T


def _pairs(left: Floats, right: Floats) -> Floats:
    first, second = np.triu_indices(left.shape[1])
    return np.asarray(left[:, first] * right[:, second] + (first != second) * left[:, second] * right[:, first])
