"""Plots that set outcomes beside predictions for subjects whom the fit did not see."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from sofreg._data.arrays import Floats
from sofreg._display.drawing import BLUE, GREY, ORANGE, Z_95, axes, class_colours, legend, short
from sofreg._display.drawing import label as label_axes
from sofreg._report.held_out import HeldOut, hold_out

_SINGLE_POINTS = 2000
_DENSITY = LinearSegmentedColormap.from_list("density", ["#cfe4f1", BLUE, "#00304b"])


def plot_predictions(
    model: Any,
    X: Any,
    y: Any,
    *,
    predicted: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    label: Any = None,
    ax: Axes | None = None,
    offset: Any = None,
) -> Axes:
    """Draw the observed outcomes against out-of-fold predictions; for a classifier, a calibration plot.

    Copies of `model`, which need not be fitted, are cross-validated in five folds. To use other
    folds or a test set, or to share one run between plots, pass the predictions for `X` as
    `predicted` (for a classifier, the result of `predict_proba`). `sample_weight`, `groups` and
    `offset` are as in `fit`; each group stays in one fold. More than two classes are drawn together,
    each against the rest, unless `label` picks one.

    Examples
    --------
    >>> from sofreg import FunctionalRegressor, PowerLawModel
    >>> curves, y = PowerLawModel().sample(100, 8, random_state=0)
    >>> ax = plot_predictions(FunctionalRegressor(), curves, y)
    """
    held = hold_out(model, X, y, sample_weight, predicted, groups, offset)
    return draw_predictions(held if label is None else held.against_rest(label), axes(ax))


def plot_residuals(
    model: Any,
    X: Any,
    y: Any,
    *,
    predicted: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    label: Any = None,
    ax: Axes | None = None,
    offset: Any = None,
) -> Axes:
    """Draw out-of-fold residuals against the predictions, with their mean in up to ten bins of subjects.

    A bend in the means suggests that the outcome is not linear in the curves. A count's residual
    is divided by the root of its prediction, and classes show the means alone. The arguments are
    those of `plot_predictions`.
    """
    held = hold_out(model, X, y, sample_weight, predicted, groups, offset)
    return draw_residuals(held if label is None else held.against_rest(label), axes(ax))


def draw_predictions(held: HeldOut, ax: Axes) -> Axes:
    if held.of_classes:
        return _draw_calibration(held, ax)
    note = _draw_subjects(held.predicted, held.observed, ax)
    middle = float(held.predicted.mean())
    ax.axline((middle, middle), slope=1, color=ORANGE, linewidth=1)
    label_axes(ax, "Predicted", "Observed", _with_groups(held, note))
    return ax


def _draw_calibration(held: HeldOut, ax: Axes) -> Axes:
    entries = _each_class(held, _draw_shares, BLUE, "Similar predictions, 95% interval", ax)
    line = ax.axline((0, 0), slope=1, color=GREY, linewidth=0.8)  # also keeps zero in view, for a rare class
    legend(ax, [*entries, (line, "Perfect calibration")], columns=1 + len(entries) // 6)
    label_axes(ax, _probability_label(held), "Observed share", _with_groups(held, ""))
    return ax


def _draw_shares(held: HeldOut, colour: Any, ax: Axes) -> Any:
    bins = _in_bins(held, held.observed)
    # Wilson's interval, which keeps its width in a bin that is all of one class.
    share, pull = bins.mean, Z_95**2 / bins.size
    centre = (share + pull / 2) / (1 + pull)
    half = np.sqrt(pull * np.maximum(share * (1 - share), 0) + pull**2 / 4) / (1 + pull)
    (dots,) = ax.plot(bins.predicted, share, "o", color=colour)
    ax.vlines(bins.predicted, centre - half, centre + half, color=colour, linewidth=1)
    return dots


def draw_residuals(held: HeldOut, ax: Axes) -> Axes:
    x = _probability_label(held) if held.of_classes else "Predicted"
    y = "Pearson residual" if held.family == "poisson" else "Observed minus predicted"
    note = "" if held.of_classes else _draw_subjects(held.predicted, _residuals(held), ax)
    entries = _each_class(held, _draw_mean_residuals, ORANGE, "Local mean ± 2 standard errors", ax)
    ax.axhline(0, color=GREY, linewidth=0.8)
    legend(ax, entries, columns=1 + len(entries) // 4)
    label_axes(ax, x, y, _with_groups(held, note))
    return ax


def _residuals(held: HeldOut) -> Floats:
    residuals = held.observed - held.predicted
    return residuals / np.sqrt(held.predicted) if held.family == "poisson" else residuals


def _draw_mean_residuals(held: HeldOut, colour: Any, ax: Axes) -> Any:
    bins = _in_bins(held, _residuals(held))
    variance = bins.predicted * (1 - bins.predicted) if held.of_classes else bins.variance
    reach = 2 * np.sqrt(np.maximum(variance, 0) / bins.size)
    (dots,) = ax.plot(bins.predicted, bins.mean, "o", color=colour, markersize=5)
    ax.vlines(bins.predicted, bins.mean - reach, bins.mean + reach, color=colour, linewidth=1.2)
    return dots


def _each_class(
    held: HeldOut, draw: Callable[[HeldOut, Any, Axes], Any], colour: str, text: str, ax: Axes
) -> list[tuple[Any, str]]:
    """Draw once with `colour` and `text`, or once for each of more than two classes; return the legend entries."""
    if held.family != "multinomial":
        return [(draw(held, colour, ax), text)]
    colours = zip(held.event, class_colours(len(held.event)), strict=True)
    return [(draw(held.against_rest(label), own, ax), short(label)) for label, own in colours]


def _probability_label(held: HeldOut) -> str:
    return "Predicted probability of " + (
        "each class" if held.family == "multinomial" else f"class {short(held.event)}"
    )


def _with_groups(held: HeldOut, note: str) -> str:
    if held.groups is None:
        return note
    return f"{note}{'; ' * bool(note)}{len(np.unique(held.groups)):,} groups" + ", each in one fold" * held.folded


def _draw_subjects(x: Floats, y: Floats, ax: Axes) -> str:
    """One dot for each subject, or their density when dots would merge; returns a note on how to read it."""
    if len(x) <= _SINGLE_POINTS:
        ax.scatter(x, y, s=14 if len(x) < 500 else 7, color=BLUE, alpha=0.55, linewidths=0)
        return ""
    ax.hexbin(x, y, gridsize=50, bins="log", mincnt=1, cmap=_DENSITY, linewidths=0.2, rasterized=True)
    return f"{len(x):,} subjects; darker cells hold more"


class _Bins(NamedTuple):
    predicted: Floats
    mean: Floats
    variance: Floats
    size: Floats  # Kish's effective number of subjects


def _in_bins(held: HeldOut, values: Floats) -> _Bins:
    """Weighted moments of `values` among subjects with similar predictions. Ties stay in one bin."""
    count = int(np.clip(len(values) // 20, 3, 10))  # three are the fewest that can show a bend
    cuts = np.quantile(held.predicted, np.arange(1, count) / count)
    bins = np.unique(np.searchsorted(cuts, held.predicted), return_inverse=True)[1]
    total = np.bincount(bins, held.weights)

    def average(column: Floats) -> Floats:
        return np.asarray(np.bincount(bins, held.weights * column) / total)

    mean = average(values)
    units = held.weights
    if held.groups is not None:  # subjects that belong together count as one, with their joint weight
        cell = np.unique(held.groups * count + bins, return_inverse=True)[1]
        units = np.asarray(np.bincount(cell, held.weights), dtype=float)[cell]
    return _Bins(average(held.predicted), mean, average((values - mean[bins]) ** 2), total / average(units))
