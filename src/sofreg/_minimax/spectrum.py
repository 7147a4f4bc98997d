"""The Fourier statistics that both estimators are made of."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.options import one_of
from sofreg._data.subjects import Subjects
from sofreg._minimax.common import grid_mean, grid_sums, pilot_matrix, transform
from sofreg._minimax.independent import scattered_sums
from sofreg._minimax.layout import Layout
from sofreg._minimax.mean import KNOTS, spline_mean
from sofreg._minimax.sums import Recipe, Sums
from sofreg._numerics import fourier

PILOTS = {"independent": ("pairs", "split"), "common": ("floor", "interlaced")}
_CONSTANT = 1e-13  # a spread this small beside the level is rounding


@dataclass(frozen=True)
class Spectrum:
    """Estimates in the units of X and y, with time rescaled to [0, 1]."""

    layout: Layout
    recipe: Recipe
    sums: Sums
    mean_times: Floats
    mean_values: Floats
    response_mean: float

    @property
    def curve_variance(self) -> float:
        """The variance of one point, measurement noise included."""
        variance = self.sums.value_squares / self.layout.tally.observed
        return variance if np.sqrt(variance) > _CONSTANT * np.abs(self.mean_values).max() else 0.0

    @property
    def response_variance(self) -> float:
        variance = self.sums.response_squares / self.layout.tally.subjects
        return variance if np.sqrt(variance) > _CONSTANT * abs(self.response_mean) else 0.0

    @property
    def cross_covariance(self) -> Floats:
        """The paper's gamma-hat."""
        return self.sums.cross / self.sums.cross_subjects * bool(self.curve_variance and self.response_variance)

    @property
    def eigenvalues(self) -> Floats:
        """The paper's lambda-check."""
        return self.sums.pilot / self.sums.pilot_subjects * bool(self.curve_variance)

    def mean_coefficients(self) -> Floats:
        if self.layout.grid is not None:
            return self.mean_values @ transform(self.layout, self.recipe.band)
        u = fourier.midpoints((KNOTS - 1) * max(32, self.recipe.band))
        values = np.interp(u, self.layout.unit(self.mean_times), self.mean_values)
        return fourier.midpoint_coefficients(values, self.recipe.band)


def choose_pilot(pilot: Any, layout: Layout) -> str:
    """Resolve "auto", and check that the data can give this pilot."""
    allowed = PILOTS[layout.design]
    if one_of("pilot", pilot, ("auto", *PILOTS["independent"], *PILOTS["common"])) == "auto":
        pilot = allowed[0]
    if pilot not in allowed:
        raise InputError(
            f"pilot={pilot!r} does not belong to the {layout.design} design of these curves. "
            f"Use {allowed[0]!r} or {allowed[1]!r}, or force the other design."
        )
    if not layout.tally.paired or (layout.grid is not None and layout.m < 2):
        raise InputError(
            "With one time per curve (n_features=1) the eigenvalues cannot be told from the measurement noise. "
            "Measure some subjects twice, or give CutoffRegressor the eigenvalues."
        )
    if pilot == "interlaced" and layout.m % 2:
        raise InputError(f"pilot='interlaced' needs an even number of grid steps, got {layout.m}. Use pilot='floor'.")
    return str(pilot)


def measure(subjects: Subjects, layout: Layout, recipe: Recipe) -> Spectrum:
    """Estimate the means in one pass, and the spectrum of what is left in another."""
    response_mean = layout.tally.response_sum / layout.tally.subjects if recipe.center else 0.0
    if layout.grid is None:
        times = np.linspace(*layout.domain, KNOTS)
        mean = spline_mean(subjects, layout) if recipe.center else np.zeros(KNOTS)
        job = partial(scattered_sums, layout=layout)
    else:
        times = layout.grid
        mean = grid_mean(subjects, times) if recipe.center else np.zeros(len(times))
        job = partial(grid_sums, grid=times, matrix=pilot_matrix(layout, recipe))
    sums = subjects.map_reduce(partial(job, mean=mean, response_mean=response_mean, recipe=recipe))
    if not sums.cross_subjects or not (sums.pilot_subjects or recipe.pilot == "known"):
        raise InputError(
            f"{layout.tally.observed} subjects are too few to split: one part has no usable curve. "
            "Use all of them in both steps (split_subjects=False), and no cross-validation (cv=None)."
        )
    if not np.isfinite([sums.value_squares, sums.response_squares, *sums.cross, *sums.pilot]).all():
        raise InputError("The curves or the response are so large that their squares overflow. Use larger units.")
    return Spectrum(layout, recipe, sums, times, mean, response_mean)
