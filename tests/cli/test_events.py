import re
from pathlib import Path

import pytest

DATA = "visits.csv --value marker --response years --event status=2"


@pytest.fixture(autouse=True)
def visits(run, histories):
    histories.write_csv("visits.csv")


def test_the_refusal_of_whole_follow_up_has_a_remedy_that_works(run, predict):
    assert "--landmark" in run("fit", DATA, status=2).stderr
    fitted = run("fit", DATA, "--landmark 2 --covariates age --cv --out m")
    assert "Cause-specific" in fitted.stdout
    ours, plain = map(float, re.search(r"concordance.*: (\S+), against (\S+) for the cov", fitted.stdout).groups())
    assert ours > plain + 0.05

    assert predict("m visits.csv").columns == ["id", "risk"]
    table = predict("m visits.csv --at 1,2.5")
    assert table.columns[2:] == ["survival_1", "lower_1", "upper_1", "survival_2.5", "lower_2.5", "upper_2.5"]
    assert ((table["lower_1"] < table["survival_1"]) & (table["survival_1"] < table["upper_1"])).all()
    assert "after the landmark 2 left out" in run("predict m visits.csv").stderr
    for at, message in [("50", "beyond the longest"), ("soon", "--at takes"), ("-1", "zero or more")]:
        assert message in run("predict m visits.csv --at", at, status=2).stderr
    assert "hazard ratio of" in run("slope m").stderr


def test_options_that_do_not_go_with_an_event(run):
    assert "Leave out --family" in run("fit", DATA, "--landmark 2 --family poisson", status=2).stderr
    run("fit visits.csv --time time --value marker --response age --out m")
    assert "fit with --event" in run("predict m visits.csv --at 1", status=2).stderr


@pytest.mark.parametrize(
    ("options", "rival"),
    [("--covariates age --categorical site", "the covariates alone"), ("--weights w --group site", "one Kaplan-Meier")],
)
def test_the_report(run, options, rival):
    run("report", DATA, "--landmark 2 --out page.html", options)
    page = Path("page.html").read_text()
    for part in (rival, "Brier score at", "Survival by risk group", "Calibration", "hazards proportional?"):
        assert part in page


def test_a_plan_does_not_ask_for_a_curve_of_a_pilot_that_it_will_refuse(run, histories):
    histories.with_columns(other=histories["marker"].reverse()).write_csv("visits.csv")
    run("fit", DATA, "--value other --landmark 2 --out m")
    assert "do not allow for censoring" in run("plan m --budget 1000", status=2).stderr
