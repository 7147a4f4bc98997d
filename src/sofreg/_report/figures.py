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

from sofreg._data.errors import SofregWarning
from sofreg._data.layout import CurveLayout
from sofreg._display.drawing import literal, short
from sofreg._estimators.base import LatentEstimator
from sofreg._report.arguments import of_curve
from sofreg._report.data_plots import plot_curves, plot_time_coverage
from sofreg._report.eigenvalue_plot import plot_eigenvalues
from sofreg._report.error_plots import draw_predictions, draw_residuals
from sofreg._report.function_plots import plot_reconstruction, plot_slope
from sofreg._report.held_out import HeldOut
from sofreg._tables.table import Table

_DWARFED = 8  # times the slope's own range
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


@dataclass(frozen=True)
class _TimeAxis:
    """A curve's times as its file had them."""

    curve: CurveLayout
    origin: str | None

    def dress(self, ax: Axes) -> None:
        unit = {"date": " (days)", "clock": " (hours)"}.get(str(self.curve.time_kind), "")
        if self.curve.time_kind == "date" and self.origin in (None, "calendar"):
            locator, unit = AutoDateLocator(minticks=3, maxticks=7), ""  # Matplotlib also counts days from 1970
            ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
        ax.xaxis.label.set(**literal(short(self.curve.time or "Time") + unit))


def _picture(title: str, caption: str, draw: Callable[..., Any], time: _TimeAxis | None = None) -> Picture:
    stream = BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)  # the fit has said them
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(figsize=(4.8, 3.5), layout="constrained")
        ax = figure.subplots()
        draw(ax=ax)
        ax.locator_params(axis="x", nbins=5)  # more ticks of five digits would overlap
        if time is not None:
            time.dress(ax)
        figure.savefig(stream, format="svg", dpi=200, metadata={"Date": None})
    return Picture(title, caption, f"data:image/svg+xml;base64,{b64encode(stream.getvalue()).decode()}")


def data_pictures(table: Table, y: Any, curve: CurveLayout) -> list[Picture]:
    predictors, name, time = table.predictors, curve.name, _TimeAxis(curve, table._layout.origin)
    return [
        _picture(
            "Curves",
            "Each line joins one subject's points, and its colour is that subject's outcome.",
            partial(plot_curves, predictors, y, name=name),
            time,
        ),
        _picture(
            "Coverage of the time axis",
            "Where few subjects were measured, the slope rests on smoothness more than on data.",
            partial(plot_time_coverage, predictors, name=name),
            time,
        ),
    ]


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


def model_pictures(model: Any, table: Table, curve: CurveLayout) -> list[Picture]:
    predictors, name, time = table.predictors, curve.name, _TimeAxis(curve, table._layout.origin)
    outcome = "higher odds of the class named above" if is_classifier(model) else "a higher outcome"
    reading = f"Where it is positive, a higher curve goes with {outcome}."
    if not isinstance(model, LatentEstimator):
        return [
            _picture("Slope", f"{reading} This estimator has no bands.", partial(plot_slope, model), time),
            _picture("Eigenvalues", "How much the curves vary at each frequency.", partial(plot_eigenvalues, model)),
        ]
    counts = predictors.curves[name].counts
    seen = np.flatnonzero(counts)
    typical = seen[np.argsort(counts[seen], kind="stable")[len(seen) // 2]]
    return [
        _picture(
            "Slope",
            f"{reading} The inner band is for one time, and the outer one for all times at once.",
            partial(plot_slope, model, name=name, simultaneous=True),
            time,
        ),
        *_close_up(model, name, time),
        _picture(
            "One subject",
            "The noise-free curve that the model infers for a subject with the median number of points.",
            partial(plot_reconstruction, model, predictors[typical], name=name),
            time,
        ),
        _picture(
            "Eigenvalues",
            "How much the curves vary in each of their shapes. The data say little about the slope along "
            "shapes that barely vary.",
            partial(plot_eigenvalues, model, name=name),
        ),
    ]


def _close_up(model: LatentEstimator, name: str, time: _TimeAxis) -> list[Picture]:
    """The slope on its own scale, if its bands flatten it to a line."""
    start, end = of_curve(model.domain_, name)
    t = np.linspace(start, end, 501)
    span = np.append(model.slope(t, name), 0)
    if not 0 < _DWARFED * np.ptp(span) < np.ptp(model.slope_band(t, simultaneous=True, name=name)):
        return []

    def draw(ax: Axes) -> None:
        plot_slope(model, name=name, ax=ax).set_ylim(span.min() - np.ptp(span) / 4, span.max() + np.ptp(span) / 4)

    caption = "The same estimate on its own scale. Its bands are far wider, so the data do not settle this shape."
    return [_picture("Slope, close up", caption, draw, time)]
