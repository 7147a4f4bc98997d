"""Time the refusal of input past each limit, under a 2 GB memory cap: python benchmarks/limits.py

With --speed, time read_table against Polars alone on large clean files instead. Needs a POSIX system and
about 1.5 GB of temporary disk space.
"""

import argparse
import gzip
import io
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import polars as pl
import xlsxwriter

from sofreg import CutoffRegressor, PowerLawModel, read_table
from sofreg._data import limits
from sofreg._storage.model_file import seal

CAP, SECONDS = 2 * 10**9, 5
ROWS = b"subject,0.125,3.25,1.5\n" * 50_000


def repeated(stream, head: bytes, block: bytes, size: int) -> None:
    stream.write(head)
    for _ in range(size // len(block) + 1):
        stream.write(block)


def text(head: bytes, block: bytes, size: int, compressed: bool = False):
    def write(path: Path) -> None:
        with gzip.open(path, "wb", compresslevel=1) if compressed else open(path, "wb") as stream:
            repeated(stream, head, block, size)

    return write


def parquet(frame):
    return lambda path: frame().write_parquet(path)


def workbook(far: str | None = None, padding: int = 0):
    def write(path: Path) -> None:
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            sheet.write_row("A1", ["id", "y", 1, 2])
            sheet.write(far or "A2", 1)
        with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive, archive.open("xl/more.xml", "w") as stream:
            repeated(stream, b"", ROWS, padding)

    return write


def model(header_padding: int = 0, entries: int | None = None, size: int | None = None):
    def write(path: Path) -> None:
        CutoffRegressor(2).fit(*PowerLawModel().sample(50, 5, random_state=0)).save(path)
        _, line, payload = path.read_bytes().split(b"\n", 2)
        header = json.loads(line)
        if entries:
            header["state"]["fields"]["coefficients"]["shape"], payload = [entries], payload + bytes(8 * entries)
        path.write_bytes(seal(json.dumps(header).encode() + b" " * header_padding + b"\n" + payload))
        if size:
            with open(path, "ab") as stream:
                stream.truncate(size)

    return write


def one_column(rows: int, columns: int) -> pl.DataFrame:
    return pl.DataFrame({str(i): pl.zeros(rows, pl.Int8, eager=True) for i in range(columns)})


HEAD = b"id,time,value,y\n"
CASES = {
    "bytes, text": text(HEAD, ROWS, limits.BYTES),
    "bytes, standard input": text(HEAD, ROWS, limits.BYTES),
    "bytes, gzip": text(HEAD, ROWS, limits.BYTES, compressed=True),
    "bytes, xlsx": workbook(padding=limits.BYTES),
    "bytes, Parquet": parquet(
        lambda: pl.DataFrame({"id": pl.int_range(1100, eager=True)}).select(pl.col("id").cast(str) + "x" * 10**6)
    ),
    "cells, text": text(HEAD, b"a,1,2,3\n" * 100_000, 2 * limits.CELLS),
    "cells, text with spaces": text(b"id time value y\n", b"a 1 2 3\n" * 100_000, 2 * limits.CELLS),
    "cells, text in UTF-16": text(
        HEAD.decode().encode("utf-16"), "a,1,2,3\n".encode("utf-16-le") * 100_000, 4 * limits.CELLS
    ),
    "cells, text with CRLF": text(HEAD, b"a,1,2,3\r\n" * 100_000, 9 * limits.CELLS // 4),
    "cells, one long row": text(HEAD + b"," * 50_000 + b"\n", ROWS, 1),
    "cells, Parquet": parquet(lambda: one_column(limits.CELLS // 100 + 1, 100)),
    "cells, xlsx": workbook(far="XFD1048576"),
    "columns, text": text(b"id,y" + b",1" * limits.COLUMNS + b"\n", b"a,1" + b",2" * limits.COLUMNS + b"\n", 10**7),
    "columns, Parquet": parquet(lambda: one_column(1, limits.COLUMNS + 1)),
    "points in one curve": text(HEAD, ROWS, len(ROWS) * limits.POINTS_PER_CURVE // 50_000),
    "characters in an id": text(HEAD + b"a" * 10**7, ROWS, 1),
    "model bytes": model(size=limits.MODEL_BYTES + 1),
    "model header": model(header_padding=limits.MODEL_HEADER_BYTES),
    "model array": model(entries=limits.MODEL_ARRAY_ENTRIES + 1),
}


def refusals(path: Path) -> bool:
    passed = True
    for name, write in CASES.items():
        write(path)
        file = "-" if "standard input" in name else path
        command = ["predict", path, "unread.csv"] if name.startswith("model") else ["fit", file, "--response", "y"]
        with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as feeder:
            start, used = time.perf_counter(), sum(os.times()[2:4])
            done = subprocess.run(
                [sys.executable, "-m", "sofreg", *command],
                stdin=feeder.stdout,
                capture_output=True,
                text=True,
                check=False,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP)),
            )
            seconds, used = time.perf_counter() - start, sum(os.times()[2:4]) - used
        refused = done.returncode == 2 and "more than the limit" in done.stderr
        passed &= refused and seconds < SECONDS
        outcome = "refused" if refused else f"FAILED: {done.stderr[-300:]}"
        print(f"{name:26} {seconds:5.1f} s ({used:3.1f} s of CPU)  {outcome}", flush=True)
    return passed


def speed(path: Path) -> None:
    random, n = np.random.default_rng(0), 500_000
    subject = np.repeat(np.arange(n), 10)
    draws = random.normal(size=(3, 10 * n)).round(5)
    long = pl.DataFrame({"id": subject, "time": np.sort(draws[0].reshape(n, 10)).ravel(), "value": draws[1]})
    long = long.with_columns(y=draws[2][subject])
    wide = pl.DataFrame(random.normal(size=(10_000, 1440)).round(5), [str(i) for i in range(1440)], orient="row")
    wide = wide.with_columns(id=np.arange(10_000), y=draws[2][:10_000])
    for shape, frame in (("long, 500,000 x 10", long), ("wide, 10,000 x 1,440", wide)):
        for kind in ("csv", "parquet"):
            getattr(frame, f"write_{kind}")(path)
            plain = best_time(lambda kind=kind: getattr(pl, f"read_{kind}")(io.BytesIO(path.read_bytes())))
            ours = best_time(lambda: read_table(path, response="y"))
            size = path.stat().st_size / 1e6
            print(f"{shape:22} {kind:8} {size:4.0f} MB  Polars {plain:5.2f} s  read_table {ours:5.2f} s", flush=True)


def best_time(job) -> float:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speed", action="store_true")
    wants_speed = parser.parse_args().speed
    with tempfile.TemporaryDirectory() as folder:
        if wants_speed:
            speed(Path(folder) / "input")
        elif not refusals(Path(folder) / "input"):
            sys.exit(1)


if __name__ == "__main__":
    main()
