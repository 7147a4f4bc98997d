"""`sofreg fit`."""

from typing import Annotated

from typer import Option

from sofreg._cli.cluster import Scheduler, fit_folder, is_partitioned
from sofreg._cli.command import show, tell
from sofreg._cli.data_options import DataFiles, DataOptions
from sofreg._cli.model_options import ModelOptions
from sofreg._data.errors import InputError
from sofreg._storage.atomic import check_output


def fit(
    data: DataFiles,
    *,
    out: Annotated[str | None, Option(metavar="MODEL", help="Save the model to this file.")] = None,
    reading: DataOptions,
    estimator: ModelOptions,
    cv: Annotated[bool, Option("--cv", help="Also print the cross-validated error, or concordance.")] = False,
    scheduler: Scheduler = None,
) -> None:
    """Fit a model and print its summary.

    DATA may be a folder of Parquet files of any size, with one row per measurement.
    """
    if out == "-":
        raise InputError("A model cannot go to standard output, where its summary goes. Give --out a file name.")
    if out is not None:
        check_output(out, reading.inputs(data))
    if is_partitioned(data, scheduler, reading.responses):
        if cv:
            raise InputError("--cv needs the data in memory. Leave it out, or run it on one file of whole subjects.")
        model = fit_folder(data, out, reading, estimator, scheduler)
    else:
        table = reading.read(data)

        from sofreg._cli.fitting import cross_validated_error, fit_table

        model = fit_table(estimator.build(table), table)
    if out is not None:
        model.save(out)
    show(model.summary())
    tell("The model was not saved; add --out MODEL to keep it." if out is None else f"Saved the model to {out}")
    if cv:
        show(cross_validated_error(model, table))
