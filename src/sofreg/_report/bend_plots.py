"""Plots of what a straight line leaves out."""

from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from sklearn.base import is_classifier

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError, some
from sofreg._data.events import read_entries, read_event_times
from sofreg._data.inputs import as_response, per_subject
from sofreg._data.predictors import Predictors
from sofreg._display.drawing import BLUE, GREY, ORANGE, Z_95, axes, class_colours, legend, short
from sofreg._display.drawing import label as label_axes
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.inputs import new_predictors
from sofreg._numerics.linalg import quadratic_forms
from sofreg._outcome.forecast import Forecaster
from sofreg._outcome.terms import Subset
from sofreg._report.arguments import check_model, is_logged, model_curve, slope_labels, value_label
from sofreg._report.folds import read_weights

_DOTS = 2000  # subjects that are drawn one by one
_TYPICAL = 300  # subjects whose curves are raised and lowered
_SHIFTS = 25


class _Outcomes(NamedTuple):
    """Each subject's outcome, its size (one, or for an event the baseline's expected count), and two forecasts."""

    observed: Floats
    sizes: Floats
    linear: Floats
    fitted: Floats
    name: str


def plot_linearity(
    model: Any,
    X: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    offset: Any = None,
    entry: Any = None,
    label: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the outcome against the linear fit's predictor, with its mean among subjects whose predictors are alike.

    A line joins the means that the linear fit expects. After a fit with ``nonlinear=True``, a second line joins those
    of its predictions. For a time to an event the means are hazard ratios. The arguments are as in `fit`; with more
    than two classes, `label` picks one.

    Examples
    --------
    >>> from sofreg import FunctionalRegressor, PowerLawModel
    >>> curves, y = PowerLawModel().sample(200, 8, random_state=0)
    >>> ax = plot_linearity(FunctionalRegressor(nonlinear=True).fit(curves, y**2 + y), curves, y**2 + y)
    """
    subjects, state = _subjects(model, X), model.state_
    linear = copy(model)
    linear.state_ = replace(state, nonlinear=None)
    k = (
        state.classes.index(model._one_state(label).classes[0])
        if state.further_classes
        else len(model._states(label)) - 1
    )
    eta = np.atleast_2d(linear._linear_predictor(linear._forecaster, subjects, None, offset).eta)[k]
    if state.follow_up:
        outcomes, eta = _events(linear, model, subjects, y, offset, entry), eta - state.outcome.coefficients[0]
    else:
        outcomes, eta = _values(linear, model, subjects, y, offset, k), state.outcome.center + state.outcome.scale * eta
    weights, ax = read_weights(sample_weight, subjects), axes(ax)
    if state.outcome.law.has_noise:
        shown = np.flatnonzero(weights)[:_DOTS]
        ax.scatter(eta[shown], outcomes.observed[shown], s=8, color=GREY, alpha=0.3, linewidths=0)
    entries = _draw_means(eta, outcomes, weights, bool(state.nonlinear), bool(state.follow_up), ax)
    legend(ax, entries)
    scale = state.outcome.law.predictor_scale
    label_axes(ax, "Linear predictor" + f" ({scale})" * bool(scale), outcomes.name)
    return ax


def _subjects(model: Any, X: Any) -> Predictors:
    check_model(model)
    if not isinstance(model, LatentEstimator):
        raise InputError(f"{type(model).__name__} has no nonlinear part to look for. Use FunctionalRegressor.")
    return new_predictors(X, model.state_, type(model).__name__)


def _values(linear: Any, model: Any, subjects: Predictors, y: Any, offset: Any, k: int) -> _Outcomes:
    """Of numbers, or of whether a subject is in the class of predictor k."""
    ones = np.ones(len(subjects))
    if not is_classifier(model):
        forecasts = (one.predict(subjects, offset=offset) for one in (linear, model))
        return _Outcomes(as_response(y, subjects), ones, next(forecasts), next(forecasts), "Outcome")
    classes, labels = model.state_.classes, per_subject(y, subjects)
    if unknown := set(labels.tolist()) - set(classes):
        raise InputError(f"y holds {some(sorted(unknown, key=str))}, but the classes are {some(classes)}. Correct it.")
    k += len(classes) == 2
    forecasts = (one.predict_proba(subjects, offset=offset)[:, k] for one in (linear, model))
    observed = 1.0 * (labels == classes[k])
    return _Outcomes(observed, ones, next(forecasts), next(forecasts), f"Share of class {short(classes[k])}")


def _events(linear: Any, model: Any, subjects: Predictors, y: Any, offset: Any, entry: Any) -> _Outcomes:
    """A forecast is the number of events that a subject's own follow-up should bring."""
    events, times, _ = read_event_times(y, subjects, model.event)
    starts = np.zeros(len(times)) if entry is None else read_entries(entry, times, subjects)

    def expected(one: Any, eta: Floats, hidden: Floats) -> Floats:
        totals = np.column_stack([one._law.exposures(own).sum(axis=1) for own in (starts, times)])
        survival = one._law.survival(np.log(totals + 1e-300) + eta[:, None], hidden)
        return np.asarray(-np.diff(np.log(survival + 1e-300))[:, 0])

    average = np.full(len(times), linear.state_.outcome.coefficients[0])
    forecasts = (
        expected(one, *one._linear_predictor(one._forecaster, subjects, None, offset)[:2]) for one in (linear, model)
    )
    sizes = expected(linear, average, np.zeros(len(times)))
    return _Outcomes(events.astype(float), sizes, next(forecasts), next(forecasts), "Hazard over the average subject's")


def _draw_means(
    eta: Floats, outcomes: _Outcomes, weights: Floats, bent: bool, ratios: bool, ax: Axes
) -> list[tuple[Any, str]]:
    used = weights > 0
    eta, weights = eta[used], weights[used]
    count = int(np.clip(len(eta) // 25, 3, 12))
    bins = np.unique(np.searchsorted(np.quantile(eta, np.arange(1, count) / count), eta), return_inverse=True)[1]
    sizes = np.maximum(np.bincount(bins, weights * outcomes.sizes[used]), 1e-300)
    x = np.bincount(bins, weights * eta) / np.bincount(bins, weights)
    observed, linear, fitted = (
        np.bincount(bins, weights * own[used]) / sizes for own in (outcomes.observed, outcomes.linear, outcomes.fitted)
    )
    residuals = weights * (outcomes.observed[used] - observed[bins] * outcomes.sizes[used])
    reach = Z_95 * np.sqrt(np.bincount(bins, residuals**2)) / sizes
    lower, upper = observed - reach, observed + reach
    if ratios:
        observed = np.where(observed > 0, observed, np.nan)  # no events have no place on this scale
        lower, upper = observed * np.exp(np.outer([-1, 1], reach / observed))
        ax.set_yscale("log")
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter="")
    (dots,) = ax.plot(x, observed, "o", color="black", markersize=4, zorder=3)
    ax.vlines(x, lower, upper, color="black", linewidth=1)
    entries = [(dots, "Local mean, 95% interval"), (ax.plot(x, linear, color=ORANGE, linestyle="--")[0], "Linear fit")]
    return [*entries, (ax.plot(x, fitted, color=BLUE)[0], "Nonlinear fit")] if bent else entries


def plot_shift(model: Any, X: Any, *, name: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw how the predictor changes as a typical curve is raised or lowered as a whole, with a 95% band.

    Each subject of `X` keeps the shape of its curve and its other predictors, while the curve's mean over time moves
    through the range of those of `X`. The changes are averaged. The linear fit's is the dashed line.

    Examples
    --------
    >>> from sofreg import FunctionalRegressor, PowerLawModel
    >>> curves, y = PowerLawModel().sample(200, 8, random_state=0)
    >>> ax = plot_shift(FunctionalRegressor(nonlinear=True).fit(curves, y**2 + y), curves)
    """
    subjects, name, state = _subjects(model, X), model_curve(model, name), model.state_
    if any(own.name == name for own in state.predictors.transform.scatter):
        raise InputError(f"The correction for scatter takes any shift out of {name!r}. Use plot_linearity instead.")
    rows = np.unique(np.linspace(0, len(subjects) - 1, _TYPICAL).round().astype(int))
    columns = model._each_subject(subjects[rows], lambda scores: scores.columns)
    index, ax = state.predictors.index(name), axes(ax)
    curve, own = state.predictors.curves[index], state.predictors.columns(index)
    levels = columns[:, own] @ curve.basis.gram[0]
    shifts = np.linspace(np.quantile(levels, 0.02), np.quantile(levels, 0.98), _SHIFTS)

    def changes(forecaster: Forecaster) -> Floats:
        """Of the mean columns, (shifts, columns)."""
        means = []
        for shift in (0, *shifts):
            moved = columns.copy()
            moved[:, own.start] += shift - levels  # the first function is the constant
            means.append(forecaster.terms.columns(Subset(*np.hsplit(moved, [state.predictors.fixed]))).mean(axis=0))
        return np.asarray(state.outcome.scale * (np.array(means[1:]) - means[0]))

    x, labels, entries = curve.axis.scale * shifts, slope_labels(model), list[tuple[Any, str]]()
    whole, linear = Forecaster.of(state), Forecaster.linear(state)
    bent, straight = changes(whole), changes(linear) @ linear.weights
    for k, colour in enumerate(class_colours(len(labels))):
        middle, reach = bent @ whole.weights[:, k], Z_95 * np.sqrt(quadratic_forms(bent, whole.covariances[k]))
        band = ax.fill_between(x, middle - reach, middle + reach, color=colour, alpha=0.2, linewidth=0)
        text = short(labels[k]) if len(labels) > 1 else "Nonlinear fit" if state.nonlinear else "Linear fit"
        entries.append(((band, ax.plot(x, middle, color=colour)[0]), text))
    if state.nonlinear and len(labels) == 1:
        entries.append((ax.plot(x, straight[:, 0], color=ORANGE, linestyle="--")[0], "Linear fit"))
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=1)
    legend(ax, entries, columns=1 + len(entries) // 5)
    scale = state.outcome.law.predictor_scale or "prediction"
    label_axes(ax, f"{value_label(name, is_logged(model, name))}, raised by", f"Change in the {scale}")
    return ax
