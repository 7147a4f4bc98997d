"""The estimators against a loop-by-loop transcription of the paper, and the pilots against their targets."""

from itertools import combinations
from math import cos, floor, log, log2, pi, sin, sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg import BlockThresholdRegressor, Curves, CutoffRegressor, PowerLawModel
from sofreg._data.subjects import Batch
from sofreg._minimax.splits import first_half, subject_roles

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
PILOTS = [("independent", "pairs"), ("independent", "split"), ("common", "floor"), ("common", "interlaced")]
SEED = int(np.random.default_rng(0).integers(1 << 62))  # what random_state=0 becomes


def e(r, t):
    return 1 if r == 0 else sqrt(2) * (cos(2 * pi * r * t) if r > 0 else sin(-2 * pi * r * t))


def average(t, z, r, points=None):
    points = range(len(t)) if points is None else points
    return sum(z[j] * e(r, t[j]) for j in points) / len(points)


def pilot_term(pilot, t, z, r, half):
    m = len(t)
    if pilot == "floor":
        return average(t, z, r) ** 2 - average(t, z, (m - 1) // 2) ** 2
    if pilot == "interlaced":
        return average(t, z, r, range(0, m, 2)) * average(t, z, r, range(1, m, 2))
    splits = [np.flatnonzero(half)] if pilot == "split" else list(combinations(range(m), m // 2))
    return np.mean([average(t, z, r, one) * average(t, z, r, [j for j in range(m) if j not in one]) for one in splits])


def transcribe(curves, y, pilot, band, split=False):
    """The pilot eigenvalues and cross-covariances by frequency, and the size of the pilot group."""
    halves = np.split(first_half(curves, SEED), curves.offsets[1:-1])
    rows = [(one.times.tolist(), one.values.tolist(), half) for one, half in zip(curves, halves, strict=True)]
    first, second = (np.flatnonzero(role) for role in subject_roles(Batch.of(curves, y), SEED, split))
    first = [i for i in first if len(rows[i][0]) > 1]
    eigenvalues, cross = {}, {}
    for r in range(-band, band + 1):
        eigenvalues[r] = np.mean([pilot_term(pilot, *rows[i][:2], r, rows[i][2]) for i in first])
        cross[r] = np.mean([y[i] * average(*rows[i][:2], r) for i in second])
    return eigenvalues, cross, len(first)


@pytest.mark.parametrize(("design", "pilot"), PILOTS)
@pytest.mark.parametrize("known", [True, False])
def test_cutoff_estimator(design, pilot, known):
    curves, y = PowerLawModel().sample(80, 5 if design == "independent" else 12, design, 0)
    eigenvalues, cross, _ = transcribe(curves, y, pilot, 2)
    options = {"pilot": pilot}
    if known:
        options = {"eigenvalues": lambda r: (2 + r + 2 * abs(r)) ** -2}
        eigenvalues = {r: (2 + r + 2 * abs(r)) ** -2 for r in cross}
    model = CutoffRegressor(2, domain=(0, 1), center=False, **options).fit(curves, y)
    t = np.linspace(0, 1, 9)
    expected = [sum(cross[r] / eigenvalues[r] * e(r, x) for r in cross if eigenvalues[r] > 0) for x in t]
    assert_allclose(model.slope(t), expected, rtol=0, atol=1e-10)
    assert_allclose(model.eigenvalues_, [eigenvalues[r] for r in model.frequencies_], rtol=0, atol=1e-10)
    assert model.intercept_ == 0


@pytest.mark.parametrize(("design", "pilot"), PILOTS)
@pytest.mark.parametrize("split", [False, True])
def test_block_estimator(design, pilot, split):
    n, m, band_factor = (120, 4, 0.6) if design == "independent" else (120, 40, 0.12)
    curves, y = PowerLawModel(0.7, 0.1).sample(n, m, design, 3)
    levels = floor(log2(band_factor * min(sqrt(n), (n * m) ** (1 / 3)) if design == "independent" else band_factor * m))
    lam, gamma, n_pilot = transcribe(curves, y, pilot, 2**levels, split)
    ell = log(n * (2**levels + 1))
    zeta = sqrt(log(n * m) / n_pilot) / m if design == "independent" else sqrt(ell / n_pilot) / m + ell / n_pilot
    reasons = set()
    for loss, power in (("prediction", 1), ("estimation", 2)):
        for c_v, m_0, radius in ((0.1, 0.001, 10), (0.5, 0.05, 0.1), (30, 0.001, 1), (1, 5, 1)):
            model = BlockThresholdRegressor(
                (0, 1),
                design,
                loss,
                center=False,
                pilot=pilot,
                split_subjects=split,
                standardize=False,
                safeguards=False,
            )
            model.set_params(band_factor=band_factor, energy_factor=c_v, floor_factor=m_0, radius=radius).fit(curves, y)
            theta = {}
            for level, fitted in zip(range(levels + 1), model.blocks_, strict=True):
                block = [r for r in lam if (abs(r) <= 1 if level == 0 else 2 ** (level - 1) < abs(r) <= 2**level)]
                energy = sum(gamma[r] ** 2 / lam[r] ** power for r in block)
                threshold = c_v / n * sum((1 + 1 / (m * lam[r])) / lam[r] ** (power - 1) for r in block)
                kept = min(lam[r] for r in block) >= 2 * m_0 * zeta and energy >= threshold
                norm = sqrt(sum((gamma[r] / lam[r]) ** 2 for r in block))
                theta |= {r: kept * gamma[r] / lam[r] * min(1, radius / norm) for r in block}
                assert (fitted.kept, fitted.eigenvalue_floor) == (kept, pytest.approx(2 * m_0 * zeta, rel=1e-10))
                if fitted.smallest_eigenvalue > 0:
                    assert_allclose([fitted.energy, fitted.threshold], [energy, threshold], rtol=1e-10)
                reasons.add(fitted.reason)
            assert_allclose(model.coefficients_, [theta[r] for r in model.frequencies_], rtol=0, atol=1e-10)
    assert len(reasons) == 4


@pytest.mark.parametrize("pilot", ["pairs", "split"])
def test_unequal_counts_and_single_points(pilot):
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 7, 60)
    curves = Curves.from_lists([rng.random(k) for k in counts], [2 + rng.normal(size=k) for k in counts])
    y = rng.normal(size=60)
    eigenvalues, cross, _ = transcribe(curves, y, pilot, 3)
    model = CutoffRegressor(3, domain=(0, 1), center=False, pilot=pilot).fit(curves, y)
    assert_allclose(model.eigenvalues_, [eigenvalues[r] for r in model.frequencies_], rtol=0, atol=1e-10)
    model = CutoffRegressor(3, np.ones(7), domain=(0, 1), center=False).fit(curves, y)
    assert_allclose(model.coefficients_, [cross[r] for r in model.frequencies_], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("design", "pilot"), PILOTS)
def test_pilots_are_unbiased_for_their_targets(design, pilot):
    """The times arrive sorted, and the measurement noise is large enough to show if it were left in."""
    truth, m, rng = PowerLawModel(1, 0.5, measurement_noise=1), 12, np.random.default_rng(0)
    target = truth.eigenvalues[:5]
    if design == "common":
        values = np.array([[e(r, j / m) for r in truth.frequencies] for j in range(m)])
        gram = [values[part].T @ values[part] / len(values[part]) for part in np.s_[:, ::2, 1::2]]
        aliased = gram[0] ** 2 @ truth.eigenvalues
        target = aliased[:5] - aliased[9] if pilot == "floor" else (gram[1] * gram[2])[:5] @ truth.eigenvalues
    model = CutoffRegressor(2, domain=(0, 1), center=False, pilot=pilot)
    found = np.array([model.fit(*truth.sample(1000, m, design, rng)).eigenvalues_ for _ in range(60)])
    errors = found.std(axis=0) / sqrt(len(found))
    assert (np.abs(found.mean(axis=0) - target) < 4 * errors).all()
    assert errors.max() < 0.01
