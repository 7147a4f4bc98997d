"""The objective against the number of points, for chosen, even and random times."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from sofreg._data.progress import stage
from sofreg._data.threads import serial_blas
from sofreg._display.drawing import BLUE, GREY, ORANGE, axes, label
from sofreg._planning.times.allowed import Allowed
from sofreg._planning.times.chooser import Chooser

_MARKS = 8


def plot_against_points(
    chooser: Chooser, allowed: Allowed, n: int, m: int, groups: int, meaning: str, ax: Axes | None
) -> Axes:
    ax, most = axes(ax), len(allowed.packed(max(2 * m, _MARKS)))
    points = sorted({m, *np.linspace(max(len(allowed.fixed), 1), most, _MARKS).round().astype(int).tolist()})
    with stage("Choosing times for the plot"), serial_blas():
        chosen = [
            chooser.forecast(allowed.positions[np.array(chooser.choose(allowed, n, k, groups))], n) for k in points
        ]
        ax.plot(points, chosen, "o-", color=BLUE, label="chosen times", zorder=3)
        for design, name, style, colour in (("common", "even", "s--", ORANGE), ("independent", "random", "^:", GREY)):
            values = [chooser.forecast(chooser.scenario.times(k, design), n) for k in points]
            ax.plot(points, values, style, color=colour, label=f"{name} times")
    ax.plot(m, chosen[points.index(m)], "o", color="black", mfc="none", ms=14, label=f"m = {m}")
    label(ax, "points per subject, m", meaning, f"{n:,} subjects")
    ax.set_ylim(0, 1.05 * ax.dataLim.y1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend()
    return ax
