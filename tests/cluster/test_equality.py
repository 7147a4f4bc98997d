"""A partitioned fit or prediction equals the one in memory."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from sofreg import (
    BlockThresholdRegressor,
    Curves,
    CutoffRegressor,
    FunctionalClassifier,
    FunctionalRegressor,
    Partitioned,
    Predictors,
    SofregWarning,
    load_model,
    read_table,
)
from sofreg._data.subjects import Batch, InMemory

dd = pytest.importorskip("dask.dataframe")
pytestmark = pytest.mark.usefixtures("client")
T = np.linspace(0.02, 0.8, 40)
close = partial(np.testing.assert_allclose, rtol=1e-6, atol=1e-8)


def in_memory(frame, values=("value",), covariates=()):
    subjects = frame.drop_duplicates("id").set_index("id")
    curves = {name: Curves.from_long(frame["id"].to_numpy(), frame["time"], frame[name]) for name in values}
    if len(values) == 1 and not covariates:
        return curves[values[0]], subjects
    return Predictors(curves, subjects[list(covariates)]), subjects


def by_id(result, ids):
    frame = result.compute().set_index("id")
    assert len(frame) == len(ids)
    return frame.loc[ids]


@pytest.mark.parametrize(
    ("model", "response", "design"),
    [
        (FunctionalRegressor(), "y", "independent"),
        (FunctionalRegressor(family="poisson"), "count", "common"),
        (BlockThresholdRegressor(), "y", "independent"),
        (BlockThresholdRegressor(cv=3), "y", "common"),
        (CutoffRegressor(2), "y", "independent"),
    ],
)
def test_regressors(study, folder, model, response, design):
    frame = study(design=design)
    curves, subjects = in_memory(frame)
    expected = clone(model).fit(curves, subjects[response])
    with Partitioned(folder(frame), response=response) as data:
        close(model.fit(data).slope(T), expected.slope(T))
        close(model.intercept_, expected.intercept_)
        close(by_id(model.predict(data), curves.ids)["prediction"], expected.predict(curves))
        assert len(data._shuffles) == 1
        assert len(next(iter(data._shuffles.values())).shards) > 2


def test_classifier_on_a_dask_frame_indexed_by_text(study):
    frame = study().assign(id=lambda frame: frame["id"].map("{:05d}".format))
    curves, subjects = in_memory(frame)
    expected = FunctionalClassifier().fit(curves, subjects["label"])
    source = dd.from_pandas(frame.set_index("id"), npartitions=3, sort=False)
    with Partitioned(source, response="label") as data:
        model = FunctionalClassifier().fit(data)
        probabilities = by_id(model.predict_proba(data), curves.ids)
        assert list(probabilities) == ["probability_ill", "probability_well"]
        close(probabilities, expected.predict_proba(curves))
        close(by_id(model.decision_function(data), curves.ids)["log_odds"], expected.decision_function(curves))
        assert by_id(model.predict(data), curves.ids)["prediction"].tolist() == expected.predict(curves).tolist()


@pytest.mark.parametrize("second_table", [False, True])
def test_curves_covariates_and_weights(study, folder, tmp_path, second_table):
    frame = study()
    predictors, subjects = in_memory(frame, ("value", "other"), ("age", "site"))
    expected = FunctionalRegressor().fit(predictors, subjects["y"], subjects["w"])
    path = folder(frame[["id", "time", "value", "other"]] if second_table else frame)
    responses = subjects[["y", "w", "age", "site"]][::-1] if second_table else None
    roles = {"response": "y", "value": ["value", "other"], "covariates": "age,site", "weights": "w"}
    with Partitioned(path, responses=responses, **roles) as data:
        FunctionalRegressor().fit(data).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    close(model.slope_band(T, name="other"), expected.slope_band(T, name="other"))
    close(model.covariate_effects()["site[west]"], expected.covariate_effects()["site[west]"])
    with Partitioned(path, responses=responses) as data:  # the model remembers the columns
        bounds = by_id(model.predict_interval(data, 0.8), predictors.ids)
    close(bounds[["lower", "upper"]].T, expected.predict_interval(predictors, 0.8))


def test_a_sample_breaks_ties_as_in_memory(study, folder):
    from sofreg._cluster.subjects import OnCluster, View

    frame = study()
    predictors, subjects = in_memory(frame, ("value", "other"), ("site",))
    memory = InMemory(Batch.of(predictors, subjects["y"].to_numpy()))
    with Partitioned(folder(frame), response="y", value="value,other", covariates="site") as data:
        cluster = OnCluster(data._shuffled(data._columns()), View(data._columns()))
        for size in (1, 70, 1000):
            ours, theirs = (source.sample(size, lambda batch: batch.y.round()) for source in (cluster, memory))
            assert ours.predictors.ids.tolist() == theirs.predictors.ids.tolist()
            assert ours.predictors.covariates["site"].tolist() == theirs.predictors.covariates["site"].tolist()
            for part in ("times", "values", "offsets"):
                assert np.array_equal(*(getattr(batch.predictors.curves["other"], part) for batch in (ours, theirs)))


@pytest.mark.parametrize("model", [FunctionalRegressor(), CutoffRegressor(2)])
def test_warnings_on_workers_reach_the_caller_once(study, folder, model):
    frame = study()
    curves, subjects = in_memory(frame)
    model.fit(curves, subjects["y"])
    frame.loc[:39, "time"] = 5.0
    with pytest.warns(SofregWarning, match="40 points"):
        expected = model.predict(curves := in_memory(frame)[0])
    with Partitioned(folder(frame), value="value") as data, warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        close(by_id(model.predict(data), curves.ids)["prediction"], expected)
    assert sum("40 points" in str(warning.message) for warning in heard) == 1


def test_dates_from_each_first_visit(study, folder, tmp_path):
    frame = study()[["id", "time", "value", "y"]]
    frame["time"] = pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(frame["id"] + 100 * frame["time"], "D")
    frame.to_parquet(tmp_path / "all.parquet")
    table = read_table(tmp_path / "all.parquet", response="y", origin="first")
    expected, path = CutoffRegressor(2).fit(table.curves, table.y), folder(frame)
    with Partitioned(path, response="y", origin="first") as data:
        close(CutoffRegressor(2).fit(data).coefficients_, expected.coefficients_)
    with Partitioned(path, response="y") as data, pytest.warns(SofregWarning) as heard:
        CutoffRegressor(2).fit(data)
    assert any("one calendar" in str(warning.message) for warning in heard)


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize(
    ("model", "response"),
    [
        (FunctionalRegressor(family="student", log="value"), "y"),
        (FunctionalClassifier(count_visits=True), "grade"),
    ],
)
def test_cohort_options_with_gaps_in_covariates(study, folder, model, response):
    frame = study(n=200).iloc[:900]
    frame = frame.assign(
        value=np.exp(frame["value"]),
        grade=np.array(["low", "mid", "top"])[np.digitize(frame["y"], [0.7, 1.5])],
        age=frame["age"].mask(frame["id"] % 5 == 0),
        site=frame["site"].mask(frame["id"] % 11 == 0),
    )
    X, subjects = in_memory(frame, covariates=("age", "site"))
    expected = clone(model).fit(X, subjects[response])
    with Partitioned(folder(frame), response=response, value="value", covariates=["age", "site"]) as data:
        close(model.fit(data).slope(T), expected.slope(T))
        assert model.state_.n_subjects == len(X)
        if response == "y":
            close(by_id(model.predict_interval(data), X.ids).T, expected.predict_interval(X))
            return
        for method, stem in (("predict_proba", "probability"), ("decision_function", "log_odds")):
            found = by_id(getattr(expected, method)(data), X.ids)
            assert list(found) == [f"{stem}_{label}" for label in ("low", "mid", "top")]
            close(found, getattr(expected, method)(X))
