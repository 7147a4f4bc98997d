"""Bad or awkward partitioned input is refused or named, never misread."""

import numpy as np
import pandas as pd
import pytest

from sofreg import Curves, CutoffRegressor, FunctionalRegressor, InputError, Partitioned, SofregWarning

dd = pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture
def frame(study):
    return study(n=60)


def fit(source, model=None, **roles):
    with Partitioned(source, **{"response": "y", "value": "value", **roles}) as data:
        return (model or CutoffRegressor(1)).fit(data)


@pytest.mark.parametrize(
    ("column", "entry", "message"),
    [
        ("y", 99.0, "'y' varies within subjects {id}\\."),
        ("site", "east", "'site' varies within subjects {id}\\."),
        ("value", np.inf, "part2.parquet', row 11, column 'value'.* is infinite, for subject {id}\\."),
        ("age", -np.inf, "column 'age'.* is infinite, for subject {id}\\."),
        ("w", -1.0, "negative weight, for subject {id}\\."),
        ("time", np.nan, "gives no time to a value of subject {id}\\."),
        ("id", None, "part2.parquet', row 11, column 'id': an empty cell is no id"),
    ],
)
def test_a_bad_cell_is_named(frame, folder, column, entry, message):
    frame, subject = frame.astype({"id": "Int64"}), frame.loc[250, "id"]
    frame.loc[250, column] = entry
    with pytest.raises(InputError, match=message.format(id=subject)):
        fit(folder(frame), FunctionalRegressor(), covariates=["age", "site"], weights="w")


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"response": None}, "Name their columns"),
        ({"response": "lable"}, "Did you mean 'label'"),
        ({"response": "label"}, "holds text"),
        ({"response": "value", "value": None}, "could be the value"),
        ({"value": "site"}, "column 'site': '.*' is not a number"),
        ({"value": "y"}, "two roles"),
        ({"covariates": "age"}, "takes one curve"),
        ({"responses": [1, 2]}, "responses must be a folder"),
    ],
)
def test_bad_roles(frame, folder, roles, message):
    with pytest.raises(InputError, match=message):
        fit(folder(frame), **roles)


def test_a_response_beside_the_data_is_refused(frame):
    with pytest.raises(InputError, match="carries its own response"):
        FunctionalRegressor().fit(Partitioned(frame, response="y"), frame["y"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda part: part.drop(columns="y"), "'y' is absent from .*more.parquet"),
        (lambda part: part.astype({"y": str}), "text in .*more.parquet. and numbers in"),
        (lambda part: part.assign(time=20240131), "look like dates"),
    ],
)
def test_files_that_disagree(frame, folder, change, message):
    path = folder(frame)
    change(frame[:5]).to_parquet(path / "more.parquet")
    with pytest.raises(InputError, match=message):
        fit(path)


def test_files_that_cannot_be_read(frame, folder, tmp_path):
    with pytest.raises(InputError, match="There is no folder"):
        fit(tmp_path / "absent")
    with pytest.raises(InputError, match="holds no rows"):
        fit(folder(frame[:0], "empty"))
    path = folder(frame)
    (path / "_SUCCESS").touch()
    (path / "more.csv").write_text("id,time,value,y\n")
    with pytest.warns(SofregWarning, match="'more.csv' are not Parquet"):
        data = Partitioned(path, response="y", value="value")
    (path / "part1.parquet").write_bytes((path / "part1.parquet").read_bytes()[:-20])
    with data, pytest.raises(InputError, match=r"part1\.parquet.* is damaged"):
        CutoffRegressor(1).fit(data)


def test_one_subject_across_types_of_id_and_labelled_folders(frame, tmp_path):
    """The same rows in any arrangement give the same fit, and more shards than subjects do no harm."""
    curves = Curves.from_long(frame["id"], frame["time"], frame["value"])
    expected = CutoffRegressor(1).fit(curves, frame.groupby("id")["count"].first())
    for number, kind in enumerate((int, float, str)):
        part = frame[number::3].astype({"id": kind})
        part.to_parquet(tmp_path / "data", partition_cols=["count"], index=False)
    np.testing.assert_allclose(fit(tmp_path / "data", response="count").coefficients_, expected.coefficients_)
    two = frame[frame["id"] < 14]
    with Partitioned(dd.from_pandas(two, npartitions=6), value="value") as data:
        assert sorted(expected.predict(data)["id"].compute()) == [0, 7]


