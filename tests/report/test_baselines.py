"""The rivals with an offset, against statsmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sofreg._report.baselines import baseline
from sofreg._report.folds import Fold
from sofreg._report.survival.estimates import cox

sm = pytest.importorskip("statsmodels.api")


@pytest.mark.parametrize("family", ["Gaussian", "Poisson", "Binomial"])
def test_the_baseline_is_the_fit_of_an_intercept(family):
    rng = np.random.default_rng(0)
    y, offsets, weights = (rng.random(80) < 0.4).astype(float), rng.normal(3, 1, 80), rng.integers(1, 4, 80) / 1
    law = getattr(sm.families, family)()
    fit = sm.GLM(y[:60], np.ones(60), law, offset=offsets[:60], freq_weights=weights[:60]).fit()
    found = baseline(family.lower(), y, weights, offsets, Fold(np.arange(60), np.arange(60, 80)))
    assert_allclose(found, fit.predict(np.ones(20), offset=offsets[60:]), atol=1e-6)


def test_cox_takes_an_offset():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    offsets = X[:, 0] + rng.normal(size=300)
    y = np.rec.fromarrays([rng.random(300) < 0.8, rng.exponential(np.exp(-offsets - X[:, 1]))], names="event,time")
    expected = sm.PHReg(y["time"], X, y["event"], offset=offsets).fit().params
    assert_allclose(cox(X, y, np.ones(300), np.ones(1), offsets)[0], expected, atol=2e-3)
