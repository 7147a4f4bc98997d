"""Cross-validate a survival model beside a rival that does not see the curves."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import append_fields
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.errors import InputError
from sofreg._data.events import as_records
from sofreg._outcome.survival.concordance import concordance
from sofreg._report.folds import FOLDS, Fold, each_fold, read_groups, read_weights, split
from sofreg._report.survival.estimates import brier_scores, cox, design, entry_times, kaplan_meier, relative_risks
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
    # If events compete: who had any event, (n,), and the predicted incidence of this one, (n, horizons).
    competing: tuple[Bools, Floats] | None = None

    def concordance(self, forecast: Forecast) -> float:
        """The mean over the folds, since scores from different fits do not share a zero."""
        found = []
        for rows in self.folds:
            with suppress(InputError):  # a fold may hold no pair whose order is known
                y = self.y[rows]
                found.append(
                    concordance(y["event"], y["time"], forecast.risk[rows], self.weights[rows], entry_times(y))
                )
        return float(np.mean(found)) if found else 0.5

    def brier(self, forecast: Forecast) -> Floats:
        return brier_scores(self.y, self.weights, forecast.survival, self.horizons)


def hold_out_survival(model: Any, table: Table) -> HeldOutSurvival:
    """The folds share the events evenly, and a group lies in one of them. Subjects of weight zero are left out."""
    assert table.y is not None
    weights = read_weights(table.weights, table.predictors)
    used = np.flatnonzero(weights)
    X, given, y, weights = table.predictors[used], table.y[used], event_outcome(table)[used], weights[used]
    entry = None if table.entry is None else table.entry[used]
    y = y if entry is None else append_fields(y, "entry", entry, usemask=False)
    groups = read_groups(None if table.groups is None else table.groups[used], X)
    offsets = np.zeros(len(y)) if table.offset is None else table.offset[used] - table.offset[used].mean()
    folds = _split(X.ids, y, groups)
    horizons = _horizons(y, min(y["time"][train].max() for train, _ in folds))
    ours, rival = (Forecast(np.zeros(len(y)), np.empty((len(y), len(horizons)))) for _ in range(2))
    incidence = np.empty((len(y), len(horizons)))

    def forecast(copy: Any, fold: Fold) -> Forecast:
        train, test = fold
        rest = None if table.weights is None else weights[train], None if groups is None else groups[train]
        known, new = (None, None) if table.offset is None else (offsets[train], offsets[test])
        entered = None if entry is None else entry[train]
        copy.fit(X[train], given[train], *rest, offset=known, entry=entered)
        if model.censored is not None:
            incidence[test] = copy.predict_incidence(X[test], horizons, offset=new)
        return Forecast(copy.predict(X[test], offset=new), copy.predict_survival(X[test], horizons, offset=new))

    for (train, test), found in zip(folds, each_fold(forecast, model, folds), strict=True):
        ours.risk[test], ours.survival[test] = found
        if X.covariates or table.offset is not None:
            columns = design(X.covariates, train) if X.covariates else np.zeros((len(y), 1))
            coefficients, hazard = cox(columns[train], y[train], weights[train], horizons, offsets[train])
            rival.risk[test] = columns[test] @ coefficients + offsets[test]
            rival.survival[test] = np.exp(-np.outer(relative_risks(rival.risk[test]), hazard))
        else:
            rival.survival[test] = kaplan_meier(y[train], weights[train]).at(horizons)
    seen = ["the covariates"] * bool(X.covariates) + ["the offset"] * (table.offset is not None)
    name = f"{' and '.join(seen)} alone" if seen else "one Kaplan-Meier curve for everyone"
    competing = (~np.isin(given["status"], model.censored), incidence) if model.state_.competing else None
    tests = [test for _, test in folds]
    return HeldOutSurvival(y, weights, tests, horizons, ours, rival, name, groups is not None, competing)


def event_outcome(table: Table) -> NDArray[Any]:
    """The fields event and time, also of a table that has kept its codes."""
    assert table.y is not None
    if table._layout.censored is None:
        return table.y
    return as_records(event=np.isin(table.y["status"], table._event_codes), time=table.y["time"])


def _split(ids: NDArray[Any], y: NDArray[Any], groups: Ints | None) -> list[Fold]:
    units = np.arange(len(y)) if groups is None else groups
    with_event, censored = (len(np.unique(units[rows])) for rows in (y["event"], ~y["event"]))
    if with_event < FOLDS:
        raise InputError(
            f"Cross-validation needs {FOLDS} {'subjects' if groups is None else 'groups'} with the event, got "
            f"{with_event}. Collect more, or take an earlier landmark."
        )
    return split(ids, y["event"], groups, stratify=censored >= FOLDS)


def _horizons(y: NDArray[Any], limit: float) -> Floats:
    """The quartiles of the events' times as round numbers, within the follow-up of every fold."""
    quartiles = np.quantile(y["time"][y["event"]], [0.25, 0.5, 0.75])
    times = np.unique([float(f"{time:.2g}") for time in quartiles])
    return times[times < limit] if times[0] < limit else np.array([limit])
