"""Scalar-on-function linear regression for curves seen at a few noisy points."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sofreg._version import VERSION

if TYPE_CHECKING:
    from sofreg._cluster.partitioned import Partitioned as Partitioned
    from sofreg._data.curves import Curves as Curves
    from sofreg._data.errors import InputError as InputError
    from sofreg._data.errors import SofregWarning as SofregWarning
    from sofreg._data.predictors import Predictors as Predictors
    from sofreg._estimators.block_threshold import BlockThresholdRegressor as BlockThresholdRegressor
    from sofreg._estimators.classifier import FunctionalClassifier as FunctionalClassifier
    from sofreg._estimators.curve_scores import CurveScores as CurveScores
    from sofreg._estimators.cutoff import CutoffRegressor as CutoffRegressor
    from sofreg._estimators.dynamic import DynamicSurvival as DynamicSurvival
    from sofreg._estimators.loading import load_model as load_model
    from sofreg._estimators.regressor import FunctionalRegressor as FunctionalRegressor
    from sofreg._estimators.survival import FunctionalSurvival as FunctionalSurvival
    from sofreg._planning.forecast import expected_error as expected_error
    from sofreg._planning.forecast import expected_risk as expected_risk
    from sofreg._planning.power import subjects_for_power as subjects_for_power
    from sofreg._planning.search import plan_study as plan_study
    from sofreg._planning.times.best import best_times as best_times
    from sofreg._simulation.power_law import PowerLawModel as PowerLawModel
    from sofreg._tables.reader import read_table as read_table
    from sofreg._tables.table import Table as Table

__version__ = VERSION

# Names load on first use, so that the command line starts without NumPy or scikit-learn.
_HOMES = {
    "BlockThresholdRegressor": "_estimators.block_threshold",
    "CurveScores": "_estimators.curve_scores",
    "Curves": "_data.curves",
    "CutoffRegressor": "_estimators.cutoff",
    "DynamicSurvival": "_estimators.dynamic",
    "FunctionalClassifier": "_estimators.classifier",
    "FunctionalRegressor": "_estimators.regressor",
    "FunctionalSurvival": "_estimators.survival",
    "InputError": "_data.errors",
    "Partitioned": "_cluster.partitioned",
    "PowerLawModel": "_simulation.power_law",
    "Predictors": "_data.predictors",
    "SofregWarning": "_data.errors",
    "Table": "_tables.table",
    "best_times": "_planning.times.best",
    "expected_error": "_planning.forecast",
    "expected_risk": "_planning.forecast",
    "load_model": "_estimators.loading",
    "plan_study": "_planning.search",
    "read_table": "_tables.reader",
    "subjects_for_power": "_planning.power",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sofreg' has no attribute {name!r}")
    return getattr(import_module(f"sofreg.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
