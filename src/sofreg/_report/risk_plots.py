"""Plots of a model of risk at any visit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from sofreg._data.arrays import id_texts
from sofreg._data.errors import InputError
from sofreg._display.drawing import BLUE, GREY, axes, class_colours, label, legend, short
from sofreg._estimators.dynamic import DynamicSurvival
from sofreg._estimators.inputs import new_predictors
from sofreg._outcome.inference import check_level
from sofreg._report.arguments import value_label

_MOST_VISITS = 200


def plot_risk(model: Any, X: Any, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Draw the risk of the one subject in `X` with its interval, as it changed from visit to visit.

    Each risk is for the model's horizon, and uses only the visits up to then. A panel above has the subject's markers,
    each in standard deviations of the cohort's values, and as logarithms if the model takes them.

    Examples
    --------
    >>> from sofreg import Curves, DynamicSurvival
    >>> rng = np.random.default_rng(0)
    >>> level = rng.normal(size=200)
    >>> years = np.minimum(rng.exponential(5 * np.exp(-level)), 8)
    >>> visits = [np.arange(end) for end in years]
    >>> marker = Curves.from_lists(visits, [own + rng.normal(0, 0.3, len(t)) for own, t in zip(level, visits)])
    >>> model = DynamicSurvival(horizon=2).fit(marker, np.rec.fromarrays([years < 8, years], names="event,time"))
    >>> ax = plot_risk(model, marker[0])
    """
    if not (isinstance(model, DynamicSurvival) and hasattr(model, "state_")):
        raise InputError(f"model must be a fitted DynamicSurvival, got {type(model).__name__}. Fit one first.")
    state, level = model.state_, check_level(level)
    subject = new_predictors(X, state, type(model).__name__)
    if len(subject) != 1:
        raise InputError(f"X must hold one subject, got {len(subject)}. Pick one, as in X[:1] or X[X.ids == 'a7'].")
    first, last = state.landmarks.reach
    visits = np.unique(np.maximum(np.concatenate([own.times for own in subject.curves.values()]), first))
    if not len(times := visits[visits <= last]):
        raise InputError(
            f"This subject has no visit up to {last:.4g}, the last time that the fit reaches. Pick another."
        )
    times = times[np.unique(np.linspace(0, len(times) - 1, _MOST_VISITS).round().astype(int))]
    rows = subject[np.zeros(len(times), dtype=int)]
    risk, lower, upper = (own[:, 0] for own in model.predict_risk(rows, times, return_interval=True, level=level))

    ax = axes(ax)
    panel, entries = _panel_above(ax), []
    ax.fill_between(times, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
    ax.vlines(times, lower, upper, color=BLUE, alpha=0.4, linewidth=1)
    ax.plot(times, risk, "o-", color=BLUE, markersize=4)
    ax.set_ylim(0, None)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    label(ax, "Time", f"Risk within {state.landmarks.horizon:g}")

    model_of_curves = state.predictors
    for curve, colour in zip(model_of_curves.curves, class_colours(len(model_of_curves.curves)), strict=True):
        axis = curve.axis
        own = model_of_curves.transform.of_curve(axis.name, subject.curves[axis.name], subject.ids)
        (line,) = panel.plot(own.times, (own.values - axis.center) / axis.scale, "o-", color=colour, ms=3, lw=1)
        entries.append((line, value_label(axis.name, axis.name in model_of_curves.transform.logged)))
    panel.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    panel.tick_params(labelbottom=False)
    low, high = panel.get_ylim()
    panel.set_ylim(low, high + 0.3 * -(-len(entries) // 4) * (high - low))
    legend(panel, entries, columns=4, place="upper left")
    label(panel, "", "Marker (sd)", "" if subject._ids is None else f"subject {short(id_texts(subject.ids)[0])}")
    return ax


def _panel_above(ax: Axes) -> Axes:
    """It takes the upper half of the room of `ax`."""
    place = ax.get_subplotspec()
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom, width, 0.48 * height))
        return ax.inset_axes((0, 1.08, 1, 1), sharex=ax)
    halves = place.subgridspec(2, 1, hspace=0.05)
    ax.set_subplotspec(halves[1])
    return ax.figure.add_subplot(halves[0], sharex=ax)


def draw_lag_slope(model: DynamicSurvival, name: str | None, level: float, simultaneous: bool, ax: Axes) -> Axes:
    """For `plot_slope`."""
    name, lags = model.curve_names_[model.state_.predictors.index(name)], np.linspace(0, model.window_, 301)
    (line,) = ax.plot(lags, model.slope(lags, name), color=BLUE)
    band = ax.fill_between(
        lags, *model.slope_band(lags, level, simultaneous, name), color=BLUE, alpha=0.25, linewidth=0
    )
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    legend(ax, [((band, line), f"{100 * level:g}% {'simultaneous' if simultaneous else 'pointwise'} band")])
    present = model.end_effects(level, name)["end"].estimate
    label(ax, "Lag", f"Slope of {_marker(model, name)}", f"the present value alone: {present:+.3g}")
    return ax


def draw_memory(model: DynamicSurvival, name: str, ax: Axes) -> None:
    """The effect of the last stretch of time, as that stretch grows."""
    lags = np.linspace(0, model.window_, 61)[1:]
    effects = np.array([model.effect(0, lag, name=name)[:4] for lag in lags])
    ax.plot(lags, effects[:, 0], color=BLUE)
    ax.fill_between(lags, *effects[:, 2:].T, color=BLUE, alpha=0.25, linewidth=0)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    label(ax, f"Time for which {_marker(model, name).lower()} was one higher", "Log hazard ratio")


def _marker(model: DynamicSurvival, name: str) -> str:
    return value_label(name, name in model.state_.predictors.transform.logged)
