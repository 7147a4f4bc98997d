"""One curve per subject, stored flat."""

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sofreg._data.arrays import Floats, Ints, Signs, as_floats, as_ids, row_numbers
from sofreg._data.errors import InputError, some


class Curves:
    """The measurements of one curve for each of n subjects.

    Build it with `from_long`, `from_grid` or `from_lists`. Subjects may differ in their times and
    in how many they have; times may come unsorted or repeated. A NaN value means "not observed",
    and a subject whose values are all NaN stays, with no points.

    Attributes
    ----------
    times, values : arrays of shape (number of measurements,)
        Subject by subject, in time order within each.
    offsets : array of shape (n + 1,)
        Subject i owns ``times[offsets[i]:offsets[i + 1]]``.

    Examples
    --------
    >>> curves = Curves.from_long(["b", "a", "b"], [2.0, 1.0, 0.5], [7.0, 8.0, 9.0])
    >>> curves.ids.tolist(), curves.counts.tolist()
    (['b', 'a'], [2, 1])
    >>> curves[0].values
    array([9., 7.])
    """

    _domain: tuple[float, float] | None = None  # if the source declared one beyond its times
    # For each point, -1 if the measurement lies below its value, 1 if above and 0 if it is exact. None if all are.
    _censored: Signs | None = None
    _weights: Floats | None = None  # each point's precision over that of the noise, where they differ
    _grid: Floats  # of a complete table, whose `times` are written out only when first asked for

    def __init__(self, times: Floats, values: Floats, offsets: Ints, ids: NDArray[Any] | None = None) -> None:
        """Wrap arrays that are already clean and sorted; use the `from_*` methods for anything else."""
        flat = all(isinstance(array, np.ndarray) and array.ndim == 1 for array in (times, values, offsets))
        ends = offsets[[0, -1]].tolist() if flat and len(offsets) and offsets.dtype.kind in "iu" else None
        if ends is None or not ends == [0, len(times)] == [0, len(values)] or times.dtype.kind != "f":
            raise InputError(
                "Curves is not built directly. Use Curves.from_long(ids, times, values), "
                "Curves.from_grid(values, grid) or Curves.from_lists(times, values)."
            )
        self.times = times
        self.values = values
        self.offsets = offsets
        self._ids = ids

    @classmethod
    def from_long(cls, ids: ArrayLike, times: ArrayLike, values: ArrayLike) -> Self:
        """Read one measurement per row, in any order. Subjects come in order of first appearance."""
        labels, t, z = as_ids(ids), as_floats(times, "times"), as_floats(values, "values")
        if not labels.shape == t.shape == z.shape:
            raise InputError(
                "ids, times and values must be one-dimensional and equally long, "
                f"got shapes {labels.shape}, {t.shape} and {z.shape}."
            )
        subjects, counts, order = _group(labels)
        return cls._clean(t[order], z[order], counts, subjects)

    @classmethod
    def from_grid(cls, values: ArrayLike, grid: ArrayLike | None = None, *, ids: ArrayLike | None = None) -> Self:
        """Read an n x m table whose column j was measured at ``grid[j]``.

        The default grid is the paper's: 0, 1/m, ..., (m - 1)/m.
        """
        table = as_value_table(values)
        n, m = table.shape
        t = np.arange(m) / max(m, 1) if grid is None else as_floats(grid, "grid")
        if t.shape != (m,):
            raise InputError(f"grid must give one time for each of the {m} columns, got shape {t.shape}.")
        if not np.isfinite(t).all():
            raise InputError(
                f"grid is not finite at positions {some(np.flatnonzero(~np.isfinite(t)))}. Fix or drop them."
            )
        order = np.argsort(t, kind="stable")
        t, flat, labels = t[order], table.take(order, axis=1).ravel(), _own_ids(ids, n)
        if (np.diff(t) > 0).all() and np.isfinite(flat).all():
            return cls._on_grid(t, flat, m * np.arange(n + 1), labels)
        return cls._clean(np.tile(t, n), flat, np.full(n, m), labels)

    @classmethod
    def from_lists(cls, times: Any, values: Any, *, ids: ArrayLike | None = None) -> Self:
        """Read one sequence of times and one of values for each subject."""
        t = [np.atleast_1d(as_floats(row, f"times[{i}]")) for i, row in enumerate(times)]
        z = [np.atleast_1d(as_floats(row, f"values[{i}]")) for i, row in enumerate(values)]
        if len(t) != len(z):
            raise InputError(f"There are times for {len(t)} subjects and values for {len(z)}. Give both for each.")
        for i, (a, b) in enumerate(zip(t, z, strict=True)):
            if a.ndim != 1 or a.shape != b.shape:
                raise InputError(
                    f"times[{i}] has shape {a.shape} and values[{i}] has shape {b.shape}. Give one time per value."
                )
        counts = np.array([len(row) for row in t], dtype=np.int64)
        return cls._clean(np.concatenate([[], *t]), np.concatenate([[], *z]), counts, _own_ids(ids, len(t)))

    @classmethod
    def _clean(
        cls, times: Floats, values: Floats, counts: Ints, ids: NDArray[Any] | None, censored: Signs | None = None
    ) -> Self:
        """Check, drop unobserved points and sort. The arrays must be the caller's own copies."""
        offsets = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        unobserved = np.isnan(values)
        for bad, cause in (
            (np.isinf(values), "an infinite value. Correct it, or mark it as not observed with NaN"),
            (~(np.isfinite(times) | unobserved), "a value whose time is missing or infinite. Fix or remove that point"),
        ):
            if bad.any():
                rows = np.unique(np.searchsorted(offsets, np.flatnonzero(bad), side="right") - 1)
                raise InputError(f"Subjects {some(rows if ids is None else ids[rows])} have {cause}.")
        if unobserved.any():
            offsets -= np.searchsorted(np.flatnonzero(unobserved), offsets)
            times, values = times[~unobserved], values[~unobserved]
            censored = None if censored is None else censored[~unobserved]
        _sort_within([times, values] if censored is None else [times, values, censored], offsets)
        return cls(times, values, offsets, ids)._with_censored(censored)

    @classmethod
    def _on_grid(cls, grid: Floats, values: Floats, offsets: Ints, ids: NDArray[Any] | None) -> Self:
        curves = object.__new__(cls)
        curves._grid, curves.values, curves.offsets, curves._ids = grid, values, offsets, ids
        return curves

    def _with_domain(self, domain: tuple[float, float] | None) -> Self:
        self._domain = domain
        return self

    def _with_censored(self, censored: Signs | None) -> Self:
        self._censored = censored if censored is not None and censored.any() else None
        return self

    def _with_times(self, times: Floats) -> Self:
        """The same measurements at other times, which must keep their order."""
        return type(self)(times, self.values, self.offsets, self._ids)._with_censored(self._censored)

    def _without(self, points: Ints) -> Self:
        """Less the points at these positions, which must rise."""
        if not len(points):
            return self
        offsets = self.offsets - np.searchsorted(points, self.offsets)
        rest = type(self)(np.delete(self.times, points), np.delete(self.values, points), offsets, self._ids)
        return rest._with_censored(None if self._censored is None else np.delete(self._censored, points))

    def _regrouped(self, offsets: Ints, ids: NDArray[Any] | None) -> Self:
        """The same points among other subjects, as when empty ones are put in between."""
        return type(self)(self.times, self.values, offsets, ids)._with_censored(self._censored)

    def _with_ids(self, ids: NDArray[Any] | None) -> Self:
        twin = copy(self)
        twin._ids = ids
        return twin

    @cached_property
    def times(self) -> Floats:
        """The time of each measurement."""
        return np.tile(self._grid, len(self))

    @property
    def ids(self) -> NDArray[Any]:
        """The subjects' ids, or their positions when none were given."""
        return np.arange(len(self)) if self._ids is None else self._ids

    @property
    def counts(self) -> Ints:
        """The number of points of each subject."""
        return np.diff(self.offsets)

    @property
    def shape(self) -> tuple[int]:
        """``(n,)``, which lets scikit-learn split the subjects."""
        return (len(self),)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, key: Any) -> Self:
        """Select subjects by position. The result is always a `Curves`, also for one subject."""
        rows = row_numbers(key, len(self))
        starts = self.offsets[rows]
        counts = self.offsets[rows + 1] - starts
        offsets = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
        points: slice | Ints
        if len(rows) and (np.diff(rows) == 1).all():
            points = slice(starts[0], starts[0] + offsets[-1])
        else:
            points = np.repeat(starts - offsets[:-1], counts) + np.arange(offsets[-1])
        values, ids = self.values[points], None if self._ids is None else self._ids[rows]
        if "times" not in vars(self):
            part = self._on_grid(self._grid, values, offsets, ids)
        else:
            part = type(self)(self.times[points], values, offsets, ids)
        if self._censored is not None:
            part._with_censored(self._censored[points])
        if self._weights is not None:
            part._weights = self._weights[points]
        return part._with_domain(self._domain)

    def __iter__(self) -> Iterator[Self]:
        return (self[i : i + 1] for i in range(len(self)))

    def __repr__(self) -> str:
        if not len(self.values):
            return f"Curves({len(self)} subjects, no points)"
        low, high = self.counts.min(), self.counts.max()
        points = f"{low}" if low == high else f"{low} to {high}"
        times = self.times if "times" in vars(self) else self._grid
        return f"Curves({len(self)} subjects, {points} points each, times {times.min():g} to {times.max():g})"


