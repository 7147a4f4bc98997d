"""Turn one partition of the shuffled rows into whole subjects."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sofreg._cluster.columns import Columns
from sofreg._cluster.rows import SECOND_TABLE, label
from sofreg._data.arrays import Bools, Ints
from sofreg._data.curves import Curves
from sofreg._data.errors import some
from sofreg._data.predictors import MISSING_LEVEL
from sofreg._tables.sheets.follow_up import event_times, until
from sofreg._tables.sheets.measurements import Measured
from sofreg._tables.sheets.origins import shift_times

_NAMED = 5
_LEVELS = 6  # of the response: enough to tell two classes from more, and to show some


@dataclass(frozen=True)
class Named:
    """How many subjects, and the first few of them in the source's order."""

    count: int = 0
    first: tuple[tuple[int, Any], ...] = ()

    @classmethod
    def of(cls, ids: NDArray[Any], ranks: Ints, chosen: Bools) -> Self:
        rows = np.flatnonzero(chosen)
        return cls(len(rows), tuple(zip(ranks[rows[:_NAMED]].tolist(), ids[rows[:_NAMED]].tolist(), strict=True)))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.count + other.count, tuple(sorted(self.first + other.first)[:_NAMED]))

    def __bool__(self) -> bool:
        return self.count > 0

    def __str__(self) -> str:
        more = self.count - len(self.first)
        return some(subject for _, subject in self.first) + (f" and {more} more" if more else "")


@dataclass(frozen=True)
class Findings:
    """What a shard holds, and who in it is amiss. `groups` is keyed by a cause and a column's name."""

    subjects: int
    usable: int
    points: Ints  # of each curve
    levels: frozenset[Any]
    whole: bool  # whether every response is a whole number
    spans: tuple[float, int, float, float]  # sum and count of the subjects' lengths of time; earliest, latest
    groups: dict[tuple[str, str], Named] = field(default_factory=dict)
    late: int = 0  # points after the landmark
    codes: frozenset[str] = frozenset()  # in the event's column
    codes_at_risk: frozenset[str] = frozenset()

    def __add__(self, other: Self) -> Self:
        a, b = self.spans, other.spans
        return type(self)(
            self.subjects + other.subjects,
            self.usable + other.usable,
            self.points + other.points,
            frozenset(sorted(self.levels | other.levels)[:_LEVELS]),
            self.whole and other.whole,
            (a[0] + b[0], a[1] + b[1], min(a[2], b[2]), max(a[3], b[3])),
            {cause: group + other.groups[cause] for cause, group in self.groups.items()},
            self.late + other.late,
            self.codes | other.codes,
            self.codes_at_risk | other.codes_at_risk,
        )


@dataclass(frozen=True)
class Shard:
    """Whole subjects in order of first appearance; `ranks` places them among those of other shards."""

    ids: NDArray[Any]
    ranks: Ints
    curves: list[Curves]
    entries: dict[str, NDArray[Any]]  # those of `Columns.per_subject`, by name
    usable: Bools  # who can take part in a fit
    findings: Findings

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
    starts = np.cumsum(counts) - counts
    ranks = rows["rank"].to_numpy()[order[starts]]
    kept = int(np.searchsorted(ranks, SECOND_TABLE))  # the rest have a row of responses and no measurements
    present = np.arange(n) < kept
    groups = {("unmeasured", ""): Named.of(ids, ranks, ~present)}

    times = rows[label(columns, columns.time)].to_numpy()[order]
    first_visit = np.fmin.reduceat(times, starts) if n else np.empty(0)
    measured = []
    for value in columns.values:
        one = Curves._clean(times.copy(), rows[label(columns, value)].to_numpy()[order], counts, None)
        measured.append(Measured(one, columns.time_kind, first_visit, value.name, ""))
    uncut = [one.curves[:kept] for one in shift_times(measured, columns.origin)]
    curves = [until(one, columns.landmark) for one in uncut]

    entries, usable = {}, present.copy()
    for column in columns.per_subject:
        entry, lacking, varying = _per_subject(rows[label(columns, column)], owners, n, column.is_text)
        groups["varying", column.name] = Named.of(ids, ranks, varying)
        groups["lacking", column.name] = Named.of(ids, ranks, lacking & present)
        entries[column.name] = entry[:kept]
        if column not in columns.covariates:  # the model fills those in
            usable &= ~lacking
    usable = usable[:kept]
    codes = _follow_up(columns, entries, usable, ids[:kept], ranks[:kept], groups)
    if columns.weights is not None:
        usable &= entries[columns.weights.name] > 0
    y = np.empty(0) if columns.response is None else np.unique(entries[columns.response.name][usable])
    whole = y.dtype.kind == "f" and bool(((y == y.round()) & (abs(y) < 2**53)).all())
    points = np.array([len(one.times) for one in curves])
    findings = Findings(kept, int(usable.sum()), points, frozenset(y[:_LEVELS].tolist()), whole, _spans(curves[0]))
    late = sum(len(one.times) for one in uncut) - int(points.sum())
    findings = replace(findings, groups=groups, late=late, codes=codes[0], codes_at_risk=codes[1])
    return Shard(ids[:kept], ranks[:kept], curves, entries, usable, findings)


def _follow_up(
    columns: Columns,
    entries: dict[str, NDArray[Any]],
    usable: Bools,
    ids: NDArray[Any],
    ranks: Ints,
    groups: dict[tuple[str, str], Named],
) -> tuple[frozenset[str], frozenset[str]]:
    """In place, count times from the landmark, turn codes into causes, and leave only those at risk `usable`.

    Returns the codes of the usable subjects before and after.
    """
    if columns.event is None or columns.response is None:
        return frozenset(), frozenset()
    times, codes = entries[columns.response.name], entries[columns.event.column]
    found = frozenset(codes[usable].tolist())
    groups["negative", ""] = Named.of(ids, ranks, usable & (times < 0))
    if columns.landmark is not None:
        groups["ended", ""] = Named.of(ids, ranks, usable & (times <= columns.landmark))
        usable &= times > columns.landmark
    y = event_times(columns.event.happened(codes), times, columns.landmark)
    entries[columns.response.name] = y["time"]
    entries[columns.event.column] = y["event"].astype(np.int64)
    return found, frozenset(codes[usable].tolist())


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


def _spans(curves: Curves) -> tuple[float, int, float, float]:
    several, times = curves.counts > 1, curves.times
    lengths = times[curves.offsets[1:][several] - 1] - times[curves.offsets[:-1][several]]
    return float(lengths.sum()), len(lengths), float(times.min(initial=np.inf)), float(times.max(initial=-np.inf))
