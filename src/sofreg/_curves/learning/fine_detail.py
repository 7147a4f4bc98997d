"""Find the detail in densely seen curves that is too fine for the waves, such as a spectrum's narrow lines.

Whatever the waves leave is split into principal components, window by window and in the span of the subjects, so
the cost is linear in the points. Those that stand out from the noise join the basis.
"""

from dataclasses import dataclass

import numpy as np

from sofreg._data.arrays import Bools, Floats
from sofreg._data.curves import Curves, distinct_times, shared_times
from sofreg._data.threads import in_parallel
from sofreg._numerics.basis import Basis
from sofreg._numerics.details import Details, windows

_SUBJECTS = 200  # bounds the cost
_MOST_LINES = 200  # what more there is joins as components over the whole domain
_MARGIN = 1.3  # over the largest variance that noise alone would give a component
_FAINTEST_WAVE = 1e-4  # mean square; fainter combinations of waves lie outside the domain
_FILLING_ROUNDS = 20
_LEADING = 6


class _Span:
    """The span of some columns, (p, K), by the principal components of their cross-products."""

    def __init__(self, columns: Floats) -> None:
        squares, directions = np.linalg.eigh(columns.T @ columns)
        self.columns, self._squares, self._directions = columns, squares[::-1], directions[:, ::-1]

    def basis(self, least: float) -> Floats:
        """Orthonormal columns, strongest first, less those whose sum of squares is under `least`."""
        kept = self._squares > max(least, 1e-14 * self._squares.max(initial=0))
        return np.asarray(self.columns @ (self._directions[:, kept] / np.sqrt(self._squares[kept])))

    def coefficients(self, rows: Floats, share: float) -> Floats:
        """Least squares fits, (n, p) to (n, K), on the components with more than this `share` of the largest."""
        kept = self._squares > share * self._squares[0]
        directions = self._directions[:, kept]
        return np.asarray(rows @ self.columns @ (directions / self._squares[kept]) @ directions.T)


