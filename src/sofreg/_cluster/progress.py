"""Wait for work on the cluster, and show how far it is."""

import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack
from time import monotonic, sleep
from typing import Any

from distributed import KilledWorker

from sofreg._data.progress import on_terminal, stage

_LOOK_SECONDS = 0.25
_LINE_SECONDS = 15.0  # between lines, where standard error is a file
_NO_WORKERS = "Waiting for workers"


def in_order(
    futures: Sequence[Any], label: str, earlier: Callable[[], int] = int, steps: int = 0
) -> Generator[Any, None, None]:
    """Yield each future's result. `earlier` counts how many of the `steps` that precede the futures are done.

    The progress line stays until the generator is used up or closed.
    """
    total, counted = steps + len(futures), 0
    looked = said = monotonic()

    def show() -> None:
        nonlocal counted, looked, said
        if monotonic() - looked < _LOOK_SECONDS:
            return
        looked = monotonic()
        done = min(earlier(), steps) + sum(future.done() for future in futures)
        advance(done - counted)
        counted, idle = done, not (done or futures[0].client.nthreads())
        waiting.close()
        if idle:
            waiting.enter_context(stage(_NO_WORKERS))
        if looked - said >= _LINE_SECONDS and not on_terminal():
            said = looked
            print(f"{_NO_WORKERS if idle else label}: {done / total:.0%}", file=sys.stderr, flush=True)

    with stage(label, total) as advance, ExitStack() as waiting:
        for future in futures:
            yield _result(future, show)


def _result(future: Any, show: Callable[[], None]) -> Any:
    # Not result(timeout=...): when the result arrives just as the time runs out, Dask can fail with an internal error.
    pause = 0.001
    while not future.done():
        show()
        sleep(pause)
        pause = min(2 * pause, 0.05)
    try:
        return future.result()
    except CancelledError as error:
        raise ConnectionError("The cluster stopped, or cancelled the work. Check it and run again.") from error
    except KilledWorker as error:
        raise ChildProcessError(
            "Several workers died on the same piece of work, most likely for lack of memory. "
            "Give each worker more, or use fewer workers."
        ) from error
