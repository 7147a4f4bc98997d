import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from sofreg import (
    Curves,
    CutoffRegressor,
    FunctionalClassifier,
    FunctionalRegressor,
    InputError,
    PowerLawModel,
    expected_risk,
)
from sofreg._curves.learning import sample_size
from sofreg._outcome import everyone

T = (np.arange(400) + 0.5) / 400


def test_a_known_model_is_recovered_from_four_points(truth, on_shapes):
    curves, y = truth.draw(1500, 4)
    model = FunctionalRegressor(domain=(0, 1)).fit(curves, y)
    assert_allclose(model.mean_function(T), truth.mean(T), atol=0.15)
    assert_allclose(model.eigenvalues_[:2], truth.variances, rtol=0.12)
    assert model.eigenvalues_[2:].sum() < 0.01
    functions = model.eigenfunctions(T)[:, :2]
    assert_allclose(np.abs(functions.T @ truth.shapes(T)) / len(T), np.eye(2), atol=0.08)
    assert model.measurement_noise_ == pytest.approx(0.1, rel=0.1)
    assert model.response_noise_ == pytest.approx(0.3, rel=0.1)
    assert_allclose(on_shapes(model), truth.theta, atol=0.06)


def test_reconstructions_are_close_and_know_their_error(truth):
    model = FunctionalRegressor(domain=(0, 1)).fit(*truth.draw(400, 5))
    new, _ = truth.draw(500, 3, seed=1)
    mean, std = model.reconstruct(new, T, return_std=True)
    errors = mean - truth.mean(T) - truth.scores @ truth.shapes(T).T
    assert np.mean(errors**2) < 0.1 * truth.variances.sum()
    assert np.mean((errors / std) ** 2) == pytest.approx(1, abs=0.25)


def test_a_prediction_is_the_intercept_plus_the_integral_of_the_reconstruction(truth, applied):
    curves, y = truth.draw(100, 6)
    curves = Curves(10 + 5 * curves.times, curves.values, curves.offsets)
    model = FunctionalRegressor(domain=(10, 15)).fit(curves, y)
    integral = applied(model, lambda t: model.reconstruct(curves, t))
    assert_allclose(model.predict(curves), model.intercept_ + integral, atol=1e-4)


@pytest.mark.parametrize("design", ["independent", "common"])
def test_the_papers_oracle_is_beaten_on_its_own_model(design):
    truth, ours, oracle = PowerLawModel(), [], []
    for seed in range(5):
        curves, y = truth.sample(1000, 12, design, seed)
        ours.append(truth.prediction_risk(FunctionalRegressor((0, 1), True).fit(curves, y)))
        fits = (CutoffRegressor(d, truth.eigenvalues, (0, 1)).fit(curves, y) for d in range(1, 6))
        oracle.append([truth.prediction_risk(fit) for fit in fits])
    assert np.mean(ours) < np.mean(oracle, axis=0).min()


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([1e-6, -3.0, 1e6]), st.sampled_from(["independent", "common"]))
@example(225, 1e-6, "independent")  # as many directions as subjects, and the faintest at rounding error
def test_units_and_row_order_change_nothing(seed, unit, design):
    curves, y = PowerLawModel().sample(60, 6, design, seed)
    model = FunctionalRegressor().fit(curves, y)
    order = np.random.default_rng(seed).permutation(60)
    other = Curves(1e3 + 24 * curves.times, unit * (curves.values + 50), curves.offsets)
    scaled = FunctionalRegressor().fit(other[order], 1e4 + 7 * y[order])
    assert_allclose((scaled.predict(other) - 1e4) / 7, model.predict(curves), atol=1e-6)
    t = np.linspace(0.1, 0.8, 9)
    assert_allclose(scaled.slope(1e3 + 24 * t) * unit * 24 / 7, model.slope(t), atol=1e-5)
    assert scaled.test_association().pvalue == pytest.approx(model.test_association().pvalue, abs=1e-4)


def test_large_fits_do_not_depend_on_threads_or_order_and_use_everyone(truth, monkeypatch):
    monkeypatch.setattr(sample_size, "_SAMPLE_SUBJECTS", 400)
    curves, y = truth.draw(20_000, 5)
    model = FunctionalRegressor((0, 1), n_jobs=1).fit(curves, y)
    other = FunctionalRegressor((0, 1), n_jobs=2).fit(curves[::-1], y[::-1])
    assert_allclose(other.predict(curves[:50]), model.predict(curves[:50]), atol=1e-7)
    few = FunctionalRegressor((0, 1)).fit(curves[:400], y[:400])
    assert model.test_association().statistic > few.test_association().statistic
    assert abs(np.mean(model.predict(curves) - y)) < 0.002


