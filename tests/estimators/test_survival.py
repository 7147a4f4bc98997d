from typing import NamedTuple

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from sofreg import Curves, FunctionalSurvival, InputError, Predictors, SofregWarning, load_model

TIMES = np.array([0.3, 1.0, 2.0])


class Cohort(NamedTuple):
    X: Predictors
    y: np.recarray
    covariates: np.ndarray
    survival: np.ndarray  # the truth at TIMES, given the whole curve


def outcome(events, times):
    return np.rec.fromarrays([events, times], names="event,time")


def cohort(n, seed, effect=1.0, points=4, noise=0.5, shape=(1.5, 1.5)):
    """Random lines whose mean height adds `effect` to the log hazard. `shape` is Weibull's, untreated and treated."""
    rng = np.random.default_rng(seed)
    (height, trend, age), treated = rng.normal(size=(3, n)), rng.integers(2, size=n)
    t = rng.uniform(size=(n, points))
    values = height[:, None] + trend[:, None] * (t - 0.5) + noise * rng.normal(size=t.shape)
    risk, power = np.exp(effect * height + 0.5 * age - 0.7 * treated), np.take(shape, treated)
    lives, stays = (rng.exponential(size=n) / risk) ** (1 / power), rng.uniform(0, 4, n)
    return Cohort(
        Predictors({"marker": Curves.from_lists(t, values)}, {"age": age, "treated": treated}),
        outcome(lives <= stays, np.minimum(lives, stays)),
        np.column_stack([age, treated]),
        np.exp(-risk[:, None] * TIMES ** power[:, None]),
    )


def fit(X, y, event=None, **arguments):
    return FunctionalSurvival(domain=(0, 1), event=event).fit(X, y, **arguments)


def cox(x, y):
    """Coefficients and standard errors, by Newton's method on Efron's partial likelihood."""
    beta = np.zeros(x.shape[1])
    for _ in range(8):
        score, information = x[y.event].sum(axis=0), 0
        for time in np.unique(y.time[y.event]):
            tied = y.event & (y.time == time)
            for gone in np.arange(tied.sum()) / tied.sum():
                shares = np.exp(x @ beta) * ((y.time >= time) - gone * tied)
                score = score - np.average(x, axis=0, weights=shares)
                information = information + np.cov(x.T, aweights=shares, ddof=0)
        beta = beta + np.linalg.solve(information, score)
    return beta, np.sqrt(np.diag(np.linalg.inv(information)))


@pytest.fixture(scope="module")
def data():
    return cohort(300, seed=0)


@pytest.fixture(scope="module")
def model(data):
    return fit(data.X, data.y)


@pytest.mark.parametrize("step", [None, 0.25])
def test_without_a_signal_the_covariates_agree_with_the_partial_likelihood(step):
    X, y, covariates, _ = cohort(400, seed=1, effect=0)
    y = outcome(y.event, np.ceil(y.time / step) * step) if step else y
    model = fit(X, y)
    found = np.array([effect[:2] for effect in model.covariate_effects().values()]).T
    estimates, errors = cox(covariates, y)
    assert_allclose(found[0], estimates, atol=0.25 * errors.min())
    assert_allclose(found[1], errors, rtol=0.15)  # ours are robust, and these are the model's
    assert model.test_association().pvalue > 1e-4


def test_survival_is_near_the_truth_in_each_third_of_risk():
    model, new = fit(*cohort(2000, seed=2)[:2]), cohort(3000, seed=3)
    errors = model.predict_survival(new.X, TIMES) - new.survival
    for third in np.split(np.argsort(model.predict(new.X)), 3):
        assert np.abs(errors[third].mean(axis=0)).max() < 0.03


def test_two_noisy_points_do_not_flatten_the_effect():
    X, y, covariates, _ = cohort(3000, seed=4, points=2, noise=1.0)
    assert fit(X, y).effect(0, 1).estimate == pytest.approx(1, abs=0.12)
    means = X.curves["marker"].values.reshape(-1, 2).mean(axis=1)
    assert cox(np.column_stack([means, covariates])[:400], y[:400])[0][0] < 0.7


