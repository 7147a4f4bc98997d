"""Covariates, several curves, other families and weights, from the command line."""

import io

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, Predictors, load_model

N, GRID = 60, np.linspace(0, 1, 4)
RANDOM = np.random.default_rng(0)
A, B = (RANDOM.normal(size=(N, 1)) + 0.5 * RANDOM.normal(size=(N, 4)) for _ in range(2))
AGE, SEX, WEIGHT = RANDOM.uniform(20, 70, N), RANDOM.choice(["f", "m"], N), RANDOM.uniform(0.5, 2, N)
Y = A.mean(axis=1) - B.mean(axis=1) + 0.02 * AGE + RANDOM.normal(0, 0.5, N)
SUBJECTS = pl.DataFrame(
    {
        "id": [f"s{i}" for i in range(N)],
        "age": AGE,
        "sex": SEX,
        "w": WEIGHT,
        "y": Y,
        "count": RANDOM.poisson(np.exp(Y / 3)),
        "case": (Y > 1).astype(int),
        "status": np.where(Y > 1, "ill", "well"),
    }
)
X = Predictors({"a": Curves.from_grid(A, GRID), "b": Curves.from_grid(B, GRID)}, {"age": AGE, "sex": SEX})


@pytest.fixture(autouse=True)
def files(run):
    rows = np.repeat(np.arange(N), 4)
    SUBJECTS[rows].with_columns(t=np.tile(GRID, N), a=A.ravel(), b=B.ravel()).write_csv("long.csv")
    for name, values in (("a", A), ("b", B)):
        wide = pl.DataFrame(values, schema=[repr(t) for t in GRID.tolist()]).insert_column(0, SUBJECTS["id"])
        (wide if name == "a" else wide.reverse()).write_csv(f"{name}.csv")
    SUBJECTS.reverse().write_csv("subjects.csv")


@pytest.mark.parametrize(
    ("data", "options"), [("long.csv", "--value a --value b"), ("a.csv b.csv --responses subjects.csv", "")]
)
def test_two_curves_with_covariates_and_weights(run, predict, data, options):
    run("fit", data, options, "--response y --covariates age,sex --weights w --out m")
    expected = FunctionalRegressor().fit(X, Y, sample_weight=WEIGHT).predict(X)
    np.testing.assert_allclose(predict("m", data)["prediction"], expected, rtol=1e-7)


def test_counts(run, predict):
    run("fit long.csv --value a,b --covariates age --covariates sex --response count --family poisson --out m")
    expected = FunctionalRegressor(family="poisson").fit(X, SUBJECTS["count"]).predict(X)
    np.testing.assert_allclose(predict("m long.csv")["prediction"], expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("response", "family", "labels"), [("case", "--family binomial", [0, 1]), ("status", "", ["ill", "well"])]
)
def test_binary_outcomes_give_probabilities(run, predict, response, family, labels):
    said = run("fit long.csv --value a --out m --cv --response", response, family).stdout
    expected = FunctionalClassifier().fit(X.curves["a"], SUBJECTS[response].to_numpy())
    found = predict("m long.csv")
    assert "Cross-validated log loss" in said
    assert found.columns == ["id", "prediction", *(f"probability_{label}" for label in labels)]
    assert found["prediction"].to_list() == expected.predict(X.curves["a"]).tolist()
    np.testing.assert_allclose(found[:, 2:].to_numpy(), expected.predict_proba(X.curves["a"]), rtol=1e-7)


def test_zeros_and_ones_get_a_hint(run):
    assert "add --family binomial" in run("fit long.csv --value a --response case").stderr


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--value a --response status --family poisson", "holds the labels"),
        ("--value a,b --response y --method threshold", "takes one curve"),
        ("--value a --response y --weights w --method threshold", "without covariates or weights"),
    ],
)
def test_what_a_method_cannot_do_is_refused(run, options, cause):
    assert cause in run("fit long.csv", options, status=2).stderr


def test_each_curve_may_have_its_own_domain(run):
    run("fit long.csv --value a,b --response y --domain 0:2 --domain b=-1:1 --out m")
    assert load_model("m").domain_ == {"a": (0, 2), "b": (-1, 1)}


def test_a_model_from_python_finds_its_columns(predict):
    model = FunctionalRegressor().fit(X, Y)
    model.save("m")
    np.testing.assert_allclose(predict("m long.csv")["prediction"], model.predict(X))
    assert_frame_equal(predict("m b.csv a.csv --responses subjects.csv"), predict("m long.csv"))


def test_both_dti_tracts_with_their_gaps(run, predict, public_data):
    cca, rcst = public_data / "dti_cca.csv", public_data / "dti_rcst.csv"
    run("fit", cca, rcst, "--response case --covariates sex --family binomial --out m")
    found, case = predict("m", rcst, cca), pl.read_csv(cca)["case"]
    assert load_model("m").curve_names_ == ["dti_cca", "dti_rcst"]
    assert len(found) == 142
    assert (found["prediction"] == case).mean() > case.mean() > 0.5


@pytest.mark.parametrize("stem", ["", "day_"])
def test_one_file_never_stands_in_for_two_curves(run, stem):
    for name, values in (("a", A), ("b", B)):
        wide = pl.DataFrame(values, schema=[f"{stem}{t}" for t in range(4)])
        wide.insert_column(0, SUBJECTS["id"]).write_csv(f"{name}.csv")
    run("fit a.csv b.csv --responses subjects.csv --response y --out m")
    assert "takes the curves 'a', 'b', but the data has 1" in run("predict m b.csv", status=2).stderr


def test_whole_number_classes_are_written_alike_from_python(run, predict):
    FunctionalClassifier().fit(X.curves["a"], SUBJECTS["case"].cast(float)).save("m")
    assert predict("m a.csv").columns[2:] == ["probability_0", "probability_1"]
    assert predict("m a.csv")["prediction"].dtype.is_integer()
    assert "--level has no effect" in run("predict m a.csv --level 0.9").stderr


@pytest.mark.parametrize("simultaneous", [False, True])
def test_the_slope_of_each_curve_is_written_with_its_band(run, simultaneous):
    run("fit long.csv --value a,b --response y --out m")
    written = pl.read_csv(io.StringIO(run("slope m --points 4 --level 0.8", "--simultaneous" * simultaneous).stdout))
    model = load_model("m")
    for name in "ab":
        expected = [GRID, model.slope(GRID, name), *model.slope_band(GRID, 0.8, simultaneous, name)]
        np.testing.assert_allclose(written.filter(curve=name).drop("curve").to_numpy().T, expected)


def test_the_slope_of_the_papers_method_has_an_empty_band(run):
    run("fit long.csv --value a --response y --method cutoff --cutoff 1 --out m")
    assert "--simultaneous has no effect" in run("slope m --simultaneous --out slope.csv").stderr
    written = pl.read_csv("slope.csv")
    np.testing.assert_allclose(written["slope"], load_model("m").slope(written["time"]))
    assert (written["curve"][0], written["lower"].null_count()) == ("a", 101)
    run("slope m --out m", status=2)
