"""Subjects and single points that the curve model does not expect."""

from dataclasses import dataclass

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.factors import OutlierRule
from sofreg._curves.scores import Scores
from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.curves import Curves, root_weights

_MOST_WILD = 0.05  # of a curve's points, and at least one; more make a curve unlike the others


@dataclass(frozen=True)
class Distances:
    """A subject's squared Mahalanobis distance in two parts, each over its limit.

    `within` lies along the directions in which the training curves are known to vary, and `outside` is the rest.
    They are the chemometrician's T² and Q.
    """

    within: Floats
    outside: Floats

    @classmethod
    def of(cls, models: tuple[CurveModel, ...], scores: Scores) -> "Distances":
        factors = scores.factors.mean[:-1]
        within, known = np.vecdot(factors, factors), factors.shape[1]
        for model, gradients in zip(models, scores.gradients, strict=True):
            along = gradients @ model.known_directions
            within, known = within + np.vecdot(along, along), known + along.shape[1]
        size = within / (OutlierRule(np.minimum(scores.points, known)).limit * scores.inflation)
        # A direction is known only roughly, so going far along it also leads out of the model, in proportion.
        outside_limit = OutlierRule(scores.points).limit * scores.inflation * (1 + 2 * size)
        return cls(size, np.maximum(scores.distances - within, 0) / outside_limit)

    @property
    def relative_size(self) -> Floats:
        """The squared size of the curves over the largest that is still ordinary; the limit is well past that."""
        return 4 * self.within

    @property
    def unlike(self) -> Bools:
        return self.outside > 1

    @property
    def extrapolated(self) -> Bools:
        return (self.within > 1) & ~self.unlike


def wild_points(models: tuple[CurveModel, ...], curves: list[Curves], scores: Scores) -> list[Ints]:
    """For each standardised curve, the positions of the points that the subject's other points contradict."""
    limit = float(OutlierRule(np.array([1])).limit[0]) * scores.inflation
    unusual = scores.inflation * OutlierRule(scores.points).quantile(1e-4)
    suspects = np.flatnonzero(scores.distances > np.maximum(limit, unusual))
    found = []
    for model, curve, gaussian in zip(models, curves, scores.curves, strict=True):
        wild: list[int] = []
        times = np.empty(0)
        for i in suspects[curve.counts[suspects] >= 3].tolist():
            points = np.arange(*curve.offsets[i : i + 2])
            scales = np.atleast_1d(root_weights(gaussian, points))
            if curve._censored is not None or not np.array_equal(times, curve.times[points]):
                times = curve.times[points]
                design = model.basis(times) * scales[:, None]
                explained = _explained(design @ model.predictive_root, model.noise_variance)
            residuals = gaussian.values[points] * scales - design @ (model.effects @ scores.known[i])
            wild += points[_contradicted(explained, residuals, model.noise_variance, limit)].tolist()
        found.append(np.array(sorted(wild), dtype=np.int64))
    return found


def _explained(root: Floats, noise: float) -> Floats:
    """The E with ``noise * inverse(root root' + noise I) = I - E E'``."""
    if root.shape[1] > len(root):
        root = np.asarray(np.linalg.qr(root.T, mode="r")).T
    return np.asarray(np.linalg.qr(np.vstack([root, np.sqrt(noise) * np.eye(root.shape[1])]))[0][: len(root)])


def _contradicted(explained: Floats, residuals: Floats, noise: float, limit: float) -> list[int]:
    """The points that are wild beside the rest.

    Point j's squared leave-one-out residual over its variance is ``(Q r)_j ** 2 / Q_jj``, for the precision Q. It
    must pass the `limit` in units of the other points' own scatter, so a curve that is large as a whole loses none.
    """
    residuals, count, wild = residuals.copy(), len(residuals), 0
    removed: list[int] = []
    for _ in range(int(np.clip(_MOST_WILD * count, 1, 20))):
        diagonal = np.maximum(1 - np.vecdot(explained, explained), 1e-15)
        statistics = (residuals - explained @ (residuals @ explained)) ** 2 / diagonal
        statistics[removed] = 0
        worst = int(statistics.argmax())
        if statistics[worst] < limit * noise:
            break
        removed.append(worst)
        column = -explained @ explained[worst]
        column[worst] += 1
        explained = np.column_stack([explained, column / np.sqrt(diagonal[worst])])  # Q without that point
        residuals[worst] = 0
        scatter = residuals @ (residuals - explained @ (residuals @ explained)) / (count - len(removed))
        if statistics[worst] > limit * scatter:
            wild = len(removed)
    return removed[:wild]
