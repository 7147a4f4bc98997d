import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import Curves, FunctionalRegressor, FunctionalSurvival, InputError, Predictors, SofregWarning, load_model

N = 400


def study(seed=0, points=4):
    rng = np.random.default_rng(seed)
    level, t = rng.normal(size=N), rng.random((N, points))
    covariates = {
        "dose": rng.uniform(0, 40, N),
        "arm": rng.choice(["a", "b", "c"], N),
        "trt": rng.choice(["no", "yes"], N),
    }
    return (
        Predictors({"x": Curves.from_lists(t, 5 + level[:, None] + rng.normal(0, 0.5, t.shape))}, covariates),
        level,
        rng,
    )


@pytest.fixture(scope="module")
def by_dose():
    X, level, rng = study()
    y = level * (1 + 0.05 * X.covariates["dose"]) + rng.normal(0, 0.3, N)
    return X, FunctionalRegressor((0, 1), interactions=["x:dose"]).fit(X, y)


def test_an_interaction_is_per_unit_of_the_covariate_and_the_slope_is_at_its_mean(by_dose):
    X, model = by_dose
    change, own = model.effect(0, 1, name="x:dose"), model.effect(0, 1)
    assert abs(change.estimate - 0.05) < 4 * change.standard_error < 0.025
    assert abs(own.estimate - 1 - 0.05 * X.covariates["dose"].mean()) < 4 * own.standard_error
    assert model.test_association("x:dose").pvalue < 1e-6
    assert f"dose = {X.covariates['dose'].mean():.4g}" in str(model.summary())


def test_predictions_follow_the_reported_effects(by_dose):
    model, t = by_dose[1], np.linspace(0, 1, 300)
    flat = Curves.from_grid(np.array([[5.0], [6], [5], [6]]) + 0 * t, t)
    new = Predictors({"x": flat}, {"dose": [10.0, 10, 30, 30], "arm": ["a"] * 4, "trt": ["no"] * 4})
    low, high = np.diff(model.predict(new))[::2]
    assert_allclose((high - low) / 20, model.effect(0, 1, name="x:dose").estimate, rtol=0.03)


def test_a_steeper_slope_hides_more_and_gets_a_wider_interval(by_dose):
    X, model = by_dose
    widths = np.diff(model.predict_interval(X), axis=0)[0]
    assert np.corrcoef(widths, X.covariates["dose"])[0, 1] > 0.8


def test_the_hidden_variance_is_that_of_each_subjects_own_slope(by_dose):
    X, model = by_dose
    forecaster, dose = model._forecaster, X.covariates["dose"]
    scores, slices = model.state_.predictors.score(X[:3]), forecaster.terms.column_slices
    own, change = (forecaster.weights[part] for part in slices[1:])
    expected = np.diag(scores.variance(own + change * ((dose - dose.mean()) / dose.std())[:3]))
    assert_allclose(forecaster.subjects(scores).hidden_variances(forecaster.weights)[:, 0], expected)


def test_a_category_has_a_slope_for_each_level_also_after_saving(tmp_path):
    X, level, rng = study()
    life = rng.exponential(np.exp(-1.5 * level * (X.covariates["arm"] == "c")))
    y = np.rec.fromarrays([life < 3, np.minimum(life, 3)], names="event,time")
    fitted = FunctionalSurvival((0, 1), interactions=["arm:x", "x:trt"]).fit(X, y)
    fitted.save(tmp_path / "m")
    model = load_model(tmp_path / "m")
    assert model.test_association("x:arm").pvalue < 1e-4
    assert model.effect(0, 1, name="x:arm[c]").lower > 0.5
    assert model.effect(0, 1, name="x:trt") == model.effect(0, 1, name="x:trt[yes]")
    assert "x:arm[b]" in model.test_proportional_hazards()
    answers = (one.predict_survival(X, [1], return_interval=True) for one in (fitted, model))
    assert_array_equal(*answers)
    with pytest.raises(InputError, match=r"for each level. Name one of 'x:arm\[b\]', 'x:arm\[c\]'"):
        model.slope([0.5], "x:arm")
    with pytest.raises(InputError, match="Name one of the model's slopes"):
        model.effect(0, 1, name="x:dose")


@pytest.mark.parametrize(
    ("option", "message"),
    [(["x"], "written 'curve:covariate'"), ("x:age", "the covariates 'dose'"), (["x:x"], "two curves"), (3, "a list")],
)
def test_a_wrong_name_is_refused(option, message):
    X, level, _ = study()
    with pytest.raises(InputError, match=message):
        FunctionalRegressor(interactions=option).fit(X, level)


@pytest.mark.parametrize(("spread", "noise", "warned"), [(0.4, 0.5, True), (1, 1.3, True), (0.4, 0.01, False)])
def test_arms_that_differ_in_reliability_draw_a_warning_where_that_mimics_an_interaction(spread, noise, warned):
    rng, treated = np.random.default_rng(0), np.arange(1000) % 2
    level, errors = rng.normal(size=1000) * np.where(treated, spread, 1), np.where(treated, noise, min(noise, 0.5))
    curves = Curves.from_lists(rng.random((1000, 3)), level[:, None] + errors[:, None] * rng.normal(size=(1000, 3)))
    with warnings.catch_warnings(record=True, action="always", category=SofregWarning) as heard:
        model = FunctionalRegressor(interactions="x:trt")
        model.fit(Predictors({"x": curves}, {"trt": treated}), level + rng.normal(0, 0.5, 1000))
    assert any("'x:trt' may be false" in str(one.message) for one in heard) == warned


DERIVED = {
    "product with a treatment": lambda x, own: x * (own > 0),
    "product with a dose": lambda x, own: (x * own).round(3),
    "square": lambda x, own: (x**2).round(2),
    "threshold": lambda x, own: 1.0 * (x > 5),
}


@pytest.mark.parametrize("kind", [*DERIVED, "a second measurement"])
def test_a_curve_that_was_computed_from_another_draws_a_warning(kind):
    X, level, rng = study()
    x = X.curves["x"]
    if kind in DERIVED:
        values = DERIVED[kind](x.values, np.repeat(rng.normal(size=N), x.counts))
    else:
        values = np.repeat(level, x.counts) + rng.normal(0, 0.5, len(x.values))
    with warnings.catch_warnings(record=True, action="always", category=SofregWarning) as heard:
        FunctionalRegressor((0, 1)).fit(
            Predictors({"x": x, "z": Curves(x.times, values, x.offsets)})[:100], level[:100]
        )
    said = [str(one.message) for one in heard if "is a function of" in str(one.message)]
    assert len(said) == (kind in DERIVED)
    assert all("nonlinear=True" in text and "interactions=[" in text for text in said)
