import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg import Curves, FunctionalRegressor, InputError, SofregWarning

T = np.linspace(0, 1, 21)
RNG = np.random.default_rng(0)
NOISE = RNG.normal(size=(30, 8))


def everything(model, curves):
    return np.concatenate(
        [
            model.predict(curves),
            *model.predict_interval(curves),
            *model.slope_band(T, simultaneous=True),
            *(part.ravel() for part in model.reconstruct(curves, T, return_std=True)),
            model.eigenvalues_,
            [model.intercept_, model.response_noise_, model.measurement_noise_, model.test_association().pvalue],
        ]
    )


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::sofreg.SofregWarning")
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(
    ("table", "y"),
    [
        pytest.param(np.full((30, 8), 3.0), NOISE[:, 0], id="one value everywhere"),
        pytest.param(np.tile(np.arange(8.0), (30, 1)), NOISE[:, 0], id="identical curves"),
        pytest.param(np.tile(NOISE[:, :1], 8), NOISE[:, 0], id="flat noiseless curves, exact response"),
        pytest.param(NOISE, np.full(30, 0.1), id="constant response"),
        pytest.param(NOISE[:3], NOISE[:3, 0], id="three subjects"),
        pytest.param(NOISE * (np.arange(30) < 2)[:, None], NOISE[:, 0], id="nearly all zero"),
        pytest.param(1e9 + NOISE, 1e12 + NOISE[:, 0], id="far from zero"),
    ],
)
def test_degenerate_data_gives_finite_and_tame_results(table, y, gaps, periodic):
    hidden = gaps & (np.random.default_rng(1).random(table.shape) < 0.4)
    curves = Curves.from_grid(np.where(hidden, np.nan, table))
    model = FunctionalRegressor((0, 1), periodic).fit(curves, y)
    assert np.isfinite(everything(model, curves)).all()
    assert np.abs(model.predict(curves) - y.mean()).max() <= 1.5 * np.abs(y - y.mean()).max() + 1e-9


@pytest.mark.parametrize("grid", [False, True])
def test_noiseless_curves_give_a_nearly_exact_fit(truth, grid):
    model = FunctionalRegressor((0, 1)).fit(*truth.draw(150, 8, noise=0, response_noise=0, grid=grid))
    assert model.score(*truth.draw(200, 8, seed=1, noise=0, response_noise=0, grid=grid)) > 0.999


@pytest.mark.parametrize("size", [3, 1e3, 1e7])
@pytest.mark.parametrize("grid", [False, True])
def test_one_faulty_value_spoils_neither_the_fit_nor_its_own_prediction(truth, size, grid):
    curves, y = truth.draw(60, 8, noise=0.01, grid=grid)
    new, new_y = truth.draw(300, 8, seed=1, noise=0.01, grid=grid)
    clean = FunctionalRegressor((0, 1)).fit(curves, y)
    curves.values[3] += size
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", SofregWarning)
        guarded = FunctionalRegressor((0, 1)).fit(curves, y)
    if size > 3:  # a fit may absorb a small fault unnoticed
        assert any("Subjects 0 have a wild measurement" in str(notice.message) for notice in notices)
    assert guarded.score(new, new_y) > clean.score(new, new_y) - 0.05
    with pytest.warns(SofregWarning, match="Subjects 0 have a wild measurement"):
        interval = clean.predict_interval(curves[0], 0.9999)
    others = Curves.from_lists([np.delete(curves[0].times, 3)], [np.delete(curves[0].values, 3)])
    assert_allclose(interval, clean.predict_interval(others, 0.9999))
    assert interval[0] < y[0] < interval[1]


@pytest.mark.parametrize("grid", [False, True])
def test_a_curve_unlike_the_others_is_flagged_and_not_restrained(truth, grid):
    curves, y = truth.draw(60, 8, noise=0.01, grid=grid)
    model = FunctionalRegressor((0, 1)).fit(curves, y)
    t = np.linspace(0, 1, 8)
    far = Curves.from_grid(truth.mean(t) + np.outer([1000, 2000, 3000], 1 + np.cos(20 * t)), t)
    with pytest.warns(SofregWarning, match="subjects 0, 1, 2 are unlike the training curves"):
        predicted, (lower, upper) = model.predict(far), model.predict_interval(far)
    assert predicted[2] - predicted[1] == pytest.approx(predicted[1] - predicted[0])
    assert (np.abs(predicted - y.mean()) > 10 * y.std()).all()
    assert (upper - lower > 1.9 * np.abs(predicted - y.mean())).all()


