import numpy as np
import pytest
from numpy.testing import assert_allclose
from polars.testing import assert_frame_equal
from sklearn.base import clone

from sofreg import (
    CutoffRegressor,
    FunctionalClassifier,
    FunctionalRegressor,
    FunctionalSurvival,
    InputError,
    Partitioned,
    SofregWarning,
    read_table,
)

pytestmark = pytest.mark.usefixtures("client")


@pytest.fixture
def frame(study, tmp_path):
    frame = study(n=200)
    frame = frame.assign(known=np.sin(frame["id"]), futime=2 + np.exp(-frame["y"]), died=frame["id"] % 4 > 0)
    frame.to_parquet(tmp_path / "one.parquet")
    return frame


def in_order(found, table):
    return found.compute().set_index("id").loc[table.ids.astype(int)].to_numpy().squeeze()


@pytest.mark.parametrize(
    ("model", "roles", "method", "arguments"),
    [
        (FunctionalRegressor(), {"response": "y", "weights": "w"}, "predict", ()),
        (FunctionalRegressor(family="poisson"), {"response": "count"}, "predict", ()),
        (FunctionalClassifier(), {"response": "label"}, "predict_proba", ()),
        (FunctionalSurvival(), {"response": "futime", "event": "died"}, "predict_survival", ([2.3, 2.6],)),
    ],
)
def test_a_fit_and_its_predictions_equal_those_in_memory(frame, folder, tmp_path, model, roles, method, arguments):
    path, roles = folder(frame), roles | {"value": "value", "offset": "known"}
    table = read_table(tmp_path / "one.parquet", **roles)
    memory = clone(model).fit(table.predictors, table.y, table.weights, offset=table.offset)
    with Partitioned(path, **roles) as data:
        model = clone(model).fit(data)
    with Partitioned(path) as new:
        for given, meant in ((None, table.offset), (0.5, 0.5)):
            found = in_order(getattr(model, method)(new, *arguments, offset=given), table)
            assert_allclose(found, getattr(memory, method)(table.predictors, *arguments, offset=meant), atol=1e-5)


def test_the_commands_treat_a_folder_as_a_file(frame, folder, run):
    folder(frame)
    folder(frame.drop(columns="known"), "without")
    assert (
        "offset 'known'"
        in run("fit data --value value --response count --family poisson --offset known --out m").stderr
    )
    assert_frame_equal(run("predict m data").table(), run("predict m one.parquet").table())
    assert "had the offset 'known'" in run("predict m without", status=2).stderr
    refused = run("fit data --value value --response y --method threshold --offset known", status=2)
    assert "the paper's model has none" in refused.stderr


def test_a_prediction_without_the_column(frame, folder, tmp_path):
    table = read_table(tmp_path / "one.parquet", response="y", value="value", offset="known")
    model = FunctionalRegressor().fit(table.predictors, table.y, offset=table.offset)
    with Partitioned(folder(frame), value="value") as new:
        with pytest.warns(SofregWarning, match="zero is used"):
            assert_allclose(in_order(model.predict(new), table), model.predict(table.predictors, offset=0))
        with pytest.raises(InputError, match="name their column"):
            model.predict(new, offset=table.offset)
        assert len(model.diagnostics(new).compute()) == 200


def test_doubts_about_an_offset_reach_the_caller_once(frame, folder):
    path = folder(frame.assign(exposure=100 + frame["id"] / 7))
    with Partitioned(path, value="value", response="count") as data:
        model = FunctionalRegressor(family="poisson").fit(data)
    with Partitioned(path, offset="exposure") as new, pytest.warns(SofregWarning) as heard:
        model.predict(new)
    for doubt in ("fitted without an offset", "runs from 100 to 299"):
        assert sum(doubt in str(warning.message) for warning in heard) == 1


def test_refusals(frame, folder):
    roles = {"value": "value", "response": "y", "offset": "known"}
    frame.loc[frame["id"] == 7, "known"] = np.nan
    with Partitioned(folder(frame), **roles) as data:
        with pytest.raises(InputError, match="carries its own offset"):
            FunctionalRegressor().fit(data, offset=np.zeros(200))
        with pytest.raises(InputError, match="the paper's model has none"):
            CutoffRegressor(2).fit(data)
        with pytest.warns(SofregWarning, match="7 were left out: 'known' is missing"):
            model = FunctionalRegressor().fit(data)
        with pytest.raises(InputError, match="'known' is missing for subjects 7"):
            model.predict(data)
    frame.loc[frame["id"] == 7, "known"] = -np.inf
    with Partitioned(folder(frame, "zero"), **roles) as data, pytest.raises(InputError, match=r"7\. The log of a zero"):
        FunctionalRegressor().fit(data)
