"""Measurements that are known only to lie past a limit of detection.

Given a subject's exact points, its censored measurements are jointly Gaussian, and the limits give their signs. For
scoring, expectation propagation turns each into a Gaussian point with a value and a weight of its own. For learning
the curve model, each is replaced by a draw. All curves of a subject are taken together, since they share factors.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import solve_triangular

from sofreg._data.arrays import Bools, Floats, Ints, Signs
from sofreg._data.curves import Curves, owners, sides
from sofreg._numerics.basis import Basis
from sofreg._numerics.truncated import propagate

_POINTS_AT_ONCE = 12_000  # bounds the memory of their designs
_FOR_SCORES, _FOR_DRAWS = 0.003, 0.1  # tolerances, in standard deviations of a measurement


class Law(NamedTuple):
    """Of one curve's measurements, in standard units."""

    basis: Basis
    shapes: Floats  # (K, fixed + factors) the effects, then the loadings
    root: Floats  # (K, K) R, where R' R is the residual covariance
    noise: float


def any_censored(curves: Sequence[Curves]) -> bool:
    return any(curve._censored is not None for curve in curves)


def exact_points(curves: Curves) -> Curves:
    return curves if curves._censored is None else curves._without(np.flatnonzero(curves._censored))


def as_gaussian(laws: Sequence[Law], curves: Sequence[Curves], known: Floats) -> tuple[list[Curves], Bools]:
    """The curves with weighted points for the censored ones, and whose iteration did not converge, (n,)."""
    values, weights, _, failed = _replace_censored(laws, curves, known, np.random.default_rng(0), _FOR_SCORES)
    return [_with_values(*parts) for parts in zip(curves, values, weights, strict=True)], failed


def with_draws(laws: Sequence[Law], curves: Sequence[Curves], known: Floats, rng: np.random.Generator) -> list[Curves]:
    """The curves with one joint draw of each subject's censored measurements."""
    draws = _replace_censored(laws, curves, known, rng, _FOR_DRAWS)[2]
    return [_with_values(curve, own, None) for curve, own in zip(curves, draws, strict=True)]


def _with_values(curves: Curves, values: Floats, weights: Floats | None) -> Curves:
    if curves._censored is None:
        return curves
    result = copy(curves)._with_censored(None)
    result.values, result._weights = values, weights
    return result


def _replace_censored(
    laws: Sequence[Law], curves: Sequence[Curves], known: Floats, rng: np.random.Generator, tolerance: float
) -> tuple[list[Floats], list[Floats], list[Floats], Bools]:
    """Per curve, each point's Gaussian value, its weight and its draw. Then whose iteration did not converge."""
    limits = np.concatenate([curve.values for curve in curves])
    values, weights, draws = limits.copy(), np.ones(len(limits)), limits.copy()
    failed = np.zeros(len(known), dtype=bool)
    for subjects in _affected(curves):
        points = _Points.of(laws, curves, known, subjects)
        for problem in points.problems():
            signs, noise = points.signs[problem.points], problem.noise
            normals = rng.standard_normal((len(signs), sum(problem.rows.shape[1:])))
            sites = propagate(problem.rows, problem.means, noise, signs, problem.first, normals, tolerance)
            failed[subjects[points.owners[problem.points[:, 0]]]] = ~sites.converged

            censored = problem.points[signs != 0]
            value, precision, draw = (part[signs != 0] for part in sites[:3])
            if noise:  # the draw is of the noise-free curve, and the site says something of the noise too
                draw += precision * (value - draw) + np.sqrt((1 - precision).clip(0)) * rng.standard_normal(len(draw))
            places, deviations = points.places[censored], points.deviations[censored]
            values[places] += deviations * value
            weights[places] = precision if noise else precision / (1 + precision)
            draws[places] += deviations * draw
    ends = np.cumsum([len(curve.values) for curve in curves])[:-1]
    return np.split(values, ends), np.split(weights, ends), np.split(draws, ends), failed


