"""Each shortcut of the posterior against the same thing written out in full."""

from itertools import product
from types import SimpleNamespace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from sofreg._outcome.averaging import _odds_off
from sofreg._outcome.mixture import Mixture, Problem
from sofreg._outcome.paths import Directions, Paths, shared_weights
from sofreg._outcome.priors.sets import PriorSet
from sofreg._outcome.rays import Ray
from sofreg._outcome.term_priors import TermPriors

seeds = st.integers(0, 1000)


def problem_of(features, y):
    columns = np.column_stack([features, y])
    return Problem.of(columns.T @ columns, np.eye(features.shape[1]), len(y), unit_scale=False)


@given(st.integers(4, 30), st.integers(1, 20), seeds)
def test_a_problem_keeps_the_sums_of_squares_in_no_more_rows_than_it_needs(n, size, seed):
    rng = np.random.default_rng(seed)
    features, y = rng.normal(size=(n, size)), rng.normal(size=n)
    problem = problem_of(features, y)
    assert len(problem.design) == min(n, size)
    assert_allclose(problem.design.T @ problem.design, features.T @ features, atol=1e-9)
    assert_allclose(problem.response @ problem.design, y @ features, atol=1e-8)


@given(st.integers(1, 8), seeds)
def test_under_one_gaussian_prior_the_bias_is_what_shrinkage_leaves_of_the_slope(size, seed):
    rng = np.random.default_rng(seed)
    design, root = rng.normal(size=(5, size)), rng.normal(size=(size, size))
    problem = Problem(design, rng.normal(size=5), 10.0, 50, True, design)
    path = Paths.of(Directions.of(PriorSet.of([root], 1.0), design), problem.response[None], np.ones(1), 50, True, 1)
    mixture = Mixture(problem, [path], [np.eye(path.scales.size)[None, None, 8]])
    prior = path.scales[0, 8] * root @ root.T
    left = np.eye(size) - prior @ design.T @ np.linalg.solve(design @ prior @ design.T + np.eye(5), design)
    assert_allclose(mixture.bias_covariance(), left @ prior @ left.T, atol=1e-8)


@given(st.lists(st.integers(0, 2), min_size=2, max_size=4), seeds)
def test_the_last_turn_is_a_dense_regression_under_the_other_matched_priors(least_squares, unshrunk_counts, seed):
    rng, n, size, count = np.random.default_rng(seed), 60, 4, len(unshrunk_counts)
    priors = (PriorSet.of([np.eye(size)], 1.0),)
    terms = [TermPriors(rng.normal(size=(3, size)), 1.0, priors, rng.normal(size=(size, q))) for q in unshrunk_counts]
    columns = rng.normal(size=(n, 2 + 3 * count))
    y = columns.sum(axis=1) / 2 + rng.normal(size=n)
    averaging, posterior = least_squares(np.column_stack([columns, y]), terms, np.full(2, 0.5), True, sweeps=2)

    # Everything but the last slope's mixture is ``means + roots @ white noise``, which adds to the noise of y.
    matched, design = averaging.matched[:-1], columns @ block_diag(np.eye(2), *(t.functionals for t in terms))
    own_roots = [np.hstack([t.unshrunk, s.root]) for t, s in zip(terms, matched, strict=False)]
    roots = block_diag(np.sqrt(2) * np.eye(2), *own_roots, terms[-1].unshrunk)
    means = np.concatenate([np.zeros(2), *(own.mean for own in matched), np.zeros(size)])
    marginal = np.eye(n) + design @ roots @ roots.T @ design.T
    left = np.linalg.solve(np.linalg.cholesky(marginal), np.column_stack([design[:, -size:], y - design @ means]))
    problem = Problem.of(left.T @ left, np.eye(size), n - 2, True)
    (mixture,) = Mixture.of([problem], priors, 1.0, _odds_off([averaging], -1))

    gain = roots @ roots.T @ design.T @ np.linalg.inv(marginal)
    lift = (np.eye(len(means)) - gain @ design)[:, -size:]
    assert_allclose(posterior.coefficients[0], means + gain @ (y - design @ means) + lift @ mixture.mean, atol=1e-7)
    covariance = roots @ roots.T - gain @ design @ roots @ roots.T + lift @ mixture.covariance @ lift.T
    # The earlier slopes have more variance under their mixtures than under their matched priors, so they are left out.
    # What is correlated with them still gains a little.
    functionals = block_diag(np.eye(2), np.zeros((0, size * (count - 1))), terms[-1].functionals)
    found, expected = (
        functionals @ own @ functionals.T for own in (*posterior.covariances(posterior.spread), covariance)
    )
    spreads = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(spreads, spreads)).max() < 0.3
    draws = (
        posterior.draws(4000, posterior.spread, [Ray(np.zeros(columns.shape[1]), 0.0)])[-1][0] @ terms[-1].functionals.T
    )
    assert_allclose(draws.std(axis=0), spreads[2:], rtol=0.2)


@given(st.integers(2, 4), seeds)
def test_classes_share_a_prior_as_the_sum_over_all_their_choices_says(count, seed):
    rng = np.random.default_rng(seed)
    log_priors, evidence = rng.normal(size=(3, 1, 2)), 2 * rng.normal(size=(count, 3, 1, 2))
    paths = [[SimpleNamespace(log_priors=log_priors, log_weights=log_priors + own)] for own in evidence]
    priors, expected = np.exp(log_priors.ravel()) / np.exp(log_priors).sum(), np.zeros((count, 6))
    for choices in product(range(6), repeat=count):
        chance = priors[list(choices)].prod() + (len(set(choices)) == 1) * priors[choices[0]]
        expected[range(count), choices] += chance * np.exp(evidence.reshape(count, 6)[range(count), choices].sum())
    assert_allclose(np.reshape(shared_weights(paths), (count, 6)), expected / expected[0].sum())
