"""Follow-up that is cut into rows from a start to a stop, as R's tmerge writes it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import best_called
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.subject_rows import Moments, SubjectRows
from sofreg._tables.sheets.times import read_moments

_FIRST = pl.col("subject").is_first_distinct()
_LAST = pl.col("subject").is_last_distinct()


@dataclass(frozen=True)
class Intervals:
    """Each subject's first start, last stop and closing code."""

    start: Moments
    stop: Moments
    codes: pl.Series
    start_is_time: bool  # whether the starts are also the times of the measurements


def read_intervals(part: SubjectRows, time: int | None, event: Event) -> Intervals | None:
    """None unless the response changes within subjects, and some column says where each of its rows starts."""
    sheet, options = part.sheet, part.sheet.reading.options
    stop, code = sheet.find(options.response), sheet.find(event.column)
    named = [sheet.find(options.entry), *best_called("start", dict(enumerate(sheet.names)))]
    starts = [column for column in dict.fromkeys([*named, time]) if column not in (None, stop, code)]
    if stop is None or code is None or not starts:
        return None
    stops, dated = read_moments(sheet.cells(stop))
    rows = pl.DataFrame({"subject": part.subjects, "stop": pl.Series(stops, nan_to_null=True)})
    if not rows.drop_nulls().group_by("subject").agg(varies=pl.min("stop") < pl.max("stop"))["varies"].any():
        return None
    for start in starts:
        assert start is not None
        try:
            begins, begins_dated = read_moments(sheet.cells(start))
        except InputError:  # such as visit labels, which start no interval
            continue
        table = rows.with_columns(start=pl.Series(begins, nan_to_null=True), code=sheet.cells(code).text)
        table = table.filter(pl.any_horizontal(pl.col("start", "stop").is_not_null()))
        table = table.unique().sort("subject", "start", "stop", "code")  # stacked tests repeat each interval
        table = table.with_columns(follows=pl.col("start").is_close(pl.col("stop").shift(), rel_tol=1e-12))
        joins = table.filter(~_FIRST)["follows"]
        if begins_dated == dated and 2 * joins.sum() > len(joins):
            _check(table, part, sheet.names[start], sheet.names[stop], event)
            return _collapsed(_until_event(table, part, event), part, start, stop, dated, start == time)
    return None


def _check(table: pl.DataFrame, part: SubjectRows, start: str, stop: str, event: Event) -> None:
    """A subject is at risk from one entry to one exit, so its rows must join up."""
    faults = (
        (pl.any_horizontal(pl.col("start", "stop").is_null()), "lack a start or a stop", "Fill those in"),
        (_LAST & pl.col("code").is_null(), f"end without a code in {event.column!r}", "Fill it in"),
        (pl.col("stop") < pl.col("start"), "stop before they start", "Correct them"),
        (
            ~_FIRST & ~pl.col("follows"),
            "leave a gap or overlap, but a subject must be at risk from its entry to its exit",
            f"Make each {start!r} equal the {stop!r} before it, or remove the rows after a gap",
        ),
    )
    for fault, cause, remedy in faults:
        if len(subjects := table.filter(fault)["subject"].unique(maintain_order=True)):
            raise InputError(
                f"{part.sheet.source}: {stop!r} varies within subjects, so each row was read as an interval from "
                f"{start!r}. Those of subjects {some(part.ids[subjects.to_numpy()])} {cause}. {remedy}."
            )


def _until_event(table: pl.DataFrame, part: SubjectRows, event: Event) -> pl.DataFrame:
    """Less the rows after a subject's first event."""
    table = table.with_columns(happened=event.happened(table["code"].fill_null("").to_numpy().astype(str)))
    if table.select(pl.col("happened").min().over("subject") == pl.col("happened")).to_series().all():
        return table  # the code is the subject's own, copied to each of its rows
    later = pl.col("happened").cum_sum().over("subject") > pl.col("happened").cast(pl.UInt32)
    if len(subjects := table.filter(later)["subject"].unique(maintain_order=True)):
        warn(
            f"{part.sheet.source}: the rows of subjects {some(part.ids[subjects.to_numpy()], 10)} go on after an "
            "event. The time to the first event was read, and later ones do not count."
        )
    return table.filter(~later)


def _collapsed(
    table: pl.DataFrame, part: SubjectRows, start: int, stop: int, dated: bool, start_is_time: bool
) -> Intervals:
    sheet = part.sheet
    whole = table.group_by("subject").agg(pl.first("start"), pl.last("stop"), pl.last("code"))
    everyone = pl.DataFrame({"subject": np.arange(len(part.ids))})
    whole = everyone.join(whole, on="subject", how="left", maintain_order="left")
    sheet.reading.note(f"follow-up in rows from {sheet.names[start]!r} to {sheet.names[stop]!r}")
    return Intervals(
        Moments(sheet.names[start], whole["start"].to_numpy(), dated),
        Moments(sheet.names[stop], whole["stop"].to_numpy(), dated),
        whole["code"],
        start_is_time,
    )
