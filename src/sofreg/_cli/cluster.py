"""What the commands do with a folder of Parquet files, or with --scheduler."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from sofreg._cli.command import tell
from sofreg._cli.data_options import DataOptions, FileOptions
from sofreg._cli.model_options import ModelOptions
from sofreg._data.errors import InputError, some, warn
from sofreg._storage.atomic import atomic_write, check_output
from sofreg._tables.formats.folders import holds_samples, is_folder
from sofreg._tables.options import flag

if TYPE_CHECKING:
    from sofreg._cluster.columns import Columns
    from sofreg._cluster.partitioned import Partitioned

Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster with this scheduler.", show_default=False)
]

_READING = (
    "response id time value covariates categorical weights responses origin missing event landmark offset "
    "by tests where entry decimal"
)


def is_partitioned(data: list[str], scheduler: str | None, responses: str | None = None) -> bool:
    return scheduler is not None or any(is_folder(name) and not holds_samples(name, responses) for name in data)


@contextmanager
def simulating_on(scheduler: str | None) -> Iterator[None]:
    """Within the block, the Monte Carlo runner sends its work to the cluster, if one is named."""
    if scheduler is None:
        yield
        return
    from joblib import parallel_config

    from sofreg._cluster.connection import connect

    with connect(scheduler) as client, parallel_config(backend="dask", client=client):
        yield


def fit_folder(
    data: list[str], out: str | None, reading: DataOptions, estimator: ModelOptions, scheduler: str | None
) -> Any:
    """The fitted model, which remembers the columns."""
    if reading.response is None:
        raise InputError("Name the column to predict with --response.")
    if estimator.horizon is not None or reading.censored is not None:
        raise InputError(
            "--horizon and --censored need the data in memory, since partitions keep one landmark and one kind of "
            "event. Give the rows as one file, without --scheduler."
        )
    if estimator.jobs is not None and scheduler is not None:
        raise InputError("--jobs sizes a local cluster, and --scheduler names another. Give one.")
    with _open(data, out, reading, scheduler, estimator.jobs) as folder:
        columns = folder._columns()
        _describe(folder, columns)
        return folder._fit(estimator.build(folder._outline(columns)))


def predict_folder(
    model: Any,
    compute: Callable[..., dict[str, Any]],
    data: list[str],
    out: str | None,
    reading: FileOptions,
    scheduler: str | None,
) -> None:
    """Write the ids and the columns of ``compute(model, subjects)`` as CSV, one partition at a time."""
    import polars as pl

    from sofreg._cli.fitting import has_intercepts
    from sofreg._data.layout import expected_layout
    from sofreg._display.safe_text import spreadsheet_text
    from sofreg._storage.csv_output import _series

    out = None if out == "-" else out
    with _open(data, out, reading, scheduler) as folder:
        _describe(folder, folder._columns(expected_layout(model)))
        if has_intercepts(model):
            warn(
                "Groups are not read from partitioned data, so the predictions lack the intercepts of known groups. "
                "To use them, give the rows as one file, without --scheduler."
            )
        parts = folder._predictions(model, compute)

        from sofreg._cluster.progress import in_order

        # Progress would be drawn among the rows if both went to the terminal.
        frames = (part.result() for part in parts) if out is None else in_order(parts, "Writing")
        with closing(frames), nullcontext(sys.stdout.buffer) if out is None else atomic_write(out) as stream:
            for number, frame in enumerate(frames):
                table = pl.DataFrame({spreadsheet_text(name): _series(column) for name, column in frame.items()})
                stream.write(table.write_csv(include_header=not number).encode())
            stream.flush()


def _open(
    data: list[str], out: str | None, reading: FileOptions, scheduler: str | None, jobs: int | None = None
) -> "Partitioned":
    from sofreg._cluster.partitioned import Partitioned

    if len(data) > 1 or data == ["-"]:
        raise InputError(
            f"A cluster reads one folder of Parquet files, or one such file, but got {some(data)}. "
            "Put all the rows in one folder, with a column for each curve."
        )
    if reading.group is not None:
        raise InputError(
            "--group needs the data in memory, since the subjects of a group may lie in different partitions. "
            "Give the rows as one file, without --scheduler."
        )
    given = {name: value for name, value in asdict(reading).items() if value is not None}
    if foreign := [name for name in given if name not in _READING.split()]:
        raise InputError(f"{flag(foreign[0])} does not apply to partitioned Parquet data. Leave it out.")
    folder = Partitioned(data[0], scheduler=scheduler, **given)
    folder._as_read_table, folder._workers = True, jobs
    if out is not None:
        check_output(out, [path for source in folder._sources for path in source.paths])
    return folder


def _describe(folder: "Partitioned", columns: "Columns") -> None:
    from sofreg._tables.reading import counted
    from sofreg._tables.sheets.description import past_limits

    total = folder._shuffled(columns).total
    curves = ", ".join(f"{n:,} points of {name!r}" for name, n in zip(columns.curve_names, total.points, strict=True))
    lacking = {column.name: total.groups["lacking", column.name].count for column in columns.covariates}
    gaps = "".join(f"; {name!r} is missing for {counted(n, 'subject')}" for name, n in lacking.items() if n)
    offset = "" if columns.offset is None else f"; offset {columns.offset.name!r}"
    conditions = [*columns.layout.where, *columns.layout.responses_where]
    kept = f"; only rows that meet {some(conditions, 10)}" * bool(conditions)
    tell(
        f"Read {total.subjects:,} subjects from {folder._sources[0].name}, with ids in {columns.id.name!r}: "
        f"{curves}{past_limits(*total.censored)}, by {columns.time.name!r}{kept}{offset}{gaps}"
    )
