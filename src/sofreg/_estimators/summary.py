"""The tables that `summary()` shows for the default estimators."""

import numpy as np

from sofreg._curves.predictor_model import PredictorModel
from sofreg._display.tables import Section, Summary
from sofreg._estimators.ends import END_NAMES, is_notable
from sofreg._numerics.linalg import quadratic_forms
from sofreg._outcome import inference, stretches
from sofreg._outcome.association import any_of
from sofreg._outcome.slopes import slope_of
from sofreg._outcome.state import LatentState

_INTERVAL = ("std. error", "2.5%", "97.5%", "p")


def summarise(name: str, state: LatentState) -> Summary:
    sections = [_overview(name, state), _curves(state), _interactions(state), _views(state)]
    for one in state.by_predictor():
        of_class = f"Class {one.classes[0]}" if state.further_classes else ""
        sections += [_stretches(one, of_class), _coefficients(one, of_class)]
    return Summary(tuple(section for section in sections if section.rows))


def _overview(name: str, state: LatentState) -> Section:
    outcome = state.outcome
    rows = [
        ("Outcome", outcome.law.description),
        ("Subjects", f"{state.n_subjects:,}"),
        ("Effective parameters", f"{state.effective_parameters:.1f}"),
        ("Learned factors", str(state.predictors.curves[0].loadings.shape[1])),
    ]
    if groups := state.groups:
        kind = (
            "of replicates" if groups.replicates else f"with random intercepts (correlation {groups.correlation:.2f})"
        )
        kind = kind if groups.frailty is None else f"with a shared frailty (variance {groups.frailty:.2g})"
        rows[1:2] = [("Rows", f"{state.n_subjects:,}"), ("Groups", f"{groups.count:,} {kind}")]
    if state.further_classes:
        rows.insert(1, ("Log odds of", f"each of {len(state.classes)} classes against the average one"))
    elif state.classes:
        rows.insert(1, ("Log odds of", f"{state.classes[1]} against {state.classes[0]}"))
    elif follow_up := state.follow_up:
        rows.insert(2, ("Events", f"{follow_up.events:,}"))
        if follow_up.start:
            rows.insert(3, ("Survival counts from the first entry", f"{follow_up.start:.4g}"))
        rows[3:3] = competing_rows(state)
        if follow_up.cause is not None:
            others = "the other events compete with it" if state.competing else "other events count as censored"
            rows.insert(1, ("Cause-specific hazard", f"of event {follow_up.cause}; {others}"))
        rows.append(("Proportional hazards, p", pvalue_text(follow_up.pvalues[0])))
    else:
        rows.append(("Response noise (sd)", f"{outcome.scale * np.sqrt(outcome.noise_variance):.4g}"))
    if outcome.family == "student":
        rows[-1:] = [("Response noise (scale)", rows[-1][1]), ("Degrees of freedom", f"{outcome.parameters[0]:.3g}")]
    if state.has_offset:
        rows.insert(1, ("Offset", f"added to the {outcome.law.predictor_scale or 'prediction'}"))
    unseen = outcome.scale * np.sqrt(outcome.hidden_share * outcome.typical_hidden)
    rows.append(("Signal missed between points (sd)", f"{unseen:.4g}"))
    rows += predictor_rows(state.predictors)
    rows += _linearity(state)
    if state.visits_pvalue is not None:
        rows.append(("Number of visits, p (no effect)", pvalue_text(state.visits_pvalue)))
    return Section(name, (), tuple(rows))


def competing_rows(state: LatentState) -> list[tuple[str, str]]:
    return [(f"Competing events: {one.follow_up.cause}", f"{one.follow_up.events:,}") for one in state.competing]


def predictor_rows(model: PredictorModel) -> list[tuple[str, str]]:
    """What was done to the predictors."""
    rows = [(f"Filled in: {c.name}", f"{c.filled:,} subjects") for c in model.covariates if c.filled]
    censored = [curve for curve in model.curves if curve.censored_share]
    rows += [(f"Past a limit: {c.axis.name}", f"{100 * c.censored_share:.2g}% of the values") for c in censored]
    if logged := model.transform.logged:
        rows.append(("Logarithms taken of", ", ".join(logged)))
    return rows + [(f"Scatter corrected: {own.name}", own.method.upper()) for own in model.transform.scatter]


def _linearity(state: LatentState) -> list[tuple[str, str]]:
    if state.linearity_pvalue is None:
        return []
    rows, fit = [("Linear effects, p", pvalue_text(state.linearity_pvalue))], state.nonlinear
    if fit is None:
        return rows + [("A line is not enough", "try nonlinear=True (--nonlinear)")] * (state.linearity_pvalue < 0.05)
    if not fit.views:
        return [*rows, ("Nonlinear part", "none was found that predicts better")]
    rows += [("Nonlinear part", "in the predictions; the effects are those of the best linear fit")]
    rows += [("Effective parameters with it", f"{fit.effective_parameters:.1f}")]
    if (outcome := fit.forecasts[0].outcome).law.has_noise:
        rows += [("Response noise with it", f"{outcome.scale * np.sqrt(outcome.noise_variance):.4g}")]
    return rows


