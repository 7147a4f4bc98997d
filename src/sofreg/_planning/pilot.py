"""What a pilot fit says about the paper's exponents, and what it cannot say."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from sofreg._data.arrays import Floats
from sofreg._outcome.association import AssociationEvidence
from sofreg._outcome.families.numbers import Gaussian
from sofreg._outcome.state import LatentState

RANGE = (0.1, 0.9)  # the quantiles that every range from a pilot spans
SMOOTHNESSES = np.linspace(0, 4, 81)
SIGNALS = np.exp(np.arange(-3.0, 20.0, 0.25))  # over the noise, along the pilot's best measured direction
_COARSE = 12  # grid points
_MOST_COMPONENTS = 21


@dataclass(frozen=True)
class Exponents:
    """Power laws fitted to a pilot's leading components; the slope's comes with an 80% range."""

    alpha: float
    smoothness: float
    smoothness_range: tuple[float, float]


def estimate_exponents(state: LatentState, index: int) -> Exponents:
    curve = state.predictors.curves[index]
    count = _MOST_COMPONENTS if curve.grid is None else int(np.clip(len(curve.grid), 3, _MOST_COMPONENTS))
    values = curve.principal_components()[0][:count]
    values = np.pad(values, (0, max(3 - len(values), 0)), constant_values=1e-10 * values[0])
    alpha = -np.polyfit(_log_frequencies(len(values)), np.log(values), 1)[0] / 2
    low, middle, high = _smoothness(state.evidence[index]).tolist()
    return Exponents(float(alpha), middle, (low, high))


def _log_frequencies(count: int) -> Floats:
    """The paper's components come in pairs, so number k has frequency about k / 2."""
    return np.log(1 + (np.arange(count) + 1) // 2)


def power_law_chances(evidence: AssociationEvidence) -> Floats:
    """The posterior over (SIGNALS, SMOOTHNESSES), if the slope's coefficients fall as frequency ** -(s + 1/2)."""
    # The evidence is already weighted for a decay of one, which is s = 1/2.
    decay = np.exp(np.outer(1 - 2 * SMOOTHNESSES, _log_frequencies(len(evidence.strengths))))
    variances = 1 + SIGNALS[:, None, None] * evidence.strengths * decay
    explained = (1 - 1 / variances) @ evidence.squares
    if evidence.total is None:
        fit = explained
    else:
        fit = -evidence.count * np.log(np.maximum(1 - explained / evidence.total, 1e-12))
    return np.asarray(softmax((fit - np.log(variances).sum(axis=2)) / 2))


def _smoothness(evidence: AssociationEvidence) -> Floats:
    """The likeliest s, between the ends of its range."""
    chances = power_law_chances(evidence).sum(axis=0)
    likeliest = np.argsort(-chances)
    held = SMOOTHNESSES[likeliest[: 1 + np.searchsorted(np.cumsum(chances[likeliest]), RANGE[1] - RANGE[0])]]
    return np.array([held.min(), held[0], held.max()])


def pilot_notes(state: LatentState, index: int, m: int, design: str) -> list[str]:
    """Cautions for a plan with m points under this design."""
    curve, notes = state.predictors.curves[index], []
    if curve.grid is not None:
        size = len(curve.grid)
        if size <= _COARSE or m > size or design == "independent":
            notes.append(
                f"The pilot saw one grid of {size} times. It cannot identify the curves or the slope between those "
                f"times: waves of more than {size // 2} cycles look like slower ones or like measurement noise (terms "
                "III and IV). Forecasts for other times, and alpha and s, rest on extending its smoothness there. "
                "A few pilot subjects at random times would settle it."
            )
    if state.evidence[index].test().pvalue > 0.05:
        notes.append("The pilot shows no clear effect of this curve, so the plan is for one too small to see in it.")
    if state.groups:
        notes.append(
            f"The pilot's {state.n_subjects:,} rows lie in {state.groups.count:,} groups. "
            "The plan is for independent subjects with one row each."
        )
    if len(state.predictors.curves) > 1:
        notes.append(f"Only the sampling of {curve.axis.name!r} varies; the other curves stay as in the pilot.")
    if state.interactions or state.nonlinear:
        notes.append("The plan is for the curve's own linear slope, without the pilot's interactions or bends.")
    if not isinstance(state.outcome.law, Gaussian):
        notes.append("Risk and error are on the scale of the linear predictor (log odds or log mean).")
    return notes
