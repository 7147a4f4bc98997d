"""One slope prior's ridge fits at every scale, and their posterior weights."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from sofreg._data.arrays import Floats
from sofreg._outcome.priors import Prior

_LOG_SIGNALS = np.arange(-5.0, 25.0, 0.5)  # prior signal-to-noise ratio of the best-measured direction
# No prior is the true law of a real slope, so the evidence between kinds counts half.
_TEMPER = 0.5
# A Beta prior on the share of the degrees of freedom spent: the evidence alone cannot reject interpolation.
_THRIFT = 4.0


@dataclass(frozen=True)
class PriorSpectrum:
    """Directions that are independent under both a prior and the data."""

    prior: Prior
    directions: Floats
    strengths: Floats  # the information about each, per subject
    largest: float

    @classmethod
    def of(cls, mean_products: Floats, prior: Prior) -> Self:
        values, vectors = np.linalg.eigh(prior.root.T @ mean_products @ prior.root)
        # Variation between subjects below a millionth of the curves' own scale is rounding error.
        largest = float(max(values[-1], 1e-12 * np.abs(prior.root).max() ** 2))
        strengths = np.where(values > 1e-14 * largest, values, 0) * (values[-1] >= largest)
        return cls(prior, prior.root @ vectors, strengths, largest)


class RidgePath:
    """Fits to `count` subjects. `cross` and `total` are the response's cross-products, and may be stacks of them."""

    def __init__(self, spectrum: PriorSpectrum, count: int, cross: Floats, total: Floats, unit_scale: bool) -> None:
        self.spectrum, self.total = spectrum, np.maximum(total, 1e-24 * count)
        self.projections = cross @ spectrum.directions * (spectrum.strengths > 0)
        self.scales = np.exp(_LOG_SIGNALS) / (count * spectrum.largest)
        signal = self.scales[:, None] * count * spectrum.strengths
        self.variances = self.scales[:, None] / (1 + signal)
        self.freedom = (signal / (1 + signal)).sum(axis=1)
        whole = self.total[..., None]
        residual = np.maximum(whole - self.projections**2 @ self.variances.T, 1e-12 * whole)
        self.dispersions = np.ones(residual.shape) if unit_scale else residual / max(count - 2, 1)
        self.log_weights = (
            -0.5 * np.log1p(signal).sum(axis=1)
            - 0.5 * (residual if unit_scale else count * np.log(residual))
            + 0.5 * np.minimum(_LOG_SIGNALS, 0)
            + _THRIFT * np.log(np.maximum(1 - self.freedom / count, 1e-9))
        )


def path_weights(paths: list[RidgePath]) -> Floats:
    """The posterior probability of each prior (first axis) and scale (last axis)."""
    log_weights = np.array([path.log_weights for path in paths])
    top = log_weights.max(axis=-1, keepdims=True)
    within = np.exp(log_weights - top)
    mass = within.sum(axis=-1, keepdims=True)
    between = (_TEMPER * (top + np.log(mass))).T + [path.spectrum.prior.log_weight for path in paths]
    return np.asarray(softmax(between.T, axis=0) * within / mass)
