import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sofreg import FunctionalRegressor, Partitioned, read_table

pytestmark = pytest.mark.usefixtures("client")


def test_bends_interactions_and_scatter_are_fitted_as_in_memory(study, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("sofreg._curves.learning.sample_size._SAMPLE_SUBJECTS", 200)
    frame = study(n=300, m=12, design="common")
    frame = frame.assign(y=frame["y"] ** 2)
    frame.to_parquet(tmp_path / "one.parquet")
    roles = {"response": "y", "value": "value", "covariates": "age"}
    table = read_table(tmp_path / "one.parquet", **roles)
    model = FunctionalRegressor(
        nonlinear=True, interactions=[f"{next(iter(table.predictors.curves))}:age"], scatter="snv"
    )
    memory = clone(model).fit(table.predictors, table.y)
    with Partitioned(folder(frame), **roles) as data:
        found = model.fit(data).predict(data).compute().set_index("id").loc[table.ids.astype(int)]
    assert_allclose(found.to_numpy()[:, 0], memory.predict(table.predictors), atol=1e-4)
    assert_allclose(model.test_linearity().pvalue, memory.test_linearity().pvalue, rtol=1e-3)
