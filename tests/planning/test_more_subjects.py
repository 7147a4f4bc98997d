"""A forecast never gets worse with more subjects."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sofreg import Curves, FunctionalRegressor, PowerLawModel, datasets, expected_error, expected_risk

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")

designs = st.tuples(st.integers(1, 12), st.sampled_from(["common", "independent"]))
sizes = st.lists(st.floats(1, 6).map(lambda power: round(10**power)), min_size=3, max_size=3).map(sorted)


def assert_never_worse(pilot, sizes, m, design):
    for forecast in (expected_risk, expected_error):
        values = np.array([forecast(pilot, n, m, design) for n in sizes])
        assert (values[1:] <= 1.005 * values[:-1]).all()  # forecasts are means over simulated studies


@settings(max_examples=5)
@given(st.floats(0.6, 2), st.floats(0.1, 2), designs, st.integers(0, 1000), sizes, designs)
def test_from_simulated_pilots(alpha, smoothness, sampling, seed, sizes, plan):
    curves, y = PowerLawModel(alpha, smoothness).sample(150, sampling[0] + 2, sampling[1], random_state=seed)
    assert_never_worse(FunctionalRegressor().fit(curves, y), sizes, *plan)


@cache
def spectra():
    meat = datasets.load_tecator()
    return FunctionalRegressor().fit(meat.curves, meat.y)


@settings(max_examples=2)
@given(sizes, designs)
def test_from_real_spectra(sizes, plan):
    assert_never_worse(spectra(), sizes, *plan)


@pytest.mark.parametrize("m", [3, 10])
def test_from_real_counts_on_a_grid_that_misses_most_days(public_data, m):
    flies = pl.read_csv(public_data / "medfly.csv")
    pilot = FunctionalRegressor().fit(
        Curves.from_grid(flies.to_numpy()[:, -25:].astype(float)), flies["eggs_remaining"]
    )
    assert_never_worse(pilot, [300, 3000, 300_000], m, "common")
    few, many = (expected_risk(pilot, n, m, "common", jitter=0.002, missed=0.1) for n in (300, 30_000))
    assert many <= 1.005 * few
