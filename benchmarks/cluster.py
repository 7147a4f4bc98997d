"""Fit a Parquet data set past memory on a small local cluster: python benchmarks/cluster.py

Each subject's rows are scattered over the files. The default size needs about 6 GB of temporary disk space.
With --compare, the same data is also fitted in memory and the slopes are compared.
"""

import argparse
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
from distributed import Client

from sofreg import BlockThresholdRegressor, Curves, FunctionalRegressor, Partitioned, PowerLawModel
from sofreg._cluster.connection import local_cluster

POINTS, FILES, BLOCK = 10, 20, 500_000
TRUTH = PowerLawModel()


def write(folder: Path, subjects: int) -> None:
    """Deal each block's rows out to all the files at random."""
    rng = np.random.default_rng(0)
    schema = pa.schema({"id": pa.int64(), "time": pa.float64(), "value": pa.float64(), "y": pa.float64()})
    writers = [pq.ParquetWriter(folder / f"{i:02}.parquet", schema, use_dictionary=False) for i in range(FILES)]
    for start in range(0, subjects, BLOCK):
        curves, y = TRUTH.sample(min(BLOCK, subjects - start), POINTS, random_state=rng)
        for writer, rows in zip(writers, np.array_split(rng.permutation(len(curves.times)), FILES), strict=True):
            owners = rows // POINTS
            writer.write_table(pa.table([start + owners, curves.times[rows], curves.values[rows], y[owners]], schema))
    for writer in writers:
        writer.close()


class Watch(threading.Thread):
    """The peak resident memory and the processor time of this process and its children, sampled from outside."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.peaks, self.seconds, self.processes = {}, {}, []

    def run(self) -> None:
        while True:
            for process in self.processes:
                with suppress(psutil.Error):
                    self.peaks[process.pid] = max(self.peaks.get(process.pid, 0), process.memory_info().rss)
                    self.seconds[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(0.05)

    def timed(self, label: str, work):
        start, used = time.perf_counter(), sum(self.seconds.values())
        result = work()
        wall, cpu = time.perf_counter() - start, sum(self.seconds.values()) - used
        peaks = "".join(f"{self.peaks[process.pid] / 1e9:6.2f}" for process in self.processes)
        print(f"{label:30}{wall:10.1f}{cpu:13.1f}   {peaks}", flush=True)
        return result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--measurements", type=float, default=1e8)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory", default="2GB", help="the limit of each worker")
    parser.add_argument("--data", type=Path, help="keep the files in this folder, and use them again if it exists")
    parser.add_argument("--compare", action="store_true")
    options = parser.parse_args()
    subjects, watch = int(options.measurements) // POINTS, Watch()
    with tempfile.TemporaryDirectory() as name:
        if not (folder := options.data or Path(name, "data")).exists():
            folder.mkdir()
            write(folder, subjects)
        subjects = sum(pq.read_metadata(path).num_rows for path in folder.iterdir()) // POINTS
        size = sum(path.stat().st_size for path in folder.iterdir())
        print(f"{subjects * POINTS:,} measurements of {subjects:,} subjects in {FILES} files, {size / 1e9:.2f} GB")
        with (
            local_cluster(options.workers, memory_limit=options.memory, local_directory=name) as cluster,
            Client(cluster),
            Partitioned(folder, response="y") as data,
        ):
            pids = [nanny.pid for nanny in cluster.workers.values()]
            watch.processes = [psutil.Process(), *map(psutil.Process, pids)]
            watch.start()
            time.sleep(0.2)
            print(f"{'':30} elapsed s  processor s   peak GB so far: caller with scheduler, then each worker")
            watch.timed("group the rows by subject", lambda: data._shuffled(data._columns()))
            models = [FunctionalRegressor(domain=(0, 1)), BlockThresholdRegressor(domain=(0, 1))]
            for model in models:
                watch.timed(f"fit {type(model).__name__}", lambda model=model: model.fit(data))
            rows = watch.timed("predict with the default", lambda: len(models[0].predict(data)))
            restarted = sum(nanny.pid not in pids for nanny in cluster.workers.values())
        print(f"{rows:,} predictions; {restarted} workers restarted")
        for model in models:
            print(f"{type(model).__name__}: excess prediction risk {TRUTH.prediction_risk(model):.3g}")
        if options.compare:
            compare(folder, models)


def compare(folder: Path, models: list) -> None:
    ids, times, values, y = (column.to_numpy() for column in pq.read_table(folder).columns)
    curves, responses, t = Curves.from_long(ids, times, values), np.empty(ids.max() + 1), np.linspace(0, 1, 200)
    responses[ids] = y
    for model in models:
        slope = model.slope(t)
        gap = np.abs(model.fit(curves, responses[curves.ids]).slope(t) - slope).max() / np.abs(slope).max()
        print(f"{type(model).__name__}: the slope differs from that fitted in memory by {gap:.1g} of its largest value")


if __name__ == "__main__":
    main()
