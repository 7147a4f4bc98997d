"""The risk at the oracle cutoff against m, and along m = n^gamma, beside the theory's slopes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import NullLocator

from sofreg._experiments.setting import ROUGH, SMOOTH, Result, Row, Setting, panels, profile_title, statistics
from sofreg._experiments.trials import Cell, at_oracle_cutoff, cutoff_risks
from sofreg._simulation.power_law import PowerLawModel
from sofreg.theory import minimax_rate, phase_diagram

SUBJECTS = {"common": (10**3, 10**4, 10**5, 10**7), "independent": (200, 800, 3200)}
POINTS = {"common": (6, 8, 12, 16, 24, 32, 48, 64, 96), "independent": (2, 4, 8, 16, 32, 64, 128)}
# For each gamma, the m on its path; n is m^(1/gamma), so that no rounding of m bends the line.
PATHS: dict[str, dict[float, tuple[int, ...]]] = {
    "common": {0.15: (6, 8, 12, 16, 24, 32), 0.3: (6, 10, 16, 24, 40, 64), 0.5: (12, 20, 32, 56, 96)},
    "independent": {0.2: (3, 4, 5, 6), 0.4: (7, 11, 17, 27), 0.6: (16, 32, 64, 128)},
}


def _series(setting: Setting, cells: list[Cell], known: bool, gamma: float = np.nan) -> list[Row]:
    rows = []
    for cell, result in zip(cells, setting.run(cutoff_risks, cells), strict=True):
        cutoff, risks = at_oracle_cutoff(result, known)
        kind = {"gamma": gamma, "eigenvalues": "known" if known else "estimated", "cutoff": cutoff}
        rows.append(cell.columns() | kind | statistics(risks))
    return rows


def _draw(axis: Any, rows: list[Row], x: str, label: str) -> Any:
    median, lower, upper = (np.array([row[name] for row in rows]) for name in ("median", "q25", "q75"))
    bars = axis.errorbar([row[x] for row in rows], median, (median - lower, upper - median), marker=".", label=label)
    return bars.lines[0].get_color()


def _guide(axis: Any, rows: list[Row], x: str, term: str, known: bool, **style: Any) -> Any:
    """A dashed line with the slope of one term. Rates have no constant, so it is placed through the points."""
    names = ("n", "m", "alpha", "smoothness", "design")
    rate = np.array([minimax_rate(**{k: row[k] for k in names}, known_eigenvalues=known).terms[term] for row in rows])
    level = np.exp(np.median(np.log([row["median"] for row in rows] / rate)))
    return axis.plot([row[x] for row in rows], level * rate, "--", linewidth=1, **style)[0]


def _against_points(setting: Setting, axis: Any, profile: tuple[float, float], design: str, known: bool) -> list[Row]:
    rows = []
    for n in SUBJECTS[design]:
        series = _series(setting, [Cell(PowerLawModel(*profile), n, m, design) for m in POINTS[design]], known)
        _draw(axis, series, "m", f"n = {n:,}")
        rows += series
    term = phase_diagram(*profile, design, known).terms[0]
    guide = _guide(axis, series[:-2], "m", term, known, color="black")
    axis.set(xscale="log", yscale="log", xlabel="points m", ylabel="median risk", title=profile_title(*profile))
    axis.set_xticks(POINTS[design], POINTS[design])
    axis.xaxis.set_minor_locator(NullLocator())
    axis.legend([guide], [f"term {term}"], fontsize=8, loc="lower left", frameon=False)
    return rows


def _subjects_legend(figure: Any) -> None:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, fontsize=9)


def _along_paths(setting: Setting, axis: Any, profile: tuple[float, float], design: str) -> list[Row]:
    rows, phases = [], phase_diagram(*profile, design)
    for gamma, points in PATHS[design].items():
        cells = [Cell(PowerLawModel(*profile), round(m ** (1 / gamma)), m, design) for m in points]
        series, term = _series(setting, cells, False, gamma), phases.terms[np.searchsorted(phases.boundaries, gamma)]
        colour = _draw(axis, series, "n", rf"$\gamma$ = {gamma}, term {term}")
        _guide(axis, series, "n", term, False, color=colour)
        rows += series
    axis.set(xscale="log", yscale="log", xlabel=r"subjects n, with m = $n^\gamma$", ylabel="median risk")
    axis.legend(fontsize=8, framealpha=0.6)
    return rows


def _rates(setting: Setting, profiles: Sequence[tuple[float, float]], design: str) -> Result:
    figure, axes = panels(2, 3)
    rows = []
    for (top, bottom), profile in zip(axes.T, profiles, strict=True):
        rows += _against_points(setting, top, profile, design, False) + _along_paths(setting, bottom, profile, design)
    figure.supxlabel(f"{design.capitalize()} design, estimated eigenvalues. Dashed lines have the theory's slopes.")
    _subjects_legend(figure)
    return rows, figure


def _known_and_estimated(setting: Setting, profiles: Sequence[tuple[float, float]]) -> Result:
    figure, axes = panels(len(profiles), 2, sharey="row")
    rows = []
    for pair, profile in zip(axes, profiles, strict=True):
        for axis, known in zip(pair, (True, False), strict=True):
            rows += _against_points(setting, axis, profile, "common", known)
            axis.set_title(f"{'known' if known else 'estimated'}: {axis.get_title()}")
    _subjects_legend(figure)
    return rows, figure


def common_rates(setting: Setting) -> Result:
    return _rates(setting, ROUGH, "common")


def more_common_rates(setting: Setting) -> Result:
    return _rates(setting, SMOOTH, "common")


def independent_rates(setting: Setting) -> Result:
    return _rates(setting, SMOOTH, "independent")


def eigenvalues(setting: Setting) -> Result:
    return _known_and_estimated(setting, ROUGH[-1:])


def more_eigenvalues(setting: Setting) -> Result:
    return _known_and_estimated(setting, ROUGH)
