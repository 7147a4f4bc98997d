"""Assemble the HTML report."""

from dataclasses import replace
from importlib.resources import files
from typing import Any

import numpy as np
from jinja2 import Environment, FunctionLoader, StrictUndefined
from numpy.typing import NDArray

from sofreg._data.events import as_records
from sofreg._display.safe_text import printable
from sofreg._display.tables import Section
from sofreg._estimators.base import LatentEstimator
from sofreg._report import figures
from sofreg._report.advice import WORTHWHILE, Advice
from sofreg._report.arguments import slope_curve, slope_labels
from sofreg._report.curve_axis import CurveAxis, curve_axis
from sofreg._report.data_tables import column_table, curve_table, endings
from sofreg._report.effect_words import effect_sentences, linearity_sentences
from sofreg._report.folds import FOLDS
from sofreg._report.held_out import HeldOut
from sofreg._report.scatter_choice import ScatterChoice
from sofreg._report.survival.findings import survival_accuracy, survival_findings
from sofreg._report.survival.validation import HeldOutSurvival
from sofreg._tables.table import Table
from sofreg._version import VERSION

_CLEAR_GAIN = 0.02  # a smaller one comes and goes with the choice of folds


def render_page(
    model: Any,
    table: Table,
    y: NDArray[Any],
    held: HeldOut | HeldOutSurvival | None,
    advice: Advice | None,
    warnings: list[str],
    scatter: ScatterChoice | None = None,
) -> str:
    """The page for `model`, which was fitted to `table` with the response `y`."""
    layout, latent = table._layout, isinstance(model, LatentEstimator)
    axes, plural = _axes(table)
    labels, sections = slope_labels(model), model.summary()._sections
    names = model.state_.slope_names if latent else []
    slopes = [(name, axes[slope_curve(model, name)], label) for name in names for label in labels]
    scores: dict[str, Any] | None = None
    if isinstance(held, HeldOutSurvival):
        scores = survival_accuracy(held, layout)
    elif held is not None:
        scores = {**accuracy(held), "pictures": figures.error_pictures(held)}
    return template("page").render(
        **data_context(model, table, y, warnings),
        aim=layout.response if layout.event is None else f"the time to {layout.event}",
        effects=[effect_sentences(model, name, axis=axis, label=label) for name, axis, label in slopes],
        linearity=linearity_sentences(model) if latent else None,
        linearity_pictures=figures.linearity_pictures(model, table, y) if latent else [],
        nonlinear=latent and model.nonlinear,
        scatter=scatter,
        contributions=_contributions(sections),
        accuracy=scores,
        survival=None if layout.event is None else survival_findings(model, layout),
        weighted=table.weights is not None,
        family=model.state_.outcome.family if latent else "gaussian",
        model_tables=[_retitled(section, plural) for section in sections],
        default_estimator=latent,
        model_pictures={name: figures.model_pictures(model, table, name, axis) for name, axis in axes.items()},
        advice=advice,
        worthwhile=f"{WORTHWHILE:.0%}",
    )


def data_context(model: Any, table: Table, y: NDArray[Any], warnings: list[str]) -> dict[str, Any]:
    """What every kind of page says of the data."""
    predictors, layout, (axes, plural) = table.predictors, table._layout, _axes(table)
    groups = getattr(model.state_, "groups", None)
    replicates = groups is not None and groups.replicates
    once = np.unique(table.groups, return_index=True)[1] if replicates and table.groups is not None else slice(None)
    outcome = y
    if y.dtype.names:
        outcome = as_records(time=y["time"], ending=endings(table, y))
        y = outcome["ending"]
    columns = [(str(layout.response), "outcome", outcome[once])]
    columns += [] if table.entry is None else [("entry", "start of follow-up", table.entry[once])]
    columns += [(name, "covariate", values) for name, values in predictors.covariates.items()]
    columns += [] if table.weights is None else [(str(layout.weights), "weight", table.weights)]
    columns += [] if table.offset is None else [(str(layout.offset), "offset", table.offset)]
    return {
        "version": VERSION,
        "predictors": [*predictors.curves, *predictors.covariates],
        "subjects": f"{len(table):,}",
        "groups": None if table.groups is None else f"{len(np.unique(table.groups)):,}",
        "group": layout.group,
        "offset": layout.offset,
        "description": table.description.replace(" each, times ", f" each, {plural} "),
        "warnings": warnings,
        "data_tables": [_retitled(curve_table(predictors), plural), column_table(columns)],
        "data_pictures": {name: figures.data_pictures(model, table, y, name, axis) for name, axis in axes.items()},
        "folds": FOLDS,
    }


def _axes(table: Table) -> tuple[dict[str, CurveAxis], str]:
    """Each curve's, and the plural of what they measure."""
    axes = {name: curve_axis(table._layout, name, curves) for name, curves in table.predictors.curves.items()}
    quantities = {axis.quantity for axis in axes.values()}
    return axes, f"{quantities.pop()}s".replace("ys", "ies") if len(quantities) == 1 else "positions"


def _contributions(sections: tuple[Section, ...]) -> list[tuple[str, str, str]]:
    """Among several curves, each one's name, chance to matter and size as the summary has them; the largest first."""
    rows = [row for section in sections if section.header[-2:] == ("matters", "adds (sd)") for row in section.rows]
    return sorted(((row[0], row[-2], row[-1]) for row in rows), key=lambda row: -float(row[2]))


def _retitled(section: Section, plural: str) -> Section:
    """The table with its column of times named for what the axis measures."""
    return replace(section, header=tuple(plural if cell == "times" else cell for cell in section.header))


def accuracy(held: HeldOut) -> dict[str, str]:
    """The two cross-validated errors, and a sentence that compares them."""
    ours, plain = held.error(held.predicted), held.error(held.baseline)
    rival = "giving everyone the classes' overall shares" if held.of_classes else "predicting the mean"
    rival = "predicting from the offset alone" if held.has_offset else rival
    if ours >= plain or np.ptp(held.observed) == 0:
        verdict = f"The model does no better than {rival}."
    elif ours > (1 - _CLEAR_GAIN) * plain:
        verdict = f"The model does barely better than {rival}."
    else:
        verdict = f"The model's error is {min(1 - ours / plain, 0.99):.0%} lower than that of {rival}."
    return {"measure": held.measure, "model": f"{ours:.4g}", "baseline": f"{plain:.4g}", "verdict": verdict}


def template(name: str) -> Any:
    environment = Environment(
        loader=FunctionLoader(lambda file: files(__package__).joinpath(file).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        # Escaping leaves control characters and the marks that reorder a line. Markup is the template's own.
        finalize=lambda value: value if hasattr(value, "__html__") else printable(str(value)),
    )
    return environment.get_template(f"{name}.html.jinja")
