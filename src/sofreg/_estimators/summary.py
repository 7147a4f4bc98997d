"""The tables that `summary()` shows for the default estimators."""

import numpy as np

from sofreg._display.tables import Section, Summary
from sofreg._outcome import inference, stretches
from sofreg._outcome.families import FAMILIES
from sofreg._outcome.slopes import slope_of
from sofreg._outcome.state import LatentState

_INTERVAL = ("std. error", "2.5%", "97.5%", "p")


def summarise(name: str, state: LatentState) -> Summary:
    return Summary((_overview(name, state), _curves(state), _stretches(state), _coefficients(state)))


def _overview(name: str, state: LatentState) -> Section:
    outcome = state.outcome
    rows = [
        ("Outcome", FAMILIES[outcome.family].description),
        ("Subjects", f"{state.n_subjects:,}"),
        ("Effective parameters", f"{state.effective_parameters:.1f}"),
        ("Learned factors", str(state.predictors.curves[0].loadings.shape[1])),
    ]
    if groups := state.groups:
        kind = (
            "of replicates" if groups.replicates else f"with random intercepts (correlation {groups.correlation:.2f})"
        )
        rows[1:2] = [("Rows", f"{state.n_subjects:,}"), ("Groups", f"{groups.count:,} {kind}")]
    if state.classes:
        rows.insert(1, ("Log odds of", f"{state.classes[1]} against {state.classes[0]}"))
    else:
        rows.append(("Response noise (sd)", f"{outcome.scale * np.sqrt(outcome.noise_variance):.4g}"))
    unseen = outcome.scale * np.sqrt(outcome.hidden_share * outcome.typical_hidden)
    rows.append(("Signal missed between points (sd)", f"{unseen:.4g}"))
    return Section(name, (), tuple(rows))


def _curves(state: LatentState) -> Section:
    rows = []
    for curve, evidence in zip(state.predictors.curves, state.evidence, strict=True):
        axis = curve.axis
        rows.append(
            (
                axis.name,
                f"{axis.start:g} to {axis.end:g}" + (", periodic" if axis.periodic else ""),
                f"{curve.mean_points:.4g}",
                "irregular" if curve.grid is None else "shared",
                f"{axis.scale * np.sqrt(curve.noise_variance):.3g}",
                _pvalue(evidence.test().pvalue),
            )
        )
    return Section("Curves", ("Curve", "domain", "points", "times", "noise (sd)", "p (no effect)"), tuple(rows))


def _stretches(state: LatentState) -> Section:
    """Each curve's effect over its whole domain, then over the stretches whose sign is sure."""
    rows = []
    for i, curve in enumerate(state.predictors.curves):
        slope, axis = slope_of(state, i), curve.axis
        digits = 2 - int(np.floor(np.log10(axis.length)))
        whole = stretches.effect(slope, axis.start, axis.end, 0.95)
        rows.append((f"{axis.name}, throughout", *_figures(whole)))
        for region in stretches.sure_regions(slope, 0.95):
            if region.end - region.start < 0.999 * axis.length:
                rows.append(
                    (
                        f"{axis.name}, {round(region.start, digits):.12g} to {round(region.end, digits):.12g}",
                        *_figures(region),
                    )
                )
    return Section("Where the effect lies", ("One unit higher", "effect", *_INTERVAL), tuple(rows))


def _figures(effect: inference.Effect | stretches.StretchEffect) -> tuple[str, ...]:
    return *(f"{number:.4g}" for number in effect[:4]), _pvalue(effect.pvalue)


def _coefficients(state: LatentState) -> Section:
    names, effects = ["intercept", *state.predictors.labels], inference.effects(state, 0.95)
    rows = tuple((name, *_figures(effect)) for name, effect in zip(names, effects, strict=True))
    return Section("Coefficients", ("Term", "estimate", *_INTERVAL), rows)


def _pvalue(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.2g}"
