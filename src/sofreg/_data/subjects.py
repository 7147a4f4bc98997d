"""Training data as batches of whole subjects, so that a fit is a sum of summaries."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import pairwise
from operator import add
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.groups import Runs, shared_keys
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import Predictors
from sofreg._data.progress import stage
from sofreg._data.threads import in_parallel

T = TypeVar("T")

# Fixed sizes keep the order of summation, and so the result, independent of the thread count.
BATCH_SUBJECTS = 8192
BATCH_POINTS = 1 << 19
_SUMMARIES_HELD = 64  # before they are merged


@dataclass(frozen=True)
class Batch:
    """Some whole subjects with their outcomes."""

    predictors: Predictors
    outcomes: Outcomes

    @classmethod
    def of(cls, data: Curves | Predictors, y: NDArray[Any], weights: Floats | None = None) -> Self:
        predictors = data if isinstance(data, Predictors) else Predictors(data)
        return cls(predictors, Outcomes.of(y, weights))

    @property
    def y(self) -> NDArray[Any]:
        return self.outcomes.value

    @property
    def weights(self) -> Floats:
        return self.outcomes.weight

    @property
    def groups(self) -> NDArray[np.str_] | None:
        return self.outcomes.group

    @property
    def curves(self) -> Curves:
        """The first curve, for estimators that take only one."""
        return next(iter(self.predictors.curves.values()))

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, key: Any) -> Self:
        return type(self)(self.predictors[key], self.outcomes[key])

    def with_outcomes(self, **changes: Any) -> Self:
        """With these fields of the `outcomes` replaced."""
        return type(self)(self.predictors, replace(self.outcomes, **changes))


class Subjects(Protocol):
    """Where a fit gets its data: memory, or the partitions of a cluster."""

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        """Summarise each batch and merge the summaries, in a fixed order. Both functions must pickle."""

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        """The `size` subjects with the smallest keys, in the order of their keys."""


@dataclass(frozen=True)
class InMemory:
    """`Subjects` held in memory and summarised on the `working_threads`."""

    everyone: Batch

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        return reduce(merge, self._each(summarise))

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        keys = np.concatenate(list(self._each(key)))
        if self.everyone.groups is not None:
            keys = shared_keys(keys, self.everyone.groups)
        return self.everyone[np.argsort(keys, kind="stable")[:size]]

    def _each(self, job: Callable[[Batch], T]) -> Iterator[T]:
        slices = batch_slices(self.everyone.predictors, groups=self.everyone.groups)
        with stage("Going through the subjects", len(self.everyone)) as advance:

            def counted(rows: slice) -> T:
                result = job(self.everyone[rows])
                advance(rows.stop - rows.start)
                return result

            for start in range(0, len(slices), _SUMMARIES_HELD):
                yield from in_parallel(counted, slices[start : start + _SUMMARIES_HELD])


@dataclass(frozen=True)
class Mapped:
    """Other `Subjects`, with `change` applied to each batch. It must pickle."""

    subjects: Subjects
    change: Callable[[Batch], Batch]

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        return self.subjects.map_reduce(partial(_after, self.change, summarise), merge)

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        return self.change(self.subjects.sample(size, partial(_after, self.change, key)))


def _after(change: Callable[[Batch], Batch], job: Callable[[Batch], T], batch: Batch) -> T:
    return job(change(batch))


def batch_slices(
    predictors: Predictors, subjects: int | None = None, groups: NDArray[Any] | None = None
) -> list[slice]:
    """Cut the subjects into runs that are bounded in both subjects and points, but never through a group."""
    n = len(predictors)
    points = np.sum([curves.offsets for curves in predictors.curves.values()], axis=0)
    cuts = [0]
    while len(cuts) == 1 or cuts[-1] < n:
        by_points = int(np.searchsorted(points, points[cuts[-1]] + BATCH_POINTS))
        cuts.append(min(n, cuts[-1] + (subjects or BATCH_SUBJECTS), by_points))
    if groups is not None:
        edges = np.append(Runs.of(groups).starts, n)
        cuts = np.unique(edges[np.searchsorted(edges, cuts)]).tolist()
    return [slice(*pair) for pair in pairwise(cuts)]
