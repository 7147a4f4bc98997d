"""What the page says about a time to an event."""

from typing import Any

from sofreg._data.layout import Layout
from sofreg._display.drawing import short
from sofreg._display.tables import Section
from sofreg._estimators.summary import pvalue_text
from sofreg._report.effect_words import p_is
from sofreg._report.survival.pictures import survival_pictures
from sofreg._report.survival.validation import HeldOutSurvival

_CLEAR_GAIN = 0.01  # of concordance; a smaller one comes and goes with the choice of folds
_DOUBTFUL, _FAILED = 0.05, 0.01  # p-values; the fit warns below the second


def survival_accuracy(held: HeldOutSurvival, layout: Layout) -> dict[str, Any]:
    """The two concordances with a sentence that compares them, a table with the Brier scores, and the plots."""
    ours, plain = held.concordance(held.model), held.concordance(held.rival)
    better = "no better" if ours <= plain else "barely better" if ours < plain + _CLEAR_GAIN else "better"
    rows = [("Concordance (higher is better)", f"{ours:.3f}", f"{plain:.3f}")]
    for time, own, other in zip(held.horizons, held.brier(held.model), held.brier(held.rival), strict=True):
        rows.append((f"Brier score at {time:g} (lower is better)", f"{own:.3f}", f"{other:.3f}"))
    clock = short(layout.response) + ("" if layout.landmark is None else f" since the landmark {layout.landmark:g}")
    return {
        "measure": "concordance",
        "model": f"{ours:.3f}",
        "baseline": f"{plain:.3f}",
        "verdict": f"The model orders the subjects by risk {better} than {held.rival_name}.",
        "table": Section("Out of fold", ("Measure", "this model", held.rival_name), tuple(rows)),
        "pictures": survival_pictures(held, clock),
    }


def survival_findings(model: Any, layout: Layout) -> dict[str, Any]:
    """What the model is of, and the check of proportional hazards."""
    follow_up, predictors = model.state_.follow_up, model.state_.predictors
    overall = follow_up.pvalues[0]
    names = ["All together", *predictors.labels, *model.state_.slope_names]
    rows = tuple(zip(names, map(pvalue_text, follow_up.pvalues), strict=True))
    if overall < _FAILED:
        verdict = "The hazards are not proportional, so each hazard ratio is an average over follow-up"
    elif overall < _DOUBTFUL:
        verdict = "There is some sign that the hazards are not proportional"
    else:
        verdict = "The data do not contradict proportional hazards"
    return {
        "event": layout.event,
        "events": f"{follow_up.events:,}",
        "landmark": None if layout.landmark is None else f"{layout.landmark:.10g}",
        "competing": bool(model.state_.competing),
        "cause_specific": follow_up.cause is not None,
        "verdict": f"{verdict} ({p_is(overall)}).",
        "table": Section("Tests of proportional hazards", ("Term", "p (constant effect)"), rows),
    }
