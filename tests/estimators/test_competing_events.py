import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import Curves, FunctionalSurvival, InputError, Predictors, SofregWarning, load_model
from sofreg._report.survival.estimates import aalen_johansen

TIMES = [0.5, 1.5, 3]


def cohort(n, seed=0, effect=1.0):
    """Constant hazards of death (2) and of a transplant (1), which the marker moves in opposite ways."""
    rng = np.random.default_rng(seed)
    level = rng.normal(size=n)
    rates = np.array([0.3 * np.exp(-effect * level / 2), 0.2 * np.exp(effect * level)])
    ends = np.vstack([rng.uniform(2, 8, n), rng.exponential(1 / rates)])
    X = Curves.from_lists(rng.random((n, 3)), level[:, None] + rng.normal(0, 0.2, (n, 3)))
    truth = (rates[1] / rates.sum(axis=0))[:, None] * -np.expm1(-np.outer(rates.sum(axis=0), TIMES))
    return X, np.rec.fromarrays([ends.argmin(axis=0), ends.min(axis=0)], names="status,time"), truth


@pytest.fixture(scope="module")
def fitted():
    X, y, truth = cohort(1500)
    return X, y, truth, FunctionalSurvival((0, 1), event=2, censored=0).fit(X, y)


def test_the_incidence_is_near_its_closed_form_and_under_one_less_survival(fitted):
    X, _, truth, model = fitted
    found, lower, upper = model.predict_incidence(X[:300], TIMES, return_interval=True)
    assert np.abs(found - truth[:300]).mean() < 0.035
    assert ((lower < found) & (found < upper)).all()
    assert 0.03 < np.mean(upper - lower) < 0.12
    assert (found < 1 - model.predict_survival(X[:300], TIMES)).all()
    assert not np.any(model.predict_incidence(X[:3], [0], return_interval=True))


def test_the_events_own_hazard_is_as_without_the_option_which_a_warning_names(fitted):
    X, y, _, model = fitted
    plain = FunctionalSurvival((0, 1), event=2).fit(X, y)
    assert_array_equal(plain.predict_survival(X[:5], TIMES), model.predict_survival(X[:5], TIMES))
    with pytest.warns(SofregWarning, match="overstates.*censored=0"):
        assert_allclose(plain.predict_incidence(X[:5], TIMES), 1 - plain.predict_survival(X[:5], TIMES))


def test_with_one_cause_the_interval_is_that_of_survival_also_where_the_event_is_all_but_sure():
    X, y, _ = cohort(200)
    model, new = FunctionalSurvival((0, 1), event=[1, 2]).fit(X, y), Curves.from_grid([[0.0], [30], [-30]], [0.5])
    with pytest.warns(SofregWarning):
        found, survival = (
            f(new, TIMES, return_interval=True) for f in (model.predict_incidence, model.predict_survival)
        )
    assert_allclose(found, 1 - np.array(survival)[[0, 2, 1]], atol=1e-9)


def test_without_any_effect_the_incidence_is_aalen_and_johansens():
    X, y, _ = cohort(800, effect=0)
    weights = np.random.default_rng(1).uniform(0.5, 2, 800)
    found = FunctionalSurvival(event=2, censored=0).fit(X, y, weights).predict_incidence(X, TIMES)
    events = np.rec.fromarrays([y["status"] == 2, y["time"]], names="event,time")
    expected = aalen_johansen(events, y["status"] > 0, weights, np.array(TIMES))
    assert_allclose(np.average(found, axis=0, weights=weights), expected, atol=0.01)


def test_aalen_and_johansens_estimate_is_the_share_when_nobody_is_censored():
    _, y, _ = cohort(200)
    y = y[y["status"] > 0]
    events = np.rec.fromarrays([y["status"] == 2, y["time"]], names="event,time")
    found = aalen_johansen(events, np.ones(len(y), bool), np.ones(len(y)), np.array(TIMES))
    assert_allclose(found, np.mean(events["event"][:, None] & (y["time"][:, None] <= TIMES), axis=0))


def test_every_option_carries_over_also_to_the_saved_model(tmp_path):
    (curves, y, _), rng = cohort(300), np.random.default_rng(1)
    X, centre = Predictors({"x": curves}, {"age": rng.normal(size=300)}), np.arange(300) % 10
    y = np.rec.fromarrays([np.array(["alive", "graft", "dead"])[y["status"]], y["time"]], names="status,time")
    model = FunctionalSurvival(event="dead", censored="alive", nonlinear=True, interactions="x:age")
    model.fit(X, y, groups=centre, offset=rng.normal(0, 0.2, 300), entry=y["time"] * rng.uniform(0, 0.3, 300))
    model.save(tmp_path / "m")
    loaded = load_model(tmp_path / "m")
    before, after = (own.predict_incidence(X[:9], TIMES, groups=centre[:9], offset=0) for own in (model, loaded))
    assert_array_equal(before, after)
    assert (loaded.predict_incidence(X[:9], TIMES, groups=centre[:9], offset=1) > after).all()
    assert "Competing events: graft" in str(loaded.summary())


def test_a_survival_function_gives_predict_survival(fitted):
    X, _, _, model = fitted
    functions = model.predict_survival_function(X[:4])
    assert_allclose([own(TIMES) for own in functions], model.predict_survival(X[:4], TIMES))
    assert_allclose(functions[0](1.5), model.predict_survival(X[:1], [1.5])[0, 0])
    assert_allclose(model.predict_survival_function(X[:4], True), model.predict_survival(X[:4], model.unique_times_))
    with pytest.raises(InputError, match="end of follow-up"):
        functions[0](99)


def test_rare_causes_and_a_mistyped_code_draw_warnings():
    X, y, _ = cohort(100)
    y["status"][0] = 7
    with pytest.warns(SofregWarning, match="competing event '7' happened only 1 times"):
        assert FunctionalSurvival(event=2, censored=0).fit(X, y).predict_incidence(X, TIMES).max() < 1
    with pytest.warns(SofregWarning, match="No subject has the code '9' of censoring, and '0', '1' count"):
        FunctionalSurvival(event=2, censored=9).fit(X[1:], y[1:])


def test_codes_that_cannot_compete_are_refused():
    X, y, _ = cohort(60)
    with pytest.raises(InputError, match="both as the event and as censored"):
        FunctionalSurvival(event=[1, 2], censored=[0, 1]).fit(X, y)
    with pytest.raises(InputError, match="only True and False"):
        FunctionalSurvival(censored=0).fit(X, np.rec.fromarrays([y["status"] == 2, y["time"]], names="event,time"))
    with pytest.raises(InputError, match="give one code"):
        FunctionalSurvival(event=2, censored=0).fit(
            X, np.rec.fromarrays([np.arange(60) % 15, y["time"]], names="status,time")
        )
