import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from sofreg import (
    Curves,
    FunctionalClassifier,
    FunctionalRegressor,
    FunctionalSurvival,
    InputError,
    Predictors,
    SofregWarning,
    load_model,
)
from sofreg.datasets import load_tecator


def draw(n, seed=0):
    """Curves at five times, and their levels."""
    rng = np.random.default_rng(seed)
    (level, wave), t = rng.uniform(-2, 2, (2, n, 1)), rng.random((n, 5))
    return Curves.from_lists(t, level + wave * np.cos(2 * np.pi * t) / 2 + rng.normal(0, 0.1, t.shape)), level[:, 0]


def events(eta, rng):
    life = rng.exponential(np.exp(-eta))
    return np.rec.fromarrays([life < 2, np.minimum(life, 2)], names="event,time")


@pytest.fixture(scope="module")
def bent():
    X, level = draw(300)
    y = level**2 + level + np.random.default_rng(1).normal(0, 0.3, 300)
    return X, y, FunctionalRegressor((0, 1), nonlinear=True).fit(X, y)


def test_a_bend_is_found_and_predicted_with_honest_intervals(bent):
    model, (X, level) = bent[2], draw(2000, seed=2)
    y = level**2 + level + np.random.default_rng(3).normal(0, 0.3, 2000)
    lower, upper = model.predict_interval(X)
    assert model.test_linearity().pvalue < 1e-4
    assert np.mean((model.predict(X) - y) ** 2) < 0.2  # the noise gives 0.09, and the best line 1.5
    assert 0.9 < np.mean((lower < y) & (y < upper)) < 0.985


def test_the_effects_stay_those_of_the_linear_fit_which_names_the_option(bent):
    X, y, model = bent
    linear = FunctionalRegressor((0, 1)).fit(X, y)
    assert model.effect(0, 1) == linear.effect(0, 1)
    assert model.test_linearity() == linear.test_linearity()
    assert "try nonlinear=True" in str(linear.summary())
    assert "those of the best linear fit" in str(model.summary())


def test_the_order_of_the_rows_and_the_units_change_nothing(bent):
    X, y, model = bent
    order, moved = np.random.default_rng(0).permutation(300), Curves(7 * X.times, 40 + 9 * X.values, X.offsets)
    other = FunctionalRegressor((0, 7), nonlinear=True).fit(moved[order], 3 + 100 * y[order])
    assert_allclose((other.predict(moved) - 3) / 100, model.predict(X), atol=1e-4)


