"""Cross-validate a survival model beside a rival that does not see the curves."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone

from sofreg._data.arrays import Floats, Ints
from sofreg._data.errors import InputError, SofregWarning
from sofreg._data.predictors import Predictors
from sofreg._outcome.survival.concordance import concordance
from sofreg._report.held_out import FOLDS, _folds, _group_folds, _read_groups, _read_weights
from sofreg._report.survival.estimates import brier_scores, cox, design, kaplan_meier, relative_risks
from sofreg._tables.table import Table


class Forecast(NamedTuple):
    risk: Floats  # (n,)
    survival: Floats  # (n, horizons)


@dataclass(frozen=True)
class HeldOutSurvival:
    y: NDArray[Any]
    weights: Floats
    folds: list[Ints]  # the rows that each fold held out
    horizons: Floats
    model: Forecast
    rival: Forecast
    rival_name: str
    grouped: bool

    def concordance(self, forecast: Forecast) -> float:
        """The mean over the folds, since scores from different fits do not share a zero."""
        found = []
        for rows in self.folds:
            with suppress(InputError):  # a fold may hold no pair whose order is known
                y = self.y[rows]
                found.append(concordance(y["event"], y["time"], forecast.risk[rows], self.weights[rows]))
        return float(np.mean(found)) if found else 0.5

    def brier(self, forecast: Forecast) -> Floats:
        return brier_scores(self.y, self.weights, forecast.survival, self.horizons)


def hold_out_survival(model: Any, table: Table) -> HeldOutSurvival:
    """The folds share the events evenly, and a group lies in one of them. Subjects of weight zero are left out."""
    assert table.y is not None
    weights = _read_weights(table.weights, table.predictors)
    used = np.flatnonzero(weights)
    X, y, weights = table.predictors[used], table.y[used], weights[used]
    groups = _read_groups(None if table.groups is None else table.groups[used], X)
    folds = _split(X.ids, y, groups)
    horizons = _horizons(y, min(y["time"][train].max() for train, _ in folds))
    ours, rival = (Forecast(np.zeros(len(y)), np.empty((len(y), len(horizons)))) for _ in range(2))
    for train, test in folds:
        given = None if table.weights is None else weights[train], None if groups is None else groups[train]
        ours.risk[test], ours.survival[test] = _forecast(model, X[train], y[train], given, X[test], horizons)
        if X.covariates:
            columns = design(X.covariates, train)
            coefficients, hazard = cox(columns[train], y[train], weights[train], horizons)
            rival.risk[test] = columns[test] @ coefficients
            rival.survival[test] = np.exp(-np.outer(relative_risks(rival.risk[test]), hazard))
        else:
            rival.survival[test] = kaplan_meier(y[train], weights[train]).at(horizons)
    name = "the covariates alone" if X.covariates else "one Kaplan-Meier curve for everyone"
    return HeldOutSurvival(y, weights, [test for _, test in folds], horizons, ours, rival, name, groups is not None)


def _split(ids: NDArray[Any], y: NDArray[Any], groups: Ints | None) -> list[list[Ints]]:
    units = np.arange(len(y)) if groups is None else groups
    with_event, censored = (len(np.unique(units[rows])) for rows in (y["event"], ~y["event"]))
    if with_event < FOLDS:
        raise InputError(
            f"Cross-validation needs {FOLDS} {'subjects' if groups is None else 'groups'} with the event, got "
            f"{with_event}. Collect more, or take an earlier landmark."
        )
    stratify = censored >= FOLDS
    return _folds(ids, y["event"], stratify) if groups is None else _group_folds(groups, y["event"], stratify)


def _horizons(y: NDArray[Any], limit: float) -> Floats:
    """The quartiles of the events' times as round numbers, within the follow-up of every fold."""
    quartiles = np.quantile(y["time"][y["event"]], [0.25, 0.5, 0.75])
    times = np.unique([float(f"{time:.2g}") for time in quartiles])
    return times[times < limit] if times[0] < limit else np.array([limit])


def _forecast(
    model: Any, train: Predictors, y: NDArray[Any], given: tuple[Any, Any], test: Predictors, horizons: Floats
) -> Forecast:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SofregWarning)  # they belong to the fit on all subjects
        try:
            fitted = clone(model).fit(train, y, *given)
            return Forecast(fitted.predict(test), fitted.predict_survival(test, horizons))
        except InputError as error:
            raise InputError(f"In a fold that was fitted to only {len(y)} of the subjects: {error}") from None
