"""The commands on a folder, and with --scheduler."""

import subprocess
import sys
import time

import numpy as np
import pytest
from polars.testing import assert_frame_equal

from sofreg import Partitioned, load_model

pytestmark = pytest.mark.usefixtures("client")


@pytest.mark.parametrize(
    "options",
    [
        "--response y --value value,other --covariates age --categorical count --weights w",
        "--response ill --value value",
        "--response y --value value --method threshold",
    ],
)
def test_a_folder_gives_what_one_file_gives(study, folder, run, client, options):
    frame = study(n=150).assign(ill=lambda f: f["y"] > 1, count=lambda f: f["count"] % 2)
    frame["id"] = frame["id"].map("={}".format)
    folder(frame)
    frame.to_parquet("all.parquet")
    assert run(f"fit data {options} --out a").stdout == run(f"fit all.parquet {options} --out b").stdout
    expected = run("predict b all.parquet --level 0.8").table()
    assert expected["id"].str.starts_with("'=").all()
    assert_frame_equal(run("predict a all.parquet --level 0.8").table(), expected)
    assert_frame_equal(run("predict b data --level 0.8").table(), expected)
    run(f"predict a data --scheduler {client.scheduler.address} --out predictions.csv")
    with open("predictions.csv") as stream:
        assert len(stream.readlines()) == 151


def test_diagnostics_of_a_folder_are_those_of_one_file(study, folder, run):
    frame = study(n=60)
    folder(frame)
    frame.to_parquet("all.parquet")
    run("fit all.parquet --response y --value value --out m")
    found, expected = (run(f"predict m {data} --diagnostics").table() for data in ("data", "all.parquet"))
    assert found.columns[-3:] == ["within", "outside", "flag"]
    assert_frame_equal(found, expected)
    with Partitioned("data") as data:
        assert list(load_model("m").diagnostics(data).compute()) == ["id", "within", "outside", "flag"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit data", "--response"),
        ("fit data --response y --cv", "--cv needs the data in memory"),
        ("fit data data --response y", "one folder"),
        ("fit data --response y --sheet a", "--sheet does not apply"),
        ("fit data --response value", "Pick with --value"),
        ("fit data --response time --time other --value w", "no time to a value"),
        ("fit data --response y --out data/part1.parquet", "would overwrite an input"),
        ("plan --budget 100 --scheduler {address}", "--confirm"),
        ("reproduce --jobs 2 --scheduler {address}", "Give one"),
    ],
)
def test_refusals(study, folder, run, client, line, message):
    folder(study(n=20))
    assert message in run(line.format(address=client.scheduler.address), status=2).stderr


def test_an_empty_address_is_not_taken_for_the_local_cluster():
    from sofreg import InputError
    from sofreg._cluster.connection import connect

    with pytest.raises(InputError, match="not the address of a scheduler"), connect(""):
        pass


def test_a_cluster_that_has_stopped(study, folder, run):
    import dask

    from sofreg._cluster.connection import local_cluster

    folder(study(n=20))
    with local_cluster(0, processes=False, protocol="tcp://") as cluster:
        address = cluster.scheduler_address
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        assert "Cannot reach a Dask scheduler" in run(f"fit data --response y --scheduler {address}", status=2).stderr


def test_cancelled_work_is_an_error_that_commands_report_plainly(client):
    from sofreg._cluster.progress import in_order

    futures = client.map(time.sleep, [0.2])
    client.cancel(futures)
    with pytest.raises(OSError, match="cancelled the work"):
        list(in_order(futures, "Working"))


def test_no_wait_for_a_result_has_a_time_limit(study, folder, run, monkeypatch):
    """Dask's limit can race with the result, and a long run waits often enough to lose."""
    from distributed import Future

    limits, result = [], Future.result
    monkeypatch.setattr(Future, "result", lambda self, timeout=None: limits.append(timeout) or result(self, timeout))
    folder(study(n=20))
    run("fit data --response y --out model")
    run("predict model data --out predictions.csv")
    assert set(limits) == {None}


def test_simulations_run_on_the_cluster_with_the_same_result(run, client):
    def finished():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    line, before = "plan --budget 300 --max-points 4 --confirm 2 --json", finished()
    assert run(f"{line} --scheduler {client.scheduler.address}").stdout == run(f"{line} --jobs 1").stdout
    assert finished() > before


def test_long_work_reports_progress_on_standard_error(client, monkeypatch, capsys):
    from sofreg._cluster import progress

    monkeypatch.setattr(progress, "_LOOK_SECONDS", 0)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0)
    assert list(progress.in_order(client.map(time.sleep, [0, 0.3]), "Working")) == [None, None]
    out, err = capsys.readouterr()
    assert not out
    assert "Working: " in err


def test_without_dask_the_estimators_load_and_the_error_names_the_extra(tmp_path):
    code = (
        "import sys; sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "import sofreg._cli; sofreg.FunctionalRegressor, sofreg.CutoffRegressor; sofreg._cli.main()"
    )
    result = subprocess.run([sys.executable, "-c", code, "fit", tmp_path, "--response", "y"], capture_output=True)
    assert result.returncode == 2
    assert b"pip install 'sofreg[dask]'" in result.stderr


def test_numbered_classes_logs_and_gaps(study, folder, run):
    frame = study(n=120).iloc[:600]
    frame = frame.assign(
        value=np.exp(frame["value"]), y=np.digitize(frame["y"], [0.7, 1.5]), age=frame["age"].mask(frame["id"] == 7)
    )
    folder(frame)
    frame.to_parquet("one.parquet")
    options = "--response y --value value --covariates age --family multinomial --log all --count-visits"
    assert "'age' is missing for 1 subject" in run(f"fit data {options} --out a").stderr
    run(f"fit one.parquet {options} --out b")
    ours, expected = run("predict a data").table(), run("predict b one.parquet").table()
    assert ours.columns == ["id", "prediction", "probability_0", "probability_1", "probability_2"]
    np.testing.assert_allclose(ours.drop("id"), expected.drop("id"), atol=1e-6)
