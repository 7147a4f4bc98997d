"""The wheat table: protein from a few wavelengths, trained on 80 spectra and tested on the last 20."""

import hashlib
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves, shared_times
from sofreg._data.errors import InputError
from sofreg._estimators.block_threshold import BlockThresholdRegressor
from sofreg._estimators.cutoff import CutoffRegressor
from sofreg._estimators.regressor import FunctionalRegressor
from sofreg._experiments.setting import Result, Row, Setting
from sofreg._experiments.trials import unwarned
from sofreg._tables.reader import read_table

SHAPE, TRAINING, SIZES = (100, 701), 80, (10, 30)
SCHEMES = ("grid with both ends", "grid from the start", "random")
READINGS = ("thinned", "full")
METHODS = ("BlockThresholdRegressor", "BlockThresholdRegressor(cv=5)", "CutoffRegressor(1)", "FunctionalRegressor")
# Mean and standard deviation for m = 10 and 30, as printed by Cai and Li, who quote the last four from Zhou et al.
QUOTED = {
    "CD": ((0.294, np.nan), (0.252, np.nan)),
    "IND": ((0.473, 0.037), (0.396, 0.044)),
    "Plug-in": ((0.781, 0.840), (0.513, 0.925)),
    "IN": ((0.499, 0.198), (0.398, 0.183)),
    "PACE": ((1.517, 9.112), (0.363, 0.244)),
    "Zhou et al.": ((0.345, 0.074), (0.278, 0.066)),
}


@dataclass(frozen=True, eq=False)
class Thinning:
    m: int
    scheme: str
    fingerprint: str  # of the data, which is too long for the repr that keys the journal
    grid: Floats = field(repr=False)
    spectra: Floats = field(repr=False)
    protein: Floats = field(repr=False)


def read_wheat(path: Path) -> tuple[Floats, Floats, Floats]:
    table = read_table(path, response="protein")
    grid = shared_times(table.curves)
    if grid is None or (len(table), len(grid)) != SHAPE or table.y is None or table.y.dtype.kind != "f":
        raise InputError(
            f"{str(path)!r} is not the wheat data: it holds {table.curves}. Expected {SHAPE[0]} complete spectra "
            f"at {SHAPE[1]} wavelengths, one to a row, and the numeric column 'protein'."
        )
    return grid, table.curves.values.reshape(SHAPE), table.y


def errors_on_test_rows(case: Thinning, rng: np.random.Generator) -> Floats:
    """The mean squared error of each method (columns) under each reading (rows)."""
    (n, width), m, grid = case.spectra.shape, case.m, case.grid
    domain: tuple[float, float] = (grid[0], grid[-1])
    if case.scheme == "random":
        keep = rng.random((n, width)).argsort(axis=1) < m
    else:
        spots = np.linspace(0, width - 1, m, endpoint=case.scheme == SCHEMES[0])
        keep = np.isin(np.arange(width), spots.round())
    # The paper puts a grid at 0, 1/m, ..., (m - 1)/m, so its last point is a step short of the end.
    period = None if case.scheme == SCHEMES[0] else domain
    models: list[Any] = [
        BlockThresholdRegressor(period, n_jobs=1, safeguards=False),
        BlockThresholdRegressor(period, cv=5, n_jobs=1, safeguards=False),
        CutoffRegressor(1, domain=period, n_jobs=1),
        FunctionalRegressor(domain=domain, n_jobs=1),
    ]
    errors = np.empty((len(READINGS), len(models)))
    for row, reading in enumerate(READINGS):
        # A full test spectrum can be centred only if the mean spectrum is known at every wavelength.
        spectra = case.spectra - (case.spectra[:TRAINING].mean(axis=0) if reading == "full" else 0)
        thinned = Curves.from_grid(np.where(keep, spectra, np.nan), grid)
        test = Curves.from_grid(spectra[TRAINING:], grid) if reading == "full" else thinned[TRAINING:]
        with unwarned():
            for column, model in enumerate(models):
                predicted = model.fit(thinned[:TRAINING], case.protein[:TRAINING]).predict(test)
                errors[row, column] = np.mean((predicted - case.protein[TRAINING:]) ** 2)
    return errors


def _row(source: str, method: str, scheme: str, reading: str, m: int, error: float, spread: float) -> Row:
    return {"source": source, "method": method, "sampling": scheme, "test_curves": reading, "m": m} | {
        "error": float(error),
        "sd": float(spread),
    }


def wheat(setting: Setting) -> Result:
    assert setting.wheat is not None
    grid, spectra, protein = read_wheat(setting.wheat)
    fingerprint = hashlib.sha256(grid.tobytes() + spectra.tobytes() + protein.tobytes()).hexdigest()
    rows = []
    for scheme in SCHEMES:
        cases = [Thinning(m, scheme, fingerprint, grid, spectra, protein) for m in SIZES]
        results = setting.run(errors_on_test_rows, cases, 200 if scheme == "random" else 1)
        for (i, reading), (j, method) in product(enumerate(READINGS), enumerate(METHODS)):
            for m, result in zip(SIZES, results, strict=True):
                spread = result[:, i, j].std(ddof=1) if len(result) > 1 else np.nan
                rows.append(_row("computed", method, scheme, reading, m, result[:, i, j].mean(), spread))
    for method, figures in QUOTED.items():
        scheme = "grid" if method == "CD" else "random"
        rows += [_row("quoted", method, scheme, "not stated", m, *pair) for m, pair in zip(SIZES, figures, strict=True)]
    return rows, _draw(rows, float(np.mean((protein[TRAINING:] - protein[:TRAINING].mean()) ** 2)))


def _draw(rows: list[Row], mean_error: float) -> Figure:
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots(1, len(SIZES), sharey=True, sharex=True)
    for axis, m in zip(axes, SIZES, strict=True):
        for reading, marker in (("thinned", "o"), ("full", "x"), ("not stated", "s")):
            chosen = [row for row in rows if row["m"] == m and row["test_curves"] == reading]
            names = [f"{row['method']}{' (quoted)' * (row['source'] == 'quoted')}, {row['sampling']}" for row in chosen]
            axis.plot([row["error"] for row in chosen], names, marker, label=f"test curves {reading}")
        axis.axvline(mean_error, color="black", linestyle=":", label="the training mean")
        axis.set(xscale="log", xlabel="mean squared test error", title=f"m = {m}")
        axis.tick_params(labelsize=8)
        axis.grid(axis="y", alpha=0.3)
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, fontsize=8)
    return figure
