"""Keep the diagnostics of compiled readers from burying our own message."""

import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def quiet_on_failure() -> Iterator[None]:
    """Hold back standard error, and pass it on only if the block succeeds.

    On some damaged files the Rust readers print a backtrace straight to the descriptor before they raise.
    """
    with _ONE_AT_A_TIME, ExitStack() as stack:
        try:
            original = stack.enter_context(open(os.dup(2), "wb"))
            held = stack.enter_context(tempfile.TemporaryFile())
        except OSError:  # no standard error, or nowhere to hold it
            held = None
        if held is None:
            yield
            return
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original.fileno(), 2)
        held.seek(0)
        original.write(held.read())
