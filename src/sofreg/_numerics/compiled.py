"""Numba kernels that compile on first use and cache where they can."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from threading import Lock
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}  # enough to vectorise sums; NaN keeps its meaning
_LOCK = Lock()


def kernel(function: F) -> F:
    """Compile `function` without the GIL. Numba is imported by the first call, so kernels cannot call each other."""
    compiled: list[Any] = []

    @wraps(function)
    def call(*args: Any) -> Any:
        if not compiled:
            with _LOCK:
                if not compiled:
                    compiled.append(_compile(function, args))
        return compiled[0](*args)

    return cast(F, call)


def _compile(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    import numba
    from numba.core import event

    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined, unused-ignore]
        return function

    class Announcer(event.Listener):
        def on_start(self, _: Any) -> None:
            _announce()

        def on_end(self, _: Any) -> None:
            pass

    def build(cached: bool, afresh: bool = False) -> Any:
        dispatcher = numba.njit(cache=cached, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
        if afresh:
            dispatcher.recompile()  # empties the cache's index
        with event.install_listener("numba:compile", Announcer()):
            dispatcher.compile(tuple(numba.typeof(arg) for arg in args))
        return dispatcher

    # A cache file that was cut short can fail to unpickle in any way, and there may be no folder to write to.
    for afresh in (False, True):
        with suppress(Exception):
            return build(cached=True, afresh=afresh)
    return build(cached=False)


@cache
def _announce() -> None:
    print("sofreg: compiling its kernels for first use; this takes a few seconds.", file=sys.stderr, flush=True)
