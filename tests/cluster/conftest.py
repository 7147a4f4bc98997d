import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from typer.testing import CliRunner

from sofreg import PowerLawModel
from sofreg._cli import app


@pytest.fixture(scope="module")
def client():
    """Two workers inside this process, which start at once. test_processes.py has the real thing."""
    distributed = pytest.importorskip("distributed")
    from sofreg._cluster.connection import local_cluster

    options = {"processes": False, "protocol": "tcp://", "memory_limit": None}
    with local_cluster(2, **options) as cluster, distributed.Client(cluster) as client:
        yield client


@pytest.fixture(scope="session")
def study():
    """A long table with its rows in random order, and columns for every role."""

    def study(n=300, m=6, design="independent", seed=0):
        rng = np.random.default_rng(seed)
        curves, y = PowerLawModel().sample(n, m, design, rng)
        age, site = rng.normal(50, 10, n), rng.choice(["north", "south", "west"], n)
        y = y + 0.02 * age + 0.3 * (site == "west")
        subjects = {"id": 7 * np.arange(n), "y": y, "age": age, "site": site, "w": rng.integers(0, 4, n) / 2}
        subjects |= {"label": np.where(y > 1, "ill", "well"), "count": rng.poisson(np.exp(y / 3))}
        frame = pd.DataFrame({name: np.repeat(column, m) for name, column in subjects.items()})
        other = np.where(rng.random(n * m) < 0.3, np.nan, 0.5 * curves.values + rng.standard_normal(n * m))
        frame = frame.assign(time=curves.times, value=curves.values, other=other)
        return frame.sample(frac=1, random_state=seed, ignore_index=True)

    return study


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Write a table as several files, and have it read in several pieces that cut across them."""

    def folder(frame, name="data", files=3, pieces=4):
        monkeypatch.setattr("sofreg._cluster.files.PIECE_CELLS", 5 * max(len(frame) // pieces, 1))
        (path := tmp_path / name).mkdir()
        for number, rows in enumerate(np.array_split(np.arange(len(frame)), files)):
            frame.iloc[rows].to_parquet(path / f"part{number}.parquet", index=False)
        return path

    return folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command and check its exit status. `table` is its standard output as CSV."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        result.table = lambda: pl.read_csv(io.StringIO(result.stdout), schema_overrides={"id": pl.String}).sort("id")
        return result

    return run
