"""`Subjects` over the shards on a cluster."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import Any, TypeVar

import numpy as np

from sofreg._cluster.columns import Column, Columns
from sofreg._cluster.progress import in_order
from sofreg._cluster.shards import Shard
from sofreg._cluster.shuffle import Shuffled
from sofreg._data.arrays import Floats, Ints, id_texts
from sofreg._data.curves import joined_curves
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import Predictors
from sofreg._data.subjects import Batch, InMemory
from sofreg._data.threads import serial_blas

T = TypeVar("T")


@dataclass(frozen=True)
class View:
    """How one model sees a shard: under its names for the curves, and with its type of response."""

    columns: Columns
    response_type: type = float
    text_ids: bool = False

    def predictors(self, shard: Shard) -> Predictors:
        ids = np.array(id_texts(shard.ids), dtype=object) if self.text_ids else shard.ids
        named = zip(self.columns.layout.curves, shard.curves, strict=True)
        predictors = Predictors({layout.name: c._with_ids(ids) for layout, c in named})
        predictors.covariates = {column.name: shard.entries[column.name] for column in self.columns.covariates}
        return predictors

    def batch(self, shard: Shard) -> Batch:
        def entries(column: Column | None) -> Any:
            return None if column is None else shard.entries[column.name]

        columns = self.columns
        outcomes = Outcomes.of(
            entries(columns.response),
            entries(columns.weights),
            cause=entries(columns.codes),
            entry=shard.entry,
            offset=entries(columns.offset),
        )
        batch = Batch(self.predictors(shard), outcomes)
        batch = batch if shard.usable.all() else batch[shard.usable]
        return batch.with_outcomes(value=batch.y.astype(self.response_type, copy=False))


class OnCluster:
    """Shards are merged in their own order, so neither the workers nor their failures change the result."""

    def __init__(self, shuffled: Shuffled, view: View) -> None:
        self._client, self._view, self._passes = shuffled.client, view, 0
        self._shards = [shard for shard, found in zip(shuffled.shards, shuffled.each, strict=True) if found.usable]

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        self._passes += 1
        return reduce(merge, self._each(partial(_summarise, self._view, summarise, merge), f"Pass {self._passes}"))

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        # Only keys travel at first; the subjects follow once it is known which are wanted.
        _, ranks = reduce(
            lambda a, b: _smallest(np.append(a[0], b[0]), np.append(a[1], b[1]), size),
            self._each(partial(_keys, self._view, key, size), "Choosing a sample"),
        )
        chosen = list(self._each(partial(_pick, self._view, ranks), "Fetching the sample"))
        batches, their_ranks = zip(*chosen, strict=True)
        arrived = np.concatenate(their_ranks)
        by_rank = np.argsort(arrived)
        return _concatenate(batches)[by_rank[np.searchsorted(arrived[by_rank], ranks)]]

    def _each(self, job: Callable[[Shard], T], label: str) -> Iterator[T]:
        return in_order(self._client.map(job, self._shards, pure=False), label)


def _summarise(view: View, summarise: Callable[[Batch], T], merge: Callable[[T, T], T], shard: Shard) -> T:
    with serial_blas():
        return InMemory(view.batch(shard)).map_reduce(summarise, merge)


def _smallest(keys: Floats, ranks: Ints, size: int) -> tuple[Floats, Ints]:
    """Ties go to the subject that comes first in the source, as they do in memory."""
    order = np.lexsort((ranks, keys))[:size]
    return keys[order], ranks[order]


def _all_keys(batch: Batch, key: Callable[[Batch], Floats]) -> Floats:
    return np.concatenate(InMemory(batch).map_reduce(lambda part: [key(part)]))


def _keys(view: View, key: Callable[[Batch], Floats], size: int, shard: Shard) -> tuple[Floats, Ints]:
    return _smallest(_all_keys(view.batch(shard), key), shard.ranks[shard.usable], size)


def _pick(view: View, wanted: Ints, shard: Shard) -> tuple[Batch, Ints]:
    ranks = shard.ranks[shard.usable]
    chosen = np.isin(ranks, wanted)
    return view.batch(shard)[chosen], ranks[chosen]


def _concatenate(batches: tuple[Batch, ...]) -> Batch:
    first, ids = batches[0].predictors, np.concatenate([batch.predictors.ids for batch in batches])
    predictors = Predictors(
        {
            name: joined_curves([batch.predictors.curves[name] for batch in batches], ids)._with_domain(curves._domain)
            for name, curves in first.curves.items()
        }
    )
    predictors.covariates = {
        name: np.concatenate([batch.predictors.covariates[name] for batch in batches]) for name in first.covariates
    }
    return Batch(predictors, Outcomes.joined([batch.outcomes for batch in batches]))
