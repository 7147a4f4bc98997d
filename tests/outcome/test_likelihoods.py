"""Each family's likelihood against a known law, and the solver's derivatives against differences of its objective."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from sofreg import Curves, Predictors
from sofreg._curves.learning.preparation import prepare
from sofreg._data.outcomes import Outcomes
from sofreg._data.subjects import Batch, InMemory
from sofreg._data.summaries import ColumnSummaries
from sofreg._outcome import solver
from sofreg._outcome.families.hazard import ProportionalHazards
from sofreg._outcome.families.known import FAMILIES
from sofreg._outcome.groups import Groups
from sofreg._outcome.interactions import Interaction
from sofreg._outcome.regression import Regression, Study
from sofreg._outcome.solver import point_at, solve
from sofreg._outcome.state import Outcome

N = 120


def outcomes_of(name, eta, rng):
    more = {"weight": rng.uniform(0.5, 2, len(eta))}
    if name in ("gaussian", "student"):
        return Outcomes(eta + rng.standard_t(4, len(eta)), **more)
    if name == "multinomial":
        return Outcomes(1.0 * np.argmax(np.outer([-1, 0, 1], eta) + rng.gumbel(size=(3, len(eta))), axis=0), **more)
    more["offset"] = rng.normal(0, 0.3, len(eta))
    if name == "survival":
        life, lost, entry = rng.exponential(np.exp(-eta)), rng.uniform(0.5, 3, len(eta)), rng.uniform(0, 0.3, len(eta))
        return Outcomes(entry + np.minimum(life, lost), cause=1 * (life <= lost), entry=entry, **more)
    return Outcomes(
        1.0 * (rng.poisson(np.exp(eta)) if name == "poisson" else eta > rng.logistic(size=len(eta))), **more
    )


@pytest.fixture(
    scope="module",
    params=[*FAMILIES, "survival with a frailty", "survival with rounded times", "binomial with an interaction"],
)
def regression(request):
    """Two curves of two noisy points each, and a covariate with gaps, so that much of the signal is hidden."""
    rng, name = np.random.default_rng(0), request.param.split()[0]
    level, x = rng.normal(size=(2, N))
    curves = {k: Curves.from_lists(rng.random((N, 2)), level[:, None] + rng.normal(size=(N, 2))) for k in "ab"}
    outcomes, groups = outcomes_of(name, level + x / 2, rng), None
    if "rounded" in request.param:
        outcomes = replace(outcomes, value=np.ceil(outcomes.value), entry=None)
    if "frailty" in request.param:
        outcomes, groups = replace(outcomes, group=(np.arange(N) // 4).astype(str)), Groups(N // 4, False, frailty=0.2)
    interactions = [Interaction(1, 0)] * ("interaction" in request.param)
    subjects = InMemory(Batch(Predictors(curves, {"x": np.where(rng.random(N) < 0.1, np.nan, x)}), outcomes))
    summaries = subjects.map_reduce(ColumnSummaries.of)
    family = ProportionalHazards.for_times(outcomes, summaries.y.high) if name == "survival" else FAMILIES[name]()
    start = Outcome(name, *family.units(summaries.y), np.empty(0), 1.0, 0.0, 1.0, parameters=family.parameters)
    return Regression.linear(prepare(subjects, summaries, (0, 1), False), Study(start, summaries, groups), interactions)


def moved(regression, step):
    point = regression.point
    return point_at(regression.source, point.prior, point.coordinates + step, point.estimate)


def test_the_gradient_is_that_of_the_objective(regression):
    rng, size = np.random.default_rng(1), len(regression.point.coordinates)
    away = 0.3 * rng.normal(size=size) / np.sqrt(np.diag(regression.point.curvature))
    for direction in 1e-4 * rng.normal(size=(4, size)) / np.sqrt(np.diag(regression.point.curvature)):
        difference = moved(regression, away + direction).objective - moved(regression, away - direction).objective
        assert difference / 2 == pytest.approx(moved(regression, away).gradient @ direction, rel=2e-3, abs=1e-8)


def test_each_predictors_moments_have_the_same_gradient(regression):
    point, size = regression.point, len(regression.family.baseline)
    for k, (root, own) in enumerate(zip(point.prior.column_roots, point.prior.positions, strict=True)):
        products = point.evaluation.moments(k).products
        gradient = products[size:-1, -1] - products[size:-1, size:-1] @ regression.fitted.weights[:, k]
        assert_allclose(gradient @ root, point.evaluation.derivatives.gradient[own], atol=1e-7)


def test_the_solver_climbs_back_from_far_away(regression):
    rng, best = np.random.default_rng(2), solve(regression.source, regression.point, 1e-3)
    start = moved(regression, 8 * rng.normal(size=len(best.coordinates)) / np.sqrt(np.diag(best.curvature)))
    end = solve(regression.source, start, 1e-3)
    assert end.converged
    assert start.objective < end.objective - 10
    assert end.objective == pytest.approx(best.objective, abs=0.01)


def test_a_solver_that_runs_out_of_steps_says_so_and_has_lost_nothing(regression, monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 1)
    start = moved(regression, 8 / np.sqrt(np.diag(regression.point.curvature)))
    end = solve(regression.source, start, 1e-12)
    assert not end.converged
    assert end.objective > start.objective


@given(st.floats(-4, 4), st.floats(-4, 4), st.floats(0.01, 2), st.integers(0, 30))
def test_likelihood_ratios_are_those_of_the_named_laws(first, second, variance, y):
    eta, hidden, size = np.array([first, second]), np.full(2, variance / 2), 1 / np.expm1(variance)
    laws = {
        "gaussian": stats.norm.logpdf(y, eta, np.sqrt(variance)),
        "student": stats.t.logpdf(y, 4, eta, np.sqrt(variance)),
        "poisson": stats.nbinom.logpmf(y, size, size / (size + np.exp(eta + hidden / 2))),
    }
    for name, expected in laws.items():
        found = FAMILIES[name]().expand(Outcomes.of(np.full(2, float(y))), eta[None], hidden, variance / 2)
        assert_allclose(np.diff(found.log_likelihood), np.diff(expected), atol=1e-8)


@given(st.floats(-2, 2), st.floats(0, 1), st.floats(0, 0.9), st.integers(0, 1), st.sampled_from([0.0, 1.0]))
def test_the_hazards_likelihood_is_the_integral_over_the_hidden_signal(eta, hidden, entry, event, step):
    law = ProportionalHazards((step, 1.0, 3.0, np.log(0.5), np.log(0.2)))
    exposure = 0.5 * (1 - entry) + 0.2 * 1.5

    def density(v):
        risk = np.exp(eta + np.sqrt(hidden) * v)
        return (np.expm1(0.2 * risk) if step else 0.2 * risk) ** event * np.exp(-exposure * risk) * stats.norm.pdf(v)

    outcomes = Outcomes.of(np.array([2.5]), cause=np.array([event]), entry=np.array([entry]))
    found = law.expand(outcomes, np.array([[eta]]), np.array([hidden]), 0.0).log_likelihood
    assert_allclose(found, np.log(quad(density, -6, 6)[0]), atol=2e-3)
