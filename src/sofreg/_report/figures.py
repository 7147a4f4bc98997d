"""The report's plots, as images that live inside the page."""

import warnings
from base64 import b64encode
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from sklearn.base import is_classifier

from sofreg._data.curves import Curves
from sofreg._data.errors import SofregWarning
from sofreg._display.drawing import literal, short
from sofreg._estimators.base import LatentEstimator
from sofreg._report.arguments import of_curve
from sofreg._report.curve_axis import CurveAxis
from sofreg._report.data_plots import plot_curves, plot_time_coverage
from sofreg._report.eigenvalue_plot import plot_eigenvalues
from sofreg._report.error_plots import draw_predictions, draw_residuals
from sofreg._report.function_plots import drawing_times, plot_reconstruction, plot_slope
from sofreg._report.held_out import HeldOut
from sofreg._tables.table import Table

_DWARFED = 4  # times the slope's own range
_FULL = 0.95  # of the subjects
_EXACT = 0.01  # of the values' spread; less noise than this cannot be seen in a plot
_STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 11,
    "svg.fonttype": "none",  # the browser has fonts for names in any script
    "svg.hashsalt": "sofreg",  # the same data give the same file
}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    source: str


def _dress(ax: Axes, axis: CurveAxis) -> None:
    """Show the horizontal axis as the file had it."""
    if axis.notation == "date":
        locator = AutoDateLocator(minticks=3, maxticks=7)  # Matplotlib also counts days from 1970
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    ax.xaxis.label.set(**literal(short(axis.label) + " (hours)" * (axis.notation == "clock")))


def _picture(title: str, caption: str, draw: Callable[..., Any], axis: CurveAxis | None = None) -> Picture:
    stream = BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)  # the fit has said them
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(figsize=(4.8, 3.5), layout="constrained")
        ax = figure.subplots()
        draw(ax=ax)
        ax.locator_params(axis="x", nbins=5)  # more ticks of five digits would overlap
        if axis is not None:
            _dress(ax, axis)
        figure.savefig(stream, format="svg", dpi=200, metadata={"Date": None})
    return Picture(title, caption, f"data:image/svg+xml;base64,{b64encode(stream.getvalue()).decode()}")


def data_pictures(table: Table, y: Any, name: str, axis: CurveAxis) -> list[Picture]:
    predictors = table.predictors
    caption = "Each line joins one subject's points, and its colour is that subject's outcome."
    pictures = [_picture("Curves", caption, partial(plot_curves, predictors, y, name=name), axis)]
    if not _fills_grid(predictors.curves[name]):
        caption = "Where few subjects were measured, the slope rests on smoothness more than on data."
        draw = partial(plot_time_coverage, predictors, name=name)
        pictures.append(_picture(f"Coverage of the {axis.quantity} axis", caption, draw, axis))
    return pictures


def _fills_grid(curves: Curves) -> bool:
    """Whether nearly everyone was measured at every time, so that a plot of the coverage would be flat."""
    return bool(np.unique(curves.times, return_counts=True)[1].min() >= _FULL * len(curves))


def error_pictures(held: HeldOut) -> list[Picture]:
    if held.family == "binomial":
        title, caption = "Calibration", "The probabilities can be taken at face value where the bars cross the line."
    else:
        title, caption = "Observed against predicted", "Perfect predictions would lie on the line."
    return [
        _picture(title, caption, partial(draw_predictions, held)),
        _picture(
            "Residuals",
            "A bend or a trend in the group means is a pattern that the model misses.",
            partial(draw_residuals, held),
        ),
    ]


def model_pictures(model: Any, table: Table, name: str, axis: CurveAxis) -> list[Picture]:
    outcome = "higher odds of the class named above" if is_classifier(model) else "a higher outcome"
    reading = f"Where it is positive, a higher curve goes with {outcome}."
    if not isinstance(model, LatentEstimator):
        return [
            _picture("Slope", f"{reading} This estimator has no bands.", partial(plot_slope, model), axis),
            _picture("Eigenvalues", "How much the curves vary at each frequency.", partial(plot_eigenvalues, model)),
        ]
    return [
        _picture(
            "Slope",
            f"{reading} The inner band is for one {axis.quantity}, and the outer one for all at once. "
            "Any stretch whose sign is sure is shaded; its effect is the area under the slope.",
            partial(plot_slope, model, name=name, simultaneous=True),
            axis,
        ),
        *_close_up(model, name, axis),
        *_one_subject(model, table, name, axis),
        _picture(
            "Eigenvalues",
            "How much the curves vary in each of their shapes. The data say little about the slope along "
            "shapes that barely vary.",
            partial(plot_eigenvalues, model, name=name),
        ),
    ]


def _one_subject(model: LatentEstimator, table: Table, name: str, axis: CurveAxis) -> list[Picture]:
    """A typical subject's inferred curve, unless it would only trace a full grid of exact points."""
    curves = table.predictors.curves[name]
    exact = of_curve(model.measurement_noise_, name) < _EXACT * curves.values.std()
    if exact and curves.counts.min() >= 50 and _fills_grid(curves):
        return []
    seen = np.flatnonzero(curves.counts)
    typical = seen[np.argsort(curves.counts[seen], kind="stable")[len(seen) // 2]]
    caption = "The noise-free curve that the model infers for a subject with the median number of points."
    draw = partial(plot_reconstruction, model, table.predictors[typical], name=name)
    return [_picture("One subject", caption, draw, axis)]


def _close_up(model: LatentEstimator, name: str, axis: CurveAxis) -> list[Picture]:
    """The slope on its own scale, if its bands flatten it to a line."""
    t = drawing_times(model, name)
    span = np.append(model.slope(t, name), 0)
    if not 0 < _DWARFED * np.ptp(span) < np.ptp(model.slope_band(t, name=name)):
        return []

    def draw(ax: Axes) -> None:
        plot_slope(model, name=name, ax=ax).set_ylim(span.min() - np.ptp(span) / 4, span.max() + np.ptp(span) / 4)

    caption = "The same estimate on its own scale. Its bands are far wider, so the data do not settle this shape."
    return [_picture("Slope, close up", caption, draw, axis)]
