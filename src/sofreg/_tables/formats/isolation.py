"""Run a compiled reader in a process of its own, where a damaged file can crash it without harm."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

from sofreg._data.errors import InputError
from sofreg._tables.options import ON_COMMAND_LINE

T = TypeVar("T")

_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"
# The answer follows this mark. Before it stands whatever Python printed as it started, as a site's banner.
_READY = b"\0sofreg is ready\0"
_ONE_THREAD = {"POLARS_MAX_THREADS": "1", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def isolated(damaged: str, read: Callable[..., T], data: bytes, *arguments: Any, library: str | None = None) -> T:
    """``read(data, *arguments)``. Its `InputError` is passed on; any other failure gets the message `damaged`.

    The `library` that `read` needs is imported first, so that a faulty installation is not blamed on the file.
    """
    request = pickle.dumps(sys.path) + pickle.dumps((read, data, arguments, library, ON_COMMAND_LINE.get()))
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _START],
            input=request,
            capture_output=True,
            env=os.environ | _ONE_THREAD,
            timeout=60 + len(data) / 1e5,
            check=False,
        )
    except subprocess.TimeoutExpired as error:
        raise InputError(damaged) from error
    except OSError as error:
        raise _not_started(library, str(error)) from error
    _, ready, answer = child.stdout.partition(_READY)
    complaints = child.stderr.decode(errors="replace").strip()
    if not ready:
        raise _not_started(library, complaints.rpartition("\n")[2] or f"exit status {child.returncode}")
    if child.returncode or not answer:
        raise InputError(damaged) from ChildProcessError(complaints)
    result = pickle.loads(answer)
    if isinstance(result, InputError):
        raise result
    return result


def _not_started(library: str | None, cause: str) -> InputError:
    package = library or "sofreg"
    return InputError(
        f"This kind of file needs {package}, which failed to load in a new Python process ({cause[:300]}). "
        f"Install it again with: pip install --force-reinstall {package}. Or export the table as CSV."
    )


def serve() -> None:
    """The child's side."""
    with open(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # what a reader prints must not mix with the answer
        read, data, arguments, library, on_command_line = pickle.load(sys.stdin.buffer)
        ON_COMMAND_LINE.set(on_command_line)
        _restrain((2 << 30) + 200 * len(data))
        if library is not None:
            import_module(library)
        answer.write(_READY)
        answer.flush()
        try:
            result = read(data, *arguments)
        except InputError as error:
            result = error
        pickle.dump(result, answer)


def _restrain(memory: int) -> None:
    """A damaged count must neither exhaust the machine nor leave a core file."""
    if sys.platform == "linux":
        import resource

        for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_DATA, memory)):
            with suppress(ValueError, OSError):  # a lower limit is in force
                resource.setrlimit(kind, (most, most))
