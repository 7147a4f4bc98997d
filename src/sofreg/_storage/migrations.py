"""From each model format to the next. A migration edits the decoded header, and sees only the format's own names."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sofreg._storage.wire import Record


def _from_format_1(header: dict[str, Any]) -> None:
    if header["layout"] is not None:
        header["layout"].fields.update(group=None, event=None, landmark=None)
        for curve in header["layout"].fields["curves"]:
            curve.fields["time_unit"] = None
    state = header["state"]
    if state.name == "LatentState":
        _default_estimator_from_format_1(state.fields)


def _default_estimator_from_format_1(state: dict[str, Any]) -> None:
    predictors, outcome = state["predictors"].fields, state["outcome"].fields
    state.update(
        slope_deviations=(), groups=None, inclusions=(), further_classes=(), visits_pvalue=None, follow_up=None
    )
    predictors.update(
        drops_wild_points=False, moments=None, transform=Record("Transform", {"logged": (), "counted": ()})
    )
    outcome["parameters"] = ()
    for covariate in predictors["covariates"]:
        covariate.fields["filled"] = 0
    # Each slope that is not periodic gains four effects at its ends, which are zero.
    end, places = len(predictors["whitening"]), []
    for curve in predictors["curves"]:
        curve.fields["details"] = None
        end += len(curve.fields["effects"])
        places += [] if curve.fields["axis"].fields["periodic"] else [end] * 4
    positions = np.array(places, dtype=int)
    outcome["coefficients"] = np.insert(outcome["coefficients"], positions, 0)
    for name in ("covariance", "prediction_covariance"):
        state[name] = np.insert(np.insert(state[name], positions, 0, axis=0), positions, 0, axis=1)


def _from_format_2(header: dict[str, Any]) -> None:
    if header["layout"] is not None:
        layout = header["layout"].fields
        layout.update(offset=None, by=(), where=(), responses_where=(), entry=None, unnamed_columns=None, censored=None)
        for curve in layout["curves"]:
            curve.fields.update(test=None, labels=())
    state = header["state"].fields
    if header["state"].name in ("LatentState", "ScoresState"):
        for curve in state["predictors"].fields["curves"]:
            curve.fields["axis"].fields["merges_repeats"] = False
            curve.fields["censored_share"] = 0.0
        state["predictors"].fields["transform"].fields.update(limits=(), scatter=())
        for covariate in state["predictors"].fields["covariates"]:
            covariate.fields["plausible"] = None
    if header["state"].name == "LatentState":
        state.update(has_offset=False, interactions=(), linearity_pvalue=None, nonlinear=None, competing=())
        if state["follow_up"] is not None:
            state["follow_up"].fields["start"] = 0.0
        for fit in (state, *(further.fields for further in state["further_classes"])):
            fit["slope_biases"] = ()
            fit["outcome"].fields["discounts_all"] = False
            for evidence in fit["evidence"]:
                evidence.fields["covariance"] = None


MIGRATIONS: dict[int, Callable[[dict[str, Any]], None]] = {1: _from_format_1, 2: _from_format_2}
