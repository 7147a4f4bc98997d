"""Plots of fitted functions of time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.special import ndtri

from sofreg._data.arrays import Floats, id_texts
from sofreg._data.curves import sides
from sofreg._data.errors import InputError
from sofreg._data.layout import layout_of
from sofreg._display.drawing import BLUE, GREY, ORANGE, axes, class_colours, legend, short
from sofreg._display.drawing import label as label_axes
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.dynamic import DynamicSurvival
from sofreg._estimators.ends import END_NAMES, is_trend, notable_ends
from sofreg._estimators.inputs import new_predictors
from sofreg._outcome.inference import Effect, check_level
from sofreg._report.arguments import (
    as_fitted,
    curve_suffix,
    is_logged,
    model_curve,
    model_slope,
    slope_curve,
    slope_domain,
    slope_labels,
    value_label,
)
from sofreg._report.curve_axis import curve_axis
from sofreg._report.effect_words import largest, signed
from sofreg._report.risk_plots import draw_lag_slope

_MOST_NAMED = 3  # regions in the legend
_OUTER_ROOM = 0.35  # of the pointwise band's range: how far a simultaneous band may widen the view on each side


def plot_slope(
    model: Any,
    *,
    name: str | None = None,
    level: float = 0.95,
    simultaneous: bool = False,
    regions: bool = True,
    label: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the fitted slope with its pointwise band, and with its `simultaneous` band too if asked.

    The stretches of `effect_regions` are shaded, with their effects in the legend, unless `regions` is false.
    A simultaneous band far wider than the pointwise one runs off the plot, and the legend says so.
    The paper's estimators have no bands, so for them the slope is drawn alone. `name` may be that of an interaction.
    For a `DynamicSurvival` the slope is drawn against the lag, with one band.

    Those `end_effects` that exceed half their standard error are in the legend, and a first or last value's
    is also drawn with its interval in a narrow panel on the right, which has its own scale.
    With more than two classes `label` picks one; without it, each gets its slope and one band, and nothing more.

    Examples
    --------
    >>> from sofreg import FunctionalRegressor, PowerLawModel
    >>> model = FunctionalRegressor().fit(*PowerLawModel().sample(300, 8, random_state=0))
    >>> ax = plot_slope(model, simultaneous=True)
    """
    if isinstance(model, DynamicSurvival):
        return draw_lag_slope(model, name, check_level(level), simultaneous, axes(ax))
    name, level = model_slope(model, name), check_level(level)
    banded = isinstance(model, LatentEstimator)
    if simultaneous and not banded:
        raise InputError(f"{type(model).__name__} has no bands. Leave out simultaneous, or use FunctionalRegressor.")
    if label is not None and not banded:
        raise InputError(f"{type(model).__name__} has no classes. Leave out label.")
    t, ax = drawing_times(model, name), axes(ax)
    if label is None and len(slope_labels(model)) > 1:
        _draw_classes(model, name, level, simultaneous, t, ax)
    elif banded:
        ax.plot(t, model.slope(t, name, label=label), color=BLUE, label="Slope")
        _keep_zero(ax)
        entries = _draw_bands(model, name, label, level, simultaneous, t, ax)
        entries += _shade_regions(model, name, label, level, ax) if regions else []
        entries += _draw_ends(notable_ends(model, name, level, label), ax)
        _legend_above(ax, entries)
    else:
        ax.plot(t, model.slope(t), color=BLUE, label="Slope")
        _keep_zero(ax)
    ax.set_xlim(t[0], t[-1])
    label_axes(ax, "Time", "Slope" + curve_suffix(model, name), _scale(model, label))
    return ax


def _keep_zero(ax: Axes) -> None:
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)


