import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from sofreg import FunctionalClassifier, FunctionalRegressor, PowerLawModel, Predictors

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def sample():
    return PowerLawModel().sample(120, 6, random_state=0)


@pytest.fixture(scope="session")
def regressor(sample):
    return FunctionalRegressor().fit(*sample)


@pytest.fixture(scope="session")
def two_curves(sample):
    """A classifier on an irregular curve and one on a grid, with its predictors and labels."""
    curves, y = sample
    grid, _ = PowerLawModel().sample(len(y), 5, "common", random_state=1)
    X, labels = Predictors({"pulse": curves, "weight": grid}), np.where(y > 0, "ill", "well")
    return FunctionalClassifier().fit(X, labels), X, labels
