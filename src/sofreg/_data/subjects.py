"""Training data as batches of whole subjects, so that a fit is a sum of summaries."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import pairwise
from operator import add
from threading import Lock
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from joblib import Parallel, cpu_count, delayed
from joblib.parallel import get_active_backend
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from sofreg._data.arrays import Floats
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError
from sofreg._data.groups import Runs
from sofreg._data.predictors import Predictors

T = TypeVar("T")

# Fixed sizes keep the order of summation, and so the result, independent of the thread count.
BATCH_SUBJECTS = 8192
BATCH_POINTS = 1 << 19


@dataclass(frozen=True)
class Batch:
    """Some whole subjects with their responses and weights."""

    predictors: Predictors
    y: NDArray[Any]
    weights: Floats
    groups: NDArray[np.str_] | None = None  # the rows of a group lie together

    @classmethod
    def of(cls, data: Curves | Predictors, y: NDArray[Any], weights: Floats | None = None) -> Self:
        predictors = data if isinstance(data, Predictors) else Predictors(data)
        return cls(predictors, y, np.ones(len(y)) if weights is None else weights)

    @property
    def curves(self) -> Curves:
        """The first curve, for estimators that take only one."""
        return next(iter(self.predictors.curves.values()))

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, key: Any) -> Self:
        groups = None if self.groups is None else self.groups[key]
        return type(self)(self.predictors[key], self.y[key], self.weights[key], groups)


class Subjects(Protocol):
    """Where a fit gets its data: memory, or the partitions of a cluster."""

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        """Summarise each batch and merge the summaries, in a fixed order. Both functions must pickle."""

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        """The `size` subjects with the smallest keys, in the order of their keys."""


@dataclass(frozen=True)
class InMemory:
    """`Subjects` held in memory and summarised on threads."""

    everyone: Batch
    n_jobs: int | None = None

    def map_reduce(self, summarise: Callable[[Batch], T], merge: Callable[[T, T], T] = add) -> T:
        return reduce(merge, self._each(summarise))

    def sample(self, size: int, key: Callable[[Batch], Floats]) -> Batch:
        keys = np.concatenate(list(self._each(key)))
        if self.everyone.groups is not None:  # a group is sampled whole
            runs = Runs.of(self.everyone.groups)
            keys = runs.to_rows(runs.sums(keys) % 1)
        return self.everyone[np.argsort(keys, kind="stable")[:size]]

    def _each(self, job: Callable[[Batch], T]) -> Iterable[T]:
        slices = batch_slices(self.everyone.predictors, groups=self.everyone.groups)
        return on_threads(lambda rows: job(self.everyone[rows]), slices, self.n_jobs)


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


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as joblib does, except that None means every core, or one inside a joblib worker."""
    if n_jobs is None:
        return 1 if get_active_backend()[0].nesting_level else int(cpu_count())
    if not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise InputError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    return int(n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs))


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)

    return ThreadpoolController()


class _SerialBlas:
    """The limit holds for the whole process, so the first to enter sets it and only the last to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _pools().limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


_SERIAL_BLAS = _SerialBlas()


def serial_blas() -> _SerialBlas:
    """A context in which BLAS stays on one thread: our matrices are small, and our own threads split the work."""
    return _SERIAL_BLAS


def on_threads(job: Callable[[Any], T], items: list[Any], n_jobs: int | None) -> Iterator[T]:
    """Yield ``job(item)`` for each item, in order."""
    threads = min(thread_count(n_jobs), len(items))
    with serial_blas():
        if threads <= 1:
            yield from map(job, items)
        else:
            yield from Parallel(threads, backend="threading", return_as="generator")(delayed(job)(i) for i in items)
