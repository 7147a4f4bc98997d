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
from matplotlib.ticker import LogFormatter
from sklearn.base import is_classifier

from sofreg._data.curves import Curves
from sofreg._data.errors import SofregWarning
from sofreg._display.drawing import literal, short
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.ends import is_trend, notable_ends
from sofreg._report.arguments import as_fitted, is_logged, of_curve, slope_curve, slope_labels, within_limits
from sofreg._report.bend_plots import plot_linearity, plot_shift
from sofreg._report.curve_axis import CurveAxis
from sofreg._report.data_plots import MOST_CLASSES, plot_curves, plot_time_coverage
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


def picture(title: str, caption: str, draw: Callable[..., Any], axis: CurveAxis | None = None) -> Picture:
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


def data_pictures(model: Any, table: Table, y: Any, name: str, axis: CurveAxis) -> list[Picture]:
    predictors, classes, logged = table.predictors, len(slope_labels(model)), is_logged(model, name)
    outcome = None if classes > MOST_CLASSES else y.astype(str) if classes > 1 else y

    def draw_curves(ax: Axes) -> None:
        if logged:
            ax.set_yscale("log")
            ax.yaxis.set(major_formatter="{x:g}", minor_formatter=LogFormatter())
        plot_curves({name: within_limits(model, name, predictors.curves[name])}, outcome, ax=ax)

    caption = "Each line joins one subject's points"
    caption += "." if outcome is None else ", and its colour is that subject's outcome."
    caption += " The scale is logarithmic, since the model takes logarithms." * logged
    pictures = [picture("Curves", caption, draw_curves, axis)]
    if not _fills_grid(predictors.curves[name]):
        caption = "Where few subjects were measured, the slope rests on smoothness more than on data."
        draw = partial(plot_time_coverage, predictors, name=name)
        pictures.append(picture(f"Coverage of the {axis.quantity} axis", caption, draw, axis))
    return pictures


def _fills_grid(curves: Curves) -> bool:
    """Whether nearly everyone was measured at every time, so that a plot of the coverage would be flat."""
    return bool(np.unique(curves.times, return_counts=True)[1].min() >= _FULL * len(curves))


def error_pictures(held: HeldOut) -> list[Picture]:
    if held.of_classes:
        title, caption = "Calibration", "The probabilities can be taken at face value where the bars cross the line."
    else:
        title, caption = "Observed against predicted", "Perfect predictions would lie on the line."
    parts = [(title, held)]
    if held.family == "multinomial":
        parts = [(f"{title} of class {label}", held.against_rest(label)) for label in held.event]
    return [
        *(picture(heading, caption, partial(draw_predictions, part)) for heading, part in parts),
        picture(
            "Residuals",
            "A bend or a trend in the local means is a pattern that the model misses.",
            partial(draw_residuals, held),
        ),
    ]


def model_pictures(model: Any, table: Table, name: str, axis: CurveAxis) -> list[Picture]:
    outcome = "higher odds of the class named above" if is_classifier(model) else "a higher outcome"
    outcome = "a higher hazard" if hasattr(model, "predict_survival") else outcome
    reading = f"Where it is positive, a higher curve goes with {outcome}."
    if not isinstance(model, LatentEstimator):
        return [
            picture("Slope", f"{reading} This estimator has no bands.", partial(plot_slope, model), axis),
            picture("Eigenvalues", "How much the curves vary at each frequency.", partial(plot_eigenvalues, model)),
        ]
    slopes, labels = [], slope_labels(model)
    if len(labels) > 1:
        caption = "Each class against the average one, with its pointwise band. The next plots take them one by one."
        slopes.append(picture("All slopes", caption, partial(plot_slope, model, name=name), axis))
    for label in labels:
        title = "Slope" if label is None else f"Slope of class {label}"
        caption = (
            f"{reading} The inner band is for one {axis.quantity}, and the outer one for all at once. "
            "Any stretch whose sign is sure is shaded; its effect is the area under the slope"
        )
        ends = notable_ends(model, name, 0.95, label)
        caption += ", plus what it holds of the effects at the ends." if ends else "."
        if not all(map(is_trend, ends)):
            caption += " The panel on the right has the effect of the value at an end, with its 95% interval."
        draw = partial(plot_slope, model, name=name, simultaneous=True, label=label)
        slopes += [picture(title, caption, draw, axis), *_close_up(model, name, label, title, axis)]
    for other in model.state_.slope_names[len(model.curve_names_) :]:
        if slope_curve(model, other) == name:
            caption = "What one unit of the covariate adds to the slope, with its pointwise band."
            slopes.append(picture(f"Slope of {other}", caption, partial(plot_slope, model, name=other), axis))
    return [
        *slopes,
        *_one_subject(model, table, name, axis),
        picture(
            "Eigenvalues",
            "How much the curves vary in each of their shapes. The data say little about the slope along "
            "shapes that barely vary.",
            partial(plot_eigenvalues, model, name=name),
        ),
    ]


def linearity_pictures(model: LatentEstimator, table: Table, y: Any) -> list[Picture]:
    """The outcome against the linear predictor, and after a nonlinear fit the effect of each curve's level."""
    state, pictures = model.state_, []
    given: dict[str, Any] = {"sample_weight": table.weights, "offset": table.offset, "entry": table.entry}
    if not state.further_classes:
        caption = "If a straight line is enough, the local means follow the linear fit. These subjects were in the fit."
        draw = partial(plot_linearity, model, table.predictors, y, **given)
        pictures.append(picture("Outcome against the linear predictor", caption, draw))
    corrected = [own.name for own in state.predictors.transform.scatter]
    for name in (name for name in model.curve_names_ if state.nonlinear and name not in corrected):
        caption = "Each subject's curve keeps its shape while its level moves. The band is a pointwise 95% one."
        draw = partial(plot_shift, model, table.predictors, name=name)
        pictures.append(picture("A curve raised or lowered", caption, draw))
    return pictures


def _one_subject(model: LatentEstimator, table: Table, name: str, axis: CurveAxis) -> list[Picture]:
    """A typical subject's inferred curve, unless it would only trace a full grid of exact points."""
    curves = as_fitted(model, name, table.predictors)
    exact = of_curve(model.measurement_noise_, name) < _EXACT * curves.values.std()
    if exact and curves.counts.min() >= 50 and _fills_grid(curves):
        return []
    seen = np.flatnonzero(curves.counts)
    typical = seen[np.argsort(curves.counts[seen], kind="stable")[len(seen) // 2]]
    caption = "The noise-free curve that the model infers for a subject with the median number of points."
    draw = partial(plot_reconstruction, model, table.predictors[typical], name=name)
    return [picture("One subject", caption, draw, axis)]


def _close_up(model: LatentEstimator, name: str, label: Any, title: str, axis: CurveAxis) -> list[Picture]:
    """The slope on its own scale, if its bands flatten it to a line."""
    t = drawing_times(model, name)
    span = np.append(model.slope(t, name, label=label), 0)
    if not 0 < _DWARFED * np.ptp(span) < np.ptp(model.slope_band(t, name=name, label=label)):
        return []

    def draw(ax: Axes) -> None:
        plot_slope(model, name=name, label=label, ax=ax)
        ax.legend([]).remove()  # the plot before has it, and here it would hide the slope
        ax.set_ylim(span.min() - np.ptp(span) / 4, span.max() + np.ptp(span) / 4)

    caption = "The same estimate on its own scale. Its bands are far wider, so the data do not settle this shape."
    return [picture(f"{title}, close up", caption, draw, axis)]
