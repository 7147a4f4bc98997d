"""Folds that run side by side give what they give one after another."""

import warnings
from threading import Barrier

import numpy as np
import pytest

from sofreg import FunctionalRegressor, FunctionalSurvival, InputError, PowerLawModel, Predictors, read_table
from sofreg._data import subjects
from sofreg._data.errors import warn
from sofreg._report.folds import each_fold, split
from sofreg._report.held_out import hold_out
from sofreg._report.survival.validation import hold_out_survival

CURVES, Y = PowerLawModel().sample(60, 5, random_state=0)
FOLDS = split(CURVES.ids, Y, None, stratify=False)


def test_threads_change_no_prediction():
    one, two = (hold_out(FunctionalRegressor(n_jobs=count), CURVES, Y).predicted for count in (1, 2))
    np.testing.assert_array_equal(one, two)


def test_threads_change_no_survival_forecast(histories, tmp_path):
    histories.write_csv(tmp_path / "visits.csv")
    table = read_table(tmp_path / "visits.csv", value="marker", response="years", event="status=2", landmark=2)
    one, two = (hold_out_survival(FunctionalSurvival(n_jobs=count), table).model for count in (1, 2))
    np.testing.assert_array_equal(one.survival, two.survival)


def test_overlapping_folds_are_quiet_and_leave_the_filters_as_they_were():
    together = Barrier(len(FOLDS), timeout=60)

    def job(copy, fold):
        together.wait()
        warn("About one fold.")
        return copy.n_jobs

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        before = list(warnings.filters)
        assert each_fold(job, FunctionalRegressor(n_jobs=10), Predictors(CURVES), FOLDS) == [2] * 5
        assert warnings.filters == before


def test_large_data_is_fitted_one_fold_at_a_time_with_every_thread(monkeypatch):
    monkeypatch.setattr(subjects, "BATCH_SUBJECTS", 50)
    assert each_fold(lambda copy, _: copy.n_jobs, FunctionalRegressor(n_jobs=4), Predictors(CURVES), FOLDS) == [4] * 5


def test_the_error_is_that_of_the_first_fold():
    def job(copy, fold):
        raise InputError(f"Row {fold.test[0]}.")

    with pytest.raises(InputError, match=f"only 48 of the subjects: Row {FOLDS[0].test[0]}"):
        each_fold(job, FunctionalRegressor(n_jobs=2), Predictors(CURVES), FOLDS)