def test_survival_falls_from_one_within_nested_intervals(model, data):
    times = np.linspace(0, 3, 13)
    survival, lower, upper = model.predict_survival(data.X, times, return_interval=True)
    _, inner_lower, inner_upper = model.predict_survival(data.X, times, return_interval=True, level=0.5)
    assert_array_equal(survival, model.predict_survival(data.X, times))
    assert_allclose(lower[:, 0], 1)
    assert (np.diff(survival) <= 0).all()
    assert (np.diff([0 * lower, lower, inner_lower, survival, inner_upper, upper], axis=0) >= 0).all()
    assert upper.max() <= 1


def test_intervals_cover_the_true_survival_and_are_not_idly_wide():
    new, covered, errors, widths = cohort(50, seed=5, points=8, noise=0.1), [], [], []
    for seed in range(100, 115):
        model = fit(*cohort(200, seed, points=8, noise=0.1)[:2])
        survival, lower, upper = model.predict_survival(new.X, TIMES, return_interval=True)
        covered.append((lower <= new.survival) & (new.survival <= upper))
        errors.append(np.abs(survival - new.survival))
        widths.append(upper - lower)
    assert np.mean(covered) > 0.88
    assert np.mean(widths) < 7 * np.mean(errors)  # 4.9 for a normal error


def test_the_unit_of_time_changes_nothing(model, data):
    in_days = fit(data.X, outcome(data.y.event, 365.25 * data.y.time))
    assert_allclose(in_days.predict(data.X), model.predict(data.X), atol=1e-4)
    assert_allclose(in_days.predict_survival(data.X, 365.25 * TIMES), model.predict_survival(data.X, TIMES), atol=1e-4)


def test_the_order_of_rows_changes_nothing(model, data):
    order = np.random.default_rng(0).permutation(len(data.y))
    shuffled = fit(data.X[order], data.y[order])
    assert_allclose(shuffled.predict_survival(data.X, TIMES), model.predict_survival(data.X, TIMES), atol=1e-4)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_frame_may_hold_the_time_first(frame, model, data):
    y = frame({"years": data.y.time.copy(), "died": data.y.event.copy()})
    assert_array_equal(fit(data.X, y).predict(data.X), model.predict(data.X))


def test_a_named_cause_censors_the_others_and_the_summary_says_so(model, data):
    status = np.where(data.y.event, 2, np.arange(len(data.y)) % 2)
    y = pl.DataFrame({"status": status, "years": data.y.time.copy()})
    of_cause = fit(data.X, y, event=2)
    assert of_cause.score(data.X, y) == model.score(data.X, data.y)
    assert "Cause-specific" in str(of_cause.summary())
    assert "Cause-specific" not in str(model.summary())


def test_copies_of_a_subject_in_one_group_add_no_certainty(model, data):
    rows = np.repeat(np.arange(len(data.y)), 3)
    copied = fit(data.X[rows], data.y[rows], groups=rows).covariate_effects()["age"]
    single = model.covariate_effects()["age"]
    assert copied.estimate == pytest.approx(single.estimate, abs=1.5 * single.standard_error)
    assert 0.85 < copied.standard_error / single.standard_error < 1.4  # as new subjects, the copies would give 0.58


def test_a_known_centre_shifts_the_risk_of_its_patients():
    X, y, *_ = cohort(600, seed=6)
    centre, pace = np.arange(600) % 20, np.random.default_rng(0).normal(0, 0.5, 20)
    model = fit(X, outcome(y.event, y.time / np.exp(pace[centre])), groups=centre)
    first, labels = X[:20], centre[:20]
    shift = model.predict(first, groups=labels) - model.predict(first)
    assert np.corrcoef(shift, pace)[0, 1] > 0.8
    change = model.predict_survival(first, [0.5], groups=labels) - model.predict_survival(first, [0.5])
    clear = np.abs(shift) > 0.2  # a new centre's survival is an average over centres, not that of the middle one
    assert_array_equal(np.sign(change[clear, 0]), -np.sign(shift[clear]))
    assert model.effect(0, 1).estimate == pytest.approx(fit(X, y).effect(0, 1).estimate, rel=0.15)


