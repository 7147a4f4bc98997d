"""Several classes, logarithms, counts of visits, wild responses and gaps in covariates."""

import io
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from sofreg import PowerLawModel, load_model


@pytest.fixture(autouse=True)
def _cohort(run):
    rng, n = np.random.default_rng(0), 90
    curves, y = PowerLawModel().sample(n, 6, random_state=0)
    stage = np.digitize(y, np.quantile(y, [1 / 3, 2 / 3]))
    subjects = {"id": np.arange(n), "y": y, "stage": stage, "grade": np.array(["=a", "<b>", "c"])[stage]}
    subjects["height"] = np.where(np.arange(n) % 9, rng.normal(170, 9, n), np.nan)
    columns = {name: np.repeat(column, 6) for name, column in subjects.items()}
    columns |= {"time": curves.times, "urea": np.exp(curves.values), "shift": rng.normal(size=6 * n)}
    pl.DataFrame(columns).fill_nan(None).filter(rng.random(6 * n) < 0.85).write_csv("data.csv")


def table(result):
    return pl.read_csv(io.StringIO(result.stdout))


def test_three_labels_from_fit_to_slope(run, predict):
    fitted = run("fit data.csv --value urea --log urea --response grade --covariates height --out m")
    assert "'height' is missing for 10 subjects" in fitted.stderr
    found, model = predict("m data.csv"), load_model("m")
    assert found.columns == ["id", "prediction", "probability_<b>", "probability_=a", "probability_c"]
    assert len(found) == 90
    np.testing.assert_allclose(found[:, 2:].sum_horizontal(), 1)
    slopes = table(run("slope m --points 3"))
    assert slopes.columns == ["curve", "time", "slope", "lower", "upper", "class"]
    assert slopes["class"].to_list() == ["<b>"] * 3 + ["'=a"] * 3 + ["c"] * 3
    np.testing.assert_allclose(slopes["slope"], model.slope(slopes["time"][:3]).ravel())
    effects = table(run("slope m --regions --effect 0.2:0.6"))
    assert effects.row(-1, named=True)["effect"] == pytest.approx(model.effect(0.2, 0.6, label="c").estimate)
    assert effects["class"][-1] == "c"
    assert table(run("slope m --ends")).shape == (12, 8)


def test_numbered_classes_are_cross_validated_by_log_loss(run):
    said = run("fit data.csv --value urea --log all --response stage --family multinomial --cv").stdout
    assert "Cross-validated log loss" in said
    assert "against 1.099 for predicting the classes' shares" in said
    assert "class of its own" in run("fit data.csv --value urea --response stage --family binomial").stderr


def test_options_reach_the_model_and_ends_are_written(run):
    run("fit data.csv --value urea,shift --response y --family student --log UREA --count-visits --out m")
    model = load_model("m")
    assert (model.family, list(model.log), model.count_visits) == ("student", ["urea"], True)
    ends = table(run("slope m --ends"))
    assert ends.columns == ["curve", "term", "effect", "standard_error", "lower", "upper", "pvalue"]
    expected = model.end_effects(name="urea")
    assert ends["term"].to_list() == 2 * list(expected)
    np.testing.assert_allclose(ends["effect"][:4], [effect.estimate for effect in expected.values()])
    assert "once for each" in run("slope m --ends --regions", status=2).stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--response y --method threshold --log all", "has no --log, since"),
        ("--response y --method threshold --count-visits", "has no --count-visits, since"),
        ("--response y --method threshold --family student", "has no --family student, since"),
        ("--response grade --method threshold", "--method threshold needs numbers"),
        ("--response grade --family student", "--family student needs numbers"),
        ("--response y --log ura", "the curves are 'urea', 'shift'"),
        ("--response y --log all", "'shift' of zero or less"),
    ],
)
def test_refusals(run, options, words):
    assert words in run("fit data.csv --value urea,shift", options, status=2).stderr


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (
            "--value urea --response grade",
            ["Slope of class &lt;b&gt;", "Calibration of class c", "no forecast for more than two classes"],
        ),
        ("--value urea,shift --response y --family student", ["What each curve contributes", "outcome&#39;s units"]),
    ],
)
def test_report(run, options, expected):
    run("report data.csv --log urea --covariates height", options)
    page = Path("sofreg-report.html").read_text(encoding="utf-8")
    for words in [*expected, "the log of urea", "missing for 10"]:
        assert words in page
