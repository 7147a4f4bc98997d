"""`sofreg predict`."""

from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.cluster import Scheduler, is_partitioned, predict_folder
from sofreg._cli.data_options import DataFiles, FileOptions
from sofreg._data.errors import InputError, warn
from sofreg._display.survival_columns import survival_columns
from sofreg._storage.atomic import check_output

Out = Annotated[str | None, Option(metavar="FILE", help="Write here instead of to standard output.")]
Level = Annotated[float | None, Option(metavar="P", help="The coverage from lower to upper. [default: 0.95]")]


def predict(
    model: Annotated[str, Argument(metavar="MODEL", help="A file written by `sofreg fit --out`.")],
    data: DataFiles,
    *,
    out: Out = None,
    level: Level = None,
    diagnostics: Annotated[
        bool, Option("--diagnostics", help="Add how unusual each subject is: within, outside and flag.")
    ] = False,
    at: Annotated[
        str | None, Option(metavar="TIMES", help="Add survival, or risk, within these times, as in 1,2,5.")
    ] = None,
    start: Annotated[
        str | None,
        Option(
            "--from", metavar="TIME", help="For a model with --horizon: predict from this time, or from all 'visits'."
        ),
    ] = None,
    per_group: Annotated[
        bool, Option("--per-group", help="Average the rows of each group, such as a person's days, into one.")
    ] = False,
    reading: FileOptions,
    scheduler: Scheduler = None,
) -> None:
    """Predict for new subjects, as CSV.

    The columns are id, prediction, lower and upper; classes have one probability each in place of the last two.
    A time to an event has id and risk, and for each time of --at survival, lower and upper; incidence replaces
    survival after a fit with --censored. A model with --horizon has id and time, which is that of the last visit,
    and risk, lower and upper for each time of --at. The model remembers how its training file was read.
    DATA may be a folder of Parquet files of any size, with one row per measurement.
    """
    coverage = check_level(level)
    if out not in (None, "-"):
        check_output(str(out), [model, *reading.inputs(data)])

    from sofreg._estimators.loading import load_model
    from sofreg._estimators.offsets import refuse_paper_estimator
    from sofreg._storage.csv_output import write_csv

    fitted = load_model(model)
    times = _survival_times(fitted, at)
    if hasattr(fitted, "predict_risk"):
        from sofreg._cli.risks import risk_columns

        others = {
            "--diagnostics": diagnostics,
            "--per-group": per_group,
            "--offset": reading.offset,
            "--group": reading.group,
        }
        if given := [option for option, value in others.items() if value]:
            raise InputError(f"A model with --horizon takes no {' or '.join(given)}. Leave that out.")
        if is_partitioned(data, scheduler, reading.responses):
            raise InputError("A model with --horizon needs the data in memory. Give one file, without --scheduler.")
        write_csv(risk_columns(fitted, reading.read(data, like=fitted).predictors, start, times, coverage), out)
        return
    if start is not None:
        raise InputError("--from needs a model of risk at any visit. Leave it out, or fit with --horizon.")
    why = "only --at gives intervals" if hasattr(fitted, "predict_survival") else "this model has no intervals"
    note_unused("--level", level is not None and not (times or hasattr(fitted, "predict_interval")), why)
    if diagnostics and not hasattr(fitted, "diagnostics"):
        raise InputError(
            "--diagnostics needs a model of the curves, which the paper's methods lack. "
            "Leave it out, or fit with the default method."
        )
    if reading.offset is not None and not hasattr(fitted, "diagnostics"):
        refuse_paper_estimator(type(fitted).__name__)
    columns = partial(_columns, level=coverage, diagnostics=diagnostics, times=times)
    if per_group and diagnostics:
        raise InputError("--diagnostics describes single rows, and --per-group averages them. Ask for one at a time.")
    if is_partitioned(data, scheduler, reading.responses):
        if per_group:
            raise InputError("Partitioned data has no groups, since they may span workers. Leave out --per-group.")
        predict_folder(fitted, columns, data, out, reading, scheduler)
        return
    table = reading.read(data, like=fitted)

    from sofreg._cli.fitting import groups_for, inputs_for  # late: a bad file is refused before scikit-learn loads

    groups = groups_for(fitted, table, named=reading.group is not None)
    unused = reading.group is not None and groups is None and not per_group
    note_unused("--group", unused, "this model has no intercepts for groups")
    rows = {"id": table.ids, **columns(fitted, inputs_for(fitted, table), groups=groups, offset=table.offset)}
    write_csv(_averaged(rows, table.groups) if per_group else rows, out)