def _legend_above(ax: Axes, entries: list[tuple[Any, str]], columns: int = 1) -> None:
    low, high = ax.get_ylim()
    rows = -(-len(entries) // columns)
    ax.set_ylim(low, high + 0.09 * rows * (1 + 0.12 * max(rows - 3, 0)) * (high - low))
    legend(ax, entries, columns)


def _draw_classes(model: Any, name: str, level: float, simultaneous: bool, t: Floats, ax: Axes) -> None:
    labels, entries = slope_labels(model), []
    slopes, (lower, upper) = model.slope(t, name), model.slope_band(t, level, simultaneous, name)
    for k, colour in enumerate(class_colours(len(labels))):
        (line,) = ax.plot(t, slopes[k], color=colour)
        band = ax.fill_between(t, lower[k], upper[k], color=colour, alpha=0.15, linewidth=0)
        entries.append(((band, line), short(labels[k])))
    _keep_zero(ax)
    _legend_above(ax, entries, columns=3)


def _draw_ends(ends: dict[str, Effect], ax: Axes) -> list[tuple[Any, str]]:
    """Draw the values' effects beside `ax`, since they are areas and not heights; return all the legend entries."""
    point: dict[str, Any] = {"marker": "D", "markersize": 5, "color": "black", "linestyle": ""}
    if values := {term: effect for term, effect in ends.items() if not is_trend(term)}:
        panel = ax.inset_axes((1.04, 0, 0.05 + 0.05 * len(values), 1))
        for place, effect in enumerate(values.values()):
            panel.plot(place, effect.estimate, **point)
            panel.vlines(place, effect.lower, effect.upper, color="black", linewidth=1.2)
        _keep_zero(panel)
        panel.set_xticks(range(len(values)), [END_NAMES[term].split()[0] for term in values], fontsize="small")
        panel.set_xlim(-0.5, len(values) - 0.5)
        panel.set_ylabel("Effect of that value alone")
        panel.yaxis.set(ticks_position="right", label_position="right")
        panel.spines[["left", "top"]].set_visible(False)
        panel.spines["right"].set_visible(True)
    entries: list[tuple[Any, str]] = []
    for term, effect in ends.items():
        text = f"{END_NAMES[term]} alone: effect {signed(effect.estimate)}"
        if is_trend(term):  # it has no point, so its interval is spelt out
            entries.append((Patch(visible=False), f"{text}\n({signed(effect.lower)} to {signed(effect.upper)})"))
        else:
            entries.append((Line2D([], [], **point), text))
    return entries


def _draw_bands(
    model: LatentEstimator, name: str, label: Any, level: float, simultaneous: bool, t: Floats, ax: Axes
) -> list[tuple[Any, str]]:
    """Draw the bands, fit the view to the pointwise one, and return their legend entries."""
    lower, upper = model.slope_band(t, level, False, name, label=label)
    band = ax.fill_between(t, lower, upper, color=BLUE, alpha=0.25, linewidth=0)
    entries: list[tuple[Any, str]] = [(band, f"{100 * level:g}% pointwise band")]
    if simultaneous:
        low, high = min(lower.min(), 0), max(upper.max(), 0)
        floor, ceiling = low - _OUTER_ROOM * (high - low), high + _OUTER_ROOM * (high - low)
        lower, upper = model.slope_band(t, level, True, name, label=label)
        band = ax.fill_between(t, lower, upper, color=BLUE, alpha=0.1, linewidth=0)
        if cut := bool(lower.min() < floor or upper.max() > ceiling):
            ax.set_ylim(max(floor, ax.get_ylim()[0]), min(ceiling, ax.get_ylim()[1]))
        entries.append((band, f"{100 * level:g}% simultaneous band" + ", cut off" * cut))
    return entries


def _shade_regions(model: LatentEstimator, name: str, label: Any, level: float, ax: Axes) -> list[tuple[Any, str]]:
    """Shade the stretches whose sign is sure, and return their legend entries."""
    regions, (start, end) = model.effect_regions(level, name, label=label), slope_domain(model, name)
    axis, named = curve_axis(layout_of(model), slope_curve(model, name)), largest(regions, _MOST_NAMED)
    entries: list[tuple[Any, str]] = []
    for region in regions:
        style: dict[str, Any] = {"color": ORANGE if region.estimate > 0 else GREY, "alpha": 0.2, "lw": 0, "zorder": 0}
        shade = ax.axvspan(region.start, min(region.end, end), **style)
        if region.end > end + 1e-9 * (end - start):  # it goes on into the next cycle
            ax.axvspan(start, region.end - (end - start), **style)
        if region in named:
            span = axis.span(region.start, region.end, (start, end))
            entries.append((shade, f"{span}: effect {signed(region.estimate)}, sign sure"))
    if len(regions) > len(named):
        entries.append((Patch(visible=False), f"and {len(regions) - len(named)} more with smaller effects"))
    return entries


def _scale(model: Any, label: Any) -> str:
    if not isinstance(model, LatentEstimator):
        return ""
    if model.state_.further_classes:
        return f"log odds of {'each class' if label is None else short(label)} against the average"
    if model.state_.classes:
        return f"on the log odds of class {short(model.state_.classes[1])}"
    if model.state_.follow_up:
        return "on the log hazard"
    return "on the log of the mean count" if model.state_.outcome.family == "poisson" else ""


def plot_reconstruction(
    model: Any, X: Any, *, name: str | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the points of the one subject in `X`, and the curve that the model infers from them.

    The pointwise band is for the noise-free curve, so noisy points may lie outside it.
    A curve that was logged or corrected for scatter is drawn that way, points and all.

    Examples
    --------
    >>> from sofreg import FunctionalRegressor, PowerLawModel
    >>> curves, y = PowerLawModel().sample(300, 8, random_state=0)
    >>> ax = plot_reconstruction(FunctionalRegressor().fit(curves, y), curves[0])
    """
    name, level = model_curve(model, name), check_level(level)
    if not isinstance(model, LatentEstimator):
        raise InputError(f"{type(model).__name__} does not reconstruct curves. Use FunctionalRegressor.")
    subject = new_predictors(X, model.state_, type(model).__name__)
    if len(subject) != 1:
        raise InputError(f"X must hold one subject, got {len(subject)}. Pick one, as in X[:1] or X[X.ids == 'a7'].")
    t, points = drawing_times(model, name), as_fitted(model, name, subject)
    (curve,), (deviation,) = model.reconstruct(subject, t, name, return_std=True)
    reach, ax = ndtri((1 + level) / 2) * deviation, axes(ax)

    (line,) = ax.plot(t, curve, color=BLUE)
    band = ax.fill_between(t, curve - reach, curve + reach, color=BLUE, alpha=0.25, linewidth=0)
    (mean,) = ax.plot(t, model.mean_function(t, name), color=GREY, linestyle="--", linewidth=1)
    size, layer = (14, 1.5) if len(points.times) > 50 else (28, 3)  # many points would hide the line
    logged, values = is_logged(model, name), points.values
    entries: list[Any] = [((band, line), f"Inferred, {100 * level:g}% band"), (mean, "Mean curve")]
    for side, marker, meaning in ((1, "^", "Over a limit"), (-1, "v", "Under a limit"), (0, "o", "Measured")):
        if (own := sides(points) == side).any():
            dots = ax.scatter(points.times[own], values[own], size, ORANGE, marker=marker, linewidths=0, zorder=layer)
            dots.set_rasterized(len(points.times) > 2000)
            entries.insert(0, (dots, meaning))
    legend(ax, entries)
    label_axes(
        ax,
        "Time",
        value_label(name, logged),
        "" if subject._ids is None else f"subject {short(id_texts(subject.ids)[0])}",
    )
    return ax


def drawing_times(model: Any, name: str) -> Floats:
    """A grid over the domain, with at least eight points to the slope's fastest wave, that shows its narrowest line."""
    start, end = slope_domain(model, name)
    if isinstance(model, LatentEstimator):
        return np.linspace(start, end, max(501, model.state_.curve(model.state_.slope_index(name)).basis.resolution))
    return np.linspace(start, end, max(501, 4 * len(model.frequencies_)))
