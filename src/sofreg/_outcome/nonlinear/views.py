"""The views that a fit tries: what each looks at, and its coordinates and inducing points in a sample."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.linalg import block_diag, null_space, solve_triangular
from scipy.spatial.distance import cdist

from sofreg._curves.curve_model import CurveModel
from sofreg._curves.predictor_model import PredictorModel
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import Basis
from sofreg._numerics.roots import pivoted_cholesky, strong_rows
from sofreg._outcome.priors.calibration import derivative_filters
from sofreg._outcome.process import Coordinates, Part, Treatment, View, matern, treated
from sofreg._outcome.terms import Subset, consecutive

_COMPONENTS = 30  # of a view; further ones would hardly change a distance
_EQUAL_COMPONENTS = 15  # of a view that scales them to equal variance
_FEWEST_POINTS = 16  # inducing points of a part, which are plenty for one coordinate
_NEIGHBOURS = 3  # subjects that an inducing point is the mean of, so that it is nobody's own
_POOL = 1000  # subjects from whom the coordinates and the points are found
_FINEST = 1000  # times at which a derivative is taken
_ORDERS = ("", "first derivative", "second derivative")


@dataclass(frozen=True)
class Candidate:
    """A view before any outcome has been seen: a sum of Gaussian processes, one of each of the `coordinates`."""

    name: str
    coordinates: list[Coordinates]
    # If its one part is of the linear predictors, their weights on `Scores.columns`, (columns, P).
    fitted: Floats | None = None


@dataclass(frozen=True)
class Features:
    """A candidate's functions in a sample. With standard normal coefficients they give its process."""

    name: str
    parts: list[Part]
    means: Floats  # (F,)
    values: Floats  # (n, F) less the means

    def view(self, combinations: Floats) -> View:
        """Whose columns are ``values @ combinations``."""
        owns = consecutive([part.weights.shape[1] for part in self.parts])
        parts = (replace(p, weights=p.weights @ combinations[own]) for p, own in zip(self.parts, owns, strict=True))
        return View(self.name, tuple(parts), self.means @ combinations)


