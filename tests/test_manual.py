"""The Python examples of the manual run. Those of one page run in order, and share their variables."""

import re
from contextlib import ExitStack
from pathlib import Path

import matplotlib
import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot

from sofreg import PowerLawModel

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if EXAMPLE.search(page.read_text(encoding="utf-8"))
]


def visits(n, seed):
    rng = np.random.default_rng(seed)
    curves, y = PowerLawModel().sample(n, 6, random_state=rng)
    subjects = {"id": np.arange(n), "age": rng.integers(20, 80, n), "sex": rng.choice(["f", "m"], n), "outcome": y}
    columns = {name: np.repeat(column, curves.counts) for name, column in subjects.items()}
    return pl.DataFrame(columns | {"time": curves.times, "pulse": curves.values})


def scans():
    curves, fat = PowerLawModel().sample(20, 12, design="common", random_state=0)
    sample = np.repeat(np.arange(20), 2)
    values = curves.values.reshape(20, 12)[sample] + np.random.default_rng(0).normal(0, 0.1, (40, 12))
    return pl.DataFrame({"sample": sample, "fat": fat[sample]} | {str(850 + 2 * k): values[:, k] for k in range(12)})


@pytest.fixture
def readers_files(tmp_path, monkeypatch, histories):
    """Work in a folder with the files that the manual supposes its reader to have."""
    monkeypatch.chdir(tmp_path)
    training, new = visits(100, seed=0), visits(10, seed=1).drop("outcome")
    training.write_csv("visits.csv")
    histories.write_csv("cohort.csv")
    scans().write_csv("scans.csv")
    new.write_excel("new-visits.xlsx")
    for name, table in (("visits", training), ("new-visits", new)):
        Path(name).mkdir()
        table.write_parquet(f"{name}/part.parquet")


def start_cluster(stack):
    """Workers inside this process, which start at once."""
    distributed = pytest.importorskip("distributed")
    from sofreg._cluster.connection import local_cluster

    cluster = stack.enter_context(local_cluster(2, processes=False, protocol="tcp://", memory_limit=None))
    stack.enter_context(distributed.Client(cluster))


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.usefixtures("readers_files")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run(page):
    matplotlib.use("agg")
    text, variables = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with ExitStack() as stack:
        stack.callback(pyplot.close, "all")
        if any("Partitioned(" in code for code in EXAMPLE.findall(text)):
            start_cluster(stack)
        for example in EXAMPLE.finditer(text):
            lines_before = "\n" * text.count("\n", 0, example.start(1))  # so that a traceback names the page's line
            exec(compile(lines_before + example[1], str(page), "exec"), variables)
