import io

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose

from sofreg import DynamicSurvival, FunctionalSurvival, InputError, read_table
from sofreg._data.outcomes import Outcomes
from sofreg._report.dynamic.validation import _known_weights

ROLES = "--covariates age --response years --event status=2 --censored 0"
READ = {"value": "marker", "covariates": "age", "response": "years", "event": "status=2", "censored": 0}


@pytest.fixture
def files(run, histories):
    histories.write_csv("whole.csv")
    histories.filter(pl.col("id") < 4, pl.col("time") < 3).select("id", "time", "marker", "age").write_csv("new.csv")


def test_the_commands_give_the_risks_of_python(run, predict, files):
    shown = run("fit whole.csv --value marker", ROLES, "--horizon 3 --cv --out m").stdout
    assert "Competing events: 1" in shown
    assert "for the last values" in shown
    table = read_table("whole.csv", **READ)
    model = DynamicSurvival(2, 0, 3).fit(table.predictors, table.y)
    new = read_table("new.csv", like=model).predictors

    found = predict("m new.csv --at 1,3")
    assert found.columns == ["id", "time", "risk_1", "lower_1", "upper_1", "risk_3", "lower_3", "upper_3"]
    assert_allclose(found.select("risk_1", "risk_3"), model.predict_risk(new, within=[1, 3]))
    assert_allclose(predict("m new.csv --from 1.5")["risk_3"], model.predict_risk(new, 1.5)[:, 0])
    every = predict("m new.csv --from visits")
    assert len(every) == len(pl.read_csv("new.csv"))
    assert_allclose(every.group_by("id", maintain_order=True).last()["risk_3"], found["risk_3"])

    assert pl.read_csv(io.StringIO(run("slope m").stdout))["time"].max() == pytest.approx(model.window_)
    assert pl.read_csv(io.StringIO(run("slope m --effect 0:1").stdout))["effect"][0] == model.effect(0, 1).estimate
    for options, message in (("--at 4", "horizon"), ("--from soon", "takes a time"), ("--diagnostics", "takes no")):
        assert message in run("predict m new.csv", options, status=2).stderr


def test_the_report_of_stacked_tests_has_each_landmark_and_a_patient(run, histories):
    other = histories.with_columns(marker=np.random.default_rng(0).normal(size=len(histories)))
    pl.concat([histories.with_columns(test=pl.lit("<b>urea")), other.with_columns(test=pl.lit("salt"))]).write_csv(
        "s.csv"
    )
    page = run("report s.csv --value marker --by test", ROLES, "--horizon 3 --out -").stdout
    for text in ("AUC, last values", "A subject who had the event", "Calibration", "link &lt;b&gt;urea to the hazard"):
        assert text in page
    assert "<b>urea" not in page


@pytest.mark.parametrize(("options", "start"), [("--horizon 3", 0), ("--landmark 1", 1)])
def test_a_report_does_not_call_competing_events_censored(run, files, histories, options, start):
    status = histories.filter(pl.col("years") > start).unique("id")["status"]
    censored, competing, events = ((status == code).sum() for code in range(3))
    page = run("report whole.csv --value marker", ROLES, options, "--out -").stdout
    assert f"{events} with the event, {competing} with a competing event, {censored} censored" in page


def test_at_one_landmark_the_commands_give_the_incidence(run, predict, files):
    run("fit whole.csv --value marker", ROLES, "--landmark 1 --out m")
    table = read_table("whole.csv", landmark=1, **READ)
    model = FunctionalSurvival(event=2, censored=0).fit(table.predictors, table.y)
    expected = model.predict_incidence(read_table("new.csv", like=model).predictors, [4])[:, 0]
    assert_allclose(predict("m new.csv --at 4")["incidence_4"], expected)
    assert "--from needs" in run("predict m new.csv --from 1", status=2).stderr
    assert "Incidence by risk group" in run("report whole.csv --value marker", ROLES, "--landmark 1 --out -").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--horizon 3", "is for a time to an event"),
        ("--censored 0", "is for a time to an event"),
        ("--event status=2 --horizon 3 --landmark 1", "Leave out --landmark"),
        ("--event status=2 --horizon 3 --nonlinear --group site", "takes no --group or --nonlinear"),
        ("--event status=2 --horizon 3 --scheduler none", "need the data in memory"),
        ("--event status=2", "or --horizon TIME"),
    ],
)
def test_options_that_cannot_work_are_refused(run, files, options, message):
    assert message in run("fit whole.csv --value marker --response years", options, status=2).stderr


def test_a_table_that_does_not_suit_a_horizon_is_named(run, files):
    assert (
        "risks are too high" in run("fit whole.csv --value marker --response years --event status=2 --horizon 3").stderr
    )
    cut = read_table("whole.csv", landmark=1, **READ)
    with pytest.raises(InputError, match="cut at a landmark"):
        DynamicSurvival(2, 0, 3).fit(cut.predictors, cut.y)


def test_the_weights_for_censoring_give_back_the_true_share():
    rng = np.random.default_rng(0)
    ends = np.vstack([rng.uniform(0, 3, 20_000), rng.exponential([[2], [4]], (2, 20_000)), np.full(20_000, 1.5)])
    ahead = Outcomes.of(ends.min(axis=0), cause=ends.argmin(axis=0) % 3)
    share = np.average(ahead.events, weights=_known_weights(ahead, 1.5))
    assert share == pytest.approx(2 / 3 * -np.expm1(-0.75 * 1.5), abs=0.02)
