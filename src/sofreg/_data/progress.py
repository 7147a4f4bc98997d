"""One line on the terminal that says what a long computation is doing, and disappears when it is done."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from datetime import timedelta
from threading import Event, Lock, Thread, current_thread, main_thread
from time import monotonic

_QUIET_SECONDS = 2.0  # shorter work shows nothing
_REDRAW_SECONDS = 0.2


class _Stage:
    def __init__(self, label: str, total: float | None) -> None:
        self.label, self.total, self.done = label, total, 0.0
        self.inner: list[_Stage] = []
        self._lock = Lock()

    def advance(self, amount: float = 1) -> None:
        with self._lock:
            self.done += amount

    def describe(self) -> str:
        """As in "Cross-validating 40% > Fitting". Of stages that run side by side, it follows the oldest."""
        share = f" {min(self.done / self.total, 1):.0%}" if self.total else ""
        return " > ".join([self.label + share, *(inner.describe() for inner in self.inner[:1])])


_CURRENT: ContextVar[_Stage | None] = ContextVar("stage", default=None)


@contextmanager
def stage(label: str, total: float | None = None) -> Iterator[Callable[..., None]]:
    """Name a piece of work. Yields ``advance(amount=1)``, with which any thread counts toward `total`.

    Stages nest, also in the jobs of `in_parallel`, and the outermost one owns the display. Print results only after
    it has ended. What is written to standard error meanwhile, such as a warning, appears above the line.
    """
    outer, this = _CURRENT.get(), _Stage(label, total)
    if outer is None and not (on_terminal() and _in_charge()):
        yield this.advance
        return
    siblings = [] if outer is None else outer.inner
    token = _CURRENT.set(this)
    siblings.append(this)
    try:
        with _displayed(this) if outer is None else nullcontext():
            yield this.advance
    finally:
        siblings.remove(this)
        _CURRENT.reset(token)


def on_terminal() -> bool:
    """Whether standard error is a terminal."""
    try:
        return bool(getattr(sys.stderr, "rich_proxied_file", sys.stderr).isatty())  # Rich wraps it while it draws
    except (AttributeError, ValueError):  # there is none, or it is closed
        return False


def _in_charge() -> bool:
    """The workers of joblib and Dask share the terminal, but each is a further thread or a child process."""
    processes = sys.modules.get("multiprocessing")
    return current_thread() is main_thread() and (processes is None or processes.parent_process() is None)


@contextmanager
def _displayed(outermost: _Stage) -> Iterator[None]:
    """A thread draws, so that the clock runs on through a long step that never calls `advance`."""
    finished = Event()
    painter = Thread(target=_draw, args=(outermost, finished, monotonic()), name="sofreg-progress", daemon=True)
    try:
        painter.start()
        yield
    finally:
        finished.set()
        if painter.is_alive():
            painter.join()  # the line is gone before a result or an error is printed


def _draw(outermost: _Stage, finished: Event, start: float) -> None:
    if finished.wait(_QUIET_SECONDS):
        return
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def line() -> Text:
        return Text(f"{timedelta(seconds=int(monotonic() - start))} {outermost.describe()}", no_wrap=True)

    # Warnings pass through this console, and must come out as they were written.
    console = Console(file=sys.stderr, soft_wrap=True, markup=False, emoji=False, highlight=False)
    if finished.is_set() or not console.is_interactive:
        return
    live = Live(console=console, get_renderable=line, auto_refresh=False, transient=True, redirect_stdout=False)
    with suppress(OSError), live:  # the work goes on if its terminal is closed
        console.show_cursor()  # or it would stay hidden after Ctrl-Z or a kill
        while not finished.wait(_REDRAW_SECONDS):
            live.refresh()
