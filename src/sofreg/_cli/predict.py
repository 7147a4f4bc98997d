"""`sofreg predict`."""

from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.cluster import Scheduler, is_partitioned, predict_folder
from sofreg._cli.data_options import DataFiles, FileOptions
from sofreg._data.errors import InputError, warn
from sofreg._storage.atomic import check_output

Out = Annotated[str | None, Option(metavar="FILE", help="Write here instead of to standard output.")]
Level = Annotated[float | None, Option(metavar="P", help="The coverage from lower to upper. [default: 0.95]")]


def predict(
    model: Annotated[str, Argument(metavar="MODEL", help="A file written by `sofreg fit --out`.")],
    data: DataFiles,
    *,
    out: Out = None,
    level: Level = None,
    reading: FileOptions,
    scheduler: Scheduler = None,
) -> None:
    """Predict for new subjects, as CSV.

    The columns are id, prediction, lower and upper; a binary outcome has each class's probability
    in place of the last two. The model remembers how its training file was read.
    DATA may be a folder of Parquet files of any size, with one row per measurement.
    """
    coverage = check_level(level)
    if out not in (None, "-"):
        check_output(str(out), [model, *reading.inputs(data)])

    from sofreg._estimators.loading import load_model
    from sofreg._storage.csv_output import write_csv

    fitted = load_model(model)
    note_unused("--level", level is not None and not hasattr(fitted, "predict_interval"), "this model has no intervals")
    if is_partitioned(data, scheduler):
        predict_folder(fitted, partial(_columns, level=coverage), data, out, reading, scheduler)
        return
    table = reading.read(data, like=fitted)

    from sofreg._cli.fitting import inputs_for  # late, so that a bad file is refused before scikit-learn loads

    write_csv({"id": table.ids, **_columns(fitted, inputs_for(fitted, table), coverage)}, out)


def check_level(level: float | None) -> float:
    if level is not None and not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, as in 0.95, got {level:g}.")
    return 0.95 if level is None else level


def note_unused(option: str, given: bool, why: str) -> None:
    if given:
        warn(f"{option} has no effect, since {why}.")


def _columns(fitted: Any, inputs: Any, level: float) -> dict[str, Any]:
    import numpy as np

    columns = {"prediction": fitted.predict(inputs)}
    if hasattr(fitted, "predict_proba"):
        classes = fitted.classes_
        if classes.dtype.kind == "f" and all(label.is_integer() and abs(label) < 2**53 for label in classes):
            classes, columns["prediction"] = classes.astype(np.int64), columns["prediction"].astype(np.int64)
        for label, probability in zip(classes, fitted.predict_proba(inputs).T, strict=True):
            columns[f"probability_{label}"] = probability
    elif hasattr(fitted, "predict_interval"):
        columns["lower"], columns["upper"] = fitted.predict_interval(inputs, level)
    else:  # the paper's estimators have no intervals
        columns["lower"] = columns["upper"] = np.full(len(inputs), np.nan)
    return columns