def _averaged(rows: dict[str, Any], groups: Any) -> dict[str, Any]:
    """One row for each group, in order of first appearance. Rows of no known group go by their ids."""
    import numpy as np

    labels = rows["id"] if groups is None else np.where(groups == "", rows["id"], groups)
    _, first, which, sizes = np.unique(labels, return_index=True, return_inverse=True, return_counts=True)
    order = np.argsort(first)
    classes = [name for name in rows if name.startswith("probability_")]
    numbers = [name for name in rows if name != "id" and not (classes and name == "prediction")]
    means = {name: (np.bincount(which, rows[name]) / sizes)[order] for name in numbers}
    if classes:
        likeliest = np.argmax([means[name] for name in classes], axis=0)
        means = {"prediction": np.array([name.removeprefix("probability_") for name in classes])[likeliest], **means}
    return {"id": labels[first[order]], **means}


def check_level(level: float | None) -> float:
    if level is not None and not 0 < level < 1:
        raise InputError(f"--level must lie between 0 and 1, as in 0.95, got {level:g}.")
    return 0.95 if level is None else level


def note_unused(option: str, given: bool, why: str) -> None:
    if given:
        warn(f"{option} has no effect, since {why}.")


def _survival_times(fitted: Any, at: str | None) -> tuple[float, ...]:
    if at is None:
        return ()
    if not (hasattr(fitted, "predict_survival") or hasattr(fitted, "predict_risk")):
        raise InputError("--at needs a model of a time to an event. Leave it out, or fit with --event.")
    try:
        times = tuple(dict.fromkeys(map(float, at.split(","))))
    except ValueError:
        raise InputError(f"--at takes numbers with commas between them, as in 0.5,1,2, got {at!r}.") from None
    (fitted._checked_spans if hasattr(fitted, "predict_risk") else fitted._checked_times)(times)
    return times


def _columns(
    fitted: Any,
    inputs: Any,
    level: float,
    diagnostics: bool = False,
    groups: Any = None,
    times: tuple[float, ...] = (),
    offset: Any = None,
) -> dict[str, Any]:
    import numpy as np

    known = {name: given for name, given in (("groups", groups), ("offset", offset)) if given is not None}
    columns = {"prediction": fitted.predict(inputs, **known)}
    if hasattr(fitted, "predict_survival"):
        columns = {"risk": columns["prediction"]}
        if times and fitted.censored is not None:
            found = fitted.predict_incidence(inputs, times, return_interval=True, level=level, **known)
            columns |= survival_columns(times, found, "incidence")
        elif times:
            found = fitted.predict_survival(inputs, times, return_interval=True, level=level, **known)
            columns |= survival_columns(times, found)
    elif hasattr(fitted, "predict_proba"):
        classes = fitted.classes_
        if classes.dtype.kind == "f" and all(label.is_integer() and abs(label) < 2**53 for label in classes):
            classes, columns["prediction"] = classes.astype(np.int64), columns["prediction"].astype(np.int64)
        for label, probability in zip(classes, fitted.predict_proba(inputs, **known).T, strict=True):
            columns[f"probability_{label}"] = probability
    elif hasattr(fitted, "predict_interval"):
        columns["lower"], columns["upper"] = fitted.predict_interval(inputs, level, **known)
    else:  # the paper's estimators have no intervals
        columns["lower"] = columns["upper"] = np.full(len(inputs), np.nan)
    if diagnostics:
        found = fitted.diagnostics(inputs)
        columns |= {"within": found.within, "outside": found.outside, "flag": found.flag}
    return columns
