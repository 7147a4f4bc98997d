"""The effects of a model of risk at any visit, whose slopes are functions of the lag."""

import numpy as np
from numpy.typing import ArrayLike

from sofreg._data.arrays import Floats, as_floats
from sofreg._data.errors import InputError
from sofreg._data.options import number
from sofreg._estimators.curve_estimator import CurveEstimator
from sofreg._outcome import inference, stretches
from sofreg._outcome.association import AssociationResult
from sofreg._outcome.dynamic.state import DynamicState
from sofreg._outcome.slopes import Slope, slope_of
from sofreg._outcome.stretches import StretchEffect


class LagEffects(CurveEstimator[DynamicState]):
    """The part of `DynamicSurvival` that says what the fit found."""

    def slope(self, lag: ArrayLike, name: str | None = None) -> Floats:
        """The effect on the event's log hazard of curve `name` as it was `lag` earlier, per unit of it and of time.

        The present value has an effect of its own, which `end_effects` gives and `effect` includes.
        """
        return self._slope(name).at(self._times(lag))

    def slope_band(
        self, lag: ArrayLike, level: float = 0.95, simultaneous: bool = False, name: str | None = None
    ) -> tuple[Floats, Floats]:
        """The lower and upper edge of a band for the `slope`, as for `FunctionalRegressor`."""
        return self._slope(name).band(self._times(lag), level, simultaneous)

    def effect(
        self, start: float = 0.0, end: float = np.inf, level: float = 0.95, name: str | None = None
    ) -> StretchEffect:
        """The log hazard ratio if curve `name` was one unit higher at the lags from `start` to `end`.

        By default that is its whole past. A lag of zero brings in the effect of the present value.
        """
        start = number("start", start, 0)
        end = self.window_ if end == np.inf else min(number("end", end, start, strict=True), self.window_)
        if start >= end:
            raise InputError(
                f"The slope reaches back by {self.window_:.4g}, and start is {start:g}. Give a shorter lag."
            )
        return stretches.effect(self._slope(name), -end, -start, level)._replace(start=start, end=end)

    def end_effects(self, level: float = 0.95, name: str | None = None) -> dict[str, inference.Effect]:
        """As for `FunctionalRegressor`: "end" is the present value, and "start" the value `window_` earlier."""
        return self._slope(name).end_effects(level)

    def test_association(self, name: str | None = None) -> AssociationResult:
        """Test that the past of curve `name` says nothing of the event's hazard, given the other predictors."""
        return self._state.pooled.evidence[self._state.predictors.index(name)].test()

    def covariate_effects(self, level: float = 0.95) -> dict[str, inference.Effect]:
        """Each covariate's log hazard ratio for the event, as for `FunctionalSurvival`."""
        effects = inference.effects(self._state.pooled, level)[1:]
        return dict(zip(self._state.predictors.labels, effects, strict=False))

    @property
    def window_(self) -> float:
        return self._state.landmarks.window

    def _slope(self, name: str | None) -> Slope:
        return slope_of(self._state.pooled, self._state.predictors.index(name))

    def _times(self, lag: ArrayLike) -> Floats:
        """On the window's axis, which ends at zero."""
        lags = as_floats(lag, "lag")
        if not ((lags >= 0) & (lags <= self.window_ * (1 + 1e-9))).all():
            raise InputError(f"Each lag must lie between zero and {self.window_:.6g}, which is the model's window_.")
        return -lags