def test_the_saved_model_gives_the_same_answers_and_holds_no_subject(bent, tmp_path):
    X, _, model = bent
    model.save(tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    assert_array_equal(loaded.predict_interval(X), model.predict_interval(X))
    assert str(loaded.summary()) == str(model.summary())
    predictors = model.state_.predictors
    scores = predictors.score(Predictors(X))
    for part in (part for view in loaded.state_.nonlinear.views for part in view.parts):
        places = part.coordinates.of(predictors, scores)
        assert np.abs(places[:, None] - part.points).max(axis=2).min() > 1e-9


def test_a_nonlinear_part_that_does_not_fit_its_model_is_refused(bent):
    state = bent[2].state_
    with pytest.raises(ValueError, match="nonlinear part"):
        replace(state, nonlinear=replace(state.nonlinear, root=state.nonlinear.root[1:]))


def test_a_linear_truth_costs_next_to_nothing():
    (X, level), (new, truth) = draw(300), draw(1000, seed=1)
    y = level + np.random.default_rng(2).normal(0, 0.5, 300)
    fits = [FunctionalRegressor((0, 1), nonlinear=option).fit(X, y) for option in (False, True)]
    linear, nonlinear = (0.25 + np.mean((model.predict(new) - truth) ** 2) for model in fits)
    assert nonlinear < 1.06 * linear


@pytest.mark.parametrize("kind", ["two classes", "three classes", "counts", "events"])
def test_other_outcomes_bend_too(kind):
    (X, level), (new, truth), rng = draw(400), draw(500, seed=1), np.random.default_rng(2)
    eta, true_eta = level**2 - 1.3, truth**2 - 1.3
    if kind == "events":
        model = FunctionalSurvival((0, 1), nonlinear=True).fit(X, events(eta, rng))
        found, lower, upper = model.predict_survival(new, [0.5], return_interval=True)
        assert (lower <= found).all()
        assert (found <= upper).all()
        error = found[:, 0] - np.exp(-0.5 * np.exp(true_eta))
    elif kind == "counts":
        model = FunctionalRegressor((0, 1), family="poisson", nonlinear=True)
        model.fit(X, rng.poisson(20 * np.exp(eta / 2)), offset=np.log(20))
        error = np.log(model.predict(new, offset=0)) - true_eta / 2
    else:
        y = (rng.random(400) < expit(2 * eta)) * (1 if kind == "two classes" else rng.integers(1, 3, 400))
        model = FunctionalClassifier((0, 1), nonlinear=True).fit(X, y)
        error = model.predict_proba(new)[:, 0] - expit(-2 * true_eta)
    assert np.abs(error).mean() < 0.11  # a linear fit is off by 0.25 or more
    assert model.test_linearity().pvalue < 1e-3


def test_subjects_beyond_the_sample_improve_the_fit(monkeypatch):
    (X, level), (new, truth) = draw(4000), draw(500, seed=1)
    monkeypatch.setattr("sofreg._curves.learning.sample_size._SAMPLE_SUBJECTS", 400)
    y = level**2 + np.random.default_rng(2).normal(0, 2, 4000)
    few, model = (FunctionalRegressor((0, 1), nonlinear=True).fit(X[:n], y[:n]) for n in (400, 4000))
    assert np.mean((model.predict(new) - truth**2) ** 2) < 0.12
    assert model.state_.nonlinear.effective_parameters > few.state_.nonlinear.effective_parameters


def test_replicates_are_not_learned_by_heart():
    X, _ = draw(80)
    rows, y = np.repeat(np.arange(80), 4), np.random.default_rng(1).normal(size=80)
    model = FunctionalRegressor((0, 1), nonlinear=True).fit(X[rows], y[rows], groups=rows)
    assert model.response_noise_ > 0.7 * y.std()


def test_the_fat_in_meat_is_far_from_linear_in_its_spectrum():
    meat = load_tecator()
    model = FunctionalRegressor(nonlinear=True).fit(meat.curves[:170], meat.y[:170])
    assert np.sqrt(np.mean((model.predict(meat.curves[170:]) - meat.y[170:]) ** 2)) < 1  # a linear fit has about 2.5


@pytest.mark.parametrize("case", ["three subjects", "constant response", "constant curves"])
def test_data_with_nothing_to_learn_still_predict(case):
    X, y = draw(3 if case == "three subjects" else 30)
    X = Curves.from_grid(np.ones((30, 4)), np.arange(4)) if case == "constant curves" else X
    y = np.ones(30) if case == "constant response" else y
    with warnings.catch_warnings(action="ignore", category=SofregWarning):
        model = FunctionalRegressor(nonlinear=True).fit(X, y)
    assert np.isfinite(model.predict_interval(X)).all()
    assert 0 < model.test_linearity().pvalue <= 1


def test_unequal_variances_do_not_pass_for_a_bend():
    pvalues = []
    for seed in range(20):
        X, level = draw(150, seed)
        y = level + (0.1 + level**2) * np.random.default_rng(100 + seed).normal(size=150)
        with warnings.catch_warnings(action="ignore", category=SofregWarning):
            pvalues.append(FunctionalRegressor((0, 1)).fit(X, y).test_linearity().pvalue)
    assert np.sum(np.array(pvalues) < 0.05) <= 4


def test_the_option_must_be_true_or_false_and_an_old_model_has_no_test(bent):
    X, y, model = bent
    with pytest.raises(InputError, match="nonlinear must be True or False"):
        FunctionalRegressor(nonlinear="yes").fit(X, y)
    old = FunctionalRegressor()._keep(replace(model.state_, linearity_pvalue=None, nonlinear=None))
    with pytest.raises(InputError, match="Fit it again"):
        old.test_linearity()
