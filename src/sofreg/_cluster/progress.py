"""Wait for work on the cluster, and show how far it is."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from time import monotonic, sleep
from typing import Any

from distributed import KilledWorker
from rich.console import Console
from rich.progress import Progress

_QUIET_SECONDS = 1.0  # shorter work shows no bar
_LOOK_SECONDS = 0.25
_LINE_SECONDS = 15.0  # between lines, where standard error is a file


def in_order(futures: Sequence[Any], label: str, earlier: Callable[[], int] = int, steps: int = 0) -> Iterator[Any]:
    """Yield each future's result. `earlier` counts how many of the `steps` that precede the futures are done."""
    console, total = Console(stderr=True), steps + len(futures)
    progress = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
    bar, start = progress.add_task(label, total=total), monotonic()
    said, due = start, start + _QUIET_SECONDS

    def show() -> None:
        nonlocal said, due
        if monotonic() < due:
            return
        due = monotonic() + _LOOK_SECONDS
        done = min(earlier(), steps) + sum(future.done() for future in futures)
        text = label if done or futures[0].client.nthreads() else "Waiting for workers"
        if console.is_terminal:
            progress.update(bar, completed=done, description=text)
            progress.start()
        elif monotonic() - said >= _LINE_SECONDS:
            said = monotonic()
            print(f"{text}: {done / total:.0%}", file=sys.stderr, flush=True)

    try:
        for future in futures:
            yield _result(future, show)
    finally:
        if progress.live.is_started:
            progress.stop()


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
