"""Cross-validate risks at several landmarks, beside a model of each marker's last value."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.metrics import roc_auc_score

from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.causes import read_causes
from sofreg._data.errors import InputError
from sofreg._data.events import as_records
from sofreg._data.outcomes import Outcomes
from sofreg._data.predictors import Predictors
from sofreg._display.tables import Section
from sofreg._outcome.dynamic.landmarks import Landmarks, ahead, in_view_from, is_at_risk, until
from sofreg._outcome.survival.incidence import first_cause
from sofreg._report.folds import FOLDS, Fold, each_fold, read_weights, split
from sofreg._report.survival.estimates import cox, design, kaplan_meier, relative_risks
from sofreg._tables.table import Table

_SHOWN = 6  # landmarks
_FEWEST_EVENTS = 5  # within the horizon, for a landmark to be judged
_STEPS = 50  # of the horizon, in the rival's incidence


class Judged(NamedTuple):
    """The subjects at risk at one landmark. Those whose state at the horizon is unknown have no `known_weights`."""

    time: float
    happened: Bools
    weights: Floats
    known_weights: Floats  # the `weights` over the chance of being followed for long enough
    model: Floats
    rival: Floats

    @property
    def observed(self) -> float:
        return float(np.average(self.happened, weights=self.known_weights))

    def brier(self, risks: Floats) -> float:
        return float(np.average((self.happened - risks) ** 2, weights=self.known_weights))

    def auc(self, risks: Floats) -> float:
        """The event against everyone else, so a subject with a competing event is a control."""
        if not self.known_weights[~self.happened].any():
            return np.nan
        return float(roc_auc_score(self.happened, risks, sample_weight=self.known_weights))


@dataclass(frozen=True)
class HeldOutRisks:
    horizon: float
    landmarks: list[Judged]

    @property
    def briers(self) -> tuple[float, float, float]:
        """Over all the landmarks: the model's, the rival's, and that of giving everyone the observed share."""
        each = [[own.brier(r) for r in (own.model, own.rival, np.array(own.observed))] for own in self.landmarks]
        model, rival, plain = np.average(each, axis=0, weights=[own.weights.sum() for own in self.landmarks])
        return model, rival, plain

    @property
    def table(self) -> Section:
        rows = tuple(
            (
                f"{own.time:.3g}",
                f"{len(own.weights):,}",
                f"{own.happened.sum():,}",
                *(f"{own.auc(risks):.3f}" for risks in (own.model, own.rival)),
                *(f"{own.brier(risks):.4f}" for risks in (own.model, own.rival)),
                f"{np.average(own.model, weights=own.weights):.1%}",
                f"{own.observed:.1%}",
            )
            for own in self.landmarks
        )
        pairs = (f"{measure}{whose}" for measure in ("AUC", "Brier") for whose in ("", ", last values"))
        return Section("Out of fold", ("Landmark", "at risk", "events", *pairs, "predicted", "observed"), rows)


def hold_out_risks(model: Any, table: Table) -> HeldOutRisks:
    """Whole subjects are held out. Those of weight zero are left out."""
    assert table.y is not None
    weights = read_weights(table.weights, table.predictors)
    used = np.flatnonzero(weights)
    X, y, entry = table.predictors[used], table.y[used], None if table.entry is None else table.entry[used]
    causes = read_causes(y, X, model.event, model.censored)
    whole = Outcomes.of(causes.times, weights[used], cause=causes.numbers)
    starts, landmarks = in_view_from(X, entry), model.state_.landmarks
    times = _judged_times(landmarks, starts, whole)
    folds = split(X.ids, whole.events, None, stratify=min(whole.events.sum(), (1 - whole.events).sum()) >= FOLDS)

    def forecast(copy: Any, fold: Fold) -> Floats:
        """At the times that this fold's fit reaches, (test, times)."""
        train, test = fold
        copy.fit(X[train], y[train], whole.weight[train], entry=None if entry is None else entry[train])
        return np.column_stack([copy.predict_risk(X[test], np.full(len(test), time))[:, 0] for time in times])

    ours, rival = np.empty((2, len(y), len(times)))
    transformed = model.state_.predictors.transform(X)
    for fold, found in zip(folds, each_fold(forecast, model, folds), strict=True):
        ours[fold.test], rival[fold.test] = found, _last_values(transformed, whole, starts, landmarks, fold, times)
    judged = []
    for j, time in enumerate(times.tolist()):
        rows = is_at_risk(starts, whole.value, time) & ~np.isnan(ours[:, j])
        followed = ahead(whole[rows], np.full(rows.sum(), time), landmarks.horizon)
        if followed.events.any():
            known = _known_weights(followed, time + landmarks.horizon)
            judged.append(Judged(time, followed.events > 0, followed.weight, known, ours[rows, j], rival[rows, j]))
    if not judged:
        raise InputError("No fold is followed for long enough to judge its risks. Take a shorter horizon.")
    return HeldOutRisks(landmarks.horizon, judged)