def _affected(curves: Sequence[Curves]) -> list[Ints]:
    """The subjects who have a censored point, in runs."""
    subjects = np.unique(np.concatenate([owners(curve, np.flatnonzero(sides(curve))) for curve in curves]))
    points = np.cumsum(np.sum([curve.counts[subjects] for curve in curves], axis=0))
    return np.split(subjects, 1 + np.flatnonzero(np.diff(points // _POINTS_AT_ONCE)))


class _Problem(NamedTuple):
    """For P subjects, each measurement less its limit given the exact ones. The arguments are those of `propagate`."""

    points: Ints  # (P, d) positions among the `_Points`
    rows: Floats
    means: Floats
    noise: float
    first: Ints


@dataclass(frozen=True)
class _Points:
    """The m points of some subjects, subject by subject and the exact ones first, in units of each curve's noise.

    Points on one curve at one time share a row of the last three arrays, which have T rows.
    """

    owners: Ints  # (m,) numbered from zero
    places: Ints  # (m,) among the values of all curves, end to end
    signs: Signs  # (m,)
    deviations: Floats  # (m,) of the noise, in standard units
    residuals: Floats  # (m,) the value or the limit, less the covariates' effects
    rows: Ints  # (m,)
    curves: Ints  # (T,)
    roots: Floats  # (T, largest K) the design times a root of the residual covariance
    loadings: Floats  # (T, factors) the design times the loadings

    @classmethod
    def of(cls, laws: Sequence[Law], curves: Sequence[Curves], known: Floats, subjects: Ints) -> Self:
        fixed, starts = known.shape[1], np.cumsum([0, *(len(curve.values) for curve in curves)])
        # A curve that shares no factor tells nothing of the others.
        used = [i for i, law in enumerate(laws) if curves[i]._censored is not None or law.shapes[:, fixed:].any()]
        width, by_point, by_row, taken = max(laws[i].basis.size for i in used), [], [], 0
        for number, i in enumerate(used):
            law, own, deviation = laws[i], curves[i][subjects], np.sqrt(laws[i].noise)
            owner = np.repeat(np.arange(len(own)), own.counts)
            places = starts[i] + (curves[i].offsets[subjects] - own.offsets[:-1])[owner] + np.arange(len(owner))
            times, rows = np.unique(own.times, return_inverse=True)
            design = law.basis(times) / deviation
            shapes = design @ law.shapes
            residuals = own.values / deviation - np.vecdot(shapes[rows, :fixed], known[subjects[owner]])
            by_point.append((owner, places, sides(own), np.full(len(owner), deviation), residuals, taken + rows))
            roots = design @ np.pad(law.root.T, ((0, 0), (0, width - law.basis.size)))
            by_row.append((np.full(len(times), number), roots, shapes[:, fixed:]))
            taken += len(times)
        columns = [np.concatenate(parts) for parts in zip(*by_point, strict=True)]
        order = np.argsort(2 * columns[0] + (columns[2] != 0), kind="stable")
        return cls(*(column[order] for column in columns), *map(np.concatenate, zip(*by_row, strict=True)))

    def problems(self) -> Iterator[_Problem]:
        """In the space of a subject's points or of its coefficients, whichever is smaller."""
        counts = np.bincount(self.owners)
        starts, short = np.cumsum(counts) - counts, counts <= self._coefficients
        table = None
        if len(self.curves) ** 2 < (counts[short] ** 2).sum():  # subjects who share their times
            table = self._covariances(np.arange(len(self.curves))[None])[0]
        for count in np.unique(counts[short]):
            yield self._among_points(starts[counts == count, None] + np.arange(count), table)
        for start, count in zip(starts[~short], counts[~short], strict=True):
            yield self._among_coefficients(np.arange(start, start + count))

    @property
    def _coefficients(self) -> int:
        return int((self.curves.max() + 1) * self.roots.shape[1] + self.loadings.shape[1])

    def _covariances(self, rows: Ints) -> Floats:
        """Without the noise: (P, d) to (P, d, d)."""
        roots, loadings, curves = self.roots[rows], self.loadings[rows], self.curves[rows]
        return np.asarray(roots @ roots.mT * (curves[:, None] == curves[..., None]) + loadings @ loadings.mT)

    def _among_points(self, points: Ints, table: Floats | None) -> _Problem:
        """With the exact points first, the end of the covariance's Cholesky factor is a root of what they leave."""
        rows, (count, order) = self.rows[points], points.shape
        bordered = np.empty((count, order + 1, order + 1))
        bordered[:, :-1, :-1] = self._covariances(rows) if table is None else table[rows[:, None], rows[..., None]]
        # With the residuals as a last row, the factor's last row holds them whitened.
        bordered[:, -1, :-1] = bordered[:, :-1, -1] = self.residuals[points]
        bordered[:, -1, -1] = 1e300
        np.einsum("pii->pi", bordered)[:] += 1
        factors, censored = np.linalg.cholesky(bordered), self.signs[points] != 0
        roots, whitened = np.ascontiguousarray(factors[:, :-1, :-1]), factors[:, -1, :-1]
        means = -np.vecdot(roots, (whitened * censored)[:, None])
        return _Problem(points, roots, means, 0.0, censored.argmax(axis=1))

    def _among_coefficients(self, points: Ints) -> _Problem:
        """One subject with many points."""
        rows, exact, residuals = self.rows[points], self.signs[points] == 0, self.residuals[points]
        by_curve = (self.roots[rows] * (self.curves[rows, None] == i) for i in np.unique(self.curves[rows]))
        design = np.column_stack([*by_curve, self.loadings[rows]])
        seen = design[exact]
        factor = np.linalg.cholesky(np.eye(design.shape[1]) + seen.T @ seen)
        roots = solve_triangular(factor, design[~exact].T, lower=True).T
        means = roots @ solve_triangular(factor, seen.T @ residuals[exact], lower=True) - residuals[~exact]
        return _Problem(points[None, ~exact], roots[None], means[None], 1.0, np.zeros(1, dtype=np.int64))
