"""The kinds of slope that the posterior averages over."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sofreg._curves.curve_model import CurveModel
from sofreg._data.arrays import Floats
from sofreg._numerics.basis import MARGIN, Basis

_DECAYS = (1, 0, 2, 3)  # the first is also the kernel of the association test
_MIMIC_SIZE = 2.0  # in standard deviations of the response
_MOST_CONFOUNDED = 3
_PLACES = (0.0, 0.25, 0.5, 0.75, 1.0)


@dataclass(frozen=True)
class Prior:
    """The slope's coefficients are ``scale * root @ white noise``, for an unknown scale."""

    root: Floats
    log_weight: float
    continuous: bool = False  # whether its slopes are

    @cached_property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


def slope_priors(basis: Basis, feature_covariance: Floats) -> list[Prior]:
    """Power laws of several decays, slopes that sit mostly in one stretch, and one that favours faint directions.

    The last is for spectra and the like, where the largest variation between curves is a nuisance.
    """
    values, vectors = np.linalg.eigh(feature_covariance)
    floor = 1e-9 * max(values[-1], 1e-30)
    return [*_fixed_priors(basis), Prior(vectors * (np.maximum(values, 0) + floor) ** -0.25, 0.0)]


def confounded_slopes(curve: CurveModel, n: int) -> Floats:
    """As columns, the slopes whose integrals would mimic the covariates, each as large as that mimicry is good.

    Shrinking these would hand their effect to the covariates, so they get a wide prior of their own.
    """
    if curve.effects.shape[1] == 1:
        return np.empty((curve.basis.size, 0))
    smooth = _fixed_priors(curve.basis)[0].root
    reach = curve.basis.gram @ smooth
    values, vectors = np.linalg.eigh(reach.T @ curve.covariance @ reach)
    projections, spread = vectors.T @ reach.T @ curve.effects[:, 1:], values.clip(0) + max(values[-1], 1e-12) / n
    mimics = np.linalg.svd(projections / np.sqrt(spread)[:, None], full_matrices=False)[2][:_MOST_CONFOUNDED].T
    return np.asarray(_MIMIC_SIZE * smooth @ vectors @ (projections @ mimics / spread[:, None]))


@lru_cache(maxsize=8)
def _fixed_priors(basis: Basis) -> tuple[Prior, ...]:
    steps = 1 + basis.frequencies
    priors = [Prior(np.diag(steps**-decay), -1.0 if decay == 0 else 0.0, decay >= 1) for decay in _DECAYS]
    margin = 0 if basis.periodic else MARGIN
    t = (np.arange(2 * basis.size) + 0.5) / (2 * basis.size) * (1 + 2 * margin) - margin
    values, places = basis(t), _PLACES[:-1] if basis.periodic else _PLACES
    for place in places:
        gap = (t - place + 0.5) % 1 - 0.5 if basis.periodic else t - place
        envelope = 0.1 + np.exp(-0.5 * (gap / 0.15) ** 2)
        priors.append(Prior((values.T * envelope) @ values / len(t) / np.sqrt(steps), -1.0))
    return tuple(priors)
