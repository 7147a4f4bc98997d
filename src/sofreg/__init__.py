"""Scalar-on-function linear regression for curves seen at a few noisy points."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sofreg._data.curves import Curves as Curves
    from sofreg._data.errors import InputError as InputError
    from sofreg._data.errors import SofregWarning as SofregWarning
    from sofreg._data.predictors import Predictors as Predictors
    from sofreg._io.model_file import load_model as load_model
    from sofreg._io.partitioned.data import Partitioned as Partitioned
    from sofreg._io.reader import read_table as read_table
    from sofreg._io.table import Table as Table
    from sofreg._latent.classifier import FunctionalClassifier as FunctionalClassifier
    from sofreg._latent.regressor import FunctionalRegressor as FunctionalRegressor
    from sofreg._minimax.block_threshold import BlockThresholdRegressor as BlockThresholdRegressor
    from sofreg._minimax.cutoff import CutoffRegressor as CutoffRegressor
    from sofreg._studies.planning.forecast import expected_error as expected_error
    from sofreg._studies.planning.forecast import expected_risk as expected_risk
    from sofreg._studies.planning.search import plan_study as plan_study
    from sofreg._studies.power_law import PowerLawModel as PowerLawModel

__version__ = "0.1.0"

# Names load on first use, so that the command line starts without NumPy or scikit-learn.
_HOMES = {
    "BlockThresholdRegressor": "_minimax.block_threshold",
    "Curves": "_data.curves",
    "CutoffRegressor": "_minimax.cutoff",
    "FunctionalClassifier": "_latent.classifier",
    "FunctionalRegressor": "_latent.regressor",
    "InputError": "_data.errors",
    "Partitioned": "_io.partitioned.data",
    "PowerLawModel": "_studies.power_law",
    "Predictors": "_data.predictors",
    "SofregWarning": "_data.errors",
    "Table": "_io.table",
    "expected_error": "_studies.planning.forecast",
    "expected_risk": "_studies.planning.forecast",
    "load_model": "_io.model_file",
    "plan_study": "_studies.planning.search",
    "read_table": "_io.reader",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sofreg' has no attribute {name!r}")
    return getattr(import_module(f"sofreg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
