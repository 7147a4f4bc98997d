"""What an offset asks of a fit and of a prediction, whether the subjects are in memory or on a cluster."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

from sofreg._data.errors import InputError, some, warn
from sofreg._data.subjects import Batch, Mapped, Subjects
from sofreg._data.summaries import NumberSummary
from sofreg._outcome.state import LatentState, Outcome
from sofreg._tables.options import ON_COMMAND_LINE, flag


def offset_summary(batch: Batch) -> NumberSummary:
    assert batch.outcomes.offset is not None
    return NumberSummary.of(batch.outcomes.offset)


def centred(subjects: Subjects, centre: float) -> Subjects:
    """With `centre` taken off the offsets, so that the unit of an exposure cannot move where the fit starts."""
    return Mapped(subjects, partial(_centred, centre))


def _centred(centre: float, batch: Batch) -> Batch:
    assert batch.outcomes.offset is not None
    return batch.with_outcomes(offset=batch.outcomes.offset - centre)


def subtracted(batch: Batch) -> Batch:
    """Under the identity link this is exact, and the fit's units and checks then see only what is left to explain."""
    return batch.with_outcomes(value=batch.y - batch.outcomes.offset, offset=None)


def with_offset(state: LatentState, centre: float = 0.0) -> LatentState:
    """The state for the offsets as they were given, from a fit to those less `centre`."""

    def shifted(outcome: Outcome) -> Outcome:
        coefficients = outcome.coefficients.copy()
        coefficients[0] -= centre / outcome.scale
        return replace(outcome, coefficients=coefficients)

    fit = state.nonlinear
    if fit is not None:
        fit = replace(fit, forecasts=tuple(replace(own, outcome=shifted(own.outcome)) for own in fit.forecasts))
    return replace(state, outcome=shifted(state.outcome), nonlinear=fit, has_offset=True)


def refuse_many_classes(classes: Sequence[Any]) -> NoReturn:
    raise InputError(
        f"An offset is added to one log odds, and each of the {len(classes)} classes {some(classes)} has its own. "
        f"Leave out {flag('offset')} and make it a covariate, or fit one class against the rest."
    )


def refuse_paper_estimator(name: str) -> NoReturn:
    raise InputError(
        f"{name} takes no offset, since the paper's model has none. Subtract it from the response yourself and "
        f"leave out {flag('offset')}, or fit with the default estimator."
    )


def check_for_prediction(state: LatentState, offsets: NumberSummary | None) -> None:
    """Warn unless the fit and the prediction both have an offset, or neither has."""
    if offsets is not None and state.further_classes:
        refuse_many_classes(state.classes)
    if offsets is not None and not state.has_offset and (offsets.low < 0 or offsets.high > 0):
        warn(
            "The model was fitted without an offset, so the one given here is added to predictions that already hold "
            f"the training subjects' average. Fit with {flag('offset')} too, or leave it out here."
        )
    if offsets is None and state.has_offset:
        remedy = (
            "Name its column with --offset."
            if ON_COMMAND_LINE.get()
            else "Pass the subjects' own with offset=, or offset=0 if zero is meant."
        )
        warn(f"The model was fitted with an offset, and none is given here, so zero is used. {remedy}")