def test_one_point_per_subject_is_enough(truth):
    model = FunctionalRegressor((0, 1)).fit(*truth.draw(3000, 1))
    shapes = truth.shapes(T)
    best = np.mean((shapes @ (truth.variances * truth.theta)) ** 2 / (shapes**2 @ truth.variances + 0.01)) / 0.7
    assert model.score(*truth.draw(5000, 1, seed=1)) > 0.8 * best


@pytest.mark.parametrize("m", [2, 5, 10])
def test_few_subjects_do_not_overfit(truth, m):
    new, y = truth.draw(1000, m, seed=99)
    errors = [
        np.mean((FunctionalRegressor((0, 1)).fit(*truth.draw(15, m, k)).predict(new) - y) ** 2) for k in range(12)
    ]
    assert np.mean(errors) < np.var(y)
    assert max(errors) < 1.5 * np.var(y)


def test_fine_detail_on_a_dense_grid_is_kept():
    rng, t = np.random.default_rng(0), np.linspace(0, 1, 700)
    peaks = np.exp(-0.5 * ((t - np.array([[0.49], [0.51]])) / 0.006) ** 2)
    heights = rng.normal(size=(200, 2))
    spectra = 20 * rng.normal(size=(200, 1)) * (1 + t) + heights @ peaks + 0.02 * rng.normal(size=(200, 700))
    y = heights @ [1, -1]
    assert FunctionalRegressor().fit(spectra[:100], y[:100]).score(spectra[100:], y[100:]) > 0.99


def test_intervals_cover_and_widen_with_fewer_points(truth):
    model = FunctionalRegressor((0, 1)).fit(*truth.draw(800, 4))
    widths = []
    for m in (1, 4, 20):
        new, y = truth.draw(3000, m, seed=m)
        lower, upper = model.predict_interval(new, 0.9)
        assert np.mean((lower < y) & (y < upper)) == pytest.approx(0.9, abs=0.03)
        widths.append(np.mean(upper - lower))
    assert widths[0] > widths[1] > widths[2]


def test_bands_are_nested_and_open_up_where_a_grid_is_blind():
    truth = PowerLawModel(smoothness=1.5)
    model = FunctionalRegressor((0, 1), True).fit(*truth.sample(2000, 12, random_state=0))
    narrow, wide, whole = (model.slope_band(T, *args) for args in [(0.5,), (0.95,), (0.95, True)])
    assert (np.diff([whole[0], wide[0], narrow[0], model.slope(T), narrow[1], wide[1], whole[1]], axis=0) > 0).all()
    assert np.mean((wide[0] < truth.slope(T)) & (truth.slope(T) < wide[1])) > 0.9
    coarse = FunctionalRegressor((0, 1), True).fit(*truth.sample(20_000, 3, "common", 0)).slope_band(T)
    assert np.mean((coarse[0] < truth.slope(T)) & (truth.slope(T) < coarse[1])) > 0.9


def test_weights_are_relative_and_zero_leaves_a_subject_out(truth):
    curves, y = truth.draw(80, 5)
    plain = FunctionalRegressor((0, 1)).fit(curves[:60], y[:60]).predict(curves)
    weighted = FunctionalRegressor((0, 1)).fit(curves, y, sample_weight=7.0 * (np.arange(80) < 60))
    assert_allclose(weighted.predict(curves), plain, atol=1e-8)
    y[60:] += 30 * np.random.default_rng(0).normal(size=20)
    weighted.fit(curves, y, sample_weight=np.where(np.arange(80) < 60, 1, 1e-4))
    assert np.abs(weighted.predict(curves) - plain).mean() < 0.08


def test_model_selection_and_pickling_work_on_curves(truth):
    curves, y = truth.draw(90, 6)
    assert cross_val_score(FunctionalRegressor((0, 1)), curves, y, cv=3).min() > 0.5
    search = GridSearchCV(FunctionalRegressor((0, 1)), {"periodic": [True, False]}, cv=3).fit(curves, y)
    assert_allclose(pickle.loads(pickle.dumps(search)).predict(curves), search.predict(curves))