def as_value_table(values: ArrayLike) -> Floats:
    """Numbers of shape (subjects, times)."""
    table = as_floats(values, "values")
    if table.ndim != 2:
        raise InputError(
            f"values must have one row per subject and one column per time, got shape {table.shape}. "
            "Reshape your data with values.reshape(1, -1) if it is a single curve."
        )
    return table


def joined_curves(parts: Sequence[Curves], ids: NDArray[Any] | None) -> Curves:
    """The subjects of all parts, one part after another."""
    times, values = np.concatenate([part.times for part in parts]), np.concatenate([part.values for part in parts])
    offsets = np.append(0, np.cumsum(np.concatenate([part.counts for part in parts])))
    return Curves(times, values, offsets, ids)._with_censored(np.concatenate([sides(part) for part in parts]))


def sides(curves: Curves) -> Signs:
    """For each point, -1 if its measurement lies below its value, 1 if above, and 0 if it is exact."""
    return np.zeros(len(curves.values), dtype=np.int8) if curves._censored is None else curves._censored


def root_weights(curves: Curves, points: Ints) -> Floats | float:
    """The factors that give the points at these positions the same noise. Those past the end count as the last."""
    return 1.0 if curves._weights is None else np.sqrt(curves._weights.take(points, mode="clip"))


