"""Scale a slope down where it overshoots.

The paper divides frequency by frequency, which is right for uncorrelated Fourier scores. Those of real curves are
correlated, so one signal is counted several times. The regression of the response on the fitted values undoes that.
"""

from functools import partial

import numpy as np

from sofreg._data.arrays import Floats
from sofreg._data.subjects import Batch, Subjects
from sofreg._minimax.prediction import fitted_values
from sofreg._minimax.splits import subject_keys
from sofreg._minimax.state import FourierFit

SAMPLE_SUBJECTS = 5000


def scale_factors(subjects: Subjects, fit: FourierFit, slopes: Floats) -> Floats:
    """A factor in [0, 1] for each row of `slopes`, from about `SAMPLE_SUBJECTS` subjects at most.

    A sample's factor is raised by twice its standard error as an estimate of everyone's, so that the sample's
    noise seldom shrinks a slope that all the data have fixed more precisely.
    """
    if not slopes.any():
        return np.ones(len(slopes))
    share = min(1.0, SAMPLE_SUBJECTS / fit.n_subjects)
    count, responses, cross, squares = subjects.map_reduce(partial(_sums, fit=fit, slopes=slopes, share=share))
    varies = squares > 0
    squares = np.where(varies, squares, 1)
    factors = cross / squares
    residual_variance = np.maximum(responses - factors * cross, 0) / np.maximum(count, 1)
    margin = 2 * np.sqrt((1 - share) * residual_variance / squares)
    return np.where(varies, np.clip(factors + margin, 0, 1), 1.0)


def _sums(batch: Batch, fit: FourierFit, slopes: Floats, share: float) -> Floats:
    """Rows: the count, and the sums of y^2, y f and f^2, for the centred response y and each slope's fit f."""
    chosen = batch.curves.counts > 0
    if share < 1:
        chosen &= subject_keys(batch, seed=0) < share
    sums = np.zeros((4, len(slopes)))
    if chosen.any():
        sample = batch if chosen.all() else batch[chosen]
        y, fitted = sample.y - fit.response_mean, fitted_values(fit, sample.curves, slopes)
        sums[0], sums[1], sums[2], sums[3] = len(y), y @ y, y @ fitted, np.sum(fitted**2, axis=0)
    return sums