def test_a_plain_array_keeps_the_times_of_the_fit(truth):
    curves, y = truth.draw(50, 7, grid=True)
    table = curves.values.reshape(50, 7)
    by_grid = FunctionalRegressor().fit(Curves.from_grid(table, np.linspace(400, 700, 7)), y)
    assert_allclose(FunctionalRegressor(domain=(400, 700)).fit(table, y).predict(table), by_grid.predict(table))
    with pytest.raises(InputError, match="no fixed columns"):
        FunctionalRegressor().fit(*truth.draw(50, 7)).predict(table)


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@parametrize_with_checks(
    [FunctionalRegressor(), FunctionalClassifier()],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "weights are relative precisions, not repeat counts"
    },
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def test_variation_between_grid_points_counts_as_signal_when_the_outcome_depends_on_it():
    rng = np.random.default_rng(0)
    daily = rng.normal(size=(600, 1)) + rng.normal(size=(600, 12))
    y = daily[:, 5] - daily[:, 6] + 0.3 * rng.normal(size=600)
    model = FunctionalRegressor().fit(Curves.from_grid(daily, np.arange(12)), y)
    assert 0.7 < model.slope(5) < 3
    assert model.response_noise_ < 0.35
    assert model.measurement_noise_ < 0.3


@pytest.mark.filterwarnings("error::sofreg.SofregWarning")
@pytest.mark.parametrize("repeats", [1, 2])
def test_true_noise_on_a_grid_stays_noise_even_if_the_response_has_none(truth, repeats):
    def keeps_noise(seed):
        curves, y = truth.draw(150, 6, seed, noise=0, response_noise=0, grid=True)
        table = np.tile(curves.values.reshape(150, 6), repeats)
        table += 0.05 * np.random.default_rng(100 + seed).normal(size=table.shape)
        model = FunctionalRegressor().fit(Curves.from_grid(table, np.tile(np.arange(6), repeats)), y)
        return model.measurement_noise_ == pytest.approx(0.05, rel=0.25)

    assert all(map(keeps_noise, range(4)))


def test_many_subjects_correct_a_covariance_that_the_model_cannot_express():
    truth = PowerLawModel()
    models = [FunctionalRegressor((0, 1)).fit(*truth.sample(8000, 10, random_state=seed)) for seed in range(3)]
    errors = np.array([model.eigenvalues_[:7] for model in models]) / truth.eigenvalues[:7] - 1
    assert np.sqrt(np.mean(errors**2)) < 0.1  # uncorrected, it is 0.2
    assert np.mean([truth.prediction_risk(model) for model in models]) < 1.2e-3  # periodic fits average 0.8e-3


def test_subjects_beyond_the_sample_correct_its_covariance_too(monkeypatch):
    monkeypatch.setattr(sample_size, "_SAMPLE_SUBJECTS", 1500)
    truth = PowerLawModel()
    curves, y = truth.sample(40_000, 5, random_state=0)
    model = FunctionalRegressor((0, 1)).fit(curves, y)
    other = FunctionalRegressor((0, 1), n_jobs=1).fit(curves[::-1], y[::-1])
    assert_allclose(other.slope(T), model.slope(T), atol=1e-6)
    columns = model.reconstruct(curves, T[::40])  # the residuals must stay uncorrelated with the corrected scores
    correlations = np.corrcoef(y - model.predict(curves), columns.T)[0, 1:]
    assert np.sqrt(len(y) * np.mean(correlations**2)) < 1.7  # about 0.8, and 2.5 if the sums ignore the correction
    monkeypatch.setattr(everyone, "_open_to_refinement", lambda *_: {})
    assert truth.prediction_risk(model) < 0.7 * truth.prediction_risk(FunctionalRegressor((0, 1)).fit(curves, y))


@pytest.mark.parametrize(("m", "periodic"), [(25, True), (40, True), (44, True), (40, False)])
def test_rough_curves_on_a_grid_are_not_taken_for_noise(m, periodic):
    truth = PowerLawModel(0.6, 0.1)
    fits = [FunctionalRegressor((0, 1), periodic).fit(*truth.sample(2000, m, "common", seed)) for seed in range(3)]
    assert np.mean([truth.prediction_risk(fit) for fit in fits]) < 1.5 * expected_risk(truth, 2000, m, "common")


def test_the_summary_gives_stretches_of_a_long_axis_to_whole_units():
    curves, y = PowerLawModel().sample(300, 8, random_state=0)
    model = FunctionalRegressor().fit(Curves(1103 + 1400 * curves.times, curves.values, curves.offsets), y)
    region = model.effect_regions()[0]
    assert f"{region.start:.0f} to {region.end:.0f}" in str(model.summary())
