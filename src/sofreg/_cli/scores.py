"""`sofreg scores`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import sofreg
from sofreg._cli.command import tell
from sofreg._cli.data_options import DataFiles, FileOptions
from sofreg._cli.model_options import ModelOptions
from sofreg._cli.predict import Out
from sofreg._data.errors import InputError, some
from sofreg._storage.atomic import check_output

if TYPE_CHECKING:
    from sofreg._tables.table import Table


@dataclass(frozen=True)
class Reading(FileOptions):
    offset: Annotated[str | None, Option(metavar="COLUMN", hidden=True)] = None  # only to be refused with a reason
    response: Annotated[str | None, Option(metavar="COLUMN", help="An outcome to copy to the last column.")] = None
    covariates: Annotated[list[str] | None, Option(metavar="COLUMNS", help="Columns to add, with gaps filled.")] = None
    categorical: Annotated[list[str] | None, Option(metavar="COLUMNS", help="Covariates that are categories.")] = None
    origin: Annotated[str | None, Option(metavar="WHEN", help="Time zero: 'first', 'calendar' or a date.")] = None


@dataclass(frozen=True)
class Learning:
    components: Annotated[
        int | None, Option(min=1, metavar="N", help="Scores for each curve. [default: as many as the points reveal]")
    ] = None
    domain: Annotated[
        list[str] | None, Option(metavar="[CURVE=]START:END", help="The curves' interval. [default: as observed]")
    ] = None
    periodic: Annotated[bool, Option("--periodic", help="The curves end where they start.")] = False
    log: Annotated[list[str] | None, Option(metavar="CURVES", help="Take logarithms of these curves.")] = None
    count_visits: Annotated[bool, Option("--count-visits", help="Add the log of one plus the visits.")] = False
    limits: Annotated[
        list[str] | None, Option(metavar="[CURVE=]LOW:HIGH", help="Limits of detection, as in 3.5: or 40:400.")
    ] = None

    def build(self, table: "Table") -> Any:
        names = list(table.predictors.curves)
        logged = [name for text in self.log or () for name in ([text] if text in names else text.split(","))]
        return sofreg.CurveScores(
            self.components,
            domain=ModelOptions(domain=self.domain)._domain(names),
            periodic=self.periodic,
            log=logged or False,
            count_visits=self.count_visits,
            limits=ModelOptions(limits=self.limits)._limits(names),
        )


def scores(
    data: DataFiles,
    *,
    out: Out = None,
    save: Annotated[str | None, Option(metavar="FILE", help="Save the model of the curves to this file.")] = None,
    model: Annotated[str | None, Option(metavar="FILE", help="Score new subjects with a model from --save.")] = None,
    learning: Learning,
    reading: Reading,
) -> None:
    """Write each subject's principal component scores, as CSV.

    The columns are id, each curve's scores, and the covariates. No outcome is needed, or used. Scores from separate
    runs cannot be compared: use --save on the training subjects, and --model on new ones.
    """
    _check(data, out, save, model, learning, reading)

    from sofreg._data.layout import attach_layout
    from sofreg._storage.csv_output import write_csv

    fitted = None if model is None else _load(model)
    table = reading.read(data, like=fitted)
    if fitted is None:
        fitted = learning.build(table)
        values = fitted.fit_transform(table.predictors)
        attach_layout(fitted, table._layout)
    else:
        values = fitted.transform(table.predictors)
    columns = dict(zip(fitted.get_feature_names_out(), values.T, strict=True))
    outcome = {reading.response: table.y} if reading.response else {}
    if twice := [name for name in ("id", *outcome) if name in columns]:
        raise InputError(f"Two columns would be named {some(twice)}. Rename that column in the file.")
    if save is not None:
        fitted.save(save)
        tell(f"Saved the model to {save}")
    write_csv({"id": table.ids, **columns, **outcome}, out)


def _check(
    data: list[str], out: str | None, save: str | None, model: str | None, learning: Learning, reading: Reading
) -> None:
    if reading.offset is not None:
        raise InputError(
            "An offset is part of a model of the outcome, and scores use no outcome. Leave out --offset here, and "
            "give it to `sofreg fit` or to the learner that takes the scores."
        )
    if model is not None and (save is not None or learning != Learning()):
        given = "save" if save is not None else next(name for name, value in vars(learning).items() if value)
        raise InputError(f"--{given.replace('_', '-')} is for a new model, and --model names a fitted one. Give one.")
    if save == "-" or (save and out and Path(save).resolve() == Path(out).resolve()):
        raise InputError("The model cannot go where the scores go. Give --save a file name of its own.")
    for path in (out, save):
        if path is not None and path != "-":
            check_output(path, [*reading.inputs(data), *([model] if model else [])])


def _load(path: str) -> Any:
    from sofreg._estimators.loading import rebuild

    fitted = rebuild(path)
    if not isinstance(fitted, sofreg.CurveScores):
        raise InputError(
            f"{path!r} holds a {type(fitted).__name__}, which predicts an outcome. "
            "Use it with `sofreg predict`, or give a model from `sofreg scores --save`."
        )
    return fitted
