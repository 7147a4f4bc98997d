"""`sofreg report`."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sofreg._cli.command import tell
from sofreg._cli.data_options import DataFiles, DataOptions
from sofreg._cli.model_options import Method, ModelOptions
from sofreg._data.errors import InputError, SofregWarning, warn
from sofreg._data.progress import stage
from sofreg._storage.atomic import atomic_write, check_output

if TYPE_CHECKING:
    from sofreg._tables.table import Table


def report(
    data: DataFiles,
    *,
    out: Annotated[str, Option(metavar="FILE", help="The page, or - for standard output.")] = "sofreg-report.html",
    reading: DataOptions,
    estimator: ModelOptions,
) -> None:
    """Fit a model and write the whole analysis as one HTML page.

    The page shows how the data was read, the cross-validated error, where the effect lies, the model's plots,
    any warnings, and whether more subjects or more points would help most. It needs no network.
    """
    if out != "-":
        check_output(out, reading.inputs(data))
    with _noting_warnings() as said:
        table = reading.read(data)
        with stage("Making the report"):
            page = _page(table, estimator, said, reading.inputs(data)).encode()
    if out == "-":
        sys.stdout.buffer.write(page)
        sys.stdout.buffer.flush()
        return
    with atomic_write(out) as stream:
        stream.write(page)
    tell(f"Saved the report to {out}")


def _page(table: "Table", estimator: ModelOptions, said: list[str], paths: list[str]) -> str:
    """`said` collects the warnings, also those that are still to come."""
    from sofreg._cli.fitting import fit_table, inputs_for, response_for
    from sofreg._report.advice import advise
    from sofreg._report.held_out import HeldOut, hold_out
    from sofreg._report.page import render_page
    from sofreg._report.scatter_choice import compare_scatter
    from sofreg._report.survival.validation import HeldOutSurvival, event_outcome, hold_out_survival
    from sofreg._report.thinning import thin_out

    model = fit_table(estimator.build(table), table)
    if estimator.horizon is not None:
        return _dynamic_page(model, table, said, paths)
    held: HeldOut | HeldOutSurvival | None = None
    y, advice, scatter, survival = response_for(model, table), None, None, table._layout.event is not None

    def cross_validated(one: Any) -> HeldOut:
        return hold_out(one, inputs_for(one, table), y, table.weights, groups=table.groups, offset=table.offset)

    def error(one: Any) -> float:
        found = cross_validated(one)
        return found.error(found.predicted)

    with _optional("cross-validated error"):
        held = hold_out_survival(model, table) if survival else cross_validated(model)
    if isinstance(held, HeldOut) and estimator.method is Method.default:
        scatter = compare_scatter(model, table, held.error(held.predicted), error)
    plain = estimator.method is Method.default and table.groups is None and not (survival or estimator.nonlinear)
    if plain and not model.state_.further_classes:
        with stage("Advising"), _optional("advice on subjects and points"):
            thin = partial(thin_out, model, table.predictors, y, table.weights, offset=table.offset)
            advice = advise(model, partial(thin, held) if isinstance(held, HeldOut) else None)
    table, y = (
        replace(table, description=_without_folders(table.description, paths)),
        event_outcome(table) if survival else y,
    )
    with stage("Drawing"):
        return render_page(model, table, y, held, advice, [_without_folders(text, paths) for text in said], scatter)


def _dynamic_page(model: Any, table: "Table", said: list[str], paths: list[str]) -> str:
    from sofreg._report.dynamic.page import render_dynamic_page
    from sofreg._report.dynamic.validation import hold_out_risks

    held = None
    with _optional("cross-validated error"):
        held = hold_out_risks(model, table)
    table = replace(table, description=_without_folders(table.description, paths))
    with stage("Drawing"):
        return render_dynamic_page(model, table, held, [_without_folders(text, paths) for text in said])


def _without_folders(text: str, paths: list[str]) -> str:
    """The page gets shared, and a path can give away a person's or a project's name."""
    for path in paths:
        text = text.replace(repr(path), repr(Path(path).name))
    return text


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Collect the distinct warnings, which still reach the terminal."""
    said: list[str] = []
    show = warnings.showwarning

    def note(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        if str(message) not in said:
            said.append(str(message))
        show(message, *args, **kwargs)

    with warnings.catch_warnings():
        warnings.simplefilter("always", SofregWarning)  # the page's readers did not choose PYTHONWARNINGS
        warnings.showwarning = note
        yield said


@contextmanager
def _optional(part: str) -> Iterator[None]:
    """Data that can be fitted gets a report, even if it is too little for one part of it."""
    try:
        yield
    except InputError as error:
        warn(f"The report has no {part}. {error}")
