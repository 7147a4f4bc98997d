"""Notice repeated scans that nobody named as a group."""

import numpy as np
from scipy.special import bdtrc

from sofreg._data.arrays import Floats
from sofreg._data.errors import some, warn
from sofreg._data.subjects import Batch
from sofreg._numerics.roots import strong_rows

_ROWS = 400  # that are compared with each other


def warn_of_twins(sample: Batch, scores: Floats) -> None:
    """Warn if a curve's nearest neighbour has its very response, far more often than other close curves do.

    Under a real effect the next-nearest curves agree nearly as often; among replicates they are other samples.
    """
    cause = sample.outcomes.cause
    y = sample.y if cause is None else np.column_stack([sample.y, cause])
    _, outcomes, ties = np.unique(y, return_inverse=True, return_counts=True, axis=0)
    if len(ties) in (1, len(sample)) or len(sample) < 6:
        return
    start = max(len(sample) - _ROWS, 0) // 2
    rows = np.argsort(scores[:, 0], kind="stable")[start : start + _ROWS]
    components = strong_rows((scores[rows] - scores[rows].mean(axis=0)).T, 1e-14)
    # Half whitened, so that a baseline which differs from scan to scan does not hide the likeness.
    points = components.T / np.sqrt(np.linalg.norm(components, axis=1))
    squares = np.vecdot(points, points)
    distances = np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0) + 1e-12 * squares.max() + 1e-300
    np.fill_diagonal(distances, np.inf)
    count = min(len(rows) - 1, 12)
    neighbours = np.argpartition(distances, count - 1, axis=1)[:, :count]
    order = np.argsort(np.take_along_axis(distances, neighbours, axis=1), axis=1)
    neighbours = np.take_along_axis(neighbours, order, axis=1)
    near = np.take_along_axis(distances, neighbours, axis=1)
    agree = outcomes[rows][neighbours] == outcomes[rows, None]
    beyond = np.diff(np.log(near), axis=1).argmax(axis=1) + 1  # the first neighbour past the widest gap
    twins, others = int(agree[:, 0].sum()), int(agree[np.arange(len(rows)), beyond].sum())
    chance = (others + 1) / (len(rows) + 2)
    if twins - others > (len(rows) - others) / 2 and bdtrc(twins // 2 - 1, len(rows) // 2, chance) < 1e-3:
        first = np.flatnonzero(agree[:, 0])[np.argmin(near[agree[:, 0], 0])]
        pair = sample.predictors.ids[np.sort(rows[[first, neighbours[first, 0]]])]
        warn(
            f"Many curves are nearly identical to another with the same response, such as those of {some(pair)}. "
            "If they are repeated scans of one sample, errors, intervals and tests are far too optimistic. "
            "Name the samples with groups=, or with --group COLUMN."
        )
