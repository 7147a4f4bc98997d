"""The two steps that `BlockThresholdRegressor` adds to the paper."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sofreg import BlockThresholdRegressor, Curves, InputError, PowerLawModel, load_model, plots
from sofreg._data import subjects
from sofreg._minimax import scaling
from sofreg._numerics import fourier

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
DESIGNS = ("independent", "common")


def one_factor(shape, design, n=600, m=24):
    """Curves that are multiples of one shape, given by its Fourier coefficients; the multiple is the signal."""
    rng = np.random.default_rng(0)
    times = np.sort(rng.random((n, m))) if design == "independent" else np.tile(np.arange(m) / m, (n, 1))
    factor = rng.normal(size=n)
    values = factor[:, None] * (fourier.basis(times, len(shape) // 2) @ shape) + 0.05 * rng.normal(size=(n, m))
    return Curves.from_lists(times, values), factor + 0.2 * rng.normal(size=n)


def both(curves, y, **options):
    return [BlockThresholdRegressor((0, 1), safeguards=on, **options).fit(curves, y) for on in (True, False)]


@pytest.mark.parametrize("design", DESIGNS)
def test_the_level_outlives_neighbours_under_the_floor(design, tmp_path):
    curves, y = one_factor([1.0], design)
    safe, letter = both(curves, y)
    assert not letter.coefficients_.any()
    assert safe.score(curves, y) > 0.9
    assert [(block.lowest, block.highest, block.kept) for block in safe.blocks_[:2]] == [(0, 0, True), (1, 1, False)]
    assert safe.blocks_[2:] == letter.blocks_[1:]
    assert len(plots.plot_eigenvalues(safe).patches) == len(safe.blocks_)
    safe.save(tmp_path / "model")
    assert load_model(tmp_path / "model").blocks_ == safe.blocks_


@pytest.mark.parametrize("design", DESIGNS)
def test_a_level_without_signal_stays_dropped(design):
    curves, y = one_factor([1.0], design)
    safe, letter = both(curves, np.roll(y, 1))
    assert safe.blocks_ == letter.blocks_
    assert not safe.coefficients_.any()


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("cv", [None, 3])
def test_a_signal_in_correlated_scores_counts_once(design, cv):
    curves, y = one_factor([1.0, 1.0, 1.0], design)
    assert both(curves, y)[1].score(curves, y) < -1
    safe = BlockThresholdRegressor((0, 1), cv=cv).fit(curves, y)
    assert safe.score(curves, y) > 0.9
    fitted = safe.predict(curves) - y.mean()
    assert fitted @ (y - y.mean()) / (fitted @ fitted) == pytest.approx(1)


def test_a_slope_is_never_scaled_up():
    safe, letter = both(*one_factor([1.0, 1.0, 1.0], "common"), radius=0.01)
    assert safe.coefficients_.any()
    assert_array_equal(safe.coefficients_, letter.coefficients_)


@pytest.mark.parametrize("design", DESIGNS)
def test_a_sample_gives_nearly_the_same_scale_whatever_the_batches(design, monkeypatch):
    curves, y = one_factor([1.0, 1.0, 1.0], design)
    everyone = BlockThresholdRegressor().fit(curves, y).coefficients_
    monkeypatch.setattr(scaling, "SAMPLE_SUBJECTS", 150)
    sampled = BlockThresholdRegressor().fit(curves, y).coefficients_
    assert (sampled != everyone).any()
    assert_allclose(sampled, everyone, rtol=0.1)
    monkeypatch.setattr(subjects, "BATCH_SUBJECTS", 7)  # some batches have nobody in the sample
    assert_allclose(BlockThresholdRegressor().fit(curves, y).coefficients_, sampled, atol=1e-10)


def test_the_noise_of_a_sample_does_not_spoil_a_precise_slope(monkeypatch):
    monkeypatch.setattr(scaling, "SAMPLE_SUBJECTS", 50)
    truth = PowerLawModel()
    risks = [[truth.prediction_risk(fit) for fit in both(*truth.sample(5000, 10, random_state=k))] for k in range(10)]
    safe, letter = np.mean(risks, axis=0)
    assert safe < 1.2 * letter


def test_the_switch_must_be_a_flag():
    with pytest.raises(InputError, match="safeguards"):
        BlockThresholdRegressor(safeguards="no").fit(*one_factor([1.0], "common"))