def test_a_saved_model_gives_the_same_answers(model, data, tmp_path):
    model.save(tmp_path / "model.sofreg")
    loaded = load_model(tmp_path / "model.sofreg")
    assert_array_equal(*(one.predict_survival(data.X, TIMES, return_interval=True) for one in (loaded, model)))
    assert loaded.test_proportional_hazards() == model.test_proportional_hazards()
    assert str(loaded.summary()) == str(model.summary())


def test_the_file_holds_no_subjects_time(model, data, tmp_path):
    model.save(tmp_path / "model.sofreg")
    content = (tmp_path / "model.sofreg").read_bytes()

    def held(number):
        return repr(float(number)).encode() in content or np.float64(number).tobytes() in content

    assert all(map(held, model.state_.outcome.parameters))  # the search does find what is there
    assert not any(held(time) or held(-time) for time in data.y.time)


def test_it_works_in_cross_validation(data):
    template = FunctionalSurvival(domain=(0, 1), event=2)
    assert clone(template).get_params() == template.get_params()
    y, folds = outcome(data.y.event + 1, data.y.time), list(KFold(3).split(data.y))
    by_hand = [fit(data.X[train], data.y[train]).score(data.X[test], data.y[test]) for train, test in folds]
    assert_allclose(cross_val_score(template, data.X, y, cv=folds), by_hand)
    assert min(by_hand) > 0.68


@pytest.mark.parametrize(("name", "codes"), [("status", [0, 1]), ("event", [1, 2]), ("event", [0, 1, 2])])
def test_the_code_of_the_event_is_never_guessed(name, codes, data):
    y = pl.DataFrame({name: np.resize(codes, len(data.y)), "time": data.y.time.copy()})
    with pytest.raises(InputError, match="event=CODE"):
        fit(data.X, y)


def test_times_alone_are_refused(data):
    with pytest.raises(InputError, match="two fields"):
        fit(data.X, data.y.time)


def test_a_negative_time_is_refused(data):
    with pytest.raises(InputError, match="negative for subjects 7"):
        fit(data.X, outcome(data.y.event, np.where(np.arange(len(data.y)) == 7, -1, data.y.time)))


def test_a_cohort_without_events_is_refused(data):
    with pytest.raises(InputError, match="None of the 300 subjects has the event"):
        fit(data.X, outcome(np.zeros(300, bool), data.y.time))
    with pytest.raises(InputError, match="which code"):
        fit(data.X, outcome(data.y.event + 1, data.y.time), event=3)


@pytest.mark.parametrize(("times", "message"), [([1, 50], "beyond the longest follow-up"), ([-1], "zero or more")])
def test_survival_outside_follow_up_is_refused(times, message, model, data):
    with pytest.raises(InputError, match=message):
        model.predict_survival(data.X, times)


@pytest.mark.parametrize("cut", [np.inf, 1.0])
def test_curves_that_run_until_the_event_are_refused(cut, data):
    visits = [np.arange(0, min(time, cut), 0.2) for time in data.y.time]
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="landmark"):
        FunctionalSurvival().fit(Curves.from_lists(visits, [rng.normal(size=len(t)) for t in visits]), data.y)


def test_hazards_that_cross_are_named(model):
    assert list(model.test_proportional_hazards()) == ["all", "age", "treated", "marker"]
    assert model.test_proportional_hazards()["all"] > 1e-5
    with pytest.warns(SofregWarning, match="not proportional.*treated"):
        pvalues = fit(*cohort(500, seed=7, shape=(0.8, 2.5))[:2]).test_proportional_hazards()
    assert pvalues["treated"] < 1e-10
    assert min(pvalues["age"], pvalues["marker"]) > 1e-5


def test_subjects_beyond_the_sample_count_too():
    X, y, *_ = cohort(45_000, seed=8)
    model, part, new = fit(X, y), fit(X[:5000], y[:5000]), cohort(3000, seed=9)
    age = model.covariate_effects()["age"]
    assert age.estimate == pytest.approx(0.5, abs=0.025)
    assert age.standard_error < 0.45 * part.covariate_effects()["age"].standard_error
    assert model.effect(0, 1).estimate == pytest.approx(1, abs=0.04)
    assert np.abs(np.mean(model.predict_survival(new.X, TIMES) - new.survival, axis=0)).max() < 0.01
    assert f"{y.event.sum():,}" in str(model.summary())
