"""Plots of out-of-fold risks at several landmarks."""

import numpy as np
from matplotlib.axes import Axes

from sofreg._display.drawing import BLUE, GREY, ORANGE, Z_95, class_colours, label, legend
from sofreg._report.dynamic.validation import HeldOutRisks


def draw_accuracy(held: HeldOutRisks, ax: Axes) -> None:
    times, entries = [own.time for own in held.landmarks], []
    for whose, colour, text in (("model", BLUE, "This model"), ("rival", ORANGE, "Last values")):
        areas = [own.auc(getattr(own, whose)) for own in held.landmarks]
        entries.append((ax.plot(times, areas, "o-", color=colour)[0], text))
    ax.axhline(0.5, color=GREY, linewidth=0.8)
    ax.set_ylim(None, 1)
    legend(ax, entries)
    label(ax, "Landmark", "AUC")


def draw_calibration(held: HeldOutRisks, ax: Axes) -> None:
    """The thirds of risk at each landmark."""
    entries = []
    for own, colour in zip(held.landmarks, class_colours(len(held.landmarks)), strict=True):
        thirds, points = np.searchsorted(np.quantile(own.model, [1 / 3, 2 / 3]), own.model), []
        for rows in (thirds == k for k in np.unique(thirds[own.known_weights > 0])):
            weights = own.known_weights[rows]
            size = weights.sum() ** 2 / (weights @ weights)
            predicted, observed = (
                np.average(own.model[rows], weights=own.weights[rows]),
                np.average(own.happened[rows], weights=weights),
            )
            points.append((predicted, observed, Z_95 * np.sqrt(predicted * (1 - predicted) / size)))
        x, y, reach = np.array(points).T
        ax.vlines(x, np.maximum(y - reach, 0), np.minimum(y + reach, 1), color=colour, linewidth=0.8, alpha=0.6)
        entries.append((ax.plot(x, y, "o", color=colour, markersize=5)[0], f"at {own.time:.3g}"))
    ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    ax.set_xlim(0, ax.get_ylim()[1])
    legend(ax, entries, columns=2, place="lower right")
    label(ax, f"Predicted risk within {held.horizon:g}", "Observed risk")
