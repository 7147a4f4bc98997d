"""What is believed of each term's coefficients before the outcomes are seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sofreg._curves.learning.preparation import Prepared
from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._outcome.families.base import Family
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.priors.catalogue import curve_size, discriminant_priors, slope_priors
from sofreg._outcome.priors.confounding import confounded_slopes
from sofreg._outcome.priors.sets import PriorSet


@dataclass(frozen=True)
class TermPriors:
    """The priors that one term's posterior averages over."""

    functionals: Floats  # the term's
    curve_size: float  # the curves' variance, averaged over time
    priors: tuple[PriorSet, ...]
    unshrunk: Floats  # (coefficients, q) slopes that are added with standard normal coefficients

    @classmethod
    def of_curve(cls, prepared: Prepared, i: int, units: float, family: Family) -> Self:
        """The sample holds this many independent `units`."""
        curve, scores = prepared.model.curves[i], prepared.scores
        seen = np.cov(scores.columns[:, prepared.model.columns(i)].T, bias=True, aweights=scores.outlier_weights**2)
        if curve_size(curve.basis, seen) < 1e-12:
            warn(f"Curve {curve.axis.name!r} is the same for every subject, so its slope cannot be estimated.")
        noise, points = curve.noise_variance, curve.mean_points
        priors = slope_priors(curve.basis, seen, noise, points, shared=curve.grid is not None)
        if family.discriminates:
            priors += (discriminant_priors(curve.basis, curve.covariance, noise / points),)
        return cls(
            curve.basis.functionals,
            curve_size(curve.basis, curve.covariance),
            priors,
            confounded_slopes(curve, units),
        )

    @property
    def size(self) -> int:
        return int(self.functionals.shape[1])


def linear_priors(
    prepared: Prepared, interactions: Sequence[Interaction], units: float, family: Family
) -> list[TermPriors]:
    """For the slopes of `Terms.linear`. A slope's change with a standardised covariate has the slope's own priors."""
    curves = [TermPriors.of_curve(prepared, i, units, family) for i in range(len(prepared.model.curves))]
    return curves + [replace(curves[one.curve], unshrunk=curves[one.curve].unshrunk[:, :0]) for one in interactions]