def _judged_times(landmarks: Landmarks, starts: Floats, whole: Outcomes) -> Floats:
    def events_after(time: float) -> float:
        return float(whole.events @ (is_at_risk(starts, whole.value, time) & (whole.value <= time + landmarks.horizon)))

    times = np.array([time for time in landmarks.times if events_after(time) >= _FEWEST_EVENTS])
    if not len(times):
        raise InputError(
            f"Cross-validation needs {_FEWEST_EVENTS} events within the horizon after some landmark. "
            "Collect more, or take a longer horizon."
        )
    return times[np.unique(np.linspace(0, len(times) - 1, _SHOWN).round().astype(int))]


def _known_weights(followed: Outcomes, end: float) -> Floats:
    """For follow-up that was cut at `end`."""
    lost = (followed.cause == 0) & (followed.value < end)
    in_view = kaplan_meier(as_records(event=lost, time=followed.value), followed.weight).at(
        followed.value, just_before=True
    )
    return np.asarray(np.where(lost, 0, followed.weight / np.maximum(in_view, 1e-9)))


def _last_values(
    X: Predictors, whole: Outcomes, starts: Floats, landmarks: Landmarks, fold: Fold, times: Floats
) -> Floats:
    """A pooled Cox model of each cause, on the last values, the covariates and the landmark."""
    members, which = np.nonzero([is_at_risk(starts[fold.train], whole.value[fold.train], t) for t in landmarks.times])[
        ::-1
    ]
    members, at = fold.train[members], landmarks.times[which]
    everyone = np.append(members, np.repeat(fold.test, len(times)))
    columns = _columns(X, everyone, np.append(at, np.tile(times, len(fold.test))), landmarks, len(members))
    followed, grid = (
        ahead(whole[members], at, landmarks.span),
        np.linspace(0, landmarks.horizon * (1 + 1e-9), _STEPS + 1),
    )
    assert followed.cause is not None
    cumulative = []
    for cause in np.union1d([1], followed.cause[followed.cause > 0]):
        y = as_records(event=followed.cause == cause, time=followed.value - at)
        coefficients, baseline = cox(columns[: len(members)], y, followed.weight, grid)
        cumulative.append(np.outer(relative_risks(columns[len(members) :] @ coefficients), baseline))
    return first_cause(cumulative).reshape(len(fold.test), -1)


def _columns(X: Predictors, subjects: Ints, at: Floats, landmarks: Landmarks, training: int) -> Floats:
    seen = until(X[subjects], at)
    lasts = (
        np.where(own.counts > 0, np.append(np.nan, own.values)[own.offsets[1:]], np.nan) for own in seen.curves.values()
    )
    columns = [*lasts, *seen.covariates.values(), *landmarks.columns(at).T]
    return design({str(j): column for j, column in enumerate(columns)}, np.arange(training))
