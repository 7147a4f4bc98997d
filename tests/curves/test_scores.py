"""The blocked computations against Gaussian conditioning written out for one subject at a time."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from sofreg import Curves
from sofreg._curves.axis import Axis
from sofreg._curves.curve_model import CurveModel
from sofreg._curves.scores import Scores
from sofreg._curves.stacks import sorting
from sofreg._curves.stacks.base import Prior
from sofreg._curves.stacks.gapped import GappedBlock
from sofreg._curves.stacks.sorting import make_blocks, pattern_leaders
from sofreg._numerics.details import Details
from sofreg._numerics.triangular import multiply_in_place


def random_model(rng, size, periodic, rank):
    root = 0.1 * rng.normal(size=(size, size))
    axis = Axis("x", 0.0, 1.0, periodic, 0.0, 1.0)
    effects, loadings = rng.normal(size=(size, 2)), rng.normal(size=(size, rank))
    return CurveModel(axis, effects, loadings, np.diag(rng.random(size)), root @ root.T, 0.2, 1.0, None)


def random_curves(rng, n):
    """Empty, short and longer-than-the-basis curves, some of which share their times."""
    patterns = [rng.random(count) for count in rng.integers(0, 15, size=n // 2 + 1)]
    times = [patterns[k] for k in rng.integers(len(patterns), size=n)]
    return Curves.from_lists(times, [rng.normal(size=len(t)) for t in times])


def forms(compiled):
    """Few subjects are kept as designs; many go into short and summed blocks."""
    return patch.object(sorting, "COMPILED_FROM", 0 if compiled else np.inf)


@given(st.integers(0, 10**6), st.integers(1, 14), st.integers(0, 3), st.booleans())
def test_scores_match_dense_conditioning(seed, n, rank, compiled):
    rng = np.random.default_rng(seed)
    models = [random_model(rng, 6, False, rank), random_model(rng, 5, True, rank)]
    curves, known = [random_curves(rng, n) for _ in models], np.column_stack([np.ones(n), rng.normal(size=n)])
    with forms(compiled):
        scores, directions = Scores(models, curves, known, 1e9), rng.normal(size=(11, 2))
    variance, unseen = scores.variance(directions), np.column_stack(scores.unseen(directions[:, 0]))

    effects, loadings = np.vstack([m.effects for m in models]), np.vstack([m.loadings for m in models])
    prior = block_diag(*(m.predictive_covariance for m in models)) + loadings @ loadings.T
    total, information = np.zeros((2, 11, 11))
    for i in range(n):
        design = block_diag(*(m.basis(c[i].times) for m, c in zip(models, curves, strict=True)))
        residual = np.concatenate([c[i].values for c in curves]) - design @ effects @ known[i]
        precision = np.linalg.inv(design @ prior @ design.T + 0.2 * np.eye(len(design)))
        gain = prior @ design.T @ precision
        left = prior - gain @ design @ prior
        moves = design @ directions
        total += left / n
        information += design.T @ precision @ design / n
        assert_allclose(scores.mean[i], effects[:, 1] * known[i, 1] + gain @ residual, atol=1e-8)
        assert_allclose(scores.covariances(directions)[:, i], directions.T @ left, atol=1e-8)
        assert_allclose(scores.distances[i], residual @ precision @ residual, atol=1e-8)
        assert_allclose(variance[i], np.diag(directions.T @ left @ directions), atol=1e-8)
        assert_allclose(scores.information(directions)[i], moves.T @ precision @ moves, atol=1e-8)
        assert_allclose(unseen[i], np.linalg.solve(prior, left @ directions[:, 0]), atol=1e-8)
    assert_allclose(scores.averages(0)[0], total[:6, :6], atol=1e-8)
    assert_allclose(scores.averages(1), [total[6:, 6:], information[6:, 6:]], atol=1e-8)


@given(st.integers(0, 10**6), st.booleans())
def test_padding_and_compression_keep_the_log_determinant(seed, compiled):
    rng = np.random.default_rng(seed)
    model, curves = random_model(rng, 6, False, 0), random_curves(rng, 12)
    designs = [model.basis(one.times) for one in curves]
    dense = sum(np.linalg.slogdet(a @ model.residual_covariance @ a.T + 0.2 * np.eye(len(a)))[1] for a in designs)
    prior = Prior(np.diag(model.residual_covariance), 0.2)
    with forms(compiled):
        assert_allclose(sum(b.given(prior).log_determinant for b in make_blocks(curves, model.basis)), dense, atol=1e-8)


@given(st.integers(0, 10**6), st.sampled_from([6, 30]))
def test_a_grid_with_gaps_is_conditioned_as_its_designs_are(seed, length):
    rng, grid = np.random.default_rng(seed), np.linspace(0, 1, length)
    model = replace(random_model(rng, 9, False, 2), details=Details(grid, rng.normal(size=(length, 3))))
    times = [grid[rng.random(length) < share] for share in rng.uniform(0.3, 1, 8)]
    times += [grid, np.append(grid, grid[-1]), np.append(grid[:-1], 0.999)]
    curves, known = Curves.from_lists(times, [rng.normal(size=len(t)) for t in times]), rng.normal(size=(11, 2))
    directions, prior, results = rng.normal(size=(9, 2)), Prior(model.predictive_covariance, 0.2), []
    for compiled in (False, True):
        with forms(compiled):
            scores, blocks = Scores([model], [curves], known, 1e9), list(make_blocks(curves, model.basis))
        assert any(isinstance(block, GappedBlock) for block in blocks) == compiled
        log_determinant = sum(block.given(prior).log_determinant for block in blocks)
        results.append(
            [scores.mean, scores.distances, scores.variance(directions), scores.averages(0), log_determinant]
        )
    for plain, gapped in zip(*results, strict=True):
        assert_allclose(gapped, plain, atol=1e-8)


@given(st.integers(0, 10**6), st.integers(0, 9))
def test_a_covariance_of_any_rank_has_a_triangular_root(seed, rank):
    rng = np.random.default_rng(seed)
    loadings, rows = rng.normal(size=(7, rank)), rng.normal(size=(7, 3))
    root = Prior(loadings @ loadings.T, 1.0).triangular_root
    assert_allclose(root.T @ root, loadings @ loadings.T, atol=1e-10)
    expected = root @ rows
    multiply_in_place(root, rows)
    assert_allclose(rows, expected, atol=1e-12)


def test_a_time_pattern_is_factorised_once():
    curves = Curves.from_lists([[0, 1], [0, 0.5], [0, 1], [0], [0, 0.5]], [[1, 2], [1, 2], [3, 4], [1], [5, 6]])
    assert pattern_leaders(curves).tolist() == [0, 1, 0, 3, 1]
    basis = random_model(np.random.default_rng(0), 6, False, 0).basis
    assert sum(len(block.design) for block in make_blocks(curves, basis)) == 3