def owners(curves: Curves, points: Ints) -> Ints:
    """The subjects to whom the points at these positions belong."""
    return np.searchsorted(curves.offsets, points, side="right") - 1


def last_visits(curves: Collection[Curves]) -> Floats:
    """Each subject's last time in any curve, or minus infinity."""
    last = np.full(len(next(iter(curves))), -np.inf)
    for one in curves:
        seen = one.counts > 0
        last[seen] = np.maximum(last[seen], one.times[one.offsets[1:][seen] - 1])
    return last


def shared_times(curves: Curves) -> Floats | None:
    """The times of the first subject, if every subject has exactly those."""
    m = curves.offsets[1] if len(curves) else 0
    if not m or (curves.counts != m).any():
        return None
    table = curves.times.reshape(-1, m)
    return table[0].copy() if (table[-1] == table[0]).all() and (table == table[0]).all() else None


def distinct_times(curves: Curves) -> Floats:
    """In rising order. Spares sorting them all when the subjects share them."""
    shared = shared_times(curves)
    return np.unique(curves.times if shared is None else shared)


def _own_ids(ids: ArrayLike | None, n: int) -> NDArray[Any] | None:
    if ids is None:
        return None
    labels = as_ids(ids).copy()
    if len(labels) != n:
        raise InputError(f"There are {len(labels)} ids for {n} subjects. Give one id per subject.")
    return labels


def _group(labels: NDArray[Any]) -> tuple[NDArray[Any], Ints, Ints]:
    """Return the distinct ids by first appearance, their counts, and the row order that groups them."""
    if not len(labels):
        return labels, np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64)
    # Rows of one subject usually come together, so work on runs.
    starts = np.flatnonzero(np.concatenate([[True], labels[1:] != labels[:-1]]))
    lengths, heads = np.diff(starts, append=len(labels)), labels[starts]
    if heads.dtype.kind == "O":
        seen: dict[Any, int] = {}
        first_run = np.array([seen.setdefault(head, run) for run, head in enumerate(heads)])
    else:
        _, first, inverse = np.unique(heads, return_index=True, return_inverse=True)
        first_run = first[inverse]
    opens = first_run == np.arange(len(heads))
    if opens.all():
        return heads, lengths, np.arange(len(labels))
    subject = np.repeat((np.cumsum(opens) - 1)[first_run], lengths)
    return heads[opens], np.bincount(subject), np.argsort(subject, kind="stable")


def _sort_within(columns: list[NDArray[Any]], offsets: Ints) -> None:
    """Sort each subject in place by its times, which come first, and ties by the rest: input order leaves no trace."""
    times = columns[0]
    suspect = np.flatnonzero(times[1:] <= times[:-1])
    is_start = np.zeros(len(times) + 1, dtype=bool)
    is_start[offsets] = True
    suspect = suspect[~is_start[suspect + 1]]
    if not len(suspect):
        return
    unsorted = np.zeros(len(offsets) - 1, dtype=bool)
    unsorted[np.searchsorted(offsets, suspect, side="right") - 1] = True
    counts = np.diff(offsets)
    for count in np.unique(counts[unsorted]):
        starts = offsets[:-1][unsorted & (counts == count)]
        for part in np.array_split(starts, 1 + len(starts) * count // 1_000_000):
            points = part[:, None] + np.arange(count)
            order = part[:, None] + np.lexsort([column[points] for column in columns[::-1]], axis=1)
            for column in columns:
                column[points] = column[order]
