"""Models of format 1 hold no posterior draws. `inference.json` has the answers that sofreg 0.1.0 gave for them."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg import load_model

FOLDER = Path(__file__).parent / "saved_models" / "format-1"
RECORDS = json.loads((FOLDER / "inference.json").read_text())


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("kind", RECORDS)
def test_bands_and_covariate_effects_are_those_of_the_release(kind, saved_again, tmp_path):
    model, record = load_model(FOLDER / f"{kind}.sofreg"), RECORDS[kind]
    if saved_again:
        model.save(tmp_path / "model")
        model = load_model(tmp_path / "model")
    t, level = record["times"], record["level"]
    assert model.curve_names_ == list(record["curves"])
    for name, curve in record["curves"].items():
        assert_allclose(model.slope(t, name), curve["slope"], rtol=1e-8)
        assert_allclose(model.slope_band(t, level, name=name), curve["pointwise"], rtol=1e-8)
        assert_allclose(model.slope_band(t, level, simultaneous=True, name=name), curve["simultaneous"], rtol=1e-6)
    effects = model.covariate_effects(level)
    assert list(effects) == list(record["covariates"])
    assert_allclose(list(effects.values()), list(record["covariates"].values()), rtol=1e-8)


@pytest.mark.parametrize("kind", RECORDS)
def test_effects_come_from_the_gaussian_law(kind):
    model, t = load_model(FOLDER / f"{kind}.sofreg"), 0.2 + 0.5 * (np.arange(2000) + 0.5) / 2000
    for name in model.curve_names_:
        effect = model.effect(0.2, 0.7, name=name)
        assert effect.estimate == pytest.approx(0.5 * model.slope(t, name).mean(), abs=1e-5)
        margins = [effect.estimate - effect.lower, effect.upper - effect.estimate]
        assert_allclose(margins, 1.96 * effect.standard_error, rtol=0.06)
        lower, upper = model.slope_band(0.5, name=name)
        instant = model.effect(0.4999, 0.5001, name=name)
        assert (instant.upper - instant.lower) / 0.0002 == pytest.approx(upper - lower, rel=0.1)
