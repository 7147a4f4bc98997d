from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import InputError, PowerLawModel


def test_the_sequences_are_those_of_the_paper():
    truth = PowerLawModel(0.6, 1.5)
    size = 1.0 + np.abs(truth.frequencies)
    assert truth.frequencies[[0, 1, 2, 3, -1]].tolist() == [0, 1, -1, 2, -64]
    assert_allclose(truth.eigenvalues, size**-1.2)
    assert_allclose(truth.coefficients / truth.coefficients[0], size**-2)
    assert np.sum(size**3 * truth.coefficients**2) == pytest.approx(1)


@pytest.mark.parametrize(("design", "highest"), [("independent", 64), ("common", 64), ("common", 1)])
def test_samples_have_the_stated_covariances(design, highest):
    truth, n = PowerLawModel(0.8, 0.3, 0.4, 0.7, max_frequency=highest), 40_000
    curves, y = truth.sample(n, 5, design, random_state=0)
    t, z = curves.times.reshape(n, 5), curves.values.reshape(n, 5)
    assert (np.diff(t) > 0).all()
    signal = truth.eigenvalues @ truth.coefficients**2
    variances = np.concatenate([truth.eigenvalues[:1], 2 * truth.eigenvalues[1::2]])
    covariance = np.cos(2 * np.pi * np.outer(t[:, 2] - t[:, 1], np.arange(highest + 1))) @ variances
    angles = 2 * np.pi * np.outer(t[:, 1], np.arange(1, highest + 1))
    weights = truth.eigenvalues * truth.coefficients
    cross = weights[0] + np.sqrt(2) * (np.cos(angles) + np.sin(angles)) @ weights[1::2]
    for gap in (
        y**2 - signal - 0.49,
        z[:, 0] ** 2 - variances.sum() - 0.16,
        (z[:, 1] * z[:, 2] - covariance) * covariance,
        (y * z[:, 1] - cross) * cross,
    ):
        assert abs(gap.mean()) < 4 * gap.std() / np.sqrt(n)


def test_a_seed_fixes_the_sample():
    first, again, other = (PowerLawModel().sample(50, 4, random_state=seed) for seed in (1, 1, 2))
    assert_array_equal(first[0].values, again[0].values)
    assert not np.allclose(first[1], other[1])


def test_risks_match_their_closed_forms():
    truth = PowerLawModel(1, 0.5)
    zero = SimpleNamespace(slope=np.zeros_like)
    assert truth.prediction_risk(zero) == pytest.approx(truth.eigenvalues @ truth.coefficients**2)
    assert truth.estimation_risk(zero) == pytest.approx(truth.coefficients @ truth.coefficients)
    # The line t - 1/2 has sine coefficients -1 / (sqrt(2) pi r), and squared norm 1/12.
    tilted, r = SimpleNamespace(slope=lambda t: truth.slope(t) + t - 0.5), np.arange(1, 65)
    assert truth.prediction_risk(tilted) == pytest.approx(np.sum((1.0 + r) ** -2 / (2 * np.pi**2 * r**2)), rel=1e-5)
    assert truth.estimation_risk(tilted) == pytest.approx(1 / 12, rel=1e-5)


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: PowerLawModel(alpha=0.5), "alpha"),
        (lambda: PowerLawModel(smoothness=-1), "smoothness"),
        (lambda: PowerLawModel(response_noise=np.nan), "response_noise"),
        (lambda: PowerLawModel(measurement_noise="0.1"), "measurement_noise"),
        (lambda: PowerLawModel().sample(0, 3), "n must"),
        (lambda: PowerLawModel().sample(3, 2.5), "m must"),
        (lambda: PowerLawModel().sample(3, 2, "grid"), "design"),
        (lambda: PowerLawModel().sample(3, 2, random_state=-1), "random_state"),
        (lambda: PowerLawModel().prediction_risk(np.zeros(3)), "slope"),
        (lambda: PowerLawModel().estimation_risk(SimpleNamespace(slope=lambda t: t[:, None])), "one number per time"),
    ],
)
def test_bad_input_is_named(call, word):
    with pytest.raises(InputError, match=word):
        call()
