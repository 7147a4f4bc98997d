"""The local cluster that starts when no client is active, with workers that die."""

import os
import signal
from contextlib import suppress
from importlib import import_module

import numpy as np
import psutil
import pytest

from sofreg import Curves, FunctionalRegressor, Partitioned

dask, distributed = pytest.importorskip("dask"), pytest.importorskip("distributed")


def test_a_fit_survives_killed_workers_and_the_cluster_ends_with_it(study, folder, tmp_path, monkeypatch):
    def dying(module, name, mark):
        """Once one call has finished, the next worker to make one kills its own process."""

        def call(*arguments):
            if mark.with_suffix(".begun").exists():
                with suppress(FileExistsError):
                    mark.touch(exist_ok=False)
                    os.kill(os.getpid(), signal.SIGKILL)
            result = getattr(import_module(module), name)(*arguments)  # on a worker, where it is not patched
            mark.with_suffix(".begun").touch()
            return result

        monkeypatch.setattr(f"{module}.{name}", call)
        return mark

    # A sample smaller than the data, so that the passes over everyone count.
    monkeypatch.setattr("sofreg._curves.learning.sample_size._SAMPLE_SUBJECTS", 500)
    frame, t = study(n=2000)[["id", "time", "value", "y"]], np.linspace(0.05, 0.95, 30)
    curves = Curves.from_long(frame["id"], frame["time"], frame["value"])
    expected = FunctionalRegressor().fit(curves, frame.groupby("id")["y"].first())
    marks = [
        dying("sofreg._cluster.shuffle", "tidy", tmp_path / "shuffle"),
        dying("sofreg._cluster.subjects", "_summarise", tmp_path / "pass"),
    ]
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "3s"})  # with a dead peer; the default is 30 s
    with impatient, Partitioned(folder(frame), response="y") as data:
        data._workers = 2
        model = FunctionalRegressor().fit(data)
        predictions = model.predict(data).compute().set_index("id")["prediction"]
        workers = [psutil.Process(pid) for pid in distributed.default_client().run(os.getpid).values()]
        allocators = [worker.environ().get("MALLOC_MMAP_THRESHOLD_") for worker in workers]
        sockets = [socket for process in (psutil.Process(), *workers) for socket in process.net_connections()]
    assert all(mark.exists() for mark in marks)
    np.testing.assert_allclose(model.slope_band(t), expected.slope_band(t), rtol=1e-6, atol=1e-8)
    np.testing.assert_allclose(predictions[curves.ids], expected.predict(curves), rtol=1e-6, atol=1e-8)
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    assert all(allocators)  # restarted workers too
    assert not any(worker.is_running() for worker in workers)
