"""`--limits` and `--per-group`."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sofreg import load_model


@pytest.fixture
def days(run):
    """Three days for each of 30 people, with readings of 4 for anything lower."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(30)[::-1], 3)
    level = rng.normal(5, 1, 30)[person]
    readings = np.maximum(level[:, None] + 0.3 * rng.normal(size=(90, 5)), 4)
    columns = {"id": person, "y": level, "high": np.where(level > 5, "yes", "no")}
    pl.DataFrame(columns | {f"hour_{k}": readings[:, k] for k in range(5)}).write_csv("days.csv")


def test_the_limit_that_a_warning_names_is_taken_and_remembered(run, days):
    assert "--limits 'curve=4.0:'" in " ".join(run("fit days.csv --response y").stderr.split())
    result = run("fit days.csv --response y --limits curve=4.0: --out model.sofreg")
    assert "limit of detection" not in result.stderr
    assert "Past a limit" in result.stdout
    assert load_model("model.sofreg").limits == {"curve": (4.0, None)}
    assert "pc1" in run("scores days.csv --limits 4:").stdout


@pytest.mark.parametrize("option", ["4", "a:b", "1:2:3", "urea=4:", "5:4", "4: --limits 5:", "4: --method threshold"])
def test_unusable_limits_are_refused(run, days, option):
    assert "limit" in run(f"fit days.csv --response y --limits {option}", status=2).stderr


def test_the_report_draws_zeros_that_stand_for_a_limit_on_a_log_scale(run, days):
    pl.read_csv("days.csv").with_columns(pl.col("^hour.*$").replace(4.0, 0.0)).write_csv("zeros.csv")
    assert "divide by zero" not in run("report zeros.csv --response y --log all --limits 4: --out page.html").stderr
    assert "Past a limit" in Path("page.html").read_text()


@pytest.mark.parametrize("response", ["y", "high"])
def test_each_person_gets_the_mean_of_their_days(run, predict, days, response):
    run(f"fit days.csv --response {response} --out model.sofreg")
    rows, people = predict("model.sofreg days.csv"), predict("model.sofreg days.csv --per-group")
    assert people.columns == rows.columns
    assert people["id"].to_list() == rows["id"].to_list()[::3]
    last = rows.columns[-1]
    assert_allclose(people[last], rows[last].to_numpy().reshape(30, 3).mean(axis=1), atol=1e-6)
    if response == "high":
        assert ((people["prediction"] == "yes") == (people["probability_yes"] > 0.5)).all()
    assert "one at a time" in run("predict model.sofreg days.csv --per-group --diagnostics", status=2).stderr
