"""Observed survival beside out-of-fold predictions."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from sofreg._data.arrays import Bools, Floats
from sofreg._display.drawing import BLUE, GREY, ORANGE, label, legend
from sofreg._report.figures import Picture, picture
from sofreg._report.survival.estimates import aalen_johansen, kaplan_meier
from sofreg._report.survival.validation import HeldOutSurvival

_MOST_STEPS = 500  # of a drawn curve
_LOOKS = {
    1: [("Everyone", BLUE)],
    2: [("Lower risk", BLUE), ("Higher risk", ORANGE)],
    3: [("Low risk", BLUE), ("Middle", GREY), ("High risk", ORANGE)],
}


def survival_pictures(held: HeldOutSurvival, clock: str) -> list[Picture]:
    """`clock` names the axis of follow-up."""
    by_risk = (
        "Kaplan-Meier curves for the thirds of out-of-fold risk. The dots are the model's mean prediction for each "
        "third, and should lie near its curve."
    )
    calibration = (
        "Subjects with similar predictions, against their Kaplan-Meier estimate. The probabilities can be taken at "
        "face value where the bars cross the line."
    ) + " The bars take subjects for independent, so with groups they are too short." * held.grouped
    incidence = (
        "Aalen-Johansen curves for the same thirds, which allow for the events that compete. The dots are the mean "
        "predicted incidences. The other plots treat those events as censoring."
    )
    competing = (
        []
        if held.competing is None
        else [picture("Incidence by risk group", incidence, partial(_draw_incidences, held, clock))]
    )
    return [
        picture("Survival by risk group", by_risk, partial(_draw_risk_groups, held, clock)),
        picture("Calibration", calibration, partial(_draw_calibration, held)),
        *competing,
    ]


def _bins(values: Floats, count: int) -> list[Bools]:
    """About equal parts, from the lowest values up. Ties stay together."""
    which = np.searchsorted(np.quantile(values, np.arange(1, count) / count), values)
    return [which == k for k in np.unique(which)]


def _draw_risk_groups(held: HeldOutSurvival, clock: str, ax: Axes) -> None:
    entries, thirds = [], _bins(held.model.risk, 3)
    for rows, (name, colour) in zip(thirds, _LOOKS[len(thirds)], strict=True):
        y, weights = held.y[rows], held.weights[rows]
        curve = kaplan_meier(y, weights)
        times = np.append(0, curve.times)
        times = times if len(times) <= _MOST_STEPS else np.linspace(0, times[-1], _MOST_STEPS)
        (line,) = ax.step(times, curve.at(times), where="post", color=colour)
        predicted = np.average(held.model.survival[rows], axis=0, weights=weights)
        ax.plot(held.horizons, predicted, "o", color=colour, markerfacecolor="white")
        entries.append((line, f"{name}: {y['event'].sum():,} of {len(y):,}"))
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    legend(ax, entries)
    label(
        ax, clock, "Share free of the event", f"with each third's events and {'rows' if held.grouped else 'subjects'}"
    )


def _draw_incidences(held: HeldOutSurvival, clock: str, ax: Axes) -> None:
    assert held.competing is not None
    (ended, predicted), entries, thirds = held.competing, [], _bins(held.model.risk, 3)
    for rows, (name, colour) in zip(thirds, _LOOKS[len(thirds)], strict=True):
        y, weights = held.y[rows], held.weights[rows]
        times = np.linspace(0, y["time"].max(), _MOST_STEPS)
        (line,) = ax.step(times, aalen_johansen(y, ended[rows], weights, times), where="post", color=colour)
        means = np.average(predicted[rows], axis=0, weights=weights)
        ax.plot(held.horizons, means, "o", color=colour, markerfacecolor="white")
        entries.append((line, name))
    ax.set(xlim=(0, None), ylim=(0, 1.03))
    legend(ax, entries)
    label(ax, clock, "Share who have had the event")


def _draw_calibration(held: HeldOutSurvival, ax: Axes) -> None:
    middle = len(held.horizons) // 2
    time, predicted = held.horizons[middle], held.model.survival[:, middle]
    for rows in _bins(predicted, int(np.clip(held.y["event"].sum() // 15, 3, 10))):
        curve = kaplan_meier(held.y[rows], held.weights[rows])
        mean = np.average(predicted[rows], weights=held.weights[rows])
        (dot,) = ax.plot(mean, curve.at(np.array([time])), "o", color=BLUE)
        ax.vlines(mean, *curve.interval(time), color=BLUE, linewidth=1)
    line = ax.axline((1, 1), slope=1, color=GREY, linewidth=0.8)
    legend(ax, [(dot, "Similar predictions, 95% interval"), (line, "Perfect calibration")])
    label(ax, f"Predicted survival at {time:g}", "Observed survival")