def test_subjects_that_are_left_out_are_named_and_still_predicted(frame, folder):
    responses = frame.groupby("id", as_index=False)["y"].first()
    responses = pd.concat([responses[responses["id"] != 14], pd.DataFrame({"id": [1], "y": [0.0]})])
    with Partitioned(folder(frame[["id", "time", "value"]]), response="y", responses=responses) as data:
        with pytest.warns(SofregWarning) as heard:
            model = CutoffRegressor(1).fit(data)
        assert sorted(model.predict(data)["id"].compute()) == sorted(frame["id"].unique())
    said = [str(warning.message) for warning in heard]
    assert "Subjects 14 were left out: 'y' is missing." in said
    assert any(text.startswith("Subjects 1 were left out: no curve") for text in said)
    assert model.state_.n_subjects == 59


def test_a_prediction_needs_the_covariates_and_the_units_of_the_fit(frame):
    model = fit(frame, FunctionalRegressor(), covariates="age")
    lacking = frame.assign(age=frame["age"].mask(frame["id"] == 21))
    with Partitioned(lacking) as data, pytest.warns(SofregWarning, match=r"lack.* a covariate: 21\."):
        model.predict(data)
    with Partitioned(frame.assign(time=frame["time"] + 9)) as data, pytest.raises(InputError, match="units of the fit"):
        fit(frame).predict(data)


def test_rewritten_files_are_read_anew(frame, folder):
    path = folder(frame, files=1)
    with Partitioned(path, response="y", value="value") as data:
        before = CutoffRegressor(1).fit(data)
        frame.assign(y=2 * frame["y"]).to_parquet(path / "part0.parquet")
        np.testing.assert_allclose(fit(path).coefficients_, 2 * before.coefficients_)


@pytest.mark.parametrize("as_files", [True, False])
def test_visit_labels_have_one_unit_in_all_partitions(study, folder, as_files):
    frame = study(n=40, m=4, design="common").sort_values("time", ignore_index=True)
    visit = frame["time"].rank(method="dense").astype(int) - 1
    numbered = frame.assign(time=np.array([0, 6, 12, 24])[visit])
    labelled = frame.assign(time=np.array(["bl", "m06", "Year 1", "Year 2"])[visit])
    with pytest.warns(SofregWarning, match="in months"):
        model = fit(folder(labelled) if as_files else dd.from_pandas(labelled, npartitions=4), FunctionalRegressor())
    late = Curves.from_long([0, 0], [12, 24], [1.0, 2.0])
    assert model.predict(late) == pytest.approx(fit(numbered, FunctionalRegressor()).predict(late))
    new = pd.DataFrame({"id": 0, "time": ["Year 1", "Year 2"], "value": [1.0, 2.0]})
    with Partitioned(new) as data, pytest.warns(SofregWarning, match="in months"):
        assert model.predict(data).compute()["prediction"].to_numpy() == pytest.approx(model.predict(late))


def test_a_constant_column_is_not_taken_for_the_time(frame):
    with pytest.raises(InputError, match="'year' never changes within a subject"):
        fit(frame.rename(columns={"time": "when"}).assign(year=frame["id"] % 5))


def test_a_code_is_found_in_single_precision(frame, folder):
    frame = frame.astype({"value": "float32"})
    coded, blank = (frame.assign(value=frame["value"].mask(frame.index < 9, np.float32(x))) for x in (-77.7, np.nan))
    new = Curves.from_long([0, 0], [0.3, 0.6], [1.0, 2.0])
    assert fit(folder(coded), missing="-77.7").predict(new) == pytest.approx(fit(blank).predict(new))
