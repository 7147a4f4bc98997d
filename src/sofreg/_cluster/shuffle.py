"""Bring each subject's rows together once, and say what was found."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import add, attrgetter
from typing import Any
from uuid import uuid4

import dask
import dask.dataframe as dd
from distributed import get_worker

from sofreg._cluster.columns import Column, Columns
from sofreg._cluster.findings import Findings
from sofreg._cluster.progress import in_order
from sofreg._cluster.rows import empty_rows, tidy
from sofreg._cluster.shards import build
from sofreg._cluster.sources import Files, Frame
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.options import flag
from sofreg._tables.sheets.origins import refuse_no_clock


@dataclass(frozen=True)
class Shuffled:
    """Futures of the shards. Workers spill them to disk, and rebuild them from the source if one dies."""

    client: Any
    name: str
    shards: list[Any]
    each: list[Findings]
    total: Findings


def shuffle(client: Any, sources: Sequence[Files | Frame], columns: Columns) -> Shuffled:
    # The topic also makes the tasks' names unique, so that files rewritten since are never taken for known ones.
    topic, meta, tables = f"sofreg-{uuid4().hex}", empty_rows(columns), []
    for table, source in enumerate(sources):
        names = [name for column in columns.every if (name := column.places[table]) is not None]
        names += [] if table or columns.written is None else [columns.written]
        names = list(dict.fromkeys([*names, *columns.selection.names[table]]))
        own = source.rows(names, partial(tidy, columns, table), meta, wall_clock=columns.origin == "midnight")
        tables.append(own.map_partitions(_announce, topic, meta=meta))
    rows = dd.concat(tables) if len(tables) > 1 else tables[0]
    parts = rows.shuffle("id", ignore_index=True, shuffle_method="p2p").to_delayed()
    read: list[Any] = []
    client.subscribe_topic(topic, read.append)
    try:
        group = dask.delayed(partial(build, columns=columns), name="group")
        shards = client.compute([group(part) for part in parts])
        findings = client.map(attrgetter("findings"), shards, pure=False)
        each = list(in_order(findings, "Grouping the rows by subject", read.__len__, rows.npartitions))
    finally:
        client.unsubscribe_topic(topic)
    shuffled = Shuffled(client, sources[0].name, shards, each, reduce(add, each))
    for column in columns.per_subject:
        if varying := shuffled.total.groups["varying", column.name]:
            raise InputError(
                f"{shuffled.name}: {column.name!r} varies within subjects {varying}. "
                "It must have one value per subject: correct it, or keep only the value that counts."
                + _other_readings(column, columns)
            )
    if not shuffled.total.subjects:
        raise InputError(f"There are no rows in {shuffled.name}. Check how it was made.")
    return shuffled


def _other_readings(column: Column, columns: Columns) -> str:
    """What else may be meant by a column that varies within subjects."""
    text = f" To choose among the rows, use {flag('where')}."
    if all(column.places) and len(column.places) > 1:
        text += f" If it holds the times or values of the first table, name it with {flag('time')} or {flag('value')}."
    if columns.event is not None and column in (columns.response, columns.codes, columns.entry):
        text += (
            " Rows from a start to a stop are read only in memory. For partitioned data, give each subject's last stop "
            f"and code new names in a table for {flag('responses')}, and add its first start for {flag('entry')}."
        )
    return text


def _announce(rows: Any, topic: str) -> Any:
    get_worker().log_event(topic, 1)
    return rows


def check_for_fit(shuffled: Shuffled, columns: Columns) -> None:
    """Refuse what no fit can use, and name the subjects that are left out."""
    total = shuffled.total
    for name, points in zip(columns.curve_names, total.points, strict=True):
        if not points:
            remedy = f" Name the other tests with {flag('tests')}." * bool(columns.selection.by)
            raise InputError(f"There are no measurements of {name!r} in {shuffled.name}: all are missing.{remedy}")
    unmeasured = total.groups["unmeasured", ""]
    for column in columns.per_subject:
        lacking = total.groups["lacking", column.name]
        if lacking.count == total.subjects:
            other = f"The responses are for subjects {unmeasured}: spell the ids alike." if unmeasured else ""
            raise InputError(f"{column.name!r} is missing for every subject: {lacking}. {other or 'Fill it in.'}")
        if lacking and column in columns.needed:
            warn(f"Subjects {lacking} were left out: {column.name!r} is missing.")
    if unmeasured:
        warn(f"Subjects {unmeasured} were left out: no curve, only a row among the responses.")
    if not total.usable:
        names = some(column.name for column in columns.needed)
        raise InputError(f"Every subject lacks one of {names}, or has a weight of zero. Complete some of them.")
    lengths, count, earliest, latest = total.spans
    if columns.origin == "midnight" and count and not latest:
        refuse_no_clock(shuffled.name)
    if (
        columns.time_kind == "date"
        and columns.origin is None
        and count > 2
        and 2 * lengths < count * (latest - earliest)
    ):
        warn(
            "The dates were put on one calendar, of which the average subject covers less than half. For time since "
            f"each one's first visit add {flag('origin', 'first')}; {flag('origin', 'calendar')} keeps the calendar."
        )
