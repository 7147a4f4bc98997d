"""Our own threads, and the limit on BLAS's that keeps the two from competing."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from threading import Lock
from typing import Any, TypeVar

import numpy as np
from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from sofreg._data.errors import InputError

T = TypeVar("T")

# Once a block this large has been freed, glibc reuses the memory of smaller ones instead of mapping it afresh.
_KEPT_BYTES = 30 << 20
# The threads that may help the caller of `in_parallel`, and their number.
_HELPERS: ContextVar[tuple[ThreadPoolExecutor, int] | None] = ContextVar("helpers", default=None)
_LEAST_NUMBERS = 200_000  # that the jobs must read between them, to make up for waking the helpers


def thread_count(n_jobs: int | None) -> int:
    """Read `n_jobs` as joblib does, except that None means every core, or one inside a joblib job."""
    if n_jobs is None:
        return 1 if get_active_backend()[0].nesting_level else int(cpu_count())
    if not isinstance(n_jobs, int | np.integer) or n_jobs == 0:
        raise InputError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    return int(n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs))


@contextmanager
def working_threads(n_jobs: int | None) -> Iterator[None]:
    """A context in which `in_parallel` has this many threads, and BLAS has one."""
    helpers = thread_count(n_jobs) - 1
    np.empty(_KEPT_BYTES, np.uint8)  # never touched, and freed at once
    with serial_blas(), ThreadPoolExecutor(max(helpers, 1), "sofreg") as pool:
        token = _HELPERS.set((pool, helpers) if helpers else None)
        try:
            yield
        finally:
            _HELPERS.reset(token)


def in_parallel(job: Callable[[Any], T], items: Iterable[Any], numbers: float = np.inf) -> list[T]:
    """``[job(item) for item in items]`` on the `working_threads`, if there are any. Jobs may call it in turn.

    It pays for jobs that spend their time in NumPy or in a kernel; if they may be small, say how many `numbers` they
    read. If several jobs fail, the error is that of the first item, as it would be on one thread.
    """
    waiting, helpers = list(enumerate(items))[::-1], _HELPERS.get()
    if helpers is None or len(waiting) < 2 or numbers < _LEAST_NUMBERS:
        return [job(item) for _, item in waiting[::-1]]
    results: list[Any] = [None] * len(waiting)
    errors: dict[int, BaseException] = {}

    def work() -> None:
        while not errors:
            try:
                i, item = waiting.pop()
            except IndexError:
                return
            try:
                results[i] = job(item)
            except BaseException as error:
                errors[i] = error

    pool, count = helpers
    # A cancelled call stays queued while the helpers are busy, and must not keep the items and results alive.
    shared = [work]
    futures = [pool.submit(copy_context().run, lambda: shared[0]()) for _ in range(min(count, len(waiting) - 1))]
    copy_context().run(work)
    for future in futures:
        if not future.cancel():  # one that has not begun may be queued behind the job that is waiting here
            future.result()
    shared.clear()
    if errors:
        raise errors[min(errors)]
    return results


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
