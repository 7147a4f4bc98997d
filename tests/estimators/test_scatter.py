import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sofreg import Curves, FunctionalRegressor, InputError, PowerLawModel, Predictors, load_model
from sofreg._data.scatter import Scatter

GRID = np.linspace(1000, 1400, 40)


def spectra(n, seed=0):
    """Two bands, of which one is the analyte's, under a random offset and path length."""
    rng = np.random.default_rng(seed)
    y = rng.uniform(0.2, 0.6, n)
    pure = np.exp(-(((GRID - 1120) / 50) ** 2)) + y[:, None] * np.exp(-(((GRID - 1300) / 30) ** 2))
    return rng.normal(size=(n, 1)) + rng.lognormal(0, 0.4, (n, 1)) * (pure + rng.normal(0, 0.002, pure.shape)), y


@given(st.integers(0, 10**6), st.sampled_from(["snv", "msc"]))
def test_the_corrections_are_those_of_the_textbook(seed, method):
    values = spectra(6, seed)[0]
    curves = Curves.from_grid(values, GRID)
    if method == "snv":
        levels, sizes = values.mean(axis=1), values.std(axis=1, ddof=1)
    else:
        sizes, levels = np.polyfit(values.mean(axis=0), values.T, 1)
    found = Scatter.of("x", method, curves, None).correct(curves, curves.ids).values.reshape(values.shape)
    assert_allclose(found, (values - levels[:, None]) / sizes[:, None], atol=1e-9)


@pytest.mark.parametrize("method", ["snv", "msc"])
def test_a_saved_model_corrects_new_spectra(method, tmp_path):
    (values, y), (new, truth) = spectra(60), spectra(30, seed=1)
    FunctionalRegressor(scatter=method).fit(Curves.from_grid(values, GRID), y).save(tmp_path / "m")
    model = load_model(tmp_path / "m")
    predicted = model.predict(Curves.from_grid(new, GRID))
    assert np.abs(predicted - truth).max() < 0.02
    assert_allclose(model.predict(Curves.from_grid(7 + 3 * new, GRID)), predicted, atol=1e-7)
    assert method.upper() in str(model.summary())

    for spoilt, message in ((np.where(GRID < 1300, new, np.nan), "lack a large part"), (0 * new + 2, "cannot correct")):
        with pytest.raises(InputError, match=message):
            model.predict(Curves.from_grid(spoilt, GRID))


@pytest.mark.parametrize("method", ["snv", "msc"])
def test_neither_a_spike_nor_short_gaps_sway_the_correction(method):
    (values, y), (new, truth) = spectra(60), spectra(30, seed=1)
    model = FunctionalRegressor(scatter=method).fit(Curves.from_grid(values, GRID), y)
    gapped = np.where(np.isin(np.arange(40), [1, 2, 4, 5, 20, 21, 37, 38]), np.nan, new)
    assert np.abs(model.predict(Curves.from_grid(gapped, GRID)) - truth).max() < 0.02
    with pytest.warns(UserWarning, match="wild measurement"):
        spiked = model.predict(Curves.from_grid(new + np.ptp(new, axis=1)[:, None] * (np.arange(40) == 21), GRID))
    assert np.median(np.abs(spiked - truth)) < 0.01


def test_only_the_domain_and_the_named_curves_count():
    values, y = spectra(40)
    visits = PowerLawModel().sample(40, 4, random_state=0)[0]
    values[:5, GRID > 1340] = np.nan
    X = Predictors({"nir": Curves.from_grid(values, GRID), "visits": visits})
    with pytest.raises(InputError, match=r"fewer than 10 points.*name the spectra"):
        FunctionalRegressor(scatter="snv").fit(X, y)
    with pytest.raises(InputError, match="a domain that all spectra cover"):
        FunctionalRegressor(scatter={"nir": "snv"}).fit(X, y)
    with pytest.warns(UserWarning, match="outside the domain"):
        model = FunctionalRegressor({"nir": (1000, 1340)}, scatter={"nir": "snv"}).fit(X, y)
    assert abs(model.mean_function(GRID[GRID <= 1340], "nir").mean()) < 0.01


@pytest.mark.parametrize(
    ("option", "message"), [("SNV!", "must be 'snv'"), (True, "must be"), ({"b": "snv"}, "names 'b'")]
)
def test_a_wrong_option_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        FunctionalRegressor(scatter=option).fit(*spectra(10))
