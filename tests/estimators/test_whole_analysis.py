"""Covariates, several curves, classes and counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sofreg import Curves, FunctionalClassifier, FunctionalRegressor, InputError, Predictors, SofregWarning, load_model

T = (np.arange(400) + 0.5) / 400


def test_a_covariate_correlated_with_a_sparse_curve_is_not_biased(truth, applied):
    curves, y = truth.draw(3000, 3, noise=0.4)
    rng = np.random.default_rng(1)
    age, arm = 50 + 10 * (truth.scores[:, 1] + 0.5 * rng.normal(size=3000)), rng.choice(["a", "b", "c"], 3000)
    y = y + 0.02 * age + 0.5 * (arm == "c")
    predictors = Predictors(curves, {"age": age, "arm": arm})
    model = FunctionalRegressor((0, 1)).fit(predictors, y)
    effects = model.covariate_effects(0.99)
    for name, true in {"age": 0.02, "arm[b]": 0, "arm[c]": 0.5}.items():
        assert effects[name].lower < true < effects[name].upper
    blind = FunctionalRegressor((0, 1)).fit(curves, y).reconstruct(curves, T) @ truth.shapes(T)
    naive = np.linalg.lstsq(np.column_stack([age, np.ones(3000), blind]), y)[0][0]
    assert naive > effects["age"].upper  # scores that ignore age leave it the curve's effect
    coded = np.column_stack([age, arm == "b", arm == "c"]) @ [effect.estimate for effect in effects.values()]
    integral = applied(model, lambda t: model.reconstruct(predictors, t))
    assert_allclose(model.predict(predictors), model.intercept_ + coded + integral, atol=1e-3)


@pytest.fixture
def two_curves(truth):
    """The second curve is on other times, shares a score with the first, and has no effect of its own."""
    first, y = truth.draw(400, 6)
    rng, days = np.random.default_rng(1), np.arange(0, 50, 5.0)
    table = np.outer(truth.scores[:, 1] + 0.3 * rng.normal(size=400), 1 + days / 50) + 0.2 * rng.normal(size=(400, 10))
    first = Curves(first.times, first.values, first.offsets, np.arange(400))
    return Predictors({"a": first[100:], "b": Curves.from_grid(table, days, ids=np.arange(400))}), np.roll(y, -100)


def test_each_curve_is_tested_given_the_other_and_stands_in_for_it(two_curves, tmp_path):
    predictors, y = two_curves
    model = FunctionalRegressor(domain={"a": (0, 1)}).fit(predictors, y)
    assert model.domain_ == {"a": (0, 1), "b": (0, 45)}
    assert model.test_association("a").pvalue < 1e-6
    assert model.test_association("b").pvalue > 0.01
    lower, upper = model.slope_band(np.arange(46), name="b")
    assert np.mean((lower < 0) & (upper > 0)) > 0.9
    assert model.score(predictors[300:], y[300:]) > 0.25  # these subjects lack the curve that matters
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert_allclose(loaded.predict_interval(predictors), model.predict_interval(predictors), rtol=1e-12)
    assert str(loaded.summary()) == str(model.summary())
    with pytest.raises(InputError, match="'a', 'b', with name="):
        model.slope(T)
    with pytest.raises(InputError, match="'b' is missing here"):
        model.predict(Predictors({"a": predictors.curves["a"]}))


def test_probabilities_match_the_true_ones(truth, on_shapes):
    def draw(n, m, seed):
        curves, eta = truth.draw(n, m, seed, response_noise=0)
        chance = expit(2 * eta - 0.5)
        return curves, np.where(np.random.default_rng(seed + 50).random(n) < chance, "yes", "no"), chance

    model = FunctionalClassifier((0, 1)).fit(*draw(2000, 3, 0)[:2])
    assert model.classes_.tolist() == ["no", "yes"]
    assert_allclose(on_shapes(model), 2 * truth.theta, atol=0.3)
    for m in (1, 10):
        curves, _, chance = draw(4000, m, m)
        predicted = model.predict_proba(curves)[:, 1]
        for group in np.array_split(np.argsort(predicted), 5):
            assert predicted[group].mean() == pytest.approx(chance[group].mean(), abs=0.04)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("labels", [(False, True), (-1, 7), ("x", "y"), (0.5, 1.5)])
def test_separable_classes_of_any_type_are_fitted_and_saved(truth, labels, tmp_path):
    curves, eta = truth.draw(80, 10, noise=0.01, response_noise=0)
    y = np.array(labels)[(eta > 0).astype(int)]
    FunctionalClassifier((0, 1)).fit(Predictors(curves, {"sign": eta > 0}), y).save(tmp_path / "model")
    predicted = load_model(tmp_path / "model").predict(Predictors(curves, {"sign": eta > 0}))
    assert predicted.tolist() == y.tolist()
    assert predicted.dtype == y.dtype


@pytest.mark.parametrize("extra", [0.0, 0.5])
def test_counts_follow_a_log_link_with_or_without_overdispersion(truth, on_shapes, extra):
    def draw(seed):
        curves, eta = truth.draw(2000, 4, seed, response_noise=extra)
        return curves, np.random.default_rng(seed + 50).poisson(np.exp(2 + eta))

    model = FunctionalRegressor((0, 1), family="poisson").fit(*draw(0))
    assert_allclose(on_shapes(model), truth.theta, atol=0.08)
    assert model.response_noise_ == pytest.approx(extra, abs=0.12)
    curves, y = draw(1)
    lower, upper = model.predict_interval(curves, 0.9)
    assert 0.88 < np.mean((lower <= y) & (y <= upper)) < 0.96
    assert model.predict(curves).mean() == pytest.approx(y.mean(), rel=0.05)


@pytest.mark.parametrize(
    ("covariates", "message"),
    [
        ({"a": np.ones(40)}, "'a' is the same for every subject"),
        ({"a": np.arange(40), "b": np.arange(40) % 3, "c": 2 * np.arange(40)}, "'a', 'c' determine each other"),
        ({"id": [f"s{i}" for i in range(40)]}, "39 of them for 'id'"),
    ],
)
def test_covariates_that_cannot_be_fitted_are_named(truth, covariates, message):
    curves, y = truth.draw(40, 5)
    with pytest.raises(InputError, match=message):
        FunctionalRegressor().fit(Predictors(curves, covariates), y)


def test_new_covariates_must_match_the_fit(truth):
    curves, y = truth.draw(40, 5)
    model = FunctionalRegressor().fit(Predictors(curves, {"arm": ["a", "b"] * 20}), y)
    with pytest.raises(InputError, match="'c' for subjects 0, but the fit saw only 'a', 'b'"):
        model.predict(Predictors(curves[0], {"arm": ["c"]}))
    with pytest.raises(InputError, match="used the covariates 'arm'"):
        model.predict(curves)
    with pytest.warns(SofregWarning, match="did not use 'age'"):
        model.predict(Predictors(curves[0], {"arm": ["a"], "age": [3]}))


def test_the_summary_shows_the_estimates_and_keeps_names_as_text(truth):
    curves, y = truth.draw(40, 5)
    model = FunctionalRegressor().fit(Predictors({"<script>": curves}, {"\x1b[2J": np.arange(40)}), y)
    text, html = str(model.summary()), model.summary()._repr_html_()
    assert f"{model.covariate_effects()[chr(27) + '[2J'].standard_error:.4g}" in text
    assert "\x1b" not in text
    assert "&lt;script&gt;" in html
    assert "<script>" not in html
