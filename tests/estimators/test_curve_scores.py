"""`CurveScores`, against the scores that the curves were drawn with."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from sofreg import Curves, CurveScores, InputError, Partitioned, Predictors, SofregWarning, load_model

quiet = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")


def test_scores_are_the_conditional_means_under_the_true_law(truth):
    model = CurveScores(domain=(0, 1)).fit(truth.draw(1000, 4, noise=0.3)[0])
    new, _ = truth.draw(300, 3, seed=1, noise=0.3)
    times = new.times.reshape(300, 3)
    design, residuals = truth.shapes(times), new.values.reshape(300, 3) - truth.mean(times)
    best = np.linalg.solve(design.mT @ design + np.diag(0.09 / truth.variances), design.mT @ residuals[..., None])
    scores = model.transform(new)
    assert model.n_components_ == 2
    assert_allclose(scores.std(axis=0), best[..., 0].std(axis=0), rtol=0.05)
    assert (np.abs(np.diag(np.corrcoef(scores.T, best[..., 0].T), 2)) > 0.99).all()


def test_a_score_is_an_integral_of_the_reconstruction_in_the_users_units(truth):
    drawn, _ = truth.draw(100, 6)
    curves, t = Curves(10 + 5 * drawn.times, 30 * drawn.values, drawn.offsets), 10 + (np.arange(5000) + 0.5) / 1000
    model = CurveScores(3, domain=(10, 15))
    scores = model.fit_transform(curves)
    integrals = (model.reconstruct(curves, t) - model.mean_function(t)) @ model.eigenfunctions(t) / 1000
    assert_allclose(scores, integrals, atol=1e-3)
    assert_allclose(scores[:, :2].var(axis=0), model.eigenvalues_[:2], rtol=0.2)


@pytest.fixture
def cohort(truth):
    first, second = truth.draw(120, 5, seed=1)[0], truth.draw(120, 5)[0]
    age = 50 + 10 * truth.scores[:, 0]
    site = np.random.default_rng(2).choice(["a", "b", "c"], 120).astype(object)
    gapped = np.where(np.arange(120) < 20, np.nan, age)
    site[15:25] = None
    return Predictors({"u": first, "v": second}, {"age": gapped, "site": site}), age, site


def test_covariates_follow_as_given_and_are_filled_in_the_gaps(cohort):
    X, age, site = cohort
    model = CurveScores({"u": 1, "v": 2}, domain=(0, 1))
    with pytest.warns(SofregWarning, match="25 subjects lack a covariate") as notices:
        columns = model.fit_transform(X)
    assert sum("lack a covariate" in str(notice.message) for notice in notices) == 1
    assert model.get_feature_names_out().tolist() == ["u_pc1", "v_pc1", "v_pc2", "age", "site[b]", "site[c]"]
    assert_array_equal(columns[20:, 3], age[20:])
    assert np.median(abs(columns[:20, 3] - age[:20])) < 0.25 * age.std()  # filling in the mean gives 0.67
    assert_array_equal(columns[25:, 4:], site[25:, None] == ["b", "c"])
    assert (columns[15:25, 4:] >= 0).all()
    assert (columns[15:25, 4:].sum(axis=1) <= 1).all()


@quiet
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_a_loaded_transformer_gives_the_same_named_columns(cohort, library, tmp_path):
    X = cohort[0]
    model = CurveScores({"u": 1}, domain=(0, 1)).fit(X)
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    frame = loaded.set_output(transform=library).transform(X)
    assert loaded.get_params() == model.get_params()
    assert type(frame).__module__.startswith(library)
    assert list(frame.columns) == model.get_feature_names_out().tolist()
    assert_array_equal(frame.to_numpy(), model.transform(X))


def test_arrays_frames_and_mappings_are_read_alike(truth):
    curves, _ = truth.draw(60, 8, grid=True)
    table = curves.values.reshape(60, 8)
    expected = CurveScores(2, domain=(0, 1)).fit_transform(curves)
    for X in (table, pd.DataFrame(table, columns=np.linspace(0, 1, 8)), {"pulse": curves}):
        assert_allclose(CurveScores(2, domain=(0, 1)).fit(X).transform(X), expected, atol=1e-8)


def test_logs_and_counts_equal_those_made_by_hand(truth):
    drawn, _ = truth.draw(100, 6)
    ids, kept = np.repeat(np.arange(100), 6), np.random.default_rng(0).random(600) < 0.8
    logs, raw = (Curves.from_long(ids[kept], drawn.times[kept], f(drawn.values[kept])) for f in (np.array, np.exp))
    by_hand = CurveScores(2).fit_transform(Predictors(logs, {"visits": np.log1p(logs.counts)}))
    assert_allclose(CurveScores(2, log=True, count_visits=True).fit_transform(raw), by_hand, atol=1e-6)
    with pytest.warns(SofregWarning, match="strongly skewed"):
        CurveScores().fit(raw)


def test_boosting_on_scores_finds_an_effect_that_is_not_linear(truth):
    curves, _ = truth.draw(400, 6)
    pipeline = make_pipeline(CurveScores(domain=(0, 1)), HistGradientBoostingClassifier(max_iter=20))
    assert cross_val_score(pipeline, curves, np.abs(truth.scores[:, 0]) > 0.67, cv=2).mean() > 0.85


@pytest.mark.parametrize(
    ("count", "covariate", "message"),
    [
        (0, "age", "integer of at least 1"),
        (0.9, "age", "integer of at least 1"),
        (1000, "age", "has only"),
        ({"pulse": 2}, "age", "names 'pulse'"),
        (1, "curve_pc1", "Two columns would be named 'curve_pc1'"),
    ],
)
def test_bad_options_are_refused(truth, count, covariate, message):
    curves, y = truth.draw(30, 5)
    with pytest.raises(InputError, match=message):
        CurveScores(count).fit(Predictors(curves, {covariate: y}))


def test_partitioned_data_is_refused_with_the_reason():
    for call in (CurveScores().fit, CurveScores().transform):
        with pytest.raises(InputError, match="table in memory"):
            call(object.__new__(Partitioned))


@quiet
@estimator_checks.parametrize_with_checks([CurveScores()])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@quiet
@pytest.mark.parametrize(
    "check", ["set_output_transform", "transformer_get_feature_names_out", "get_feature_names_out_error"]
)
def test_scikit_learn_conventions_for_names(check):
    getattr(estimator_checks, f"check_{check}")("CurveScores", CurveScores())
