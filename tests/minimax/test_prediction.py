import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from sofreg import (
    BlockThresholdRegressor,
    Curves,
    CutoffRegressor,
    InputError,
    PowerLawModel,
    SofregWarning,
    load_model,
)
from sofreg._numerics.fourier import basis, midpoints

TRUTH = PowerLawModel()


@pytest.fixture(scope="module")
def model():
    return CutoffRegressor(2, TRUTH.eigenvalues, domain=(0, 1)).fit(*TRUTH.sample(3000, 8, random_state=0))


def test_predictions_are_gaussian_conditional_means(model):
    rng, state = np.random.default_rng(0), model.state_
    counts = [0, 1, 2, 5, 5, 6, 40]  # on both sides of the 5 scores
    curves = Curves.from_lists([rng.random(k) for k in counts], [rng.normal(size=k) for k in counts])
    expected = []
    for one in curves:
        values, noise = basis(one.times, 2), state.curve_variance - model.eigenvalues_.sum()
        covariance = values * model.eigenvalues_ @ values.T + noise * np.eye(len(values))
        centred = one.values - np.interp(one.times, state.mean_times, state.mean_values)
        cross = values @ (model.eigenvalues_ * model.coefficients_)
        expected.append(state.response_mean + cross @ np.linalg.solve(covariance, centred))
    assert_allclose(model.predict(curves), expected, atol=1e-12)
    assert_allclose([model.predict(one)[0] for one in curves], expected, atol=1e-12)
    assert model.predict(curves[:0]).shape == (0,)


@pytest.mark.parametrize("design", ["independent", "common"])
def test_a_dense_curve_gives_the_intercept_plus_the_integral(design):
    curves, y = TRUTH.sample(1000, 40, design, 0)
    shifted = Curves(10 + 5 * curves.times, curves.values + 20 + np.cos(2 * np.pi * curves.times), curves.offsets)
    fitted, t = BlockThresholdRegressor(domain=(10, 15)).fit(shifted, y + 3), 10 + 5 * midpoints(5000)
    curve = 21 + np.sin(t)
    integral = 5 * np.mean(curve * fitted.slope(t))
    assert fitted.predict(Curves.from_grid([curve], t))[0] == pytest.approx(fitted.intercept_ + integral, abs=3e-3)


@pytest.mark.parametrize("m", [1, 3, 20])
def test_sparse_predictions_beat_the_mean_and_the_plain_average(model, m):
    curves, y = TRUTH.sample(20_000, m, random_state=1)
    plain = model.intercept_ + (curves.values * model.slope(curves.times)).reshape(-1, m).mean(axis=1)
    assert np.mean((model.predict(curves) - y) ** 2) < min(y.var(), np.mean((plain - y) ** 2))


def test_times_outside_the_domain(model):
    def predict(*times):
        return model.predict(Curves.from_lists([times], [np.ones(len(times))], ids=["ann"]))

    assert_array_equal(predict(-0.05, 0.5, 1.08), predict(0, 0.5, 1))
    with pytest.warns(SofregWarning, match="'ann' have 1 points far outside"):
        assert_array_equal(predict(0.2, 0.5, 1.5), predict(0.2, 0.5))
    with pytest.raises(InputError, match="units of the fit"):
        predict(20, 50)
    for t in (2.0, [0.5, np.nan]):
        with pytest.raises(InputError, match="slope is defined on"):
            model.slope(t)
    assert model.slope(0.5).shape == ()


def test_a_plain_array_takes_the_times_of_the_fit(model):
    curves, y = TRUTH.sample(200, 8, "common", 0)
    table, grid = curves.values.reshape(200, 8), 100 + 5.0 * np.arange(8)
    framed = BlockThresholdRegressor().fit(pd.DataFrame(table, columns=grid), y)
    bare = BlockThresholdRegressor(domain=(100, 140)).fit(table, y)
    assert_allclose(bare.slope(grid), framed.slope(grid))
    assert_allclose(framed.predict(table), bare.predict(Curves.from_grid(table, grid)))
    with pytest.raises(InputError, match="expecting 8"):
        framed.predict(table[:, :7])
    with pytest.raises(InputError, match="no times"):
        model.predict(table)


def test_model_selection_and_pickling_work_on_curves():
    curves, y = TRUTH.sample(600, 8, random_state=0)
    assert cross_val_score(BlockThresholdRegressor(), curves, y, cv=3).min() > 0.1
    search = GridSearchCV(CutoffRegressor(0, TRUTH.eigenvalues), {"cutoff": [0, 1, 30]}, cv=3).fit(curves, y)
    assert search.best_params_["cutoff"] < 30
    assert_array_equal(pickle.loads(pickle.dumps(search.best_estimator_)).predict(curves), search.predict(curves))
    with pytest.raises(NotFittedError):
        _ = clone(search.best_estimator_).eigenvalues_


@pytest.mark.parametrize("design", ["independent", "common"])
def test_saved_models_predict_the_same(design, tmp_path):
    curves, y = TRUTH.sample(300, 8, design, 0)
    for original in (CutoffRegressor(2, lambda r: (1 + abs(r)) ** -2), BlockThresholdRegressor(cv=2)):
        original.fit(curves, y).save(tmp_path / "model")
        loaded = load_model(tmp_path / "model")
        assert_array_equal(loaded.predict(curves), original.predict(curves))
        assert str(loaded.summary()) == str(original.summary())


def test_the_summary_gives_each_blocks_verdict():
    fitted = BlockThresholdRegressor().fit(*TRUTH.sample(2000, 40, "common", 0))
    rows = str(fitted.summary()).splitlines()[-1 - len(fitted.blocks_) : -1]
    assert all(row.endswith(block.reason) for row, block in zip(rows, fitted.blocks_, strict=True))
    assert rows[0].startswith("0-1")


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@parametrize_with_checks([BlockThresholdRegressor(), CutoffRegressor(1)])
def test_scikit_learn_checks(estimator, check):
    check(estimator)
