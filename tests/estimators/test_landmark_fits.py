"""A fit in Python remembers the event and landmark of its table, as one on the command line does."""

import numpy as np
import pytest

import sofreg
from sofreg import FunctionalSurvival, InputError, load_model, read_table
from sofreg._data.layout import layout_of

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")


@pytest.fixture
def path(histories, tmp_path):
    histories.write_csv(tmp_path / "visits.csv")
    return tmp_path / "visits.csv"


@pytest.fixture
def table(path):
    return read_table(path, value="marker", covariates="age", response="years", event="status=2", landmark=2)


@pytest.mark.parametrize("rows", [slice(None), np.arange(120)[::-1]])
def test_the_saved_model_knows_its_cause_and_cuts_new_files(path, table, rows, tmp_path):
    FunctionalSurvival().fit(table.predictors[rows], table.y[rows]).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert "of event 2" in str(model.summary())
    assert read_table(path, like=model).curves.times.max() <= 2
    np.testing.assert_array_equal(read_table(path, like=model, response="years").y, table.y)


@pytest.mark.parametrize("name", ["FunctionalSurvival", "FunctionalRegressor", "FunctionalClassifier", "CurveScores"])
def test_another_outcome_keeps_the_landmark_but_not_the_event(path, table, name):
    other = table.y.copy()
    other["event"] = ~other["event"]
    y = {"FunctionalSurvival": other, "FunctionalClassifier": other["event"]}.get(name, other["time"])
    model = getattr(sofreg, name)().fit(table.predictors, y)
    assert read_table(path, like=model).curves.times.max() <= 2
    assert layout_of(model).event is None
    assert name == "CurveScores" or "Cause-specific" not in str(model.summary())


def test_nothing_is_remembered_of_other_predictors(table):
    model = FunctionalSurvival().fit(table.predictors, table.y)
    del table.predictors.covariates["age"]
    assert layout_of(model.fit(table.predictors, table.y)) is None


@pytest.mark.parametrize("name", ["FunctionalRegressor", "FunctionalClassifier", "BlockThresholdRegressor"])
def test_an_event_in_another_estimator_names_the_right_one(table, name):
    with pytest.raises(InputError, match="use FunctionalSurvival"):
        getattr(sofreg, name)().fit(table.curves, table.y)
