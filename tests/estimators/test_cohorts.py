"""Effects at the ends, curves that do not matter, visits, logarithms and wild responses."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import Curves, FunctionalRegressor, InputError, Predictors, SofregWarning, load_model


def walks(n, seed):
    """Random walks on 21 times, (n, 21), and their measurements."""
    rng = np.random.default_rng(seed)
    paths = rng.normal(size=(n, 1)) + 0.4 * rng.normal(size=(n, 21)).cumsum(axis=1)
    return paths, paths + 0.05 * rng.normal(size=paths.shape), 0.3 * rng.normal(size=n)


def test_an_effect_of_the_last_value_is_found_and_counted_in_its_stretch():
    paths, table, noise = walks(400, 0)
    model = FunctionalRegressor((0, 10)).fit(table, 2 * paths[:, -1] + noise)
    ends = model.end_effects()
    assert ends["end"].estimate == pytest.approx(2, abs=0.3)
    assert abs(ends["start"].estimate) < 0.1
    assert "last value alone" in str(model.summary())
    t = np.linspace(8, 10, 2001)  # a trend does not see a shift of its whole window
    assert model.effect(8, 10).estimate == pytest.approx(
        np.trapezoid(model.slope(t), t) + ends["end"].estimate, abs=1e-4
    )
    assert abs(model.effect(0, 8).estimate) < 0.1


def test_an_effect_in_the_middle_is_not_put_at_the_ends():
    paths, table, noise = walks(400, 0)
    model = FunctionalRegressor((0, 10)).fit(table, paths[:, 7:14].mean(axis=1) + noise)
    assert max(abs(effect.estimate) for effect in model.end_effects().values()) < 0.05
    assert FunctionalRegressor((0, 10), periodic=True).fit(table[:60], noise[:60]).end_effects() == {}


def test_end_effects_are_in_the_users_units_and_complete_the_prediction(applied):
    paths, table, noise = walks(300, 1)
    y = paths[:, -1] + 0.1 * np.polyfit(np.linspace(0.8, 1, 5), paths[:, -5:].T, 1)[0] + noise
    model, other = FunctionalRegressor((0, 1)).fit(table, y), FunctionalRegressor((5, 29)).fit(10 * table + 3, 7 * y)
    assert model.end_effects()["end_trend"].estimate > 0.01
    for name, effect in other.end_effects().items():
        unit = 0.7 * (24 if "trend" in name else 1)
        assert effect.estimate == pytest.approx(unit * model.end_effects()[name].estimate, rel=1e-4, abs=1e-8)
    new = 10 * table[:20] + 3
    assert_allclose(
        other.predict(new), other.intercept_ + applied(other, lambda t: other.reconstruct(new, t)), atol=1e-3
    )


def test_curves_without_an_effect_are_switched_off(truth):
    idle = {f"idle{k}": truth.draw(200, 5, seed=k)[0] for k in (1, 2, 3)}
    curves, y = truth.draw(200, 5)
    model = FunctionalRegressor((0, 1)).fit(Predictors({"real": curves, **idle}), y)
    assert model.state_.inclusions[0] > 0.99
    assert max(model.state_.inclusions[1:]) < 0.5
    assert max(abs(model.effect(0, 1, name=name).estimate) for name in idle) < 0.03
    assert "matters" in str(model.summary())


def visits(truth, n):
    """From two to nine points each."""
    drawn, y = truth.draw(n, 9)
    rng = np.random.default_rng(1)
    kept = rng.permuted(np.arange(9) < rng.integers(2, 10, (n, 1)), axis=1).ravel()
    return Curves.from_long(np.repeat(np.arange(n), 9)[kept], drawn.times[kept], drawn.values[kept]), y


def test_visits_that_predict_the_outcome_are_noticed_and_can_be_counted(truth, tmp_path):
    curves, y = visits(truth, 300)
    assert FunctionalRegressor((0, 1)).fit(curves, y).state_.visits_pvalue > 0.05
    y = y + 0.6 * np.log1p(curves.counts)
    with pytest.warns(SofregWarning, match="How often a subject was measured.*count_visits=True"):
        FunctionalRegressor((0, 1)).fit(curves, y)
    with warnings.catch_warnings(action="error", category=SofregWarning):
        FunctionalRegressor((0, 1), count_visits=True).fit(curves, y).save(tmp_path / "model")
    model, X = load_model(tmp_path / "model"), Predictors(curves, {"visits": np.log1p(curves.counts)})
    (effect,) = model.covariate_effects().values()
    assert effect.lower < 0.6 < effect.upper
    assert_allclose(model.predict(curves), FunctionalRegressor((0, 1)).fit(X, y).predict(X), atol=1e-8)


def test_logs_are_suggested_applied_and_saved(truth, tmp_path):
    logs, y = truth.draw(200, 5)
    raw = Curves(logs.times, np.exp(logs.values), logs.offsets)
    with pytest.warns(SofregWarning) as notices:
        FunctionalRegressor((0, 1)).fit(raw, y)
    assert any("log=['curve']" in str(notice.message) for notice in notices)
    FunctionalRegressor((0, 1), log=["curve"]).fit(raw, y).save(tmp_path / "model")
    model = load_model(tmp_path / "model")
    assert_allclose(model.predict(raw), FunctionalRegressor((0, 1)).fit(logs, y).predict(logs), atol=1e-6)
    with pytest.raises(InputError, match="zero or less"):
        model.predict(Curves.from_lists([[0.5]], [[0.0]]))


def test_wild_responses_are_named_and_student_resists_them(truth, tmp_path):
    curves, y = truth.draw(300, 6)
    spoiled = y + 30 * (np.arange(300) < 3)
    with warnings.catch_warnings(action="error", category=SofregWarning):
        clean = FunctionalRegressor((0, 1)).fit(curves, y).predict(curves)
        students = [FunctionalRegressor((0, 1), family="student").fit(curves, each) for each in (y, spoiled)]
    with pytest.warns(SofregWarning, match="responses of subjects '?0'?, '?1'?, '?2'? lie far.*family='student'"):
        swayed = FunctionalRegressor((0, 1)).fit(curves, spoiled)
    assert np.mean((swayed.predict(curves) - clean) ** 2) > 0.05
    for model in students:
        assert np.mean((model.predict(curves) - clean) ** 2) < 0.002
    students[1].save(tmp_path / "model")
    assert_array_equal(load_model(tmp_path / "model").predict_interval(curves), students[1].predict_interval(curves))
