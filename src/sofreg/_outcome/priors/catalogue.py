"""The slopes that science expects, each kind with its prior probability, and the rough ones left to the evidence."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from scipy.linalg import block_diag

from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._numerics.basis import END_EFFECTS, MARGIN, Basis
from sofreg._numerics.details import DetailedBasis, windows
from sofreg._numerics.linalg import inverse_cholesky, quadratic_forms
from sofreg._numerics.roots import pivoted_cholesky, strong_rows
from sofreg._outcome.priors import shapes
from sofreg._outcome.priors.sets import ComponentSet, PairSet, Priors, PriorSet, regrouped

# Rough slopes predict well but have no bound at a point, so they must earn their place in a band.
_ROUGH = 0.002
_CALIBRATION = (0.01, 3.0)  # odds under the first are not worth solving for; the second is the most
_FILTERS = ((0, 4), (0, 8), (1, 1), (1, 3), (1, 8), (2, 1), (2, 2), (2, 4), (2, 8))  # order, and relative width
END_ODDS = 0.25  # of an effect at the last time, against all slopes
_END_SIZES = np.array([5.0, 5.0, 1500.0, 1500.0])  # the squared norms of slopes that would mimic the end effects
_DENSE = 50  # points; with fewer, neighbours are too far apart to be differenced
_STEEP = 3e4  # the steepness at which a calibration is as likely as not


@dataclass(frozen=True)
class SlopePriors:
    """The priors of one slope, by how much they cost to solve."""

    pilot: tuple[PriorSet, ...]  # a few that are enough to set the regression's weights
    processes: tuple[PriorSet, ...]  # whole classes of functions
    shapes: tuple[Priors, ...]  # single shapes at every place; numerous

    @property
    def full(self) -> tuple[Priors, ...]:
        return self.processes + self.shapes

    @property
    def calibrations(self) -> tuple[Priors, ...]:
        return tuple(priors for priors in self.full if priors.calibration)


@dataclass(frozen=True)
class Sampling:
    """How the curves were seen."""

    points: float  # per subject
    noise_variance: float
    shared: bool  # whether at the same times
    gap: float = 0.0  # see `usual_gap`


def slope_priors(basis: Basis, covariance: Floats, sampling: Sampling, end_odds: float = END_ODDS) -> SlopePriors:
    """For curves whose coefficients have this `covariance`; `end_odds` are those of an effect at the last time."""
    # A bump that fits between two scheduled visits cannot be told from a wider one, and would only make a spike.
    finest = next((width for width in shapes.BUMP_WIDTHS if width >= 0.6 * sampling.gap), shapes.BUMP_WIDTHS[-1])
    usual, waves = _usual_priors(basis.waves, finest), basis.waves
    odds = min((steepness(basis, covariance, sampling.noise_variance / sampling.points) / _STEEP) ** 3, _CALIBRATION[1])
    ends = _end_priors(basis.size, end_odds) if _has_ends(basis, covariance) else ((), ())
    sets: list[PriorSet] = []
    components: tuple[Priors, ...] = ()
    if isinstance(basis, DetailedBasis):  # narrow lines are a sign of spectra too
        odds = max(odds, _CALIBRATION[0])
    dense = sampling.points >= _DENSE
    # At a few irregular times the faint directions are filled in by the curve model, not measured.
    if odds >= _CALIBRATION[0] and (dense or sampling.shared):
        kinds, components = _calibration_priors(waves), (ComponentSet(0.5 * odds, basis.size),)
        if dense:
            kinds += _difference_priors(waves) + _window_priors(basis)
        sets += [replace(kind, log_weights=kind.log_weights + np.log(odds)) for kind in kinds]
    if isinstance(basis, DetailedBasis):
        # Ridge fits to the details, with the rest of the curve and without it.
        identity, weight = np.eye(basis.size), 0.15 * odds
        sets[:0] = [PriorSet.of([root], weight, calibration=True) for root in (identity, identity[:, waves.size :])]
    return SlopePriors(
        (*usual.pilot, *ends[0], *sets[:1]), (*usual.processes, *ends[1], *sets), usual.shapes + components
    )


def with_discriminants(
    priors: SlopePriors, basis: Basis, covariance: Floats, sampling: Sampling, odds: float
) -> SlopePriors:
    """With the slopes that tell classes apart if each class shifts the curves by a smooth function.

    Such a slope is the shift times the inverse covariance of the curves as they are seen, as in Fisher's discriminant.
    """
    times, values = shapes.TIMES, basis(shapes.TIMES)
    variances, directions = np.linalg.eigh(values @ covariance @ values.T / len(times))
    to_coefficients = _projection(Basis.for_points(1, basis.periodic), times) @ directions
    shifts = [
        directions.T @ _leading(shapes.squared_exponential(length, basis.periodic), 1e-4) for length in (0.4, 0.2)
    ]
    # The noise is the least ridge. Larger ones lead toward the shift itself, as in a regularised discriminant.
    ridges = sampling.noise_variance / sampling.points + variances[-1] * np.array([1e-4, 3e-3, 3e-2])
    roots = [to_coefficients / (variances + ridge) @ shift for ridge in ridges for shift in shifts]
    discriminants = PriorSet.of(roots, odds).measured(basis.gram)
    return replace(priors, pilot=(*priors.pilot, discriminants), processes=(*priors.processes, discriminants))


def _has_ends(basis: Basis, covariance: Floats) -> bool:
    """Not if the curves come round to where they began: then the last time is like any other, declared so or not."""
    if basis.periodic:
        return False
    starts = np.array([0, 0.45, 0.9])
    first, middle, last = basis.integrals(starts + 0.1) - basis.integrals(starts)
    across, *halfway = quadratic_forms(np.array([last - first, middle - first, last - middle]), covariance)
    return bool(across >= 0.7 * min(halfway))


def curve_size(basis: Basis, covariance: Floats) -> float:
    """The curves' variance, averaged over time.

    Times a slope's squared norm, it is the slope's squared effect on a curve of usual size that had its shape.
    """
    return float(np.vdot(covariance, basis.gram))


def usual_gap(times: Floats) -> float:
    """The mean length of the gap around a random time, among these times on the unit interval."""
    return float(np.sum(np.diff(np.sort(times)) ** 2))


def steepness(basis: Basis, covariance: Floats, noise: float) -> float:
    """The first eigenvalue over the tenth, or over the noise if that is more.

    Clinical curves stay under a thousand. Spectra pass ten thousand: a few nuisance directions dwarf faint ones that
    are still measured well, and the outcome often lies in those.
    """
    root = pivoted_cholesky(covariance, 1e-9)[0]  # far past the steepness at which the odds stop rising
    variances = np.append(np.zeros(10), np.linalg.eigvalsh(root @ basis.gram @ root.T))
    return float(variances[-1] / max(variances[-10] + noise, 1e-300))


@lru_cache(maxsize=4)
def _end_priors(size: int, odds: float) -> tuple[tuple[PriorSet, ...], tuple[PriorSet, ...]]:
    """The curve's value at an end, alone or with its trend there, its value at the other end, or a smooth slope.

    Returns the pilot's priors, which are those of the last time, and then all.
    """
    start, end, start_trend, end_trend = np.eye(size + len(END_EFFECTS))[size:, :, None]
    smallest = Basis.for_points(1, False)
    norm = block_diag(smallest.gram, np.zeros((size - smallest.size,) * 2), np.diag(_END_SIZES))
    smooth = _projection(smallest, shapes.TIMES) @ _leading(shapes.squared_exponential(0.5, False), 1e-3)
    smooth = np.pad(smooth, ((0, len(start) - len(smooth)), (0, 0)))
    sets = []
    # An outcome follows the present far more often than the beginning.
    for value, trend, other, weight in ((end, end_trend, start, odds), (start, start_trend, end, END_ODDS / 5)):
        roots = [
            value,
            value,
            np.hstack([value, 0.1 * trend]),
            np.hstack([value, 0.5 * other]),
            np.hstack([value, smooth]),
        ]
        sets.append(PriorSet.of(roots, weight).measured(norm))
    return (sets[0],), regrouped(sets)


@lru_cache(maxsize=4)
def _calibration_priors(basis: Basis) -> tuple[PriorSet, ...]:
    """Ridge fits to the curves as they are, and smoothed."""
    return (
        PriorSet.of([power_law(basis, 0)], 0.2, calibration=True),
        PriorSet.of([power_law(basis, 1)], 0.1, calibration=True),
    )


@lru_cache(maxsize=2)
def _window_priors(basis: Basis) -> tuple[PriorSet, ...]:
    """Ridge fits to one window of the curves, narrow or wide."""
    if isinstance(basis, DetailedBasis):
        times, values = basis.details.times, np.hstack([basis.waves(basis.details.times), basis.details.values])
    else:
        times = np.linspace(0, 1, 4 * basis.size)
        values = basis(times)
    (inverse_root,) = inverse_cholesky((values.T @ values + 1e-6 * len(times) * np.eye(basis.size))[None])
    to_coefficients = inverse_root.T @ inverse_root

    def root(height: Floats) -> Floats:
        inside = height > 0
        return np.asarray(to_coefficients @ strong_rows(values[inside] * height[inside, None], 1e-2).T)

    wide, narrow = windows(times, 4).T, windows(times).T
    roots = in_parallel(root, [*wide, *narrow])  # the longest jobs first
    return regrouped(PriorSet.of(own, 0.125, calibration=True) for own in (roots[len(wide) :], roots[: len(wide)]))


@lru_cache(maxsize=4)
def _difference_priors(basis: Basis) -> tuple[PriorSet, ...]:
    """Ridge fits to smoothed curves, and to their first and second differences, which no offset or drift can move."""
    times = (np.arange(4 * basis.size) + 0.5) / (4 * basis.size)
    to_coefficients, finest = _projection(basis, times), 0.25 / basis.frequencies[-1]
    roots = [to_coefficients @ shapes.filters(times, order, k * finest) for order, k in _FILTERS]
    return tuple(PriorSet.of([_leading(root, 1e-10)], 0.6 / len(roots), calibration=True) for root in roots)


@lru_cache(maxsize=8)
def _usual_priors(basis: Basis, finest: float) -> SlopePriors:
    smooth = _smooth_priors(basis.periodic, finest)
    continuous = PriorSet.of([power_law(basis, 1), power_law(basis, 2)], 0.01)
    white = PriorSet.of([power_law(basis, 0)], _ROUGH / 2)
    local = PriorSet.of(_rough_in_one_stretch(basis), _ROUGH / 2)
    pilot = (PriorSet.of([power_law(basis, 1)], 0.02), white)
    return SlopePriors(
        regrouped([*smooth.pilot, *(priors.measured(basis.gram) for priors in pilot)]),
        regrouped([*smooth.processes, *(priors.measured(basis.gram) for priors in (continuous, white, local))]),
        smooth.shapes,
    )


def power_law(basis: Basis, decay: float) -> Floats:
    """The root of the prior whose coefficients fall as frequency ** -decay, as in the paper."""
    return np.diag((1 + basis.frequencies) ** -float(decay))


def _rough_in_one_stretch(basis: Basis) -> list[Floats]:
    margin = 0 if basis.periodic else MARGIN
    times = (np.arange(2 * basis.size) + 0.5) / (2 * basis.size) * (1 + 2 * margin) - margin
    values = basis(times)  # orthonormal over these times
    envelopes = [
        0.1 + shapes.bump(centre, 0.15, basis.periodic, times) for centre in shapes.places(0.25, basis.periodic)
    ]
    return [(values.T * envelope) @ values / len(times) @ power_law(basis, 0.5) for envelope in envelopes]


@cache
def _smooth_priors(periodic: bool, finest: float) -> SlopePriors:
    """The smallest basis resolves these, and every larger one starts with its functions."""
    basis = Basis.for_points(1, periodic)
    to_coefficients = _projection(basis, shapes.TIMES)

    def processes(roots: list[Floats], weight: float) -> PriorSet:
        return PriorSet.of([to_coefficients @ _leading(root, 1e-6) for root in roots], weight)

    smooth = [shapes.squared_exponential(length, periodic) for length in (0.8, 0.5, 0.3, 0.2, 0.13, 0.085, 0.055)]
    local = [
        shapes.bump(centre, width, periodic)[:, None] * shapes.matern(0.8 * width, periodic)
        for width in (0.25, 0.125)
        for centre in shapes.places(width, periodic)
    ]
    trends = {0: 0.1} if periodic else {0: 0.1, 1: 0.08, 2: 0.05}
    classes = (
        *(PriorSet.of([to_coefficients @ shapes.polynomials(degree)], weight) for degree, weight in trends.items()),
        processes(smooth, 0.12),
        processes([shapes.matern(length, periodic) for length in (1.6, 0.8, 0.4, 0.2, 0.1, 0.05)], 0.05),
        processes([shapes.wave(cycles, periodic) for cycles in np.arange(1, 5.1, 1 if periodic else 0.5)], 0.02),
        processes(local, 0.04),
    )

    simple, probabilities = shapes.simple_shapes(periodic, finest)
    simple = to_coefficients @ simple

    def on_background(height: float, length: float, weight: float) -> PriorSet:
        background = height * to_coefficients @ _leading(shapes.squared_exponential(length, periodic), 1e-3)
        roots = [np.column_stack([shape, background]) for shape in simple.T]
        return PriorSet.of(roots, weight * probabilities).measured(basis.gram)

    stretches = PriorSet.of([to_coefficients @ window[:, None] for window in shapes.windows(finest)], 0.03)
    single = (
        PriorSet.of(list(simple.T[:, :, None]), 0.1 * probabilities).measured(basis.gram),
        on_background(0.15, 0.25, 0.12),  # a real slope is only roughly of a simple shape
        on_background(0.6, 0.4, 0.05),
        PairSet(simple, probabilities, quadratic_forms(simple.T, basis.gram), 0.15),
        stretches.measured(basis.gram),
    )
    pilot = processes(smooth[::2], 0.9).measured(basis.gram)
    return SlopePriors((pilot,), tuple(priors.measured(basis.gram) for priors in classes), single)


def _projection(basis: Basis, times: Floats) -> Floats:
    """From a function's values at `times` to its coefficients; a faint penalty settles those that they leave open."""
    values = basis(times)
    penalty = np.diag(1e-9 * len(times) * (1 + basis.frequencies) ** 2)
    return np.asarray(np.linalg.solve(values.T @ values + penalty, values.T))


def _leading(root: Floats, tolerance: float) -> Floats:
    """The same process without the directions whose variance is under `tolerance` of the largest."""
    if root.shape[1] > len(root):
        variances, directions = np.linalg.eigh(root @ root.T)
        return np.asarray((directions * np.sqrt(variances.clip(0)))[:, variances > tolerance * variances[-1]])
    variances, directions = np.linalg.eigh(root.T @ root)
    return np.asarray(root @ directions[:, variances > tolerance * variances[-1]])
