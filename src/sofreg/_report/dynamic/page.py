"""Assemble the report on risk at any visit."""

from functools import partial

import numpy as np

from sofreg._data.predictors import LONE_CURVE
from sofreg._estimators.dynamic import DynamicSurvival
from sofreg._outcome.dynamic.landmarks import until
from sofreg._report.curve_axis import curve_axis
from sofreg._report.dynamic import plots
from sofreg._report.dynamic.validation import HeldOutRisks
from sofreg._report.effect_words import hazard_ratio, p_is
from sofreg._report.figures import Picture, picture
from sofreg._report.page import data_context, template
from sofreg._report.risk_plots import draw_memory, plot_risk
from sofreg._report.survival.validation import event_outcome
from sofreg._tables.table import Table

_CLEAR_GAIN = 0.02  # of the Brier score; a smaller one comes and goes with the choice of folds


def render_dynamic_page(model: DynamicSurvival, table: Table, held: HeldOutRisks | None, warnings: list[str]) -> str:
    follow_up, y = model.state_.pooled.follow_up, event_outcome(table)
    assert follow_up is not None
    memory = (
        "The effect of a marker that has been one unit higher for this long, with its 95% interval. Where the line "
        "flattens, the earlier past adds nothing."
    )
    return template("dynamic").render(
        **data_context(model, table, y, warnings),
        horizon=f"{model.state_.landmarks.horizon:g}",
        event=table._layout.event,
        events=f"{follow_up.events:,}",
        competing=[one.follow_up.cause for one in model.state_.pooled.competing],
        verdict=None if held is None else verdict(held),
        accuracy=None if held is None else held.table,
        accuracy_pictures=[] if held is None else _accuracy_pictures(held),
        effects=[_effect_sentences(model, name) for name in model.curve_names_],
        patients=_patients(model, table, y["event"]),
        model_tables=model.summary()._sections,
        model_pictures=[
            picture("How long the past matters", memory, partial(draw_memory, model, name))
            for name in model.curve_names_
        ],
    )


def verdict(held: HeldOutRisks) -> tuple[str, str]:
    """How the model compares with its rival, and the figures."""
    ours, rival, plain = held.briers
    relation = (
        "better than"
        if ours < (1 - _CLEAR_GAIN) * rival
        else "worse than"
        if rival < (1 - _CLEAR_GAIN) * ours
        else "about as well as"
    )
    finding = f"The model predicts {relation} a Cox model of the last values."
    return (
        finding if ours < plain else "The model predicts no better than one risk for everyone.",
        f"Its cross-validated Brier score is {ours:.4f}, against {rival:.4f} for the last values and {plain:.4f} for "
        "one risk for everyone; lower is better.",
    )


def _effect_sentences(model: DynamicSurvival, name: str) -> tuple[str, str]:
    marker, pvalue = "the curve" if name == LONE_CURVE else name, model.test_association(name).pvalue
    marker = f"the log of {marker}" if name in model.state_.predictors.transform.logged else marker
    finding = f"The data {'link' if pvalue < 0.05 else 'do not clearly link'} {marker} to the hazard ({p_is(pvalue)})."
    return (
        finding,
        f"One unit higher throughout goes with a hazard ratio of {hazard_ratio(model.effect(name=name), 0.95)}.",
    )


def _accuracy_pictures(held: HeldOutRisks) -> list[Picture]:
    ranking = "The chance that a subject who has the event was given a higher risk than one who does not."
    calibration = (
        "The thirds of risk at each landmark. The risks can be taken at face value where the bars cross the line."
    )
    return [
        picture("Discrimination", ranking, partial(plots.draw_accuracy, held)),
        picture("Calibration", calibration, partial(plots.draw_calibration, held)),
    ]


def _patients(model: DynamicSurvival, table: Table, events: np.ndarray) -> list[Picture]:
    """Of those with the event and of the others, the subject with the most visits that the fit reaches."""
    X, pictures = table.predictors, []
    seen = until(X, np.full(len(X), model.landmarks_[-1]))
    points = np.sum([own.counts for own in seen.curves.values()], axis=0)
    axis = curve_axis(table._layout, model.curve_names_[0])
    for title, own in (("A subject who had the event", events), ("A subject who did not", ~events)):
        if (points * own).any():
            caption = "The markers, and the risk with its 95% interval as it was known at each visit."
            pictures.append(picture(title, caption, partial(plot_risk, model, X[np.argmax(points * own)]), axis))
    return pictures
