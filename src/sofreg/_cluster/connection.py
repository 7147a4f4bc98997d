"""Find or start the Dask cluster."""

import atexit
import logging
import os
import threading
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any

from sofreg._data.errors import InputError
from sofreg._tables.options import flag

# Dask has glibc return freed memory at once, so that each temporary array is paged in anew, at a high cost.
_KEEP_FREED_MEMORY = {"MALLOC_TRIM_THRESHOLD_": 128 << 20, "MALLOC_MMAP_THRESHOLD_": 32 << 20}


@dataclass
class _Shared:
    """A client that sofreg opened. It closes when its last user has done."""

    client: Any
    closing: ExitStack
    users: int = 0


class _Environment:
    """Lends variables of the environment to workers that are starting, and restores each when the last has done."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._borrowers: Counter[str] = Counter()
        self._original: dict[str, str | None] = {}

    @contextmanager
    def lend(self, names: Collection[str]) -> Iterator[None]:
        with self._lock:
            self._original |= {name: os.environ.get(name) for name in names if not self._borrowers[name]}
            self._borrowers.update(names)
        try:
            yield
        finally:
            with self._lock:
                self._borrowers.subtract(names)
                for name in names:
                    if not self._borrowers[name]:
                        self._restore(name)

    def _restore(self, name: str) -> None:
        if (value := self._original.pop(name)) is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


_OPEN: dict[str | None, _Shared] = {}
_ENVIRONMENT = _Environment()


def require_dask() -> None:
    if absent := [name for name in ("dask", "distributed", "pandas", "pyarrow") if find_spec(name) is None]:
        raise InputError(
            f"Partitioned data and clusters need Dask, and {absent[0]} is not installed. "
            "Install the extra: pip install 'sofreg[dask]'"
        )


@contextmanager
def connect(scheduler: str | None = None, workers: int | None = None) -> Iterator[Any]:
    """A client of `scheduler`; or else the active client; or else one of a new local cluster."""
    require_dask()
    from distributed import default_client

    if scheduler is None:
        try:
            active = default_client()
        except ValueError:
            active = None
        ours = [address for address, shared in _OPEN.items() if shared.client is active]
        if active is not None and not ours:
            yield active
            return
        scheduler = ours[0] if ours else None
    if scheduler not in _OPEN or _OPEN[scheduler].client.status != "running":
        with ExitStack() as stack:
            client = _start_local(stack, workers) if scheduler is None else stack.enter_context(_dial(scheduler))
            _OPEN[scheduler] = _Shared(client, stack.pop_all())
        atexit.register(_OPEN[scheduler].closing.close)
    shared = _OPEN[scheduler]
    shared.users += 1
    try:
        yield shared.client
    finally:
        shared.users -= 1
        if not shared.users:
            if _OPEN.get(scheduler) is shared:
                del _OPEN[scheduler]
            atexit.unregister(shared.closing.close)
            shared.closing.close()


def local_cluster(workers: int, **options: Any) -> Any:
    """Single-threaded worker processes that only this machine can reach."""
    import dask
    from distributed import LocalCluster

    if options.get("processes", True):
        options.setdefault("worker_class", _tidy_nanny())
    setting = "distributed.nanny.pre-spawn-environ"
    with dask.config.set({setting: dask.config.get(setting) | _KEEP_FREED_MEMORY}):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # Dask serves its health checks here even without a dashboard
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,  # a task's error is raised here; workers would print its traceback as well
            **options,
        )


def _tidy_nanny() -> type:
    """Dask's nanny hands variables to its worker by setting them in this process, at each start and restart."""
    from distributed import Nanny

    class TidyNanny(Nanny):
        async def instantiate(self) -> Any:
            with _ENVIRONMENT.lend({*self.pre_spawn_env, "__DASK_PARENT_PID"}):
                return await super().instantiate()

    return TidyNanny


def _start_local(stack: ExitStack, workers: int | None) -> Any:
    from distributed import Client

    from sofreg._data.threads import thread_count

    count = thread_count(workers)
    try:
        cluster = stack.enter_context(local_cluster(count))
    except RuntimeError as error:
        raise ChildProcessError(
            f"The local cluster did not start ({error}). In a script, put the work under `if __name__ == '__main__':`, "
            "because each worker imports the script."
        ) from error
    client = Client(cluster)
    stack.callback(client.close)
    return client


@contextmanager
def _dial(address: str) -> Iterator[Any]:
    from distributed import Client

    remedy = f"Give {flag('scheduler')} the address that `dask scheduler` prints, such as tcp://HOST:8786."
    if not isinstance(address, str) or not address.strip():
        raise InputError(f"{address!r} is not the address of a scheduler. {remedy}")
    try:
        client = Client(address)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address!r} ({error}). {remedy}") from None
    try:
        yield client
    finally:
        client.close()
