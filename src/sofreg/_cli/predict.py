"""`sofreg predict`."""

from typing import Annotated

from typer import Argument, Option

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
) -> None:
    """Predict for new subjects, as CSV.

    The columns are id, prediction, lower and upper; a binary outcome has each class's probability
    in place of the last two. The model remembers how its training file was read.
    """
    if not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, as in 0.95, got {level:g}.")
    if out not in (None, "-"):
        check_output(str(out), [model, *reading.inputs(data)])

    import numpy as np

    from sofreg._io.csv_output import write_csv
    from sofreg._io.model_file import load_model

    fitted = load_model(model)
    table = reading.read(data, like=fitted)

    from sofreg._cli.fitting import inputs_for  # late, so that a bad file is refused before scikit-learn loads

    inputs = inputs_for(fitted, table)
    columns = {"id": table.ids, "prediction": fitted.predict(inputs)}
    if hasattr(fitted, "predict_proba"):
        for label, probability in zip(fitted.classes_, fitted.predict_proba(inputs).T, strict=True):
            columns[f"probability_{label}"] = probability
    elif hasattr(fitted, "predict_interval"):
        columns["lower"], columns["upper"] = fitted.predict_interval(inputs, level)
    else:  # the paper's estimators have no intervals
        columns["lower"] = columns["upper"] = np.full(len(table), np.nan)
    write_csv(columns, out)
