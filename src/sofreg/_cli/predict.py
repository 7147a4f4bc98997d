"""`sofreg predict`."""

from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.cluster import Scheduler, is_partitioned, predict_folder
from sofreg._cli.data_options import DataFiles, FileOptions
from sofreg._data.errors import InputError
from sofreg._io.atomic import check_output


def predict(
    model: Annotated[str, Argument(metavar="MODEL", help="A file written by `sofreg fit --out`.")],
    data: DataFiles,
    *,
    out: Annotated[str | None, Option(metavar="FILE", help="Write here instead of to standard output.")] = None,
    level: Annotated[float, Option(metavar="P", help="The coverage of the intervals.")] = 0.95,
    reading: FileOptions,
    scheduler: Scheduler = None,
) -> None:
    """Predict for new subjects, as CSV.

    The columns are id, prediction, lower and upper; a binary outcome has each class's probability
    in place of the last two. The model remembers how its training file was read.
    DATA may be a folder of Parquet files of any size, with one row per measurement.
    """
    if not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, as in 0.95, got {level:g}.")
    if out not in (None, "-"):
        check_output(str(out), [model, *reading.inputs(data)])

    from sofreg._io.csv_output import write_csv
    from sofreg._io.model_file import load_model

    fitted = load_model(model)
    if is_partitioned(data, scheduler):
        predict_folder(fitted, partial(_columns, level=level), data, out, reading, scheduler)
        return
    table = reading.read(data, like=fitted)

    from sofreg._cli.fitting import inputs_for  # late, so that a bad file is refused before scikit-learn loads

    write_csv({"id": table.ids, **_columns(fitted, inputs_for(fitted, table), level)}, out)


def _columns(fitted: Any, inputs: Any, level: float) -> dict[str, Any]:
    import numpy as np

    columns = {"prediction": fitted.predict(inputs)}
    if hasattr(fitted, "predict_proba"):
        for label, probability in zip(fitted.classes_, fitted.predict_proba(inputs).T, strict=True):
            columns[f"probability_{label}"] = probability
    elif hasattr(fitted, "predict_interval"):
        columns["lower"], columns["upper"] = fitted.predict_interval(inputs, level)
    else:  # the paper's estimators have no intervals
        columns["lower"] = columns["upper"] = np.full(len(inputs), np.nan)
    return columns
