"""One repetition of the paper's simulations. Like the paper, these do not centre the data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import SofregWarning
from sofreg._estimators.block_threshold import BlockThresholdRegressor
from sofreg._estimators.cutoff import CutoffRegressor
from sofreg._minimax.common import resolved_band
from sofreg._numerics import fourier
from sofreg._simulation.power_law import PowerLawModel
from sofreg.theory import minimax_rate


@dataclass(frozen=True)
class Cell:
    truth: PowerLawModel
    n: int
    m: int
    design: str

    def columns(self) -> dict[str, object]:
        names = ("alpha", "smoothness", "measurement_noise", "response_noise")
        return {"design": self.design, **{k: float(getattr(self.truth, k)) for k in names}, "n": self.n, "m": self.m}


@contextmanager
def unwarned() -> Iterator[None]:
    """The experiments visit small samples and high cutoffs on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)
        yield


def risk_by_cutoff(truth: PowerLawModel, coefficients: Floats) -> Floats:
    """The exact prediction risk of these coefficients when cut at 0, 1, 2, ..."""
    kept = coefficients[: len(truth.coefficients)]
    error = truth.eigenvalues[: len(kept)] * (kept - truth.coefficients[: len(kept)]) ** 2
    tail = np.append(np.cumsum((truth.eigenvalues * truth.coefficients**2)[::-1])[::-1], 0)
    return np.asarray(np.cumsum(error)[::2] + tail[1 : len(kept) + 1 : 2])


def adaptive_risk(cell: Cell, rng: np.random.Generator) -> float:
    model = BlockThresholdRegressor((0, 1), cell.design, center=False, n_jobs=1, safeguards=False)
    with unwarned():
        model.fit(*cell.truth.sample(cell.n, cell.m, cell.design, rng))
    return float(risk_by_cutoff(cell.truth, model.coefficients_)[-1])


def equivalent_sample(cell: Cell, rng: np.random.Generator) -> tuple[Curves, Floats]:
    """On a common grid, m + 1 rows whose second moments have the law of those of n subjects.

    Uncentred, `CutoffRegressor` sees only second moments, so any n costs the same. They are
    Wishart, and are drawn by Bartlett's decomposition.
    """
    truth, size = cell.truth, cell.m + 1
    if cell.design != "common" or cell.n <= size:
        return truth.sample(cell.n, cell.m, cell.design, rng)
    loadings = np.vstack([fourier.basis(np.arange(cell.m) / cell.m, truth.max_frequency), truth.coefficients])
    noise = np.append(np.full(cell.m, truth.measurement_noise), truth.response_noise)
    root = np.linalg.cholesky((loadings * truth.eigenvalues) @ loadings.T + np.diag(noise**2))
    bartlett = np.tril(rng.standard_normal((size, size)), -1) + np.diag(
        np.sqrt(rng.chisquare(cell.n - np.arange(size)))
    )
    rows = (root @ bartlett).T * np.sqrt(size / cell.n)
    return Curves.from_grid(rows[:, :-1]), rows[:, -1]


def cutoff_risks(cell: Cell, rng: np.random.Generator) -> Floats:
    """The risk at each cutoff, with known eigenvalues in the first row and estimated ones in the second."""
    truth = cell.truth
    order = minimax_rate(cell.n, cell.m, truth.alpha, truth.smoothness, cell.design).cutoff
    band = min(truth.max_frequency, int(2 * order) + 2)
    if cell.design == "common":
        band = min(band, resolved_band(cell.m, "known"))
    sample = equivalent_sample(cell, rng)
    with unwarned():
        fits = [
            CutoffRegressor(band, eigenvalues, (0, 1), center=False, design=cell.design, n_jobs=1).fit(*sample)
            for eigenvalues in (truth.eigenvalues, None)
        ]
    return np.array([risk_by_cutoff(truth, fit.coefficients_) for fit in fits])


def at_oracle_cutoff(risks: Floats, known: bool) -> tuple[int, Floats]:
    """From repetitions of `cutoff_risks`, the cutoff with the least median risk, and the risks there."""
    table = risks[:, 0 if known else 1]
    cutoff = int(np.argmin(np.median(table, axis=0)))
    return cutoff, table[:, cutoff]
