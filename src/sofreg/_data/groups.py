"""Rows that are not independent: scans of one sample, or visits of one patient."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats, Ints, id_texts
from sofreg._data.inputs import per_subject
from sofreg._data.predictors import Predictors

_PIECE = 20  # rows of a group that are sampled together


def group_labels(groups: Any, predictors: Predictors) -> NDArray[np.str_]:
    """Each row's group as text, matched to the rows as a response would be."""
    return np.array(id_texts(per_subject(groups, predictors, "groups")), dtype=str)


def repeated_ids(predictors: Predictors) -> NDArray[np.str_] | None:
    """The ids as group labels, if any of them occurs twice."""
    ids = predictors._ids
    if ids is None or (len(set(ids.tolist())) if ids.dtype.kind == "O" else len(np.unique(ids))) == len(ids):
        return None
    return np.array(id_texts(ids), dtype=str)


@dataclass(frozen=True)
class Runs:
    """The groups of some rows, in which each group's rows lie together."""

    starts: Ints  # (groups,) first rows
    sizes: Ints  # (groups,)

    @classmethod
    def of(cls, labels: NDArray[Any]) -> Self:
        starts = np.flatnonzero(np.append(True, labels[1:] != labels[:-1]))
        return cls(starts, np.diff(starts, append=len(labels)))

    def sums(self, rows: Floats) -> Floats:
        """(rows, ...) to (groups, ...)."""
        return np.asarray(np.add.reduceat(rows, self.starts))

    def to_rows(self, groups: NDArray[Any]) -> NDArray[Any]:
        """(groups, ...) to (rows, ...)."""
        return np.repeat(groups, self.sizes, axis=0)


def shared_keys(keys: Floats, labels: NDArray[Any]) -> Floats:
    """Keys in [0, 1) by which a small group is sampled whole, and a large one in pieces.

    A sample then shows both how alike the rows of a group are, and how much the groups differ.
    """
    runs = Runs.of(labels)
    order = np.lexsort((keys, runs.to_rows(runs.starts)))
    pieces = np.cumsum((np.arange(len(keys)) - runs.to_rows(runs.starts)) % _PIECE == 0) - 1
    shared = np.empty(len(keys))
    shared[order] = np.bincount(pieces, keys[order])[pieces] % 1
    return shared


def together(labels: NDArray[Any]) -> Ints:
    """The order that puts each group's rows where its first one is."""
    _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(firsts[groups], kind="stable")
