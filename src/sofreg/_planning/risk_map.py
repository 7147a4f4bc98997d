"""The map of a plan's objective over the numbers of subjects and points."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from sofreg._data.progress import stage
from sofreg._data.threads import serial_blas
from sofreg._display.drawing import axes
from sofreg._planning.candidates import Choice
from sofreg._planning.forecast import FEWEST_SUBJECTS, Forecaster


def plot_risk_map(choice: Choice, ax: Axes | None) -> Axes:
    ax, plan = axes(ax), choice.best
    points = sorted({row.m for row in choice.candidates} | {plan.m + 1 if len(choice.candidates) <= 2 else plan.m})
    subjects = np.geomspace(max(FEWEST_SUBJECTS, plan.n / 10), 10 * plan.n, 9).round().astype(int)
    with stage("Mapping the designs"), serial_blas():
        forecasters = [Forecaster(choice.scenario, choice.scenario.times(m, plan.design)) for m in points]
        values = np.array([[getattr(each(n), choice.objective).mean() for each in forecasters] for n in subjects])
    levels = np.geomspace(0.999 * values.min(), 1.001 * values.max(), 13)
    filled = ax.contourf(points, subjects, values, levels, norm="log", cmap="YlGnBu", alpha=0.75)
    meaning = "excess risk of the slope" if choice.objective == "risk" else "mean squared error on new subjects"
    bar = ax.figure.colorbar(filled, ax=ax, label=meaning, ticks=levels[::2], format="{x:.3g}")
    bar.minorticks_off()
    spend, m = plan.cost if choice.budget is None else choice.budget, np.geomspace(points[0], points[-1], 100)
    label = f"{'same cost' if choice.budget is None else 'budget'}: {spend:,.10g}"
    ax.plot(m, spend / (choice.subject_cost + m * choice.measurement_cost), color="black", label=label)
    near = [row for row in choice.near_best if row.design == plan.design]
    ax.plot([row.m for row in near], [row.n for row in near], "o", color="black", mfc="white", label="near the best")
    ax.plot(plan.m, plan.n, "*", color="crimson", ms=16, clip_on=False, label=f"n = {plan.n:,}, m = {plan.m}")
    ax.set(xscale="log", yscale="log", ylim=(subjects[0], subjects[-1]), title=f"{plan.design.capitalize()} design")
    ax.set(xlabel="points per subject, m", ylabel="subjects, n", xticks=points[:: 1 + len(points) // 9])
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axis.set_minor_formatter(NullFormatter())
    ax.legend(loc="upper right")
    return ax
