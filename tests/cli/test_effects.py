"""`sofreg slope` on where the effect lies."""

import io

import numpy as np
import polars as pl
import pytest

from sofreg import load_model

HEADER = "curve,start,end,effect,standard_error,lower,upper,pvalue"


@pytest.fixture(autouse=True)
def visits(run):
    """The outcome follows the last third of the curve a. The curve b and the column noise are unrelated to it."""
    rng, n, m = np.random.default_rng(0), 150, 12
    a, b = rng.normal(size=(2, n, m)).cumsum(axis=2)
    y = a[:, 8:].mean(axis=1) + rng.normal(0, 0.3, n)
    subjects = {"id": np.arange(n), "y": y, "noise": rng.normal(size=n), "state": np.where(y > 0, "up", "down")}
    subjects["count"] = rng.poisson(np.exp(y / 5))
    week = np.tile(np.arange(m), n)
    frame = pl.DataFrame(subjects)[np.repeat(np.arange(n), m)]
    dates = np.datetime64("2021-01-01") + 30 * week
    frame.with_columns(week=week, on=dates, a=a.ravel(), b=b.ravel()).write_csv("data.csv")


def fit(run, options):
    run("fit data.csv --out m", options, "" if "--time" in options else "--time week")
    return load_model("m")


def test_regions_and_effects_are_the_models(run):
    model = fit(run, "--value a,b --response y")
    text = run("slope m --regions --effect b=1:4 --effect 0:11 --level 0.9").stdout
    assert model.effect_regions(0.9, "a")
    rows = [(name, region) for name in "ab" for region in model.effect_regions(0.9, name)]
    rows += [(name, model.effect(*ends, 0.9, name)) for name, ends in (("b", (1, 4)), ("a", (0, 11)), ("b", (0, 11)))]
    table = pl.read_csv(io.StringIO(text))
    assert text.splitlines()[0] == HEADER
    assert table["curve"].to_list() == [name for name, _ in rows]
    np.testing.assert_allclose(table.drop("curve").to_numpy(), [(e.start, e.end, *e[:5]) for _, e in rows])


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ("y", "y"),
        ("state", "the log odds that state is up"),
        ("count --family poisson", "the log mean of count"),
    ],
)
def test_the_regions_are_said_beside_the_released_columns(run, options, outcome):
    region = fit(run, f"--value a --response {options}").effect_regions()[0]
    result = run("slope m")
    assert result.stdout.splitlines()[0] == "curve,time,slope,lower,upper"
    assert "One unit higher in a for week from" in result.stderr
    assert f"change in {outcome} of {region.estimate:+.3g} (95% interval {region.lower:+.3g} to" in result.stderr


def test_no_sure_stretch_is_said_and_leaves_only_the_header(run):
    fit(run, "--value a --response noise")
    assert "No stretch of a has an effect of sure sign on noise." in run("slope m").stderr
    result = run("slope m --regions")
    assert result.stdout.splitlines() == [HEADER]
    assert "No stretch" in result.stderr


def test_dates_are_said_and_taken_as_dates(run):
    fit(run, "--time on --value a --response y")
    assert "One unit higher in a from 2021-" in run("slope m").stderr
    assert run("slope m --effect 2021-01-01:2021-02-01").stdout == run("slope m --effect 18628:18659").stdout


@pytest.mark.parametrize(
    ("stretch", "cause"),
    [
        ("3", "within 0:11"),
        ("2021-01-01:2021-02-01", "two numbers"),
        ("c=1:2", "the curves are 'a'"),
        ("4:2", "start < end"),
        ("nan:2", "finite"),
        ("20:30", "outside the domain"),
    ],
)
def test_a_bad_stretch_is_explained(run, stretch, cause):
    fit(run, "--value a --response y")
    result = run("slope m --regions --effect", stretch, status=2)
    assert cause in result.stderr
    assert not result.stdout


@pytest.mark.parametrize("flag", ["--regions", "--effect 1:2"])
def test_the_papers_methods_refuse_effects(run, flag):
    fit(run, "--value a --response y --method cutoff --cutoff 1")
    assert "the paper's methods do not estimate" in run("slope m", flag, status=2).stderr
