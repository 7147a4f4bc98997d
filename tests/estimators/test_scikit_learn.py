"""What every estimator does alike."""

import numpy as np
import pandas as pd
import pytest

import sofreg
from sofreg import Curves, InputError, PowerLawModel
from sofreg.datasets import load_pbc

DRAWN, Y = PowerLawModel().sample(200, 8, random_state=0)
IDS = [f"s{i}" for i in range(200)]
CURVES = Curves.from_long(np.repeat(IDS, 8), DRAWN.times, DRAWN.values)


@pytest.fixture(
    params=[
        (sofreg.FunctionalRegressor(), Y),
        (sofreg.FunctionalClassifier(), Y > 0),
        (sofreg.BlockThresholdRegressor(), Y),
        (sofreg.CutoffRegressor(2), Y),
    ],
    ids=lambda pair: type(pair[0]).__name__,
)
def fitted(request):
    model, y = request.param
    return model.fit(CURVES, y), y


def test_score_matches_a_pandas_response_and_weights_by_id(fitted):
    model, y = fitted
    weights = np.linspace(0.1, 2, len(y))
    by_id = [pd.Series(column, index=IDS)[::-1] for column in (y, weights)]
    assert model.score(CURVES, by_id[0]) == model.score(CURVES, y)
    assert model.score(CURVES, *by_id) == model.score(CURVES, y, by_id[1]) == model.score(CURVES, y, weights)


def test_a_whole_table_is_refused_with_the_remedy(fitted):
    model, table = fitted[0], load_pbc()
    assert isinstance(table, sofreg.Table)
    for call in (model.predict, model.fit, lambda X: model.fit(X, table.y)):
        with pytest.raises(InputError, match=r"whole table.*\.predictors"):
            call(table)
