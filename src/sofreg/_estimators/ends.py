"""The effects of a curve's first and last value and trend, which lie beside its slope."""

from typing import Any

from sofreg._outcome.inference import Effect
from sofreg._outcome.state import LatentState

END_NAMES = {"start": "first value", "end": "last value", "start_trend": "first trend", "end_trend": "last trend"}


def is_notable(effect: Effect, state: LatentState) -> bool:
    """If it has about a one in five chance of being there at all. Only smoothed draws put that in the p-value."""
    return abs(effect.estimate) > effect.standard_error / 2 and (effect.pvalue < 0.8 or not state.slope_biases)


def notable_ends(model: Any, name: str, level: float, label: Any) -> dict[str, Effect]:
    """The `end_effects` that a plot or a sentence mentions.

    An estimate on the edge of its own interval is a trace that next to no posterior draw bears out, and is left out.
    """
    return {
        term: effect
        for term, effect in model.end_effects(level, name, label=label).items()
        if is_notable(effect, model.state_) and not _is_trace(model, name, label, term)
    }


def _is_trace(model: Any, name: str, label: Any, term: str) -> bool:
    effect = model.end_effects(0.95, name, label=label)[term]  # the choice must not change with the level
    return not effect.lower < effect.estimate < effect.upper


def is_trend(term: str) -> bool:
    """A trend's effect is per unit of the curve's rate of change, so it shares no scale with the others."""
    return term.endswith("_trend")
