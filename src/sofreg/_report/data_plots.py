"""Plots of the data, before any model."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize, to_rgba_array
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from sofreg._data.arrays import Floats, Ints
from sofreg._data.curves import Curves, sides
from sofreg._data.errors import InputError, some
from sofreg._data.inputs import as_response, per_subject
from sofreg._data.options import whole_number
from sofreg._data.predictors import LONE_CURVE
from sofreg._display.drawing import BLUE, axes, class_colours, label, legend, short
from sofreg._report.arguments import data_curve, value_label

_MARKED_POINTS = 30  # per subject; more would hide the lines
_EXACT_TIMES = 100
_INTERVALS = 40
MOST_CLASSES = 20  # that colours and a legend can tell apart


def plot_curves(
    X: Any, y: Any = None, *, name: str | None = None, max_subjects: int = 60, ax: Axes | None = None
) -> Axes:
    """Draw each subject's points, joined by straight lines and coloured by the outcome `y` if it is given.

    Beyond `max_subjects` a fixed random sample is drawn, and the plot says so.

    Examples
    --------
    >>> from sofreg.datasets import load_pbc
    >>> pbc = load_pbc()
    >>> ax = plot_curves(pbc.predictors, pbc.y)
    """
    name, curves = data_curve(X, name)
    limit = whole_number("max_subjects", max_subjects, 1)
    outcome = None if y is None else _read_outcome(y, curves)
    rows = np.flatnonzero(curves.counts)
    if len(rows) > limit:
        rows = np.sort(np.random.default_rng(0).choice(rows, limit, replace=False))
    shown, ax = curves[rows], axes(ax)

    paths = np.split(np.column_stack([shown.times, shown.values]), shown.offsets[1:-1])
    lines = LineCollection(paths, linewidths=0.8, alpha=0.6, rasterized=len(shown.times) > 2000)
    ax.add_collection(lines)
    colours = to_rgba_array([BLUE] * len(rows)) if outcome is None else _colour_by(outcome, rows, ax)
    lines.set_color(colours.tolist())
    marked = np.repeat(shown.counts <= _MARKED_POINTS, shown.counts)
    point_colours = np.repeat(colours, shown.counts, axis=0)
    for side, marker, size in ((0, "o", 9), (-1, "v", 22), (1, "^", 22)):
        if (own := marked & (sides(shown) == side)).any() or not side:
            ax.scatter(shown.times[own], shown.values[own], size, point_colours[own], marker=marker, linewidths=0)
    ax.autoscale_view()
    notes = [f"{len(rows):,} of {len(curves):,} subjects"] * (len(rows) < len(curves))
    notes += ["triangles lie past a limit"] * bool((marked & (sides(shown) != 0)).any())
    label(ax, "Time", value_label(name), "; ".join(notes))
    return ax


def _read_outcome(y: Any, curves: Curves) -> NDArray[Any]:
    if getattr(getattr(y, "dtype", None), "names", None):
        flags = [name for name in y.dtype.names if y.dtype[name].kind == "b"]
        if len(flags) != 1:
            raise InputError("A structured y needs one field of True and False for the event. Or pass one field.")
        y = np.where(y[flags[0]], "event", "censored")
    outcome = per_subject(y, curves)
    labels = dict.fromkeys(outcome.tolist())
    if len(labels) <= 2:
        return np.array([f"{value:g}" if isinstance(value, float) else str(value) for value in outcome.tolist()])
    if any(isinstance(value, str) for value in labels):
        if len(labels) > MOST_CLASSES:
            raise InputError(
                f"y must hold numbers or at most {MOST_CLASSES} labels, got {some(labels)}. Merge some, or leave y out."
            )
        return outcome.astype(str)
    return as_response(outcome, curves)


def _colour_by(outcome: NDArray[Any], rows: Ints, ax: Axes) -> Floats:
    """The colour of each of `rows`, with a key to the colours on `ax`."""
    if outcome.dtype.kind == "U":
        classes, which = np.unique(outcome, return_inverse=True)
        palette = to_rgba_array(class_colours(len(classes)))
        entries = [(Line2D([], [], color=tuple(palette[i])), short(text)) for i, text in enumerate(classes)]
        legend(ax, entries, columns=1 if len(classes) <= 3 else 3)
        return np.asarray(palette[which[rows]])
    key = ScalarMappable(Normalize(outcome[rows].min(), outcome[rows].max()), "viridis")
    ax.figure.colorbar(key, ax=ax, label="Outcome")
    return np.asarray(key.to_rgba(outcome[rows]))


def plot_time_coverage(X: Any, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the share of subjects who were measured in each part of the time axis.

    Where that share is low, the slope rests on the model's smoothness more than on the data.
    Up to 100 distinct times are shown one by one, and more are pooled into 40 equal intervals.
    """
    name, curves = data_curve(X, name)
    times, ax = np.unique(curves.times), axes(ax)
    if len(times) <= _EXACT_TIMES:
        shares = _percent_seen(curves, np.searchsorted(times, curves.times), len(times))
        ax.vlines(times, 0, shares, color=BLUE, linewidth=2)
        note = "at each point"
    else:
        edges = np.linspace(times[0], times[-1], _INTERVALS + 1)
        shares = _percent_seen(curves, np.searchsorted(edges[1:-1], curves.times, side="right"), _INTERVALS)
        ax.stairs(shares, edges, fill=True, color=BLUE, alpha=0.8)
        note = f"in each interval of {edges[1] - edges[0]:.3g}"
    ax.set_ylim(0, 1.05 * shares.max())
    label(ax, "Time", "Subjects measured (%)", note if name == LONE_CURVE else f"{short(name)}, {note}")
    return ax


def _percent_seen(curves: Curves, cells: Ints, size: int) -> Floats:
    """For each cell, the percentage of subjects with at least one point in it."""
    first = np.diff(cells, prepend=-1) != 0  # a subject's times are sorted, so its repeats are neighbours
    first[curves.offsets[:-1][curves.counts > 0]] = True
    return np.asarray(100 * np.bincount(cells[first], minlength=size) / len(curves))