@dataclass(frozen=True)
class FineDetail:
    """The added functions, and some subjects' curves on them and on the waves."""

    details: Details
    scores: Floats  # (n, R) on the details
    smooth: Floats  # (n, p) the curves less their details
    noise_variance: float
    waves: _Span  # of their values at the details' times

    def mean_and_covariances(self) -> tuple[Floats, Floats, Floats]:
        """Of the coefficients on waves and details: the mean, the covariance, and what a new subject adds to that.

        A line has a slow part too, so the covariance is that of these subjects' whole coefficients. For the
        directions that they lack, one more subject varies along each function on its own.
        """
        n, mean = len(self.scores), self.smooth.mean(axis=0)
        centred = self.smooth - mean
        waves = self.waves.coefficients(centred, _FAINTEST_WAVE / 16)
        floor = 10 * self.noise_variance / len(mean)  # keeps new subjects from being drawn into the span of these
        covariance = np.cov(np.column_stack([waves, self.scores]).T)
        covariance += floor * np.eye(len(covariance))

        # The leading components are known well, and spread over all waves they would drown the faint ones.
        leading = np.linalg.eigh(centred @ centred.T)[1][:, -min(_LEADING, n // 3) :]
        rest = waves - leading @ (leading.T @ waves)
        variances = np.append(rest.var(axis=0), self.scores.var(axis=0))
        means = np.append(self.waves.coefficients(mean, 1e-12), self.scores.mean(axis=0))
        return means, covariance, np.diag(variances) / n


def find_detail(curves: Curves, basis: Basis) -> FineDetail | None:
    """None unless the standardised curves lie on a fine axis, and hold more than the waves and white noise."""
    dense = np.flatnonzero(curves.counts > 0.85 * basis.size)
    if basis.size < Basis.for_points(np.inf, basis.periodic).size or len(dense) < max(4, len(curves) / 2):
        return None
    curves = _in_one_cycle(curves[dense[:_SUBJECTS]])
    times = _common_axis(curves)
    if times is None:
        return None
    table, seen = _tabulate(curves, times)
    table = _fill_gaps(times, table, seen)
    span = _Span(basis(times))
    waves = span.basis(_FAINTEST_WAVE * len(times))
    residuals = table - table @ waves @ waves.T
    # What fills a gap is drawn from the other subjects, so it would pass for detail that they share.
    measured = residuals * seen / np.sqrt(seen.mean())
    variances = np.asarray(np.linalg.eigvalsh(measured @ measured.T)[::-1], dtype=float)
    overall, noise = _count_components(variances, len(table), len(times) - waves.shape[1])
    if not overall:
        return None
    lines = _lines(table, times, basis, noise)
    lines = _orthonormal(lines - waves @ (waves.T @ lines), noise * len(table))[:, :_MOST_LINES]
    rest = residuals - residuals @ lines @ lines.T
    spread_out = rest.T @ _components(rest, len(times) - waves.shape[1] - lines.shape[1], noise)
    values = np.column_stack([lines, _orthonormal(spread_out, 0.0)]) * np.sqrt(len(times))
    if not values.shape[1]:
        return None
    scores = residuals @ values / len(times)
    noise /= 1 - overall / len(table)  # a new subject fits the details less well than these do
    return FineDetail(Details(times, values), scores, table - scores @ values.T, noise, span)


def _in_one_cycle(curves: Curves) -> Curves:
    """Periodic times may go round again. Rounding lets those meet the times of the first round."""
    if curves.times.min() >= 0 and curves.times.max() <= 1:
        return curves
    subjects = np.repeat(np.arange(len(curves)), curves.counts)
    return Curves.from_long(subjects, np.round(curves.times % 1, 9) % 1, curves.values)


def _common_axis(curves: Curves) -> Floats | None:
    """The grid that the curves share, or one like each of theirs. None for times with no regular spacing."""
    typical, times = int(np.median(curves.counts)), distinct_times(curves)
    if len(times) <= 2 * typical:
        return times if len(times) > 0.85 * typical else None
    fullest = np.unique(curves[int(curves.counts.argmax())].times)
    steps = np.diff(fullest)
    if len(steps) < 4 or np.mean(np.abs(np.diff(np.log(steps))) < 0.2) < 0.5:
        return None
    # Its gaps and the stretches beyond its ends are filled at its usual spacing.
    edges = np.unique(np.concatenate([times[:1], fullest, times[-1:]]))
    pieces = np.diff(edges) / np.median(steps)
    positions = np.append(0, np.cumsum(np.where(pieces > 1.5, pieces.round(), np.minimum(pieces, 1).round())))
    return np.unique(np.interp(np.arange(positions[-1] + 1), positions, edges))


def _tabulate(curves: Curves, times: Floats) -> tuple[Floats, Bools]:
    """The curves at `times`, (n, p), and where each was observed closely enough to say."""
    if (shared := shared_times(curves)) is not None and len(shared) == len(times):
        return curves.values.reshape(len(curves), -1), np.ones((len(curves), len(times)), dtype=bool)
    from scipy.interpolate import CubicSpline

    table, seen = np.zeros((len(curves), len(times))), np.zeros((len(curves), len(times)), dtype=bool)
    for i, curve in enumerate(curves):
        own, which = np.unique(curve.times, return_inverse=True)
        values = np.bincount(which, curve.values) / np.bincount(which)
        nearest = np.interp(times, own, np.arange(len(own))).round().astype(int)
        seen[i] = np.abs(own[nearest] - times) <= 0.55 * np.gradient(times)
        table[i] = CubicSpline(own, values)(times) if len(own) > 1 else values
    return table, seen


def _fill_gaps(times: Floats, table: Floats, seen: Bools) -> Floats:
    """Fill each gap from the other subjects' principal components, letting in ever fainter ones."""
    if seen.all():
        return table
    fitted, table = np.zeros(table.shape), table.copy()
    for threshold in np.geomspace(0.1, 1e-7, _FILLING_ROUNDS):
        for row, guess, known in zip(table, fitted, seen, strict=True):
            if known.any():
                row[~known] = guess[~known] + np.interp(times[~known], times[known], (row - guess)[known])
        mean = table.mean(axis=0)
        variances, directions = np.linalg.eigh((table - mean) @ (table - mean).T)
        floor = max(threshold * variances[-1], 2 * np.median(variances), 1e-300)
        kept = 1 - floor / np.maximum(variances, floor)
        fitted = mean + (directions * kept) @ (directions.T @ (table - mean))
    return table


def _components(table: Floats, dimensions: int, noise: float) -> Floats:
    """The subjects' loadings on the components that noise of this variance cannot explain, (n, R)."""
    by_subject = len(table) <= table.shape[1]  # the shorter side gives the same components sooner
    variances, directions = np.linalg.eigh(table @ table.T if by_subject else table.T @ table)
    count = _count_components(variances[::-1], len(table), dimensions, noise)[0]
    variances, directions = variances[::-1][:count], directions[:, ::-1][:, :count]
    return np.asarray(directions if by_subject else table @ directions / np.sqrt(variances))


def _count_components(variances: Floats, n: int, dimensions: int, noise: float | None = None) -> tuple[int, float]:
    """How many of these falling sums of squares over n subjects noise cannot explain, and the noise's variance.

    Unless it is given, that is estimated from the other components.
    """
    variances, count = variances.clip(0), 0
    while True:
        level = noise or max(float(variances[count:].sum()) / ((n - count) * max(dimensions - count, 1)), 1e-10)
        edge = _MARGIN * level * (np.sqrt(n) + np.sqrt(max(dimensions, 0))) ** 2  # Marchenko and Pastur's
        above = min(int(np.count_nonzero(variances > edge)), 3 * min(n, dimensions) // 4)
        if above <= count:
            return count, level
        count = above


def _lines(table: Floats, times: Floats, basis: Basis, noise: float) -> Floats:
    """The components of the curves' fast part in each of some overlapping windows, (p, R), each at its own size.

    A window holds few points and so little noise, which lets a faint line show, and a slope read one line alone.
    """
    from scipy.ndimage import gaussian_filter1d

    # What this filter takes away is within the waves' reach, and unlike a projection it keeps each line in its place.
    width = 3.5 / (2 * np.pi * basis.frequencies[-1]) / np.median(np.diff(times))
    padding = int(4 * width) + 1
    fast = np.pad(table, ((0, 0), (padding, padding)), mode="reflect", reflect_type="odd")
    fast = (fast - gaussian_filter1d(fast, width))[:, padding:-padding]

    def in_window(window: Floats) -> Floats:
        inside = np.flatnonzero(window)
        loadings = _components(fast[:, inside] * np.sqrt(window[inside]), len(inside) // 2, noise)
        lines = np.zeros((len(times), loadings.shape[1]))
        lines[inside] = window[inside, None] * (fast[:, inside].T @ loadings)
        return lines

    return np.hstack(in_parallel(in_window, windows(times).T))


def _orthonormal(columns: Floats, least: float) -> Floats:
    """`_Span.basis`, with signs that rounding cannot flip."""
    basis = _Span(columns).basis(least)
    # Cross-products lose digits of the faint components, and one step of Newton's method restores their right angles.
    basis = basis @ (1.5 * np.eye(basis.shape[1]) - 0.5 * (basis.T @ basis))
    return np.asarray(basis * np.sign(basis[np.abs(basis).argmax(axis=0), range(basis.shape[1])]))
