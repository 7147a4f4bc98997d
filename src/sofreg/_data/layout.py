"""What a model remembers of its training file, so that new files are read the same way."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats
from sofreg._data.errors import InputError
from sofreg._data.predictors import LONE_CURVE, Predictors

TimeKind = Literal["number", "date", "clock"]
TimeUnit = Literal["second", "minute", "hour", "day", "week", "month", "year"]


@dataclass(frozen=True)
class CurveLayout:
    """Where one curve came from. `time` and `value` are columns of a long file or stems of a wide one."""

    name: str
    file: int = 0
    id: str | None = None
    time: str | None = None
    value: str | None = None
    time_kind: TimeKind | None = None
    time_unit: TimeUnit | None = None  # of labels such as "Month 3"; those of a new file are converted to it
    test: str | None = None  # its rows' label in the columns of `Layout.by`
    # Columns that named one quantity or unit for all its rows, each with that name. A new file must agree.
    labels: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Layout:
    """The meaning of a table's columns, and the settings that its reader was given or found."""

    curves: tuple[CurveLayout, ...]
    response: str | None = None
    weights: str | None = None
    covariates: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    origin: str | None = None
    transpose: bool = False
    missing: tuple[str, ...] = ()
    # These only settle what a new file leaves open, since it may have been saved by another program.
    sheet: str | None = None
    responses_sheet: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    # The column of groups, which is that of the ids if they repeated. A new file need not have it.
    group: str | None = None
    # For a time to an event: what marks it, as in "status=2", and the time after which visits are left out.
    event: str | None = None
    landmark: float | None = None
    offset: str | None = None  # its column, which a new file must have too
    by: tuple[str, ...] = ()  # the columns that tell stacked tests apart
    # The conditions, such as "DTYPE=", that chose the rows of the curves and those of the file of responses.
    where: tuple[str, ...] = ()
    responses_where: tuple[str, ...] = ()
    entry: str | None = None  # the column of entry times, which only a fit needs
    unnamed_columns: int | None = None  # how many there were, if the file had no header
    censored: str | None = None  # the codes of censoring, if the other codes are events that compete

    def __post_init__(self) -> None:
        files = sorted({curve.file for curve in self.curves})
        if not files or files != list(range(len(files))):
            raise ValueError("the curves must come from files numbered from 0")

    def curves_in(self, file: int, files: int) -> list[CurveLayout]:
        """The curves to look for in one of so many new files."""
        if files == 1:
            return list(self.curves)
        if files == len(self.curves):
            return [self.curves[file]]
        return [curve for curve in self.curves if curve.file == file]


@dataclass(frozen=True, eq=False)
class Cohort:
    """How subjects with an event or a landmark were read. It travels with their `Predictors` to a fit in Python.

    Other tables have none, since a layout refuses new files with other column names, which their models accept.
    """

    layout: Layout
    y: NDArray[Any] | None
    cause: str | None  # the event, if other kinds were counted as censored
    offset: Floats | None = None
    entry: Floats | None = None

    def at(self, rows: Any) -> Self:
        y, offset, entry = (None if column is None else column[rows] for column in (self.y, self.offset, self.entry))
        return replace(self, y=y, offset=offset, entry=entry)


def cohort_of(predictors: Predictors, y: Any, offset: Floats | None = None) -> Cohort | None:
    """What is still true of the reading in a fit to `y`. The caller may have changed the columns or the outcome."""
    cohort: Cohort | None = predictors._cohort
    if cohort is None:
        return None
    layout, own = cohort.layout, cohort.y
    if [*predictors.curves, *predictors.covariates] != [*(curve.name for curve in layout.curves), *layout.covariates]:
        return None
    if offset is None or cohort.offset is None or not np.array_equal(offset, cohort.offset):
        layout = replace(layout, offset=None)
    if own is not None and isinstance(y, np.ndarray) and y.dtype == own.dtype and np.array_equal(y, own):
        return replace(cohort, layout=layout)
    return Cohort(replace(layout, response=None, event=None, entry=None, censored=None), None, None)


def attach_layout(model: Any, layout: Layout | None) -> None:
    """Tie `layout` to the model's present fit."""
    if layout is not None:
        model._layout = (model.state_, layout)


def layout_of(model: Any) -> Layout | None:
    """The layout of the file that the model was fitted on, or None if it was last fitted on anything else."""
    state, layout = getattr(model, "_layout", (None, None))
    return layout if state is getattr(model, "state_", None) else None


def expected_layout(model: Any) -> Layout:
    """What a file of new subjects must hold for this fitted model."""
    if not hasattr(model, "state_"):
        raise InputError(f"like must be a fitted model or a result of read_table, got {type(model).__name__}.")
    if (layout := layout_of(model)) is not None:
        return layout
    covariates = model.state_.predictors.given_covariates if hasattr(model, "curve_names_") else ()
    names = getattr(model, "curve_names_", [LONE_CURVE])
    return Layout(
        tuple(CurveLayout(name, value=name if len(names) > 1 else None) for name in names),
        covariates=tuple(covariate.name for covariate in covariates),
        categorical=tuple(covariate.name for covariate in covariates if covariate.levels is not None),
    )
