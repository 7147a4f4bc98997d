"""The plot of the curves' eigenvalues."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sofreg._display.drawing import BLUE, GREY, ORANGE, axes, label, legend
from sofreg._estimators.base import LatentEstimator
from sofreg._minimax.blocks import BELOW_FLOOR, WEAK
from sofreg._report.arguments import curve_suffix, model_curve, of_curve

_COMPONENTS = 30
_DROPPED = {WEAK: (GREY, "Dropped: weak signal"), BELOW_FLOOR: (ORANGE, "Dropped: below the floor")}


def plot_eigenvalues(model: Any, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the eigenvalues of the curves' covariance on a log scale.

    For the default estimators these are the 30 largest, by rank. For the paper's they go by
    frequency, and `BlockThresholdRegressor` adds its eigenvalue floor and the fate of each block.
    """
    name, ax = model_curve(model, name), axes(ax)
    ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if isinstance(model, LatentEstimator):
        values = of_curve(model.eigenvalues_, name)
        shown = values[:_COMPONENTS]
        ax.plot(np.arange(1, len(shown) + 1), shown, "o-", color=BLUE, markersize=4, linewidth=0.8)
        note = f"the largest {len(shown)} of {len(values)}" * (len(shown) < len(values))
        label(ax, "Component", "Eigenvalue" + curve_suffix(model, name), note)
    else:
        legend(ax, _draw_frequencies(model, ax) + _draw_blocks(model, ax))
        label(ax, "Frequency", "Eigenvalue")
    return ax


def _draw_frequencies(model: Any, ax: Axes) -> list[tuple[Any, str]]:
    frequencies, values = np.abs(model.frequencies_), model.eigenvalues_
    positive = values > 1e-14 * model.state_.curve_variance  # less is zero but for rounding
    if not positive.any():
        ax.set_ylim(0.1, 1)  # a log axis cannot scale itself to nothing
    (dots,) = ax.plot(frequencies[positive], values[positive], "o", color="black", markersize=3.5)
    entries = [(dots, "Eigenvalue")]
    if not positive.all():
        # A log axis has no place for these, so they sit on its lower edge.
        edge = ax.get_xaxis_transform()
        (marks,) = ax.plot(frequencies[~positive], np.full((~positive).sum(), 0.02), "v", color=ORANGE, transform=edge)
        entries.append((marks, "Zero or negative"))
    ax.set_xlim(-0.5, frequencies.max() + 0.5)
    return entries


def _draw_blocks(model: Any, ax: Axes) -> list[tuple[Any, str]]:
    blocks = getattr(model, "blocks_", ())
    entries: dict[str, Any] = {}
    for block in blocks:
        colour, text = (BLUE, "Kept") if block.kept else _DROPPED[block.reason]
        entries[text] = ax.axvspan(
            block.lowest - 0.5, block.highest + 0.5, facecolor=(colour, 0.2), edgecolor="white", zorder=0, label=text
        )
    if blocks and blocks[0].eigenvalue_floor > 0:
        unit = (model.state_.curve_variance or 1) if model.standardize else 1  # blocks are on the standardised scale
        entries["Floor"] = ax.axhline(unit * blocks[0].eigenvalue_floor, color=ORANGE, linestyle="--", linewidth=1)
    return [(artist, text) for text, artist in entries.items()]
