"""Warnings for data that plainly breaks what the paper assumes."""

import numpy as np

from sofreg._data.errors import warn
from sofreg._minimax.layout import FILL_ALLOWED, Layout
from sofreg._minimax.spectrum import Spectrum

_REMEDY = "FunctionalRegressor does not assume that."


def check_assumptions(spectrum: Spectrum) -> None:
    tally = spectrum.layout.tally
    if tally.observed < tally.subjects:
        warn(f"{tally.subjects - tally.observed} subjects have no points, and inform only the mean response.")
    if not spectrum.curve_variance:
        warn("The curves are all the same, so the slope is zero. Check the column of values.")
    if spectrum.layout.grid is None:
        _check_random_times(spectrum)
    else:
        _check_grid(spectrum.layout)
    _check_periodic(spectrum)


def _check_random_times(spectrum: Spectrum) -> None:
    tally, histogram = spectrum.layout.tally, spectrum.sums.histogram
    shares = histogram / tally.points
    # The share of the points that would have to move, against what chance alone explains.
    if np.abs(shares - 1 / len(shares)).sum() / 2 > 0.2 + np.sqrt(len(shares) / tally.points):
        warn(
            f"The times are clustered: {shares.max():.0%} lie in one eighth of the domain and {shares.min():.0%} in "
            f"another. The independent design needs uniform times, so the slope is biased. {_REMEDY}"
        )
    if tally.fill >= FILL_ALLOWED:
        warn(
            f"The curves fill {tally.fill:.0%} of a shared grid, so their times are not independent draws "
            "and estimated eigenvalues are too small. Consider design='common', or FunctionalRegressor."
        )


def _check_grid(layout: Layout) -> None:
    assert layout.grid is not None
    u = layout.unit(layout.grid)[: int(layout.m)]
    gaps = np.diff(u, append=u[0] + 1) * (layout.domain[1] - layout.domain[0])
    if gaps.max() > 1.25 * gaps.min():
        warn(
            f"The common grid is uneven on its domain: the steps run from {gaps.min():g} to {gaps.max():g}. "
            f"The estimator needs equal steps, so frequencies leak into each other. {_REMEDY}"
        )
    missing = layout.tally.observed * len(layout.grid) - layout.tally.cells
    if missing:
        warn(
            f"The common grid has {missing} unobserved points, which were interpolated from their neighbours. "
            "FunctionalRegressor uses the observed points alone."
        )


def _check_periodic(spectrum: Spectrum) -> None:
    (steps, step_squares), (wraps, wrap_squares) = spectrum.sums.steps, spectrum.sums.wraps
    if min(steps, wraps) < 15 or not spectrum.curve_variance:
        return
    jump = wrap_squares / wraps
    # The gap across the ends is the sum of two random gaps, so even periodic curves reach a ratio of 3.
    if jump > 6 * step_squares / steps and jump > 0.05 * spectrum.curve_variance:
        warn(
            "The curves are not periodic: their two ends differ far more than neighbouring points do. "
            f"The trigonometric basis joins the ends, so the slope is biased. {_REMEDY}"
        )