class Viewer:
    """Finds the views of some `subjects`, who are in random order."""

    def __init__(self, model: PredictorModel, subjects: Subset) -> None:
        self._model, self._subjects = model, subjects
        self._pool = Subset(subjects.known[:_POOL], subjects.mean[:_POOL])
        self._treated = cache(partial(treated, model, self._pool))
        self._components = cache(self._find_components)
        self._dense = [i for i, curve in enumerate(model.curves) if is_dense(curve)]

    def candidates(self, fitted: Floats, every_treatment: bool) -> list[Candidate]:
        """`fitted` are the linear predictors' weights on `Scores.columns`, (columns, P)."""
        curves = range(len(self._model.curves))
        each = [*(self._components(i, "plain") for i in curves), *self._covariates()]
        found = [
            Candidate("the linear predictor", [self._along(fitted)], fitted),
            Candidate("the curve" if len(each) == 1 else "all predictors together", [self.together]),
            Candidate("each predictor alone", each if len(each) > 1 else []),
            Candidate("the sorted values", [self._components(i, "sorted") for i in curves]),
            *self._of_spectra(every_treatment),
        ]
        varying = (replace(one, coordinates=[own for own in one.coordinates if own.centre.size]) for one in found)
        return [one for one in varying if one.coordinates]

    def features(self, candidate: Candidate, budget: int, left_out: Floats | None = None) -> Features:
        """With about `budget` inducing points in all, and a variance of one.

        `left_out`, (n, P), is how each subject's linear predictors would change without its own outcome. A view of
        them is taken there, or else it would be credited with outcomes that it has seen.
        """
        parts, blocks = [], []
        for coordinates in candidate.coordinates:
            places = coordinates.of(self._model, self._subjects)
            if candidate.fitted is not None and left_out is not None:
                places += left_out @ np.linalg.lstsq(candidate.fitted, coordinates.projection)[0]
            count = min(max(budget // len(candidate.coordinates), min(budget, _FEWEST_POINTS)), len(places))
            points = _inducing_points(places[:_POOL], min(count, _FEWEST_POINTS * places.shape[1]))
            root = np.linalg.cholesky(matern(points, points) + 1e-8 * np.eye(len(points)))
            part = Part(coordinates, points, solve_triangular(root, np.eye(len(root)), lower=True).T)
            values = part.at(places)
            if candidate.fitted is not None:  # with a trend it would hand back the linear fit, for one coefficient
                bends = null_space((places - places.mean(axis=0)).T @ values)
                part, values = replace(part, weights=part.weights @ bends), values @ bends
            parts.append(part)
            blocks.append(values)
        values = np.hstack(blocks) if len(blocks) > 1 else blocks[0]
        values -= (means := values.mean(axis=0))
        scale = 1 / np.sqrt(max(np.vdot(values, values) / len(values), 1e-12))
        values *= scale
        return Features(candidate.name, [replace(p, weights=scale * p.weights) for p in parts], scale * means, values)

    @cached_property
    def together(self) -> Coordinates:
        """Each curve and each covariate column counts as much."""
        curves = (self._components(i, "plain").projection for i in range(len(self._model.curves)))
        return self._along(block_diag(np.eye(self._model.fixed)[:, 1:], *curves))

    def _covariates(self) -> Iterator[Coordinates]:
        """Those that are numbers. A category has a coefficient for each level already."""
        model, column = self._model, 1
        coded = np.pad(np.linalg.inv(model.whitening), ((0, self._pool.mean.shape[1]), (0, 0)))
        for covariate in model.covariates:
            if covariate.levels is None:
                yield self._along(coded[:, column : column + 1])
            column += len(covariate.labels)

    def _of_spectra(self, every_treatment: bool) -> Iterator[Candidate]:
        """The treatments of chemometrics, for the curves that have enough points to bear them."""
        treatments: tuple[Treatment, ...] = ("plain", "snv")
        for treatment in treatments if self._dense else ():
            for order in range(3 if every_treatment else 1):
                name = ", ".join(filter(None, ["SNV" * (treatment == "snv"), _ORDERS[order]]))
                found = [self._components(i, treatment, order) for i in self._dense]
                if name:
                    yield Candidate(name, found)
                if every_treatment:
                    equal = [self._equalised(one) for one in found]
                    yield Candidate(", ".join(filter(None, [name, "equal components"])), equal)

    def _find_components(self, curve: int, treatment: Treatment, order: int = 0) -> Coordinates:
        """Of the treated curve, or of its derivative of this order."""
        own, values = self._model.curves[curve], self._treated(curve, treatment)
        root = pivoted_cholesky(np.cov(values.T, bias=True), 1e-14)[0]
        if treatment == "sorted":
            metric = np.eye(root.shape[1]) / root.shape[1]
        else:
            metric = _derivative_metric(own, order) if order else own.basis.gram
        variances, directions = np.linalg.eigh(root @ metric @ root.T)
        kept = np.flatnonzero(variances > 1e-12 * max(variances.max(initial=0), 1))[::-1][:_COMPONENTS]
        return self._standard(curve, treatment, metric @ root.T @ directions[:, kept] / np.sqrt(variances[kept]))

    def _along(self, directions: Floats) -> Coordinates:
        """The leading components of these combinations of `Scores.columns`."""
        values = self._treated(None, "plain") @ directions
        values -= values.mean(axis=0)
        varies = values.size and np.mean(values**2) > 1e-12
        components = strong_rows(values, 1e-10)[::-1][:_COMPONENTS] if varies else np.empty((0, values.shape[1]))
        return self._standard(None, "plain", directions @ components.T / np.linalg.norm(components, axis=1))

    def _equalised(self, coordinates: Coordinates) -> Coordinates:
        deviations = coordinates.of(self._model, self._pool)[:, :_EQUAL_COMPONENTS].std(axis=0)
        projection = coordinates.projection[:, :_EQUAL_COMPONENTS] / deviations
        return self._standard(coordinates.curve, coordinates.treatment, projection)

    def _standard(self, curve: int | None, treatment: Treatment, projection: Floats) -> Coordinates:
        """Centred, with variances that sum to one, and with signs that rounding cannot flip."""
        values = self._treated(curve, treatment) @ projection
        centre = values.mean(axis=0)
        factors = np.where(values[0] > centre, 1, -1) / np.sqrt(max(values.var(axis=0).sum(), 1e-300))
        return Coordinates(curve, treatment, projection * factors, centre * factors)


def is_dense(curve: CurveModel) -> bool:
    """Whether a subject has more points than the smallest basis can follow."""
    return Basis.for_points(curve.mean_points, curve.axis.periodic) != Basis.for_points(1, curve.axis.periodic)


def _derivative_metric(curve: CurveModel, order: int) -> Floats:
    """The inner products of the basis's derivatives, smoothed over about two points on either side."""
    count = min(round(curve.mean_points), _FINEST)
    times = (np.arange(count) + 0.5) / count
    derivatives = derivative_filters(times, order, 2 / count).T @ curve.basis(times)
    return np.asarray(derivatives.T @ derivatives / len(derivatives))


def _inducing_points(places: Floats, count: int) -> Floats:
    """The means of a few neighbours around subjects who are evenly spread along the first coordinate, (count, d)."""
    ranks = np.linspace(0, len(places) - 1, count).round().astype(int)
    seeds = places[np.argsort(places[:, 0], kind="stable")[ranks]]
    nearest = np.argpartition(cdist(seeds, places), _NEIGHBOURS - 1, axis=1)[:, :_NEIGHBOURS]
    return np.asarray(places[nearest].mean(axis=1))
