"""The kinds of slope that the posterior averages over, each with its prior weight."""

from functools import cache, lru_cache

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._numerics.basis import END_EFFECTS, END_SIZES, Basis
from sofreg._outcome.priors import kernels
from sofreg._outcome.priors.calibration import calibration_priors
from sofreg._outcome.priors.kernels import in_basis, normalised, of_unit_size, power_law
from sofreg._outcome.priors.sets import PriorSet

# The members of a kind share its weight equally. Rough slopes have no bound at a point, so they must earn their place.
WEIGHTS = {
    "constant": 0.13,
    "polynomial": 0.14,
    "spline": 0.05,
    "smooth": 0.14,
    "local": 0.19,
    "fading": 0.22,
    "last value": 0.09,
    "first value": 0.01,
    "power law": 0.009,
    "white noise": 0.001,
    "all at once": 0.02,
}


def slope_priors(basis: Basis, seen: Floats, noise: float, points: float, shared: bool) -> tuple[PriorSet, ...]:
    """For curves whose conditional scores have the covariance `seen`.

    Each subject has this many `points` with the variance `noise`, perhaps at `shared` times.
    """
    usual = _usual_priors(basis.waves, basis.size)
    # At a few irregular times the faint directions are filled in by the curve model, not measured.
    few = Basis.for_points(points, basis.periodic) == Basis.for_points(1, basis.periodic)
    return usual if few and not shared else usual + calibration_priors(basis, seen, noise / points)


def discriminant_priors(basis: Basis, covariance: Floats, noise: float) -> PriorSet:
    """The slopes that tell classes apart if each shifts the curves by a smooth function; as likely as all others.

    Such a slope is the shift times the inverse covariance of the curves as they are seen, as in Fisher's discriminant.
    """
    values, smallest = basis(kernels.TIMES), Basis.for_points(1, basis.periodic)
    variances, directions = np.linalg.eigh(values @ covariance @ values.T / len(values))
    # The noise is the least ridge. Larger ones lead toward the shift itself, as in a regularised discriminant.
    ridges = noise + variances[-1] * np.array([1e-4, 3e-3, 3e-2])
    shifts = [directions.T @ kernels.squared_exponential(length, basis.periodic) for length in (0.4, 0.2)]
    slopes = [directions / (variances + ridge) @ shift for ridge in ridges for shift in shifts]
    return PriorSet.of([in_basis(normalised(slope), smallest) for slope in slopes], 1.0)


def curve_size(basis: Basis, covariance: Floats) -> float:
    """The curves' variance, averaged over time.

    Times a slope's squared norm, it is the slope's squared effect on a curve of usual size that had its shape.
    """
    return float(np.vdot(covariance, basis.gram))


@lru_cache(maxsize=8)
def _usual_priors(waves: Basis, size: int) -> tuple[PriorSet, ...]:
    """In sets of like rank, for a basis of this `size` that starts with these `waves`."""
    simple = (_smooth_priors(True),) if waves.periodic else (_smooth_priors(False), _end_priors(size))
    width = size + waves.end_effects
    decays = {"power law": 1, "white noise": 0}
    rough = {kind: [of_unit_size(power_law(waves, decay), waves)] for kind, decay in decays.items()}

    # Their sum lets a very large study find a slope of several kinds, which any one of them would have to distort.
    covariance, sets = np.zeros((width, width)), (*simple, _weighted(rough))
    for priors in sets:
        rows = np.concatenate(priors.roots * np.exp(priors.log_weights / 2)[:, None, None])
        covariance[: rows.shape[1], : rows.shape[1]] += rows.T @ rows
    total = sum(np.exp(priors.log_weights).sum() for priors in sets)
    return *sets, _weighted({"all at once": [_root(covariance / total)]})


@cache
def _smooth_priors(periodic: bool) -> PriorSet:
    """The smallest basis resolves these, and every larger one starts with its functions."""
    centres, spacing = np.linspace(0, 1, 14, endpoint=not periodic, retstep=True)
    kinds = {
        "constant": [kernels.polynomial(0)],
        "spline": [kernels.spline(periodic)],
        "smooth": [kernels.squared_exponential(length, periodic) for length in (0.4, 0.2, 0.07)],
        "local": [kernels.local(centre, float(spacing), periodic) for centre in centres],
    }
    if not periodic:
        kinds["polynomial"] = [kernels.polynomial(1), kernels.polynomial(2)]
        kinds["fading"] = [kernels.fading(end, length) for end in (0, 1) for length in (0.1, 0.3)]
    basis = Basis.for_points(1, periodic)
    return _weighted({kind: [in_basis(normalised(root), basis) for root in roots] for kind, roots in kinds.items()})


def _end_priors(size: int) -> PriorSet:
    """The curve's value at an end: half of the time alone, and otherwise with its trend there or a smooth slope."""
    first, last, _, trend = np.eye(size + len(END_EFFECTS))[size:, :, None] / np.sqrt(END_SIZES)[:, None, None]
    smooth = in_basis(kernels.squared_exponential(0.4, False), Basis.for_points(1, False))
    smooth = np.pad(smooth, ((0, len(last) - len(smooth)), (0, 0)))
    pairs = [np.hstack([last, other]) / np.sqrt(2) for other in (trend, smooth)]
    return _weighted({"last value": [last, last, *pairs], "first value": [first]})


def _root(covariance: Floats) -> Floats:
    """Cholesky's, without the coefficients that have no variance."""
    used = np.flatnonzero(np.diag(covariance))
    root = np.zeros((len(covariance), len(used)))
    root[used] = np.linalg.cholesky(covariance[np.ix_(used, used)])
    return root


def _weighted(kinds: dict[str, list[Floats]]) -> PriorSet:
    weights = [WEIGHTS[kind] / len(roots) for kind, roots in kinds.items() for _ in roots]
    return PriorSet.of([root for roots in kinds.values() for root in roots], np.array(weights))
