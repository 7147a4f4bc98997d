"""Warnings name the numbers that look wrong, and leave the ordinary ones alone."""

import warnings
from io import StringIO

import numpy as np
import pytest

from sofreg import Curves, CurveScores, FunctionalRegressor, FunctionalSurvival, Predictors, SofregWarning, read_table
from sofreg._curves.covariates import _plausible


def said_by(call):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", SofregWarning)
        call()
    return " ".join(str(each.message) for each in said)


def study(n=120):
    rng = np.random.default_rng(0)
    level = rng.normal(size=n)
    values = level[:, None] + 0.1 * rng.normal(size=(n, 6))
    return values, {"age": rng.uniform(20, 90, n).round(), "height": rng.normal(170, 9, n).round()}, level


def test_impossible_covariates_are_named_in_a_fit_and_in_a_prediction():
    values, covariates, y = study()
    covariates["height"][[3, 7]] = 1.8, 432
    model = FunctionalRegressor()
    said = said_by(lambda: model.fit(Predictors(values, covariates), y))
    assert "'height' is 1.8 for subject 3" in said
    assert "'height' is 432 for subject 7" in said
    assert said.count("'height' is") == 2
    new = Predictors(values[:3], {"age": [550, 101, 5], "height": [210, 140, np.nan]})
    assert "subjects: 'age' is 550 for subject 0." in said_by(lambda: model.predict(new))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.normal(size=2000),
        lambda rng: rng.lognormal(size=2000),
        lambda rng: 1.0 * (rng.random(2000) < 0.03),
        lambda rng: 1.0 * rng.poisson(0.7, 2000),
        lambda rng: rng.exponential(20, 2000) * (rng.random(2000) < 0.3),
        lambda rng: 100 - rng.gamma(2, 2, 2000).round(),
    ],
)
def test_ordinary_covariates_are_plausible_however_skewed(draw):
    values = draw(np.random.default_rng(0))
    low, high = _plausible(values[:500])
    assert low < values.min()
    assert values.max() < high


def test_a_wild_point_is_named_in_the_users_units():
    values, _, y = study()
    ids, days = [f"p{i}" for i in range(len(y))], np.arange(6) * 30
    model = FunctionalRegressor(log=True).fit({"urea": Curves.from_grid(np.exp(values), days, ids=ids)}, y)
    # A point far outside the domain and a copy come before the wild one.
    new = Curves.from_long(["q"] * 8, [-99, 0, *days], [1, 1.1, 1.1, 1, 0.9, 4580, 1, 1.1])
    assert "'urea' is 4580 at time 90 for subject 'q'" in said_by(lambda: model.predict({"urea": new}))


@pytest.mark.parametrize(("last", "expected"), [(178, ""), (120, "fit with a domain that reaches the landmark")])
def test_a_visit_at_the_landmark_is_no_sign_of_wrong_units(last, expected):
    values, _, level = study()
    ends = 200 + np.random.default_rng(1).exponential(300 * np.exp(-level))
    rows = [
        f"{i},{t},{v},{ends[i]},1"
        for i, own in enumerate(values)
        for t, v in zip(np.linspace(0, last, 6), own, strict=True)
    ]
    table = read_table(StringIO("\n".join(["id,day,x,end,died", *rows])), response="end", event="died=1", landmark=180)
    model = FunctionalSurvival().fit(table.predictors, table.y)
    said = said_by(lambda: model.predict(Curves.from_lists([[0, 180]], [[0.1, 0.2]])))
    assert expected in said
    assert bool(said) == bool(expected)
    assert "units" not in said


@pytest.mark.parametrize("copied", [False, True])
def test_rounded_replicates_that_agree_by_chance_are_no_copies(copied):
    rng = np.random.default_rng(0)
    hours = np.tile(np.arange(8), 3)
    values = (100 + 10 * rng.normal(size=(60, 1)) + 2 * rng.normal(size=(60, 24))).round()
    if copied:
        hours, values = np.tile(hours, 2), np.tile(values, 2)
    model = CurveScores(1)
    assert ("repeated rows" in said_by(lambda: model.fit(Curves.from_grid(values, hours)))) == copied
    assert copied or model.measurement_noise_ == pytest.approx(2, rel=0.08)
