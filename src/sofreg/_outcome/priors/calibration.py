"""The slopes of chemometrics, for curves in which a few nuisance directions dwarf faint ones that carry the outcome."""

from functools import lru_cache

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.threads import in_parallel
from sofreg._numerics.basis import Basis
from sofreg._numerics.details import DetailedBasis, windows
from sofreg._numerics.roots import pivoted_cholesky, strong_rows
from sofreg._outcome.priors.kernels import in_basis, of_unit_size
from sofreg._outcome.priors.sets import PriorSet

# Together they are as likely as the usual kinds. The members of a kind share its weight equally.
WEIGHTS = {"ridge": 0.25, "components": 0.25, "window": 0.25, "derivative": 0.25}
# The first eigenvalue over the tenth. Under this, a usual slope of natural size can read the tenth component in a
# study of a few thousand subjects, so these priors would only cost time.
_STEEP = 5000.0


def calibration_priors(basis: Basis, covariance: Floats, noise: float) -> tuple[PriorSet, ...]:
    """For curves that are seen with this `covariance`, and with this much `noise` in each component."""
    root = pivoted_cholesky(covariance, 1e-12)[0]
    variances, directions = np.linalg.eigh(root @ basis.gram @ root.T)
    variances, directions = variances[::-1], directions[:, ::-1]
    padded = np.append(variances, np.zeros(10))
    steep = padded[0] > _STEEP * (padded[9] + noise)
    if not (len(root) and (steep or isinstance(basis, DetailedBasis))):
        return ()
    odds = 1.0 if steep else 0.001  # narrow lines alone are a weak sign of a spectrum
    equal_effects = root.T @ directions / np.maximum(variances, 1e-12 * variances[0])
    kinds = {
        "ridge": [np.eye(basis.size)],
        "components": [equal_effects[:, :count] for count in (5, 10, 20)],
        "window": _windows(basis),
        "derivative": _derivatives(basis.waves),
    }
    return tuple(
        PriorSet.of([of_unit_size(root, basis) for root in roots], odds * WEIGHTS[kind], calibration=True)
        for kind, roots in kinds.items()
    )


@lru_cache(maxsize=2)
def _windows(basis: Basis) -> list[Floats]:
    """Ridge fits to one of five overlapping windows of the curves."""
    times = basis.details.times if isinstance(basis, DetailedBasis) else np.linspace(0, 1, basis.resolution)
    values = basis(times)
    to_coefficients = np.linalg.inv(values.T @ values + 1e-6 * len(times) * np.eye(basis.size))

    def root(height: Floats) -> Floats:
        inside = height > 0
        return np.asarray(to_coefficients @ strong_rows(values[inside] * height[inside, None], 1e-2).T)

    return in_parallel(root, windows(times, 4).T)


@lru_cache(maxsize=4)
def _derivatives(basis: Basis) -> list[Floats]:
    """Ridge fits to smoothed first and second derivatives, which no offset or drift can move."""
    times = (np.arange(basis.resolution) + 0.5) / basis.resolution
    widths = np.array([0.5, 1]) / basis.frequencies[-1]
    return [
        in_basis(derivative_filters(times, order, width), basis, times, 1e-10) for order in (1, 2) for width in widths
    ]


def derivative_filters(times: Floats, order: int, width: float) -> Floats:
    """A Gaussian's derivative of this order at every place, as columns, made blind to polynomials of lower degree."""
    u = (times[:, None] - np.arange(order * width, 1 - order * width + 1e-9, width)) / width
    columns = np.exp(-(u**2) / 2) * (u if order == 1 else u**2 - 1)
    baselines = np.linalg.qr(np.vander(times, order))[0]
    return np.asarray(columns - baselines @ (baselines.T @ columns))