def test_times_outside_the_domain_are_clamped_or_left_out_with_a_warning(truth):
    model = FunctionalRegressor((0, 1)).fit(*truth.draw(100, 5))
    with pytest.warns(SofregWarning, match="1 within 5% of its length were read as at its edge, and 1 were left out"):
        outside = model.predict(Curves.from_lists([[0.5, 1.03, 7]], [[2.5, 1, 100]]))
    assert_allclose(outside, model.predict(Curves.from_lists([[0.5, 1]], [[2.5, 1]])))
    with pytest.warns(SofregWarning, match="slope is zero"):
        assert model.slope(3.0) == 0


def test_a_subject_whose_points_are_all_left_out_is_named(truth):
    model = FunctionalRegressor((0, 1)).fit(*truth.draw(100, 5))
    with pytest.warns(SofregWarning) as said:
        model.predict(Curves.from_long(["in", "in", "out"], [0.5, 9, 7], [2.5, 1, 1]))
    assert any("Subjects 'out' have no observed points in the domain" in str(one.message) for one in said)


def test_periodic_times_wrap(truth):
    model = FunctionalRegressor((0, 1), periodic=True).fit(*truth.draw(100, 5))
    with pytest.warns(SofregWarning, match="wrapped"):
        outside = model.predict(Curves.from_lists([[3.25]], [[2.5]]))
    assert_allclose(outside, model.predict(Curves.from_lists([[0.25]], [[2.5]])))
    assert FunctionalRegressor(periodic=True).fit(Curves.from_grid(NOISE, np.arange(8)), NOISE[:, 0]).domain_ == (0, 8)


def test_a_subject_without_points_gets_the_mean(truth):
    curves, y = truth.draw(200, 5)
    model = FunctionalRegressor((0, 1)).fit(curves, y)
    with pytest.warns(SofregWarning, match="'new' have no observed points"):
        assert model.predict(Curves.from_long(["new"], [0.5], [np.nan])) == pytest.approx(y.mean(), abs=0.05)
    assert model.predict(curves[:0]).shape == (0,)


def test_an_unobserved_stretch_is_named_and_less_certain(truth):
    curves, y = truth.draw(200, 12)
    keep = np.abs(curves.times - 0.5) > 0.2
    gapped = Curves.from_long(np.repeat(np.arange(200), 12), curves.times, np.where(keep, curves.values, np.nan))
    with pytest.warns(SofregWarning, match=r"almost no points between 0\.[23].* and 0\.7"):
        model = FunctionalRegressor((0, 1)).fit(gapped, y)
    std = model.reconstruct(gapped, [0.15, 0.5], return_std=True)[1].mean(axis=0)
    assert std[1] > std[0]


@pytest.mark.parametrize(
    ("options", "table", "message"),
    [
        ({}, NOISE[:2], "at least 3 subjects"),
        ({}, NOISE[:, :1], "at time 0"),
        ({}, NOISE * np.nan, "0 observed points"),
        ({}, NOISE * 1e-200, "Change their unit"),
        ({"domain": (5, 6)}, NOISE, "No point of 'curve' lies in the domain"),
        ({"domain": (1, 0)}, NOISE, "start < end"),
        ({"domain": {"other": (0, 1)}}, NOISE, "domain names 'other'"),
        ({"periodic": "yes"}, NOISE, "True or False"),
        ({"family": "binomial"}, NOISE, "FunctionalClassifier"),
        ({"family": "poisson"}, NOISE, "zero or more"),
        ({"n_jobs": 0}, NOISE, "n_jobs"),
    ],
)
def test_what_cannot_be_fitted_is_refused_with_its_cause(options, table, message):
    with pytest.raises(InputError, match=message):
        FunctionalRegressor(**options).fit(Curves.from_grid(table), NOISE[: len(table), 0])


@pytest.mark.parametrize("level", [95, 0, 1.0, "high", np.nan])
def test_a_level_must_be_a_probability(level):
    with pytest.raises(InputError, match="between 0 and 1"):
        FunctionalRegressor().fit(NOISE, NOISE[:, 0]).predict_interval(NOISE, level)


@pytest.mark.parametrize("seed", range(8))
def test_one_wild_response_on_one_unusual_curve_is_no_association(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(150, 3)).cumsum(axis=1), rng.normal(size=150)
    X[0], y[0] = [2.3, 4.6, 6.9], 15
    assert FunctionalRegressor().fit(X, y).test_association().pvalue > 0.05
