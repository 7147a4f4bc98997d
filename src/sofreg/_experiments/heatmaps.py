"""The adaptive estimator's risk over grids of (n, m)."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize

from sofreg._data.arrays import Floats
from sofreg._data.options import DESIGNS
from sofreg._experiments.setting import ROUGH, SMOOTH, Result, Row, Setting, panels, profile_title, statistics
from sofreg._experiments.trials import Cell, adaptive_risk
from sofreg._simulation.power_law import PowerLawModel

Grid = tuple[tuple[int, ...], tuple[int, ...]]
Panel = tuple[PowerLawModel, str, str]  # the model, the design and a title

GRID: Grid = ((100, 200, 500, 1000, 3000), (6, 8, 12, 20, 32))
LARGE_GRID: Grid = ((1000, 3000, 10_000, 20_000), (6, 7, 10, 16, 32))
MORE_SMOOTH = ((1.0, 0.1), (1.0, 1.0), (1.0, 2.5))


def _simulate(setting: Setting, truth: PowerLawModel, design: str, grid: Grid) -> list[Row]:
    cells = [Cell(truth, n, m, design) for n, m in product(*grid)]
    results = setting.run(adaptive_risk, cells)
    return [cell.columns() | statistics(risks) for cell, risks in zip(cells, results, strict=True)]


def _table(rows: list[Row], column: str, grid: Grid) -> Floats:
    return np.reshape([row[column] for row in rows], (len(grid[0]), len(grid[1])))


def _draw(axis: Any, table: Floats, grid: Grid, title: str, norm: Normalize, colours: str = "viridis") -> Any:
    image = axis.imshow(table, origin="lower", aspect="auto", norm=norm, cmap=colours)
    for (row, column), value in np.ndenumerate(table):
        dark = np.dot(image.to_rgba(value)[:3], (0.3, 0.6, 0.1)) < 0.5
        axis.text(column, row, f"{value:.2g}", ha="center", va="center", size=8, color="white" if dark else "black")
    axis.set_xticks(range(len(grid[1])), grid[1])
    axis.set_yticks(range(len(grid[0])), grid[0])
    axis.set(title=title, xlabel="points m", ylabel="subjects n")
    return image


def _medians(setting: Setting, wanted: Sequence[Panel]) -> Result:
    """Two rows of three heatmaps, on one colour scale."""
    results = [_simulate(setting, truth, design, GRID) for truth, design, _ in wanted]
    tables = [_table(rows, "median", GRID) for rows in results]
    figure, axes = panels(2, 3)
    norm = LogNorm(np.min(tables), np.max(tables))
    for axis, table, (_, design, title) in zip(axes.flat, tables, wanted, strict=True):
        image = _draw(axis, table, GRID, f"{design}: {title}", norm)
    figure.colorbar(image, ax=axes, label="median excess prediction risk", aspect=40)
    return [row for rows in results for row in rows], figure


def _profiles(profiles: Sequence[tuple[float, float]], design: str) -> list[Panel]:
    return [(PowerLawModel(*profile), design, profile_title(*profile)) for profile in profiles]


def heatmaps(setting: Setting) -> Result:
    return _medians(setting, _profiles(SMOOTH, "independent") + _profiles(SMOOTH, "common"))


def more_common_heatmaps(setting: Setting) -> Result:
    return _medians(setting, _profiles(ROUGH + MORE_SMOOTH, "common"))


def more_independent_heatmaps(setting: Setting) -> Result:
    return _medians(setting, _profiles(ROUGH + MORE_SMOOTH, "independent"))


def measurement_noise(setting: Setting) -> Result:
    cases = product(DESIGNS, (0.1, 0.5, 1.5))
    return _medians(setting, [(PowerLawModel(measurement_noise=sd), d, f"point noise {sd}") for d, sd in cases])


def response_noise(setting: Setting) -> Result:
    cases = product(DESIGNS, (0.1, 0.5, 1.0))
    return _medians(setting, [(PowerLawModel(response_noise=sd), d, f"response noise {sd}") for d, sd in cases])


def design_comparison(setting: Setting) -> Result:
    results = [_simulate(setting, PowerLawModel(*ROUGH[0]), design, LARGE_GRID) for design in DESIGNS]
    tables = [_table(rows, "mean", LARGE_GRID) for rows in results]
    figure, ((*axes, last),) = panels(1, 3)
    for axis, table, design in zip(axes, tables, DESIGNS, strict=True):
        _draw(axis, table, LARGE_GRID, f"{design}: mean risk", LogNorm(np.min(tables), np.max(tables)))
    ratio = np.log2(tables[0] / tables[1])
    limit = np.abs(ratio).max()
    _draw(last, ratio, LARGE_GRID, r"$\log_2$(independent / common)", Normalize(-limit, limit), "RdBu_r")
    figure.suptitle(profile_title(*ROUGH[0]))
    return results[0] + results[1], figure
