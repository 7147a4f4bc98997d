"""The four terms of the rate, where each dominates, and the best use of a budget."""

from dataclasses import dataclass
from typing import Self

from sofreg._data.errors import InputError
from sofreg._data.options import DESIGNS, flag, number, one_of


@dataclass(frozen=True)
class _Exponents:
    """Term I is n^-subjects, term II (nm)^-points, and the grid's terms m^-grid[name]."""

    subjects: float
    points: float
    grid: dict[str, float]
    dense: float  # terms I and II cross at m = n^dense

    @classmethod
    def of(cls, alpha: float, smoothness: float, design: str, known_eigenvalues: bool, loss: str) -> Self:
        alpha, s = number("alpha", alpha, 0.5, strict=True), number("smoothness", smoothness, 0)
        if one_of("loss", loss, ("prediction", "estimation")) == "estimation" and s == 0:
            raise InputError("With smoothness 0 the L2 risk does not tend to zero. Give a positive smoothness.")
        tail = 2 * alpha + 2 * s if loss == "prediction" else 2 * s
        grid = {"III": tail} if flag("known_eigenvalues", known_eigenvalues) else {"III": tail, "IV": 4 * alpha}
        full = 2 * alpha + 2 * s + 1
        return cls(tail / full, tail / (full + 2 * alpha), grid if design == "common" else {}, 2 * alpha / full)

    @property
    def slowest_grid_term(self) -> tuple[str, float]:
        return min(self.grid.items(), key=lambda item: item[1])


@dataclass(frozen=True)
class Rate:
    """The result of `minimax_rate`."""

    terms: dict[str, float]
    total: float
    dominant: str
    cutoff: float


def minimax_rate(
    n: float,
    m: float,
    alpha: float,
    smoothness: float,
    design: str = "common",
    known_eigenvalues: bool = False,
    *,
    loss: str = "prediction",
) -> Rate:
    """The minimax rate for `n` subjects with `m` points each. It has no constant, so it is not an error.

    Parameters
    ----------
    alpha, smoothness : float
        Eigenvalues fall as ``r ** (-2 * alpha)``, and the slope has this Sobolev smoothness.
    design : {"common", "independent", "full"}, default="common"
        "full" is for curves observed everywhere, and ignores `m`.
    known_eigenvalues : bool, default=False
        Matters only under the common design.
    loss : {"prediction", "estimation"}, default="prediction"
        The excess prediction risk, or the squared L2 error of the slope.

    Returns
    -------
    A record with `terms`, their `total`, the name of the `dominant` one, and the order of the
    oracle's `cutoff`. The terms are "I" (subjects), "II" (noisy points), "III" (what falls between
    grid points) and "IV" (eigenvalues that the grid cannot identify), where they apply.

    Examples
    --------
    >>> rate = minimax_rate(1_000_000, 5, alpha=1, smoothness=1.5)
    >>> rate.dominant, rate.terms["IV"]
    ('IV', 0.0016)
    """
    powers = _Exponents.of(alpha, smoothness, one_of("design", design, (*DESIGNS, "full")), known_eigenvalues, loss)
    n = number("n", n, 1)
    terms, cutoff = {"I": n**-powers.subjects}, n ** (1 / (2 * alpha + 2 * smoothness + 1))
    if design != "full":
        m = number("m", m, 1)
        terms |= {"II": (n * m) ** -powers.points} | {name: m**-power for name, power in powers.grid.items()}
        cutoff = min(cutoff, (n * m) ** (1 / (4 * alpha + 2 * smoothness + 1)), m if powers.grid else cutoff)
    return Rate(terms, sum(terms.values()), max(terms, key=terms.__getitem__), cutoff)


@dataclass(frozen=True)
class PhaseDiagram:
    """The result of `phase_diagram`."""

    terms: tuple[str, ...]
    boundaries: tuple[float, ...]
    dense_exponent: float
    zhou_exponent: float


def phase_diagram(
    alpha: float,
    smoothness: float,
    design: str = "common",
    known_eigenvalues: bool = False,
    *,
    loss: str = "prediction",
) -> PhaseDiagram:
    """Which term of `minimax_rate` dominates along ``m = n ** gamma``, as gamma grows from zero.

    Returns
    -------
    A record with the dominant `terms` in order and the `boundaries` in gamma between them. The last
    boundary is `dense_exponent`: beyond it, more points do not improve the rate. `zhou_exponent` is
    the larger sufficient one of Zhou et al. (2023), for prediction under the independent design.

    Examples
    --------
    >>> phases = phase_diagram(alpha=1, smoothness=0.5)
    >>> phases.terms, phases.boundaries, phases.zhou_exponent
    (('III', 'II', 'I'), (0.2, 0.5), 1.5)
    """
    powers = _Exponents.of(alpha, smoothness, one_of("design", design, DESIGNS), known_eigenvalues, loss)
    terms: tuple[str, ...] = ("II", "I")
    boundaries: tuple[float, ...] = (powers.dense,)
    if powers.grid:
        name, grid = powers.slowest_grid_term
        crossing = powers.points / (grid - powers.points)
        if crossing < powers.dense:
            terms, boundaries = (name, *terms), (crossing, *boundaries)
        else:
            terms, boundaries = (name, "I"), (powers.subjects / grid,)
    zhou = max(4 * alpha + 2, 2 * alpha + smoothness + 0.5) / (2 * alpha + 2 * smoothness + 1)
    return PhaseDiagram(terms, boundaries, boundaries[-1], zhou)


@dataclass(frozen=True)
class Allocation:
    """The result of `optimal_allocation`."""

    points: tuple[float, float]
    points_exponents: tuple[float, float]
    rate: float
    rate_exponent: float


def optimal_allocation(
    measurements: float,
    alpha: float,
    smoothness: float,
    design: str = "common",
    known_eigenvalues: bool = False,
    *,
    loss: str = "prediction",
) -> Allocation:
    """The orders of m that give the best rate when ``n * m = measurements``.

    Orders have no constants; `sofreg.plan_study` gives numbers to run a study by.

    Returns
    -------
    A record with the lowest and highest best m (`points`), which are `measurements` to the powers
    `points_exponents`, and the `rate` there, which is ``measurements ** -rate_exponent``.

    Examples
    --------
    >>> best = optimal_allocation(10**6, alpha=1, smoothness=0.5)
    >>> [round(m) for m in best.points], best.rate_exponent
    ([10, 100], 0.5)
    """
    powers = _Exponents.of(alpha, smoothness, one_of("design", design, DESIGNS), known_eigenvalues, loss)
    total = number("measurements", measurements, 1)
    low, high, exponent = 0.0, powers.dense / (1 + powers.dense), powers.points
    if powers.grid:
        grid = powers.slowest_grid_term[1]
        low = powers.points / grid
        if low > high:  # term II never dominates, so balance term I against the grid
            low = high = powers.subjects / (powers.subjects + grid)
            exponent = grid * low
    return Allocation((total**low, total**high), (low, high), total**-exponent, exponent)
