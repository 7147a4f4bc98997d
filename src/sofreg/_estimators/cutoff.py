"""The plug-in estimator with a fixed cutoff."""

from typing import Any

import numpy as np

from sofreg._data.arrays import Floats, as_floats
from sofreg._data.errors import InputError, some, warn
from sofreg._data.options import flag, generator, whole_number
from sofreg._data.subjects import Subjects
from sofreg._estimators.fourier import FourierRegressor
from sofreg._minimax.assembly import assemble
from sofreg._minimax.common import resolved_band
from sofreg._minimax.layout import Layout
from sofreg._minimax.spectrum import Spectrum, choose_pilot, measure
from sofreg._minimax.state import FourierFit
from sofreg._minimax.sums import Recipe
from sofreg._numerics import fourier

_HIGHEST_CUTOFF = 4096


class CutoffRegressor(FourierRegressor):
    """Cai and Li's plug-in estimator: cross-covariance over eigenvalue, up to a fixed frequency.

    With known eigenvalues this is their oracle. With estimated ones nothing guards against a small
    divisor, so keep the cutoff low, or use `BlockThresholdRegressor`. Both assume periodic,
    stationary curves, seen at uniformly random times or on one evenly spaced grid.

    Parameters
    ----------
    cutoff : int
        The highest frequency of the slope (d in the paper).
    eigenvalues : callable or array, optional
        The variances of the curves' Fourier coefficients, with time rescaled to [0, 1]: a function
        of an array of signed frequencies, or an array in the order 0, 1, -1, 2, -2, ... that
        reaches the cutoff. By default they are estimated.
    domain : (start, end), optional
        By default the range of the times, plus one step on a common grid.
    center : bool, default=True
        Remove the mean curve and the mean response. If false, both are taken to be zero.
    design : {"auto", "independent", "common"}, default="auto"
    pilot : {"auto", "pairs", "split", "floor", "interlaced"}, default="auto"
        How eigenvalues are estimated; see `BlockThresholdRegressor`.
    random_state : int, NumPy generator or None, default=0
        Seeds the "split" pilot.
    n_jobs : int, optional
        Threads. By default every core, or one inside a joblib worker.

    Attributes
    ----------
    frequencies_, eigenvalues_, coefficients_ : arrays of shape (2 * cutoff + 1,)
        Signed frequencies (negative for sines), with the eigenvalue and slope coefficient of each.
    intercept_ : float
    domain_ : (float, float)
    design_ : {"independent", "common"}

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> curves, y = PowerLawModel(alpha=1).sample(500, 12, design="common", random_state=0)
    >>> model = CutoffRegressor(2, lambda r: (1.0 + abs(r)) ** -2).fit(curves, y)
    >>> model.design_, model.frequencies_.tolist()
    ('common', [0, 1, -1, 2, -2])
    """

    def __init__(
        self,
        cutoff: int,
        eigenvalues: Any = None,
        domain: tuple[float, float] | None = None,
        center: bool = True,
        *,
        design: str = "auto",
        pilot: str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.cutoff = cutoff
        self.eigenvalues = eigenvalues
        self.domain = domain
        self.center = center
        self.design = design
        self.pilot = pilot
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _estimate(self, subjects: Subjects, layout: Layout) -> tuple[Spectrum, FourierFit]:
        cutoff = whole_number("cutoff", self.cutoff, 0)
        if cutoff > _HIGHEST_CUTOFF:
            raise InputError(f"cutoff counts whole waves across the domain: at most {_HIGHEST_CUTOFF}, got {cutoff}.")
        known = None if self.eigenvalues is None else _read_eigenvalues(self.eigenvalues, cutoff)
        if known is not None and self.pilot != "auto":
            raise InputError(f"pilot={self.pilot!r} estimates the eigenvalues, but they are given. Drop one of them.")
        pilot = choose_pilot(self.pilot, layout) if known is None else "known"
        seed = int(generator(self.random_state).integers(1 << 62))
        spectrum = measure(subjects, layout, Recipe(cutoff, pilot, flag("center", self.center), seed=seed))
        eigenvalues = spectrum.eigenvalues if known is None else known
        # An estimate that is zero but for rounding, as at the floor frequency itself, is no divisor.
        usable = eigenvalues > (1e-14 * spectrum.curve_variance if known is None else 0)
        if layout.grid is not None and cutoff > (resolved := resolved_band(int(layout.m), pilot)):
            warn(
                f"A grid of {layout.m} points resolves frequencies up to {resolved} here, so with cutoff={cutoff} "
                "the higher coefficients are aliases or noise. Lower the cutoff."
            )
        if not usable.all():
            warn(
                f"The estimated eigenvalues at frequencies {some(fourier.frequencies(cutoff)[~usable])} are not "
                "positive, so their coefficients are zero. Lower the cutoff, or use BlockThresholdRegressor."
            )
        coefficients = np.divide(spectrum.cross_covariance, eigenvalues, out=np.zeros(len(usable)), where=usable)
        return spectrum, assemble(spectrum, eigenvalues, coefficients)


def _read_eigenvalues(given: Any, cutoff: int) -> Floats:
    signed = fourier.frequencies(cutoff)
    if callable(given):
        try:
            result = given(signed.copy())
        except ValueError:  # NumPy refuses (1 + abs(r)) ** -2 on integers, which a lookup table would need
            result = given(signed.astype(float))
    values = as_floats(result if callable(given) else given, "eigenvalues")
    if values.ndim != 1 or len(values) < len(signed) or (callable(given) and len(values) > len(signed)):
        raise InputError(
            f"eigenvalues must give one number for each of the {len(signed)} frequencies 0, 1, -1, ... "
            f"up to the cutoff, got shape {values.shape}."
        )
    values = values[: len(signed)].copy()
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise InputError(
            f"eigenvalues must be positive and finite, and are not at frequencies {some(signed[bad])}. "
            "Correct them or lower the cutoff."
        )
    return values
