"""Subjects who come under observation late, and people with several rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

from sofreg import Curves, FunctionalSurvival, InputError, Predictors, load_model
from sofreg._outcome.survival.concordance import concordance
from sofreg._report.survival.estimates import brier_scores, cox, kaplan_meier


def outcome(events, times, **more):
    columns = {"event": events, "time": times, **more}
    return np.array(list(zip(*columns.values(), strict=True)), dtype=[(k, v.dtype) for k, v in columns.items()])


def cohort(n=1500, seed=0):
    """On the scale of age: only those who live to their entry, between 5 and 10, are seen."""
    rng = np.random.default_rng(seed)
    level, z, entry = rng.normal(size=n), rng.integers(2, size=n) * 1.0, rng.uniform(5, 10, n)
    death = 10 * (rng.exponential(size=n) / np.exp(0.8 * level + 0.7 * z)) ** (1 / 3)
    level, z, entry, death = (column[death > entry] for column in (level, z, entry, death))
    leaving = entry + rng.uniform(1, 8, len(entry))
    values = level[:, None] + 0.02 * rng.normal(size=(len(level), 4))
    return values, level, z, entry, outcome(death < leaving, np.minimum(death, leaving))


def test_effects_agree_with_cox_and_survival_starts_at_the_first_entry(tmp_path):
    values, level, z, entry, y = cohort()
    X = Predictors(Curves.from_grid(values), {"z": z})
    FunctionalSurvival().fit(X, y, entry=entry).save(tmp_path / "model.sofreg")
    model = load_model(tmp_path / "model.sofreg")
    reference = PHReg(y["time"], np.column_stack([level, z]), y["event"], entry=entry).fit().params
    assert_allclose([model.effect(*model.domain_).estimate, model.covariate_effects()["z"].estimate], reference, 0.04)

    average = Predictors(Curves.from_grid(np.zeros((1, 4))), {"z": [0.0]})
    assert_allclose(model.predict_survival(average, [2, 5, 9])[0], [1, 1, np.exp(0.5**3 - 0.9**3)], atol=0.1)
    assert "Survival counts from the first entry" in str(model.summary())
    assert model.score(X, y, entry=entry) > 0.62


def test_visits_that_end_at_entry_are_accepted_and_those_that_run_on_are_not():
    values, _, _, entry, y = cohort(400)
    before = entry[:, None] - np.array([3, 2, 1, 0])
    y["time"] = entry + (y["time"] - entry) / 4  # so that the age at exit mostly follows that at entry
    assert FunctionalSurvival().fit(Curves.from_lists(before, values), y, entry=entry).state_.follow_up.start > 5
    with pytest.raises(InputError, match="gives the outcome away"):
        FunctionalSurvival().fit(Curves.from_lists(np.linspace(entry, y["time"], 4).T, values), y, entry=entry)


@pytest.mark.parametrize(("wrong", "message"), [(-1, "negative"), (np.nan, "missing"), (99, "never at risk")])
def test_impossible_entries_are_refused(wrong, message):
    values, _, _, entry, y = cohort(60)
    entry[3] = wrong
    with pytest.raises(InputError, match=message):
        FunctionalSurvival().fit(values, y, entry=entry)


@given(st.integers(0, 10**6), st.integers(20, 700))
def test_concordance_compares_a_subject_only_with_events_after_its_entry(seed, n):
    rng = np.random.default_rng(seed)
    entry, risks, weights, events = rng.integers(4, size=n), rng.integers(9, size=n), rng.random(n), rng.random(n) < 0.9
    times = entry + rng.integers(1, 6, size=n)
    later = (times > times[:, None]) | ((times == times[:, None]) & ~events)
    pairs = np.outer(events * weights, weights) * later * (entry < times[:, None])
    expected = np.sum(pairs * (1 + np.sign(risks[:, None] - risks)) / 2) / pairs.sum()
    assert concordance(events, 1.0 * times, 1.0 * risks, weights, 1.0 * entry) == pytest.approx(expected)


def test_the_reports_estimates_allow_for_entry():
    _, level, z, entry, y = cohort(6000)
    entry = np.maximum(entry - 6, 0)
    level, z, entry, y = (column[y["time"] > 6] for column in (level, z, entry, y))
    y, ones, X = outcome(y["event"], y["time"] - 6, entry=entry), np.ones(len(y)), np.column_stack([level, z])
    reference = SurvfuncRight(y["time"], y["event"], entry=entry)
    assert_allclose(kaplan_meier(y, ones).at(reference.surv_times[:500]), reference.surv_prob[:500])
    assert_allclose(cox(X, y, ones, ones[:1])[0], PHReg(y["time"], X, y["event"], entry=entry).fit().params, 1e-3)

    # Everyone's error, had they all been followed from the start.
    rng = np.random.default_rng(1)
    risk = np.exp(0.8 * rng.normal(size=10**5) + 0.7 * rng.integers(2, size=10**5))
    survival = np.exp(-risk * (0.9**3 - 0.6**3))
    expected = np.average(survival * (1 - survival), weights=np.exp(-risk * 0.6**3))
    predicted = np.exp(-np.exp(X @ [0.8, 0.7]) * (0.9**3 - 0.6**3))
    assert brier_scores(y, ones, predicted[:, None], np.array([3.0]))[0] == pytest.approx(expected, abs=0.02)


def test_a_persons_days_count_as_one_event_and_not_as_tied_times():
    values, _, _, _, y = cohort(200)
    days = np.repeat(np.arange(len(y)), 3)
    once, thrice = FunctionalSurvival().fit(values, y), FunctionalSurvival().fit(values[days], y[days], groups=days)
    assert thrice.state_.follow_up.events == y["event"].sum()
    assert_allclose(thrice.predict_survival(values[:9], [8, 11]), once.predict_survival(values[:9], [8, 11]), atol=0.02)
