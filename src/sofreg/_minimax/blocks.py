"""Dyadic blocks: the active band, eigenvalue screening, the energy threshold and the projection."""

from dataclasses import replace
from math import floor, log, log2, sqrt

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._minimax.common import resolved_band
from sofreg._minimax.layout import Layout
from sofreg._minimax.spectrum import Spectrum
from sofreg._minimax.state import Block, Constants

# By design, loss and split_subjects; chosen by benchmarks/constants.py. `for_layout` scales the radius.
DEFAULTS = {
    ("independent", "prediction", False): Constants(0.5, 6.0, 0.5, 3.0),
    ("independent", "prediction", True): Constants(0.5, 6.0, 0.5, 1 / 3),
    ("independent", "estimation", False): Constants(0.25, 3.0, 0.25, 1 / 6),
    ("independent", "estimation", True): Constants(0.5, 6.0, 0.25, 1 / 12),
    ("common", "prediction", False): Constants(0.125, 2.0, 0.01, 1 / 3),
    ("common", "prediction", True): Constants(0.125, 4.0, 0.01, 1 / 3),
    ("common", "estimation", False): Constants(0.125, 2.0, 0.001, 1 / 6),
    ("common", "estimation", True): Constants(0.125, 4.0, 0.1, 1 / 6),
}
BELOW_FLOOR, WEAK = "eigenvalue below the floor", "energy below the threshold"
STRONG, SHRUNK = "energy above the threshold", "shrunk to the radius"


def for_layout(constants: Constants, layout: Layout) -> Constants:
    """Only the radius holds back a poor pilot, so it starts tight and loosens as the pilot improves.

    On a grid the pilot's fault is a bias that fades with m; at random times it is noise that fades with nm.
    """
    growth = (layout.tally.observed * layout.m) ** 0.25 if layout.grid is None else layout.m
    return replace(constants, radius=constants.radius * growth)


def highest_frequency(layout: Layout, pilot: str, band_factor: float) -> int:
    """The paper's K_n or K_m, but at least the first block, and no more than a grid resolves."""
    n, m = layout.tally.observed, layout.m
    if layout.grid is None:
        reach = max(1.0, min(band_factor * min(sqrt(n), (n * m) ** (1 / 3)), n * m))
    else:
        reach = min(max(1.0, min(band_factor * m, n)), resolved_band(int(m), pilot))
    return 2 ** floor(log2(reach) + 1e-12) if reach else 0  # a cube root may fall just short of a power of two


def eigenvalue_floor(spectrum: Spectrum, band: int, floor_factor: float) -> float:
    """Twice the paper's zeta."""
    n, m, n_pilot = spectrum.layout.tally.observed, spectrum.layout.m, spectrum.sums.pilot_subjects
    if spectrum.layout.grid is None:
        return 2 * floor_factor / m * sqrt(log(n * m) / n_pilot)
    ratio = log(n * (band + 1)) / n_pilot
    return 2 * floor_factor * (sqrt(ratio) / m + ratio)


def threshold_blocks(
    spectrum: Spectrum, constants: Constants, loss: str, standardize: bool, level_alone: bool
) -> tuple[Floats, tuple[Block, ...]]:
    """The slope's coefficients in the data's units, and the verdict on each block.

    With `level_alone`, the level of a dropped first block is tested by itself, and if it passes becomes a block.
    """
    n, m = spectrum.layout.tally.observed, spectrum.layout.m
    band = highest_frequency(spectrum.layout, spectrum.recipe.pilot, constants.band_factor)
    curve_scale = sqrt(spectrum.curve_variance or 1) if standardize else 1.0
    response_scale = sqrt(spectrum.response_variance or 1) if standardize else 1.0
    eigenvalues = spectrum.eigenvalues / curve_scale**2
    cross = spectrum.cross_covariance / (curve_scale * response_scale)
    least = eigenvalue_floor(spectrum, band, constants.floor_factor)
    # A frequency with no positive eigenvalue adds nothing to either sum, and its block is dropped.
    inverse = np.divide(1, eigenvalues, out=np.zeros(len(cross)), where=eigenvalues > 0)
    weights = (inverse > 0) if loss == "prediction" else inverse
    energies = weights * cross**2 * inverse
    thresholds = weights * constants.energy_factor / n * (1 + inverse / m)

    def judge(lowest: int, highest: int) -> tuple[Block, Floats]:
        part = slice(max(0, 2 * lowest - 1), 2 * highest + 1)
        energy, threshold, smallest = energies[part].sum(), thresholds[part].sum(), eigenvalues[part].min()
        estimate = np.zeros(part.stop - part.start)
        if smallest < least or smallest <= 0:
            reason = BELOW_FLOOR
        elif energy < threshold:
            reason = WEAK
        else:
            estimate = cross[part] * inverse[part]
            excess = sqrt(estimate @ estimate) / constants.radius
            estimate, reason = (estimate / excess, SHRUNK) if excess > 1 else (estimate, STRONG)
        kept = reason in (STRONG, SHRUNK)
        return Block(lowest, highest, float(energy), float(threshold), float(smallest), least, kept, reason), estimate

    verdicts = [judge(0, min(band, 1))]
    if level_alone and band and not verdicts[0][0].kept and (alone := judge(0, 0))[0].kept:
        verdicts = [alone, judge(1, 1)]  # the block failed and its level did not, so the other part fails again
    verdicts += [judge(2 ** (level - 1) + 1, 2**level) for level in range(1, band.bit_length())]
    blocks, estimates = zip(*verdicts, strict=True)
    coefficients = np.zeros(len(cross))
    coefficients[: 2 * band + 1] = np.concatenate(estimates)
    return coefficients * response_scale / curve_scale, blocks
