"""Fit and cross-validate an estimator on a table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier

from sofreg._data.errors import warn
from sofreg._data.layout import attach_layout, layout_of
from sofreg._tables.table import Table


def inputs_for(model: Any, table: Table) -> Any:
    """The table's predictors in the form that this estimator takes."""
    return table.predictors if hasattr(type(model), "curve_names_") else table.curves


def response_for(model: Any, table: Table) -> NDArray[Any]:
    """The table's response; classes that were written 0, 1, 2 stay whole numbers."""
    y = table.y
    assert y is not None
    if is_classifier(model) and y.dtype.kind == "f":
        return y.astype(np.int64) if ((y == y.round()) & (abs(y) < 2**53)).all() else y.astype(str)
    return y


def fit_table(model: Any, table: Table) -> Any:
    """Fit `model`, and have it remember how the table was read."""
    extra = {"sample_weight": table.weights, "groups": table.groups, "offset": table.offset, "entry": table.entry}
    model.fit(inputs_for(model, table), response_for(model, table), **{k: v for k, v in extra.items() if v is not None})
    attach_layout(model, table._layout)
    return model


def has_intercepts(model: Any) -> bool:
    """Whether the fitted model predicts differently for the groups that it saw."""
    groups = getattr(model.state_, "groups", None)
    return groups is not None and not groups.replicates


def groups_for(model: Any, table: Table, named: bool) -> NDArray[Any] | None:
    """The new subjects' groups, if the model has intercepts for any. `named` says that the user gave their column."""
    if not has_intercepts(model):
        return None
    if table.groups is not None and (named or layout_of(model) is not None):
        return table.groups
    if model.state_.groups.from_ids and table._layout.curves[0].id:  # row numbers are nobody's id
        return table.ids
    if (layout := layout_of(model)) is None or layout.group is None:
        warn("The model has intercepts for the groups that it saw. To use them, name their column with --group.")
    return np.full(len(table), "")


def cross_validated_error(model: Any, table: Table) -> str:
    """A sentence that sets the error on held-out subjects beside that of ignoring the predictors."""
    from sofreg._report.folds import FOLDS
    from sofreg._report.held_out import hold_out

    if hasattr(model, "predict_risk"):
        return _cross_validated_risks(model, table)
    if table._layout.event is not None:
        return _cross_validated_concordance(model, table)
    X, y = inputs_for(model, table), response_for(model, table)
    held = hold_out(model, X, y, table.weights, groups=table.groups, offset=table.offset)
    ours, plain = held.error(held.predicted), held.error(held.baseline)
    folds = f"{FOLDS} folds" + ", each group kept together" * (held.groups is not None)
    rival = "the classes' shares" if held.family == "multinomial" else "the mean"
    rival = "from the offset alone" if held.has_offset else rival
    return f"Cross-validated {held.measure} ({folds}): {ours:.4g}, against {plain:.4g} for predicting {rival}."


def _cross_validated_risks(model: Any, table: Table) -> str:
    from sofreg._report.dynamic.validation import hold_out_risks
    from sofreg._report.folds import FOLDS

    held = hold_out_risks(model, table)
    ours, rival, plain = held.briers
    figures = f"{ours:.4f}, against {rival:.4f} for the last values and {plain:.4f} for one risk for everyone"
    return "\n".join([f"Cross-validated Brier score ({FOLDS} folds): {figures}.", *held.table.text()])


def _cross_validated_concordance(model: Any, table: Table) -> str:
    from sofreg._report.folds import FOLDS
    from sofreg._report.survival.validation import hold_out_survival

    held = hold_out_survival(model, table)
    ours, plain = held.concordance(held.model), held.concordance(held.rival)
    folds = f"{FOLDS} folds" + ", each group kept together" * held.grouped
    return f"Cross-validated concordance ({folds}): {ours:.3f}, against {plain:.3f} for {held.rival_name}."
