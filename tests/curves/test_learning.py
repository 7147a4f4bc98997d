"""Learning the curve model: in every form of block, and from spectra whose components fall steeply."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg import Curves, FunctionalRegressor, Predictors
from sofreg._curves.stacks import sorting


def curves_of_two_shapes(points, noise, periodic, n=60):
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(n, 2))
    times = [np.sort(rng.random(rng.integers(*points))) for _ in range(n)]
    second = (lambda t: np.cos(4 * np.pi * t)) if periodic else (lambda t: t**2)
    values = [
        3 + a * np.sin(2 * np.pi * t) + b * second(t) + noise * rng.normal(size=len(t))
        for t, (a, b) in zip(times, scores, strict=True)
    ]
    return Curves.from_lists(times, values), scores[:, 0] + 0.3 * rng.normal(size=n)


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("points", [(1, 12), (20, 70)])
@pytest.mark.parametrize(("noise", "tolerance"), [(0.1, 1e-7), (0.0, 0.02)])
def test_short_and_summed_blocks_give_the_fit_of_stored_designs(monkeypatch, points, noise, tolerance, periodic):
    curves, y = curves_of_two_shapes(points, noise, periodic)
    fits = []
    for threshold in (0, np.inf):
        monkeypatch.setattr(sorting, "COMPILED_FROM", threshold)
        fits.append(FunctionalRegressor((0, 1), periodic).fit(curves, y).predict_interval(curves))
    assert_allclose(*fits, atol=tolerance)


def steep_spectra(n, seed):
    """Ten smooth components, each a quarter of the last in size; the outcome rests on the seventh."""
    rng, t = np.random.default_rng(seed), np.linspace(0, 1, 90)
    bands = np.exp(-0.5 * ((t[:, None] - np.random.default_rng(7).random(40)) / 0.06) ** 2)
    components = np.linalg.qr(bands @ np.random.default_rng(8).normal(size=(40, 10)))[0]
    scores = rng.normal(size=(n, 10))
    return Curves.from_grid(1 + scores * 0.25 ** np.arange(10) @ components.T, t), scores[:, 6] + rng.normal(0, 0.2, n)


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize("n", [35, 60, 900])
def test_faint_components_of_steep_spectra_are_kept(n):
    assert FunctionalRegressor().fit(*steep_spectra(n, n)).score(*steep_spectra(200, 0)) > 0.8


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize("noise", [0.0, 1e-4, 3e-3])
@pytest.mark.parametrize("kind", ["twelve distinct times", "flat curves"])
def test_long_curves_with_next_to_no_noise_keep_their_digits(monkeypatch, kind, noise):
    rng = np.random.default_rng(0)
    scores, dose = rng.normal(size=(40, 2)), rng.normal(size=40)
    times = rng.random((40, 60)) if kind == "flat curves" else rng.integers(12, size=(40, 60)) / 11
    shapes = 0 * times if kind == "flat curves" else scores[:, 1:] * np.sin(6 * times) + dose[:, None] * times
    curves = Curves.from_lists(times, scores[:, :1] + shapes + noise * rng.normal(size=times.shape))
    X = Predictors(curves, {"dose": dose})
    y = scores.sum(axis=1) + rng.normal(0, 0.2, 40)
    model = FunctionalRegressor((0, 1), periodic=kind == "flat curves").fit(X, y)
    from_sums = model.predict_interval(X)
    monkeypatch.setattr(sorting, "COMPILED_FROM", np.inf)
    assert_allclose(from_sums, model.predict_interval(X), atol=1e-5)
