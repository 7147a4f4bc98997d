import numpy as np
import pytest
from polars.testing import assert_frame_equal

from sofreg import FunctionalRegressor, FunctionalSurvival, InputError, Partitioned, SofregWarning, read_table

pytestmark = pytest.mark.usefixtures("client")
ROLES = {"response": "years", "value": "marker", "covariates": "age", "event": "status=2"}


@pytest.fixture
def path(histories, folder, tmp_path):
    histories.write_parquet(tmp_path / "one.parquet")
    return folder(histories.to_pandas())


def test_a_fit_and_its_predictions_equal_those_in_memory(path):
    table = read_table(path.with_name("one.parquet"), landmark=2, **ROLES)
    memory = FunctionalSurvival().fit(table.predictors, table.y)
    with Partitioned(path, landmark=2, **ROLES) as data:
        with pytest.warns(SofregWarning, match=f"{240 - len(table)} of the subjects were left out"):
            model = FunctionalSurvival().fit(data)
        with pytest.warns(SofregWarning, match="after the landmark 2"):
            found = model.predict_survival(data, [1, 3], return_interval=True).compute()
    assert "Cause-specific" in str(model.summary())
    found = found.set_index("id").loc[table.ids.astype(int)]
    expected = memory.predict_survival(table.predictors, [1, 3], return_interval=True)
    for stem, values in zip(("survival", "lower", "upper"), expected, strict=True):
        np.testing.assert_allclose(found[[f"{stem}_1", f"{stem}_3"]], values, atol=1e-5)


def test_the_commands_treat_a_folder_as_a_file(path, run):
    fit = "fit data --value marker --response years --event status=2"
    assert "--landmark" in run(fit, status=2).stderr
    run(f"{fit} --landmark 2 --out m")
    assert_frame_equal(run("predict m data --at 1").table(), run("predict m one.parquet --at 1").table())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "status"}, "codes '0', '1', '2'"),
        ({"event": "status=5"}, "no subject has the event"),
        ({"landmark": 99}, "nobody is at risk"),
        ({"event": None}, "go together"),
    ],
)
def test_refusals(path, options, message):
    with Partitioned(path, **ROLES | options) as data, pytest.raises(InputError, match=message):
        FunctionalSurvival().fit(data)


def test_negative_times_and_other_estimators_are_refused(histories, folder):
    frame = histories.to_pandas()
    frame.loc[frame["id"] == 7, "years"] = -1
    with Partitioned(folder(frame), **ROLES) as data:
        with pytest.raises(InputError, match="negative for subjects 7"):
            FunctionalSurvival().fit(data)
        with pytest.raises(InputError, match="go together"):
            FunctionalRegressor().fit(data)
