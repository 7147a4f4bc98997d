"""Turn one partition of the shuffled rows into whole subjects."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sofreg._cluster.columns import WRITTEN, Column, Columns
from sofreg._cluster.findings import LEVELS, Findings, Named
from sofreg._cluster.rows import SECOND_TABLE, label, side_label
from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.curves import Curves, last_visits
from sofreg._data.predictors import MISSING_LEVEL
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import Reading
from sofreg._tables.sheets import follow_up
from sofreg._tables.sheets.description import count_censored
from sofreg._tables.sheets.events import clocks
from sofreg._tables.sheets.origins import Measured, Zeros, shift_times, time_zeros
from sofreg._tables.sheets.stacked.mixtures import Labelling, Points, find_mixture, is_telling, telling_columns
from sofreg._tables.sheets.stacked.review import may_label
from sofreg._tables.sheets.subject_rows import Moments

_LABELS = 20  # of one column for one curve, which is more than a message shows


@dataclass(frozen=True)
class Shard:
    """Whole subjects in order of first appearance; `ranks` places them among those of other shards."""

    ids: NDArray[Any]
    ranks: Ints
    curves: list[Curves]
    entries: dict[str, NDArray[Any]]  # those of `Columns.per_subject`, by name
    usable: Bools  # who can take part in a fit
    findings: Findings
    entry: Floats | None = None  # counted from the landmark

    def __sizeof__(self) -> int:
        """Dask spills to disk by this figure."""
        arrays = [self.ids, self.ranks, *self.entries.values()]
        arrays += [array for curves in self.curves for array in (curves.times, curves.values, curves.offsets)]
        return sum(array.nbytes for array in arrays) + 64 * len(self.ids) * (self.ids.dtype.kind == "O")


def build(rows: pd.DataFrame, columns: Columns) -> Shard:
    # The shuffle delivers rows in any order, and nothing may depend on that.
    rows = rows.take(np.argsort(rows["rank"].to_numpy(), kind="stable"))
    owners, distinct = pd.factorize(rows["id"])
    ids, n = distinct.to_numpy(dtype=object if columns.id.is_text else np.int64), len(distinct)
    order, counts = np.argsort(owners, kind="stable"), np.bincount(owners, minlength=n)
    ranks = rows["rank"].to_numpy()[order[np.cumsum(counts) - counts]]
    kept = int(np.searchsorted(ranks, SECOND_TABLE))  # the rest have a row of responses and no measurements
    present = np.arange(n) < kept
    groups = {("unmeasured", ""): Named.of(ids, ranks, ~present)}

    entries, usable = {}, present.copy()
    for column in columns.per_subject:
        entries[column], lacking, varying = _per_subject(rows[label(columns, column)], owners, n, column.is_text)
        groups["varying", column.name] = Named.of(ids, ranks, varying)
        groups["lacking", column.name] = Named.of(ids, ranks, lacking & present)
        if column in columns.needed:  # the model fills in the others
            usable &= ~lacking

    measured = _measured(rows, columns, order, owners, n)
    crowded = sum(_crowded(one.curves) for one in measured)
    zero = None if columns.zero is None else _moments(columns.zero, entries)
    zeros = time_zeros(measured, columns.origin, zero)
    measured = shift_times(measured, columns.origin, zeros)
    curves = [follow_up.until(one.curves[:kept], columns.landmark) for one in measured]
    points = np.array([len(one.times) for one in curves])
    late = sum(len(one.curves.times) for one in measured) - int(points.sum())
    below, above = np.sum([count_censored(one) for one in curves], axis=0).tolist()
    findings = Findings(kept, 0, points, frozenset(), False, _spans(curves[0]), groups, late, censored=(below, above))
    lost = 0 if columns.written is None else int(rows["lost"].sum())
    findings = replace(findings, lost=lost, crowded=crowded)
    shard = Shard(ids, ranks, curves, {column.name: own for column, own in entries.items()}, usable, findings)
    if columns.event is not None:
        shard = _with_follow_up(shard, columns, entries, measured, zeros)
    return _finished(shard, columns, _reviewed(shard.findings, rows, columns, owners))


def _finished(shard: Shard, columns: Columns, findings: Findings) -> Shard:
    """Without the subjects that have no measurements, and with what is known of the usable responses."""
    kept = findings.subjects
    entries, usable = {name: own[:kept] for name, own in shard.entries.items()}, shard.usable[:kept]
    if columns.weights is not None:
        usable = usable & (entries[columns.weights.name] > 0)
    y = np.empty(0) if columns.response is None else np.unique(entries[columns.response.name][usable])
    whole = y.dtype.kind == "f" and bool(((y == y.round()) & (abs(y) < 2**53)).all())
    findings = replace(findings, usable=int(usable.sum()), levels=frozenset(y[:LEVELS].tolist()), whole=whole)
    entry = None if shard.entry is None else shard.entry[:kept]
    return Shard(shard.ids[:kept], shard.ranks[:kept], shard.curves, entries, usable, findings, entry)


def _measured(rows: pd.DataFrame, columns: Columns, order: Ints, owners: Ints, n: int) -> list[Measured]:
    """Each curve. `order` sorts the rows by their `owners`."""
    times, first_visit = rows[label(columns, columns.time)].to_numpy(), np.full(n, np.inf)
    np.fmin.at(first_visit, owners, times)
    measured = []
    for value, test in columns.curves:
        own = order if test is None else order[rows["test"].to_numpy()[order] == test]
        censored = rows[side_label(columns, value)].to_numpy()[own] if value.kind == WRITTEN else None
        counts = np.bincount(owners[own], minlength=n)
        curves = Curves._clean(times[own], rows[label(columns, value)].to_numpy()[own], counts, None, censored)
        measured.append(Measured(curves, columns.time_kind, first_visit, value.name, ""))
    return measured


def _moments(column: Column, entries: dict[Column, NDArray[Any]]) -> Moments:
    return Moments(column.name, entries[column], column.kind == "dates")


def _with_follow_up(
    shard: Shard, columns: Columns, entries: dict[Column, NDArray[Any]], measured: list[Measured], zeros: Zeros
) -> Shard:
    """With times counted from the landmark, codes turned into causes, and only those at risk usable."""
    event, response, landmark = columns.event, columns.response, columns.landmark
    assert event is not None
    assert response is not None
    times, codes = clocks.from_time_zero(_moments(response, entries), zeros), shard.entries[event.column]
    usable, first_visit = shard.usable.copy(), measured[0].first_visit
    findings = replace(shard.findings, codes=frozenset(codes[usable].tolist()))
    marked = {"negative": usable & (times < 0)}
    if "number" in zeros:
        findings = replace(findings, unshifted=clocks.seems_unshifted(times[usable], zeros["number"][usable]))
    if landmark is not None:
        last, curve = last_visits([one.curves for one in measured]), columns.layout.curves[0]
        why = clocks.other_units(last[usable], times[usable], landmark, curve, response.name)
        findings = replace(findings, other_units=why)
        marked["ended"] = usable & (times <= landmark)
        usable &= times > landmark
    entry = None
    if columns.entry is None:
        marked["seen late"] = usable.copy()
        marked["seen late"][usable] = clocks.seen_late(first_visit[usable], times[usable], landmark)
    else:
        at_first = columns.entry == columns.time
        entry = first_visit if at_first else clocks.from_time_zero(_moments(columns.entry, entries), zeros)
        marked["never at risk"] = usable & (np.isnan(entry) | follow_up.never_at_risk(entry, times, landmark))
        usable &= ~marked["never at risk"]
        entry = follow_up.entry_times(entry, landmark)
    y = follow_up.event_times(event.happened(codes), times, landmark)
    groups = findings.groups | {(cause, ""): Named.of(shard.ids, shard.ranks, who) for cause, who in marked.items()}
    findings = replace(findings, groups=groups, codes_at_risk=frozenset(codes[usable].tolist()))
    outcome = {response.name: y["time"], event.column: y["event"].astype(np.int64)}
    return replace(shard, entries=shard.entries | outcome, usable=usable, findings=findings, entry=entry)


def _reviewed(findings: Findings, rows: pd.DataFrame, columns: Columns, owners: Ints) -> Findings:
    """With what the telling columns say of each curve."""
    reading, labellings = Reading(ReadOptions(missing=columns.missing)), {}
    for column in columns.telling:
        codes, texts = pd.factorize(rows[label(columns, column)].fillna(""))
        if is_telling(column.name) or may_label(len(texts), len(rows)):
            labellings[column.name] = Labelling.of(column.name, codes, list(texts), reading)
    unnamed = [name for name in labellings if not is_telling(name)]
    labels, mixtures = set(), []
    times = rows[label(columns, columns.time)].to_numpy()
    for curve, (value, test) in enumerate(columns.curves if labellings else []):
        values = rows[label(columns, value)].to_numpy()
        own = np.flatnonzero(~np.isnan(values) & (test is None or rows["test"].to_numpy() == test))
        points = Points(owners[own], times[own], values[own])
        for name in [*telling_columns(list(labellings), value.name), *unnamed]:
            labelling = labellings[name].at(own)
            labels |= {(curve, name, text) for text in labelling.texts[:_LABELS]}
            if mixture := find_mixture(labelling, points, test is not None):
                mixtures.append((curve, mixture))
    return replace(findings, labels=frozenset(labels), mixtures=tuple(mixtures))


def _per_subject(column: pd.Series, owners: Ints, n: int, is_text: bool) -> tuple[NDArray[Any], Bools, Bools]:
    """Each subject's entry, who has none, and who has several."""
    if is_text:
        codes, levels = pd.factorize(column)
        numbers = np.where(codes < 0, np.nan, codes)
    else:
        numbers = column.to_numpy()
    known = ~np.isnan(numbers)
    owners, numbers = owners[known], numbers[known]
    entries, varying = np.full(n, np.nan), np.zeros(n, dtype=bool)
    entries[owners] = numbers
    varying[owners[entries[owners] != numbers]] = True
    lacking = np.isnan(entries)
    if is_text:
        return (
            np.array([*levels, MISSING_LEVEL], dtype=str)[np.where(lacking, -1, entries).astype(int)],
            lacking,
            varying,
        )
    return entries, lacking, varying


def _crowded(curves: Curves) -> int:
    repeats = np.flatnonzero(curves.times[1:] == curves.times[:-1]) + 1
    return int(np.count_nonzero(~np.isin(repeats, curves.offsets)))


def _spans(curves: Curves) -> tuple[float, int, float, float]:
    several, times = curves.counts > 1, curves.times
    lengths = times[curves.offsets[1:][several] - 1] - times[curves.offsets[:-1][several]]
    return float(lengths.sum()), len(lengths), float(times.min(initial=np.inf)), float(times.max(initial=-np.inf))
