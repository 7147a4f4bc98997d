"""Whether a correction for scatter predicts better in the user's own spectra."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from sofreg._data.errors import InputError
from sofreg._display.tables import Section
from sofreg._outcome.nonlinear.views import is_dense
from sofreg._report.curve_axis import curve_axis
from sofreg._tables.table import Table

_NAMES = {None: "no correction", "snv": "SNV", "msc": "MSC"}
_CLEAR_GAIN = 0.05  # of the error; a smaller one comes and goes with the choice of folds


@dataclass(frozen=True)
class ScatterChoice:
    """The cross-validated error under each method, of which the model has the first."""

    errors: dict[str | None, float]

    @property
    def verdict(self) -> str:
        own, best = next(iter(self.errors)), min(self.errors, key=self.errors.__getitem__)
        if self.errors[best] >= (1 - _CLEAR_GAIN) * self.errors[own]:
            return f"No other treatment of scatter does clearly better than this fit's, which is {_NAMES[own]}."
        remedy = "Leave out --scatter" if best is None else f"Fit with --scatter {best}"
        gain = 1 - self.errors[best] / self.errors[own]
        return f"The data favour {_NAMES[best]} for scatter, with an error that is {gain:.0%} lower. {remedy}."

    @property
    def table(self) -> Section:
        rows = tuple((name, f"{self.errors[method]:.4g}") for method, name in _NAMES.items() if method in self.errors)
        return Section("Corrections for scatter", ("Treatment", "cross-validated error"), rows)


def compare_scatter(model: Any, table: Table, own_error: float, error: Callable[[Any], float]) -> ScatterChoice | None:
    """`error` cross-validates an estimator. None without spectra, or if a nonlinear fit has weighed SNV already."""
    predictors = model.state_.predictors
    corrected = {own.name: own.method for own in predictors.transform.scatter}
    spectra = list(corrected) or [
        curve.axis.name
        for curve in predictors.curves
        if is_dense(curve) and not curve.axis.periodic and curve_axis(table._layout, curve.axis.name).quantity != "time"
    ]
    if not spectra or len(set(corrected.values())) > 1 or (model.nonlinear and not corrected):
        return None
    errors: dict[str | None, float] = {corrected.get(spectra[0]): own_error}
    for method in [method for method in _NAMES if method not in errors]:
        try:
            errors[method] = error(clone(model).set_params(scatter=dict.fromkeys(spectra, method)))
        except InputError:  # some curves are flat or cut short, so that this method is no choice
            continue
    return ScatterChoice(errors) if len(errors) > 1 else None
