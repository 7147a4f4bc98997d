"""The curve model is the same whichever form its blocks take."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg import Curves, FunctionalRegressor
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
        monkeypatch.setattr(sorting, "_WORTH_COMPILING", threshold)
        fits.append(FunctionalRegressor((0, 1), periodic).fit(curves, y).predict_interval(curves))
    assert_allclose(*fits, atol=tolerance)
