"""Three classes, drawn from a softmax of the true scores."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import softmax
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

from sofreg import Curves, FunctionalClassifier, InputError, Predictors, load_model

T = np.linspace(0, 1, 21)
LABELS = np.array(["high", "low", "middle"])
WEIGHTS = np.array([[1.5, -1.5, 0], [1, -1, 0]])  # the last class is the average one


def draw(truth, n, m, seed, shifts=0):
    curves, _ = truth.draw(n, m, seed)
    eta = truth.scores @ WEIGHTS + [0, -0.5, 0.5] + shifts
    chosen = (eta + np.random.default_rng(seed + 50).gumbel(size=eta.shape)).argmax(axis=1)
    return curves, LABELS[chosen], softmax(eta, axis=1)


ONE_POINT = pytest.mark.xfail(strict=True, reason="from a single point, one fifth's probability is off by 0.056")


@pytest.mark.parametrize("m", [pytest.param(1, marks=ONE_POINT), 4, 10])
def test_probabilities_and_effects_match_the_true_ones(truth, on_shapes, m):
    model = FunctionalClassifier((0, 1)).fit(*draw(truth, 1500, 4, 0)[:2])
    for k, label in enumerate(LABELS):
        assert_allclose(on_shapes(model, label=label), WEIGHTS[:, k], atol=0.3)
    curves, _, chances = draw(truth, 3000, m, m)
    predicted = model.predict_proba(curves)
    assert_allclose(predicted.sum(axis=1), 1)
    assert_array_equal(model.predict(curves), LABELS[predicted.argmax(axis=1)])
    for own, true in zip(predicted.T, chances.T, strict=True):
        for fifth in np.array_split(np.argsort(own), 5):
            assert own[fifth].mean() == pytest.approx(true[fifth].mean(), abs=0.05)


def test_each_class_has_its_slope_band_and_test_and_keeps_them_in_a_file(truth, tmp_path):
    curves, y, _ = draw(truth, 300, 5, 0)
    X = Predictors({"real": curves, "idle": truth.draw(300, 5, seed=7)[0]})
    model = FunctionalClassifier((0, 1)).fit(X, y)
    slopes, (lower, upper) = model.slope(T, "real"), model.slope_band(T, name="real")
    assert_allclose(slopes.sum(axis=0), 0, atol=1e-9)
    assert ((lower <= slopes) & (slopes <= upper)).all()
    assert_array_equal(model.slope(T, "real", label="low"), slopes[1])
    assert_array_equal(model.slope_band(T, name="real", label="low"), (lower[1], upper[1]))
    assert model.effect(0, 1, name="real", label="high").lower > 0 > model.effect(0, 1, name="real", label="low").upper
    assert model.test_association("real", label="high").pvalue < 1e-4
    assert model.test_association("real").pvalue < 1e-4 < 0.01 < model.test_association("idle").pvalue
    with pytest.raises(InputError, match="with label="):
        model.effect(0, 1, name="real")
    with pytest.raises(InputError, match="one of the classes"):
        model.slope(T, "real", label="other")

    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))
    assert_array_equal(loaded.slope_band(T, name="real"), (lower, upper))
    assert str(loaded.summary()) == str(model.summary())


def test_a_known_group_brings_its_own_intercepts(truth):
    groups = np.repeat(np.arange(30), 15)
    shifts = np.random.default_rng(3).normal(0, 1.2, (30, 3))[groups]
    model = FunctionalClassifier((0, 1)).fit(*draw(truth, 450, 5, 0, shifts)[:2], groups=groups)
    curves, _, chances = draw(truth, 450, 5, 1, shifts)
    known, unknown = model.predict_proba(curves, groups=groups), model.predict_proba(curves)
    assert np.mean((known - chances) ** 2) < 0.7 * np.mean((unknown - chances) ** 2)
    assert_allclose(model.predict_proba(curves, groups=groups + 100), unknown)


def shifted(count, apart, n, rng):
    """Three curves of eight points, each shifted by a smooth function of the class. Returns them also as a table."""
    t, y = np.linspace(0, 1, 8), np.arange(n) % count
    shifts = apart * rng.normal(size=(3, count, 3)) @ np.cos(np.pi * np.outer(range(3), t))
    values = shifts[:, y] + rng.normal(size=(3, n, 8)).cumsum(axis=2) / 2 + rng.normal(0, 0.3, (3, n, 8))
    return Predictors({f"c{k}": Curves.from_grid(own, t) for k, own in enumerate(values)}), np.hstack(values), y


@pytest.mark.filterwarnings("ignore:The fit separates")
@pytest.mark.parametrize(("count", "apart"), [(2, 1), (5, 0.15), (10, 0.6)])
def test_probabilities_are_as_good_as_a_tuned_logistic_regressions(count, apart):
    X, table, y = shifted(count, apart, 1300, np.random.default_rng(0))
    peers = [LogisticRegression(C=C, max_iter=500).fit(table[:300], y[:300]) for C in (0.03, 0.3, 3, 30)]
    best = min(log_loss(y[300:], peer.predict_proba(table[300:])) for peer in peers)
    assert log_loss(y[300:], FunctionalClassifier().fit(X[:300], y[:300]).predict_proba(X[300:])) < 1.25 * best + 0.06


def test_predictions_are_not_stretched_when_the_curves_say_nothing():
    X, _, y = shifted(4, 0, 600, np.random.default_rng(0))
    assert log_loss(y[200:], FunctionalClassifier().fit(X[:200], y[:200]).predict_proba(X[200:])) < np.log(4) + 0.05
