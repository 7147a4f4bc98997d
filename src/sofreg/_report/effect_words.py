"""Where a curve's effect lies, in sentences that the command line and the report share."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sofreg._data.layout import layout_of
from sofreg._data.predictors import LONE_CURVE
from sofreg._estimators.ends import END_NAMES, is_trend, notable_ends
from sofreg._estimators.summary import pvalue_text
from sofreg._outcome.inference import Effect
from sofreg._outcome.stretches import StretchEffect
from sofreg._report.arguments import is_logged, slope_curve, slope_domain
from sofreg._report.curve_axis import CurveAxis, curve_axis

_MOST_SAID = 4  # regions; a sentence with more is a table


def effect_sentences(
    model: Any, name: str, level: float = 0.95, axis: CurveAxis | None = None, label: Any = None
) -> tuple[str, str]:
    """The finding on curve `name` of a default estimator, and what else a reader needs to take it rightly."""
    if slope_curve(model, name) != name:
        return _interaction_sentences(model, name, level, label)
    axis, domain = axis or curve_axis(layout_of(model), name), slope_domain(model, name)
    curve, outcome = "the curve" if name == LONE_CURVE else name, _outcome(model, label)
    regions, whole = model.effect_regions(level, name, label=label), model.effect(*domain, level, name, label=label)
    ratios = model.state_.follow_up is not None
    size = partial(hazard_ratio if ratios else _change, level=level)
    ends, scale = _end_sentences(notable_ends(model, name, level, label), size, ratios), []
    if is_logged(model, name):
        curve, scale = f"the log of {curve}", ["One unit of the log is a factor of 2.72."]
    predictors = model.state_.predictors
    if columns := [one.column for one in model.state_.interactions if predictors.names[one.curve] == name]:
        scale.append(f"This is at the mean of {' and '.join(predictors.labels[column] for column in columns)}.")
    others = len(model.curve_names_) > 1 or model.state_.predictors.covariates
    fixed = ", with the other predictors held fixed" if others else ""
    throughout = f"One unit higher throughout goes with a {'hazard ratio' if ratios else 'change'} of {size(whole)}."

    if not regions:
        if model.test_association(name, label=label).pvalue <= 1 - level:
            finding = f"The data link {curve} to {outcome}, but no stretch of it has an effect of sure sign{fixed}."
        else:
            finding = f"No stretch of {curve} has an effect of sure sign on {outcome}{fixed}."
        return finding, " ".join([*ends, throughout, *scale])

    said = largest(regions, _MOST_SAID)
    along = f"for {axis.name} " if axis.name and axis.notation == "number" else ""
    first, *rest = ((axis.span(region.start, region.end, domain), size(region)) for region in said)
    measure = "hazard ratio" if ratios else f"change in {outcome}"
    finding = f"One unit higher in {curve} {along}from {first[0]} goes with a {measure} of {first[1]}"
    finding += "".join(f"; from {span}, of {change}" for span, change in rest) + f"{fixed}."
    notes = ends
    if len(regions) > len(said):
        notes.append(f"These are the largest of {len(regions)} stretches with a sure sign.")
    if any(region.lower < 0 < region.upper for region in said):
        notes.append(f"A sign is a one-sided claim, so its interval can still reach {'one' if ratios else 'zero'}.")
    if sum(region.end - region.start for region in regions) < 0.999 * (domain[1] - domain[0]):
        notes += ["Elsewhere there may be an effect too, but its sign is not sure.", throughout]
    return finding, " ".join([*notes, *scale])


def _interaction_sentences(model: Any, name: str, level: float, label: Any) -> tuple[str, str]:
    state, pvalue = model.state_, model.test_association(name, label=label).pvalue
    column = state.predictors.labels[state.interaction(state.slope_index(name)).column]
    curve = "the curve" if (own := slope_curve(model, name)) == LONE_CURVE else own
    claim = f"effect of {curve} on {_outcome(model, label)} differs with {column} ({p_is(pvalue)})."
    whole = model.effect(*slope_domain(model, name), level, name, label=label)
    change = f"multiplies the hazard ratio by {hazard_ratio(whole, level)}" if state.follow_up else None
    return (
        f"The {claim}" if pvalue <= 1 - level else f"The data do not show that the {claim}",
        f"For one unit higher throughout, each unit of {column} {change or f'adds {_change(whole, level)}'}.",
    )


def linearity_sentences(model: Any) -> tuple[str, str]:
    """Whether a straight line is enough, and what follows for the reader."""
    pvalue, fit = model.test_linearity().pvalue, model.state_.nonlinear
    finding = "A straight line is not enough" if pvalue < 0.05 else "The data do not contradict a linear effect"
    if fit is not None and fit.views:
        note = "The predictions have a nonlinear part. The slopes and effects are those of the best linear fit."
    elif fit is not None:
        note = "The fit looked for a nonlinear part, and found none that predicts better."
    else:
        note = "The effects are then those of the best linear fit, and --nonlinear may predict better."
        note *= pvalue < 0.05
    return f"{finding} ({p_is(pvalue)}).", note


def p_is(pvalue: float) -> str:
    return f"p {'= ' * bool(pvalue >= 1e-4)}{pvalue_text(pvalue)}"


def _end_sentences(ends: dict[str, Effect], size: Callable[[Effect], str], ratios: bool) -> list[str]:
    sentences = []
    for term, effect in ends.items():
        if is_trend(term):
            unit = "per unit of the rate of change over that fifth of the domain"
        else:
            unit = "per unit, which counts in any stretch that reaches that end"
        sentences.append(f"The {END_NAMES[term]} alone carries {'a hazard ratio of ' * ratios}{size(effect)} {unit}.")
    if any(effect.lower <= 0 <= effect.upper for effect in ends.values()):
        sentences.append("The data cannot tell for sure whether an effect lies at the very end or just beside it.")
    return sentences


def largest(regions: list[StretchEffect], count: int) -> list[StretchEffect]:
    """The `count` regions with the largest effects, in the axis's order."""
    return sorted(sorted(regions, key=lambda region: -abs(region.estimate))[:count], key=lambda region: region.start)


def signed(number: float) -> str:
    """Three digits and a sign, with no exponent at everyday sizes."""
    if 1000 <= abs(rounded := float(f"{number:.3g}")) < 1e9:
        return f"{rounded:+,.0f}"
    return f"{number:+.3g}" if np.isfinite(number) and number else "0"


def _change(effect: Effect | StretchEffect, level: float) -> str:
    return f"{signed(effect.estimate)} ({100 * level:g}% interval {signed(effect.lower)} to {signed(effect.upper)})"


def hazard_ratio(effect: Effect | StretchEffect, level: float) -> str:
    ratios = np.exp(np.minimum([effect.estimate, effect.lower, effect.upper], 700))
    # Near one, three digits would hide the effect of a curve that is measured in small units.
    digits = int(np.clip(1 - np.floor(np.log10(max(abs(effect.estimate), 1e-9))), 2, 8)) + 1
    estimate, lower, upper = (f"{ratio:.{digits}g}" for ratio in ratios)
    return f"{estimate} ({100 * level:g}% interval {lower} to {upper})"


def _outcome(model: Any, label: Any) -> str:
    """What the effects add to."""
    if model.state_.follow_up:
        return "the hazard"
    layout = layout_of(model)
    response = layout.response if layout and layout.response else "the outcome"
    if label is not None:
        return f"the log odds that {response} is {label} (against the average class)"
    if model.state_.classes:
        return f"the log odds that {response} is {model.state_.classes[1]}"
    return f"the log mean of {response}" if model.state_.outcome.family == "poisson" else response
