"""The adaptive estimator."""

from dataclasses import asdict, replace
from typing import Any

from sofreg._data.arrays import Floats
from sofreg._data.errors import warn
from sofreg._data.options import flag, generator, number, one_of, whole_number
from sofreg._data.subjects import Subjects
from sofreg._estimators.fourier import FourierRegressor
from sofreg._minimax.assembly import assemble
from sofreg._minimax.blocks import DEFAULTS, for_layout, highest_frequency, threshold_blocks
from sofreg._minimax.layout import Layout
from sofreg._minimax.scaling import scale_factors
from sofreg._minimax.spectrum import Spectrum, choose_pilot, measure
from sofreg._minimax.state import Block, Constants, FourierFit
from sofreg._minimax.sums import Recipe
from sofreg._minimax.tuning import cross_validate


class BlockThresholdRegressor(FourierRegressor):
    """Cai and Li's adaptive estimator, which reaches the minimax rate without knowing the smoothness.

    A dyadic block of frequencies is kept when its estimated eigenvalues are safely above zero and
    its energy exceeds what noise would give. The curves are assumed periodic and stationary, and
    seen at uniformly random times or on one evenly spaced grid; otherwise use `FunctionalRegressor`.

    Parameters
    ----------
    domain : (start, end), optional
        By default the range of the times, plus one step on a common grid.
    design : {"auto", "independent", "common"}, default="auto"
        "auto" is common when the subjects fill at least 80% of one grid.
    loss : {"prediction", "estimation"}, default="prediction"
        Judge a block by its share of the prediction, or by its L2 norm.
    center : bool, default=True
        Remove the mean curve and the mean response. If false, both are taken to be zero.
    pilot : {"auto", "pairs", "split", "floor", "interlaced"}, default="auto"
        How eigenvalues are estimated. Independent design: from all pairs of a curve's points
        (the default), or from one random split of them. Common design: by subtracting a
        high-frequency floor (the default), or from the two interlaced halves of an even grid.
    split_subjects : bool, default=False
        Estimate eigenvalues and cross-covariances from disjoint random halves, as the theorems do.
    standardize : bool, default=True
        Apply the constants to curves and responses of unit variance, so that units do not matter.
    band_factor, energy_factor, floor_factor, radius : float, optional
        The paper's C_L (c_L under the common design), C_V, M_0 and R. They scale the highest
        frequency, the energy threshold and the eigenvalue floor, and bound each block's norm.
        The defaults follow the design, `loss` and `split_subjects`, and were chosen by simulation.
    cv : int, optional
        Choose the constants that are not given by cross-validation with this many folds.
    random_state : int, NumPy generator or None, default=0
        Seeds the splits and the folds.
    n_jobs : int, optional
        Threads. By default every core, or one inside a joblib worker.
    safeguards : bool, default=True
        Two steps that real curves need and the paper lacks. If the first block is dropped, its level
        is tested alone. The slope is then scaled by the regression of the response on the fitted
        values, clipped to [0, 1]. If false, the estimator is the paper's.

    Attributes
    ----------
    frequencies_, eigenvalues_, coefficients_ : arrays of shape (2 * highest frequency + 1,)
        Signed frequencies (negative for sines), with the pilot eigenvalue and the slope coefficient
        of each, for time rescaled to [0, 1].
    blocks_ : tuple of records
        Each has `lowest` and `highest` (frequency), `energy`, `threshold`, `smallest_eigenvalue`,
        `eigenvalue_floor`, `kept` and `reason`. A level that was kept alone is a block of its own.
    constants_ : dict
        The four constants in force.
    intercept_ : float
    domain_ : (float, float)
    design_ : {"independent", "common"}

    Examples
    --------
    >>> from sofreg import PowerLawModel
    >>> curves, y = PowerLawModel().sample(1000, 8, random_state=0)
    >>> model = BlockThresholdRegressor(domain=(0, 1)).fit(curves, y)
    >>> first = model.blocks_[0]
    >>> model.design_, first.highest, first.reason
    ('independent', 1, 'energy above the threshold')
    """

    def __init__(
        self,
        domain: tuple[float, float] | None = None,
        design: str = "auto",
        loss: str = "prediction",
        center: bool = True,
        *,
        pilot: str = "auto",
        split_subjects: bool = False,
        standardize: bool = True,
        band_factor: float | None = None,
        energy_factor: float | None = None,
        floor_factor: float | None = None,
        radius: float | None = None,
        cv: int | None = None,
        random_state: Any = 0,
        n_jobs: int | None = None,
        safeguards: bool = True,
    ) -> None:
        self.domain = domain
        self.design = design
        self.loss = loss
        self.center = center
        self.pilot = pilot
        self.split_subjects = split_subjects
        self.standardize = standardize
        self.band_factor = band_factor
        self.energy_factor = energy_factor
        self.floor_factor = floor_factor
        self.radius = radius
        self.cv = cv
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.safeguards = safeguards

    def _estimate(self, subjects: Subjects, layout: Layout) -> tuple[Spectrum, FourierFit]:
        loss = one_of("loss", self.loss, ("prediction", "estimation"))
        standardize, split = flag("standardize", self.standardize), flag("split_subjects", self.split_subjects)
        safeguards = flag("safeguards", self.safeguards)
        seed = int(generator(self.random_state).integers(1 << 62))
        recipe = Recipe(0, choose_pilot(self.pilot, layout), flag("center", self.center), split, seed)
        constants, free = self._constants(layout)

        def rule(spectrum: Spectrum, candidate: Constants) -> Floats:
            return threshold_blocks(spectrum, candidate, loss, standardize, safeguards)[0]

        if self.cv is not None:
            folds = whole_number("cv", self.cv, 2)
            constants = cross_validate(subjects, layout, recipe, rule, constants, free, folds, safeguards)
        band = highest_frequency(layout, recipe.pilot, constants.band_factor)
        spectrum = measure(subjects, layout, replace(recipe, band=band))
        coefficients, blocks = threshold_blocks(spectrum, constants, loss, standardize, safeguards)
        if spectrum.curve_variance and not any(block.kept for block in blocks):
            warn(
                f"No block was kept, so the model predicts the mean (lowest frequencies: {blocks[0].reason}). "
                f"If you expect a signal, try {'cv=5 or ' if self.cv is None else ''}FunctionalRegressor."
            )
        fit = assemble(spectrum, spectrum.eigenvalues, coefficients)
        if safeguards:
            (factor,) = scale_factors(subjects, fit, coefficients[None])
            fit = assemble(spectrum, spectrum.eigenvalues, factor * coefficients)
        return spectrum, replace(fit, blocks=blocks, constants=constants)

    def _constants(self, layout: Layout) -> tuple[Constants, list[str]]:
        """The given constants with defaults for the rest, and the names of the rest."""
        values = asdict(for_layout(DEFAULTS[layout.design, self.loss, bool(self.split_subjects)], layout))
        given = [name for name in values if getattr(self, name) is not None]
        for name in given:
            values[name] = number(name, getattr(self, name), 0, strict=name in ("band_factor", "radius"))
        return Constants(**values), [name for name in values if name not in given]

    @property
    def blocks_(self) -> tuple[Block, ...]:
        return self._state.blocks

    @property
    def constants_(self) -> dict[str, float]:
        constants = self._state.constants
        return {} if constants is None else asdict(constants)
