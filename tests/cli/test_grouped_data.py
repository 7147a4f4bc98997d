"""--group and --diagnostics."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from sofreg import FunctionalRegressor, read_table

FIT = "fit scans.csv --response y --group <b>who"


@pytest.fixture
def scans(run):
    """Four scans of each of 20 people. `y` has a large intercept for each, and `noise` is unrelated to the curves."""
    rng, who, t = np.random.default_rng(1), np.repeat(np.arange(20), 4), np.linspace(0, 1, 12)
    scores = rng.normal(size=(20, 6))[who] + rng.normal(0, 0.05, (80, 6))
    values = scores @ np.cos(np.pi * np.outer(np.arange(6), t)) + rng.normal(0, 0.02, (80, 12))
    y = scores[:, 0] + rng.normal(0, 2, 20)[who] + rng.normal(0, 0.1, 80)
    columns = {"id": np.arange(80), "<b>who": who, "y": y, "noise": rng.normal(size=20)[who]}
    frame = pl.DataFrame(columns | {str(j): column for j, column in enumerate(values.T)})
    frame.write_csv("scans.csv")
    return frame


def test_replicates_of_noise_are_not_predictable(run, scans):
    scans.drop("id").rename({"<b>who": "sample"}).write_csv("same.csv")
    printed = run("fit same.csv --response noise --cv").stdout
    ours, plain = re.search(r"each group kept together\): ([\d.]+), against ([\d.]+)", printed).groups()
    assert float(ours) > 0.8 * float(plain)


def test_known_groups_get_their_intercepts(run, predict, scans):
    run(FIT, "--out m")
    scans.drop("<b>who").write_csv("strangers.csv")
    known, new = predict("m scans.csv"), predict("m strangers.csv")
    assert known.columns == new.columns == ["id", "prediction", "lower", "upper"]
    assert (known["prediction"] - scans["y"]).std() < 0.3 < (new["prediction"] - scans["y"]).std()
    assert (known["upper"] - known["lower"] < new["upper"] - new["lower"]).all()
    scans.rename({"<b>who": "patient"}).write_csv("renamed.csv")
    assert predict("m renamed.csv --group patient").equals(known)


def test_row_numbers_are_not_taken_for_the_ids_of_a_fit_in_python(run, predict, scans):
    table = read_table("scans.csv", response="y", id="<b>who")
    FunctionalRegressor().fit(table.predictors, table.y).save("m")
    scans.drop("id", "<b>who").write_csv("numbered.csv")
    scans.with_columns(id="new" + pl.col("id").cast(pl.String)).write_csv("new.csv")
    assert predict("m numbered.csv").drop("id").equals(predict("m new.csv").drop("id"))
    assert (predict("m scans.csv --id <b>who")["prediction"] - scans["y"]).std() < 0.3


def test_diagnostics_add_columns(run, predict, scans):
    run(FIT, "--out m")
    scans.with_columns(pl.col("5") + 9 * (pl.col("id") == 0)).write_csv("spiked.csv")
    plain, full = predict("m spiked.csv"), predict("m spiked.csv --diagnostics")
    assert full.columns == [*plain.columns, "within", "outside", "flag"]
    assert full.select(plain.columns).equals(plain)
    assert full["flag"][0] == "wild point"
    assert (full["flag"] == "").mean() > 0.9


def test_the_report_names_the_groups(run, scans):
    page = run(FIT.replace("fit", "report"), "--out -").stdout
    assert "80 rows in 20 groups by &lt;b&gt;who" in page
    assert "errors for new groups" in page
    assert "<b>who" not in page


def test_what_cannot_take_groups_says_why(run, scans):
    assert "independent" in run(FIT, "--method threshold", status=2).stderr
    Path("folder").mkdir()
    assert "partitions" in run("fit folder --response y --group g", status=2).stderr
    run("fit scans.csv --response y --method cutoff --cutoff 2 --out m")
    assert "default method" in run("predict m scans.csv --diagnostics", status=2).stderr
