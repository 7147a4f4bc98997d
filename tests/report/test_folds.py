"""What every kind of cross-validation shares."""

import warnings

import numpy as np
import pytest

from sofreg import FunctionalRegressor, InputError, PowerLawModel
from sofreg._data.errors import warn
from sofreg._report.folds import each_fold, split
from sofreg._report.held_out import hold_out

CURVES, Y = PowerLawModel().sample(60, 5, random_state=0)
FOLDS = split(CURVES.ids, Y, None, stratify=False)


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
def test_a_fold_learns_from_its_own_training_subjects_alone():
    predicted, (train, test) = hold_out(FunctionalRegressor().fit(CURVES, Y), CURVES, Y).predicted, FOLDS[0]
    alone = FunctionalRegressor().fit(CURVES[train], Y[train])
    np.testing.assert_array_equal(predicted[test], alone.predict(CURVES[test]))


def test_folds_are_quiet_and_leave_the_filters_as_they_were():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        before = list(warnings.filters)
        each_fold(lambda *_: warn("About one fold."), FunctionalRegressor(), FOLDS)
        assert warnings.filters == before


def test_an_error_says_that_it_is_about_a_fold():
    def job(copy, fold):
        raise InputError("Too few.")

    with pytest.raises(InputError, match="only 48 of the subjects: Too few"):
        each_fold(job, FunctionalRegressor(), FOLDS)
