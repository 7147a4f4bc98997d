import io

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from sofreg import FunctionalClassifier, FunctionalSurvival, InputError, load_model, read_table
from sofreg.plots import plot_linearity, plot_shift


@pytest.fixture
def trial(run):
    rng, n = np.random.default_rng(0), 200
    level, arm = rng.uniform(-2, 2, n), rng.choice(["<b>new", "old"], n)
    eta = level**2 + level * (arm == "old")
    subjects = {
        "id": np.arange(n),
        "arm": arm,
        "y": eta + rng.normal(0, 0.3, n),
        "years": rng.exponential(np.exp(-eta)),
    }
    table = pl.DataFrame({name: np.repeat(column, 4) for name, column in subjects.items()})
    table = table.with_columns(time=rng.random(4 * n), marker=np.repeat(level, 4) + rng.normal(0, 0.2, 4 * n))
    table.write_csv("trial.csv")
    return "trial.csv --value marker --response y --covariates arm --nonlinear --interactions marker:arm"


def test_the_options_reach_the_model_its_slopes_and_its_picture(run, predict, trial):
    assert "Effective parameters with it" in run("fit", trial, "--out m").stdout
    table, model = read_table("trial.csv", value="marker", response="y", covariates="arm"), load_model("m")
    assert np.corrcoef(predict("m trial.csv")["prediction"], table.y)[0, 1] > 0.9

    result = run("slope m --effect 0.1:0.9")
    assert pl.read_csv(io.StringIO(result.stdout))["curve"].to_list() == ["marker", "marker:arm[old]"]
    assert "best linear fit" in result.stderr
    assert "differs with arm[old]" in run("slope m").stderr

    x, change = plot_shift(model, table.predictors, ax=Figure().subplots()).lines[0].get_data()
    assert_allclose(np.polyfit(x, change, 2)[0], 1, atol=0.3)


def test_the_report_shows_what_was_found(run, trial):
    page = run("report", trial, "--out -").stdout
    for text in (
        "A straight line is not enough",
        "A curve raised or lowered",
        "Slope of marker:arm[old]",
        "at the mean of",
    ):
        assert text in page
    assert "<b>new" not in page


def test_the_means_of_classes_and_hazards_follow_the_nonlinear_fit(trial):
    table = read_table("trial.csv", value="marker", response="years")
    events = np.rec.fromarrays([table.y < 1, np.minimum(table.y, 1)], names="event,time")
    for model, y in (
        (FunctionalClassifier(nonlinear=True), table.y < 0.3),
        (FunctionalSurvival(nonlinear=True), events),
    ):
        ax = plot_linearity(model.fit(table.curves, y), table.curves, y, ax=Figure().subplots())
        observed, linear, fitted = (line.get_ydata() for line in ax.lines)
        assert np.abs(observed - fitted).sum() < np.abs(observed - linear).sum()
    with pytest.raises(InputError, match="label is for more than two"):
        plot_linearity(model, table.curves, events, label=1)


def test_the_report_names_the_correction_that_the_spectra_favour(run):
    rng, grid = np.random.default_rng(0), np.linspace(1000, 1400, 51)
    y = rng.uniform(0.2, 0.6, (40, 1))
    pure = np.exp(-(((grid - 1120) / 50) ** 2)) + y * np.exp(-(((grid - 1300) / 30) ** 2))
    values = rng.lognormal(0, 0.4, (40, 1)) * (pure + rng.normal(0, 0.002, pure.shape))
    pl.DataFrame(np.hstack([y, values]), schema=["fat", *map(str, grid)]).write_csv("scans.csv")
    assert "Fit with --scatter" in run("report scans.csv --response fat --out -").stdout
    assert "Scatter corrected" in run("fit scans.csv --response fat --scatter SNV").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--nonlinear --method threshold", "has no --nonlinear"),
        ("--interactions marker:arm", "there are no covariates"),
        ("--scatter snv --scatter msc", "given twice"),
        ("--scatter snv", "is for spectra"),
    ],
)
def test_options_that_cannot_work_are_refused(run, trial, options, message):
    assert message in run("fit trial.csv --value marker --response y", options, status=2).stderr
