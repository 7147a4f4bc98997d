import json

import pytest
from typer.testing import CliRunner

from sofreg import PowerLawModel, expected_error, expected_risk, subjects_for_power
from sofreg._cli import app


def plan(words):
    return CliRunner().invoke(app, ["plan", *words.split()])


def test_given_times_get_the_librarys_forecasts():
    found = json.loads(plan("--times 0:0.6:0.3 --subjects 300 --jitter 0.02 --missed 0.1 --dropout 0.3 --json").stdout)
    visits = {"times": [0, 0.3, 0.6], "jitter": 0.02, "missed": 0.1, "dropout": 0.3}
    assert found["risk"] == expected_risk(PowerLawModel(), 300, **visits)
    assert found["error"] == expected_error(PowerLawModel(), 300, **visits)


def test_a_power_gets_the_librarys_subjects():
    n = subjects_for_power(PowerLawModel(response_noise=2), 0.9, 4, "common", significance=0.01)
    said = plan("--points 4 --design common --power 0.9 --significance 0.01 --response-noise 2").stdout
    assert said.startswith(f"{n:,} subjects give the test of association a power of 90% at p < 0.01.")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--power 0.8", "needs the visits"),
        ("--budget 900 --dropout 0.2", "needs the visits"),
        ("--points 4", "Give one of"),
        ("--points 4 --subjects 50 --power 0.8", "Give one of"),
        ("--points 4 --subjects 50 --budget 900", "--budget is for a search"),
        ("--points 4 --subjects 50 --design chosen", "--best-times"),
        ("--points 4 --subjects 50 --significance 0.1", "belongs to --power"),
        ("--points 4 --times 0,0.5 --subjects 50", "Leave --points out"),
        ("--times 0,7 --subjects 50", "known only on"),
    ],
)
def test_flags_that_do_not_fit_together_are_named(words, message):
    result = plan(words)
    assert result.exit_code == 2
    assert message in " ".join(result.stderr.split())
