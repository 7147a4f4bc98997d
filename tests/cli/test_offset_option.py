"""--offset, from the file to the predictions, the cross-validation and the report."""

import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sofreg import FunctionalRegressor, FunctionalSurvival, PowerLawModel, SofregWarning, load_model, read_table

COUNTS = "study.csv --value pulse --response count --family poisson --offset log_years"


@pytest.fixture
def study(run):
    """The offset explains much of every outcome, and the curves nothing."""
    rng, n = np.random.default_rng(0), 200
    curves, _ = PowerLawModel().sample(n, 5, random_state=rng)
    offset = rng.uniform(-3, 3, n)
    time = rng.exponential(np.exp(-offset))
    subjects = {"id": np.arange(n), "log_years": offset, "count": rng.poisson(3 * np.exp(offset))}
    subjects |= {"y": offset + rng.normal(0, 0.3, n), "ill": np.where(rng.random(n) < expit(offset), "yes", "no")}
    subjects |= {"futime": np.minimum(time, 3), "died": time < 3, "age": rng.normal(50, 9, n)}
    subjects["stage"] = rng.choice(["a", "b", "c"], n)
    frame = pl.DataFrame({name: np.repeat(column, 5) for name, column in subjects.items()})
    frame = frame.with_columns(time=curves.times, pulse=curves.values)
    frame.write_csv("study.csv")
    return frame


def with_offset_of_7(study, value):
    return study.with_columns(pl.when(pl.col("id") == 7).then(value).otherwise("log_years").alias("log_years"))


def test_the_model_remembers_the_column(study, run, predict):
    fitted = run("fit", COUNTS, "--out m")
    assert "offset 'log_years'" in fitted.stderr
    assert re.search(r"Offset +added to the log mean", fitted.stdout)
    table = read_table("study.csv", value="pulse", response="count", offset="log_years")
    assert_allclose(table.offset, study["log_years"][::5])
    model = FunctionalRegressor(family="poisson").fit(table.predictors, table.y, offset=table.offset)
    expected = model.predict(table.predictors, offset=table.offset)
    found = predict("m study.csv")
    assert found.columns == ["id", "prediction", "lower", "upper"]
    assert_allclose(found["prediction"], expected)

    study.rename({"log_years": "other"}).write_csv("renamed.csv")
    assert "had the offset 'log_years'" in run("predict m renamed.csv", status=2).stderr
    assert predict("m renamed.csv --offset other").equals(found)
    study.select("id", "log_years").unique().write_csv("exposures.csv")
    assert predict("m renamed.csv --responses exposures.csv").equals(found)

    model.save("from-python")
    assert "Name its column with --offset" in run("predict from-python study.csv --value pulse").stderr
    assert_allclose(predict("from-python study.csv --value pulse --offset log_years")["prediction"], expected)


def test_missing_and_infinite_offsets(study, run):
    with_offset_of_7(study, None).write_csv("study.csv")
    assert "'7' were left out: 'log_years' is missing" in run("fit", COUNTS, "--out m").stderr
    assert "'log_years' is missing for subjects '7'" in run("predict m study.csv", status=2).stderr
    with_offset_of_7(study, -np.inf).write_csv("study.csv")
    for command in (f"fit {COUNTS}", "predict m study.csv"):
        assert re.search("subject '7'.*zero exposure", run(command, status=2).stderr)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ("fit study.csv --response y --method threshold", "the paper's model has none"),
        ("fit study.csv --response stage", "each of the 3 classes"),
        ("fit study.csv --response y --covariates log_years", "two roles"),
        ("scores study.csv", "scores use no outcome"),
        ("predict cutoff study.csv", "the paper's model has none"),
    ],
)
def test_refusals(study, run, command, reason):
    run("fit study.csv --value pulse --response y --method cutoff --cutoff 1 --out cutoff")
    assert reason in run(command, "--value pulse --offset log_years", status=2).stderr


@pytest.mark.parametrize(
    "outcome",
    ["y", "count --family poisson", "ill", "futime --event died", "futime --event died --covariates age"],
)
def test_cross_validation_gives_no_credit_for_the_offset(study, run, outcome):
    def errors(options):
        printed = run("fit study.csv --value pulse --cv --response", outcome, options).stdout.splitlines()[-1]
        assert ("offset alone" in printed) == bool(options)
        return map(float, re.search(r"([\d.]+), against ([\d.]+)", printed).groups())

    (ours, rival), (_, without) = errors("--offset log_years"), errors("")
    assert abs(ours - rival) < abs(without - rival) / 2


def test_the_report_names_the_offset(study, run):
    run("report", COUNTS, "--out page.html")
    page = Path("page.html").read_text(encoding="utf-8")
    for text in ("Offset: log_years.", "The offset alone", "predicting from the offset alone", "added to the log mean"):
        assert text in page
    assert "zero is used" not in page


def test_a_cohort_remembers_the_column_only_if_the_fit_used_it(study):
    table = read_table("study.csv", value="pulse", response="futime", event="died", offset="log_years")
    for offset, remembered in ((table.offset[:150], True), (None, False), (2 * table.offset[:150], False)):
        FunctionalSurvival().fit(table.predictors[:150], table.y[:150], offset=offset).save("m")
        assert (read_table("study.csv", like=load_model("m")).offset is not None) == remembered


def test_a_wide_workbook_has_the_offset_on_its_second_sheet(run, predict):
    from xlsxwriter import Workbook

    curves, y = PowerLawModel().sample(60, 8, design="common", random_state=0)
    wide = pl.DataFrame(curves.values.reshape(60, 8), schema=[str(t) for t in range(8)]).with_row_index("id")
    with Workbook("book.xlsx") as book:
        wide.write_excel(book, "curves")
        pl.DataFrame({"y": y + np.arange(60), "known": np.arange(60)}).with_row_index("id").write_excel(book, "rest")
    run("fit book.xlsx --sheet curves --responses-sheet rest --response y --offset known --out m")
    assert_allclose(predict("m book.xlsx")["prediction"], np.arange(60), atol=10 * y.std())


def test_the_plots_cross_validate_with_the_offset(study):
    from matplotlib.figure import Figure

    from sofreg.plots import plot_predictions

    table = read_table("study.csv", value="pulse", response="y", offset="log_years")
    model = FunctionalRegressor().fit(table.predictors, table.y, offset=table.offset)
    ax = plot_predictions(model, table.predictors, table.y, offset=table.offset, ax=Figure().subplots())
    assert np.corrcoef(ax.collections[0].get_offsets().T)[0, 1] > 0.9
    with pytest.warns(SofregWarning, match="folds are fitted without one"):
        plot_predictions(model, table.predictors, table.y, ax=Figure().subplots())