def _views(state: LatentState) -> Section:
    fit, rows = state.nonlinear, []
    if fit is not None and fit.views:
        rows = sorted(zip(fit.weights, (view.name for view in fit.views), strict=True), reverse=True)
        rows += [(rest, "the linear fit alone")] if (rest := 1 - sum(fit.weights)) > 1e-9 else []
    return Section("The nonlinear blend", ("View", "weight"), tuple((name, f"{weight:.0%}") for weight, name in rows))


def _interactions(state: LatentState) -> Section:
    """The curve's own slope is the one at the covariate's mean, so that is given."""
    model, states, rows = state.predictors, state.by_predictor(), []
    for i, one in enumerate(state.interactions, len(model.curves)):
        pvalue = any_of([own.evidence[i].test() for own in states]).pvalue
        rows.append((one.name(model), f"{model.labels[one.column]} = {one.centre(model):.4g}", pvalue_text(pvalue)))
    return Section("Interactions", ("Interaction", "the curve's own slope is at", "p (same slope)"), tuple(rows))


def _curves(state: LatentState) -> Section:
    rows, states, several = [], state.by_predictor(), len(state.predictors.curves) > 1 and bool(state.inclusions)
    for i, curve in enumerate(state.predictors.curves):
        axis = curve.axis
        rows.append(
            (
                axis.name,
                f"{axis.start:g} to {axis.end:g}" + (", periodic" if axis.periodic else ""),
                f"{curve.mean_points:.4g}",
                "irregular" if curve.grid is None else "shared",
                f"{axis.scale * np.sqrt(curve.noise_variance):.3g}",
                pvalue_text(any_of([one.evidence[i].test() for one in states]).pvalue),
                *(_contribution(states, i) if several else ()),
            )
        )
    return Section(
        "Curves",
        ("Curve", "domain", "points", "times", "noise (sd)", "p (no effect)", *(("matters", "adds (sd)") * several)),
        tuple(rows),
    )


def _contribution(states: list[LatentState], i: int) -> tuple[str, str]:
    """The probability that curve i has any effect, and the spread over subjects of its part of the predictor."""
    model = states[0].predictors
    weights = [s.outcome.scale * s.terms.on_columns(s.outcome.coefficients)[model.columns(i)] for s in states]
    deviation = np.sqrt(np.mean(quadratic_forms(np.array(weights), model.curves[i].covariance)))
    return f"{max(state.inclusions[i] for state in states):.0%}", f"{deviation:.3g}"


def _stretches(state: LatentState, of_class: str) -> Section:
    """Each slope's effect over its whole domain, then over the stretches whose sign is sure."""
    rows = []
    for i, name in enumerate(state.slope_names):
        slope, axis = slope_of(state, i), state.curve(i).axis
        digits = max(0, 2 - int(np.floor(np.log10(axis.length))))
        whole = stretches.effect(slope, axis.start, axis.end, 0.95)
        rows.append((f"{name}, throughout", *effect_figures(state, whole)))
        for region in stretches.sure_regions(slope, 0.95):
            if region.end - region.start < 0.999 * axis.length:
                rows.append(
                    (
                        f"{name}, {round(region.start, digits):.12g} to {round(region.end, digits):.12g}",
                        *effect_figures(state, region),
                    )
                )
        for key, at_end in slope.end_effects(0.95).items():
            if is_notable(at_end, state):
                rows.append((f"{name}, {END_NAMES[key]} alone", *effect_figures(state, at_end)))
    first = f"{of_class}: one unit higher" if of_class else "One unit higher"
    return Section("Where the effect lies", (first, *effect_header(state, "effect")), tuple(rows))


def effect_header(state: LatentState, estimate: str) -> tuple[str, ...]:
    return (
        ("log ratio", "std. error", "hazard ratio", "2.5%", "97.5%", "p") if state.follow_up else (estimate, *_INTERVAL)
    )


def effect_figures(state: LatentState, effect: inference.Effect | stretches.StretchEffect) -> tuple[str, ...]:
    if state.follow_up:
        ratios = np.exp(np.minimum([effect.estimate, effect.lower, effect.upper], 700))
        return *(f"{number:.4g}" for number in (*effect[:2], *ratios)), pvalue_text(effect.pvalue)
    return *(f"{number:.4g}" for number in effect[:4]), pvalue_text(effect.pvalue)


def _coefficients(state: LatentState, of_class: str) -> Section:
    names, effects = ["intercept", *state.predictors.labels], inference.effects(state, 0.95)
    rows = tuple((name, *effect_figures(state, effect)) for name, effect in zip(names, effects, strict=True))
    rows = rows[1:] if state.follow_up else rows  # the baseline hazard takes the intercept's place
    return Section(
        "Coefficients", (f"{of_class}: term" if of_class else "Term", *effect_header(state, "estimate")), rows
    )


def pvalue_text(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.2g}"
