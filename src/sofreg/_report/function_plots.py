"""Plots of fitted functions of time."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from sofreg._data.arrays import Floats, id_texts
from sofreg._data.errors import InputError
from sofreg._data.predictors import LONE_CURVE
from sofreg._display.drawing import BLUE, GREY, ORANGE, axes, label, legend, short
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.inputs import new_predictors
from sofreg._outcome.inference import check_level
from sofreg._report.arguments import model_curve, of_curve, value_label


def plot_slope(
    model: Any, *, name: str | None = None, level: float = 0.95, simultaneous: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw the fitted slope with its pointwise band, and with its `simultaneous` band too if asked.

    The paper's estimators have no bands, so for them the slope is drawn alone.

    Examples
    --------
    >>> from sofreg import FunctionalRegressor, PowerLawModel
    >>> model = FunctionalRegressor().fit(*PowerLawModel().sample(300, 8, random_state=0))
    >>> ax = plot_slope(model, simultaneous=True)
    """
    name, level = model_curve(model, name), check_level(level)
    banded = isinstance(model, LatentEstimator)
    if simultaneous and not banded:
        raise InputError(f"{type(model).__name__} has no bands. Leave out simultaneous, or use FunctionalRegressor.")
    t, ax = _times(model, name), axes(ax)
    ax.plot(t, model.slope(t, name) if banded else model.slope(t), color=BLUE, label="Slope")
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    if banded:
        entries = []
        for whole in (False, True) if simultaneous else (False,):
            text = f"{100 * level:g}% {'simultaneous' if whole else 'pointwise'} band"
            lower, upper = model.slope_band(t, level, whole, name)
            band = ax.fill_between(t, lower, upper, color=BLUE, alpha=0.1 if whole else 0.25, linewidth=0)
            entries.append((band, text))
        legend(ax, entries)
    ax.set_xlim(t[0], t[-1])
    label(ax, "Time", "Slope" + ("" if name == LONE_CURVE else f" of {short(name)}"), _scale(model))
    return ax


def _scale(model: Any) -> str:
    if not isinstance(model, LatentEstimator):
        return ""
    if model.state_.classes:
        return f"on the log odds of class {short(model.state_.classes[1])}"
    return "on the log of the mean count" if model.state_.outcome.family == "poisson" else ""


def plot_reconstruction(
    model: Any, X: Any, *, name: str | None = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw the points of the one subject in `X`, and the curve that the model infers from them.

    The pointwise band is for the noise-free curve, so noisy points may lie outside it.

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
    t, points = _times(model, name), subject.curves[name]
    (curve,), (deviation,) = model.reconstruct(subject, t, name, return_std=True)
    reach, ax = ndtri((1 + level) / 2) * deviation, axes(ax)

    (line,) = ax.plot(t, curve, color=BLUE)
    band = ax.fill_between(t, curve - reach, curve + reach, color=BLUE, alpha=0.25, linewidth=0)
    (mean,) = ax.plot(t, model.mean_function(t, name), color=GREY, linestyle="--", linewidth=1)
    size, layer = (14, 1.5) if len(points.times) > 50 else (28, 3)  # many points would hide the line
    dots = ax.scatter(points.times, points.values, s=size, color=ORANGE, linewidths=0, zorder=layer)
    dots.set_rasterized(len(points.times) > 2000)
    legend(ax, [(dots, "Measured"), ((band, line), f"Inferred, {100 * level:g}% band"), (mean, "Mean curve")])
    label(ax, "Time", value_label(name), "" if subject._ids is None else f"subject {short(id_texts(subject.ids)[0])}")
    return ax


def _times(model: Any, name: str) -> Floats:
    """A grid over the domain, with at least eight points to the slope's fastest wave."""
    start, end = of_curve(model.domain_, name)
    return np.linspace(start, end, max(501, 4 * len(getattr(model, "frequencies_", ()))))
