"""Read the plots' `model`, `X`, `name` and `label` arguments."""

from collections.abc import Mapping
from typing import Any

from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some
from sofreg._data.predictors import LONE_CURVE, Predictors
from sofreg._display.drawing import short
from sofreg._estimators.base import LatentEstimator
from sofreg._estimators.curve_estimator import CurveEstimator
from sofreg._estimators.dynamic import DynamicSurvival
from sofreg._estimators.fourier import FourierRegressor


def check_model(model: Any, fitted: bool = True) -> None:
    if isinstance(model, DynamicSurvival):
        raise InputError(
            "This plot takes no DynamicSurvival. Use plot_risk or plot_slope, or `sofreg report --horizon`."
        )
    if not isinstance(model, LatentEstimator | FourierRegressor):
        raise InputError(
            f"model must be one of sofreg's estimators, got {type(model).__name__}. "
            "Pass the estimator itself, such as a search's best_estimator_."
        )
    if fitted and not hasattr(model, "state_"):
        raise InputError(f"This {type(model).__name__} is not fitted yet. Call fit(X, y) first.")


def model_curve(model: Any, name: str | None) -> str:
    """The name of the fitted model's curve that `name` picks."""
    check_model(model)
    if isinstance(model, LatentEstimator):
        return model.curve_names_[model.state_.predictors.index(name)]
    if name is not None:
        raise InputError(f"{type(model).__name__} has one curve, without a name. Leave out name={name!r}.")
    return LONE_CURVE


def model_slope(model: Any, name: str | None) -> str:
    """As `model_curve`, but `name` may also be that of an interaction."""
    check_model(model)
    if isinstance(model, LatentEstimator):
        return model.state_.slope_names[model.state_.slope_index(name)]
    return model_curve(model, name)


def slope_curve(model: Any, name: str) -> str:
    """The name of the curve that a slope multiplies."""
    return model.state_.curve(model.state_.slope_index(name)).axis.name if isinstance(model, LatentEstimator) else name


def slope_domain(model: Any, name: str) -> tuple[float, float]:
    if isinstance(model, DynamicSurvival):
        return 0.0, model.window_
    return tuple(of_curve(model.domain_, slope_curve(model, name)))


def of_curve(attribute: Any, name: str) -> Any:
    """One curve's part of a fitted attribute, which is a dict when there are several."""
    return attribute[name] if isinstance(attribute, Mapping) else attribute


def as_predictors(X: Any) -> Predictors:
    return X if isinstance(X, Predictors) else Predictors(X)


def data_curve(X: Any, name: str | None) -> tuple[str, Curves]:
    """The curve of `X` that `name` picks, with its name. It has at least one point."""
    named = as_predictors(X).curves
    if name is None and len(named) == 1:
        (name,) = named
    if name is None or name not in named:
        raise InputError(f"Name one of the curves, {some(named, 20)}, with name=...; got {name!r}.")
    if not len(named[name].times):
        raise InputError(f"{name!r} has no observed points, so there is nothing to draw. Check how it was read.")
    return name, named[name]


def slope_labels(model: Any) -> list[Any]:
    """The `label` of each of a curve's slopes: the classes if there are more than two, else just None."""
    return list(model.state_.classes) if getattr(model.state_, "further_classes", ()) else [None]


def is_logged(model: Any, name: str) -> bool:
    return isinstance(model, CurveEstimator) and name in model.state_.predictors.transform.logged


def within_limits(model: Any, name: str, curves: Curves) -> Curves:
    """The points of curve `name`, with those at or past the model's limits of detection censored."""
    limits = model.state_.predictors.transform.limits if isinstance(model, CurveEstimator) else ()
    return next((own.censor(curves) for own in limits if own.name == name), curves)


def as_fitted(model: LatentEstimator, name: str, subjects: Predictors) -> Curves:
    """The points of curve `name` as the model takes them: censored, logged and corrected for scatter."""
    return model.state_.predictors.transform.of_curve(name, subjects.curves[name], subjects.ids)


def value_label(name: str, logged: bool = False) -> str:
    if name == LONE_CURVE:
        return "Log value" if logged else "Value"
    return "log " * logged + short(name)


def curve_suffix(model: Any, name: str) -> str:
    """What follows "Slope" or "Eigenvalue" to say of which curve, and on which scale."""
    if slope_curve(model, name) != name:
        return f" of {short(name)}"
    if name == LONE_CURVE:
        return " of the log curve" * is_logged(model, name)
    return f" of {value_label(name, is_logged(model, name))}"
