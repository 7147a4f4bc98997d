"""Settle a prediction's offset before the work goes out, since a warning on a worker would reach nobody."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sofreg._cluster.columns import Column, Columns
from sofreg._cluster.progress import in_order
from sofreg._cluster.shards import Shard
from sofreg._cluster.shuffle import Shuffled
from sofreg._data.errors import InputError
from sofreg._data.offsets import common_offset, is_one_number
from sofreg._data.summaries import NumberSummary
from sofreg._estimators.fourier import FourierRegressor
from sofreg._estimators.offsets import refuse_paper_estimator

Offset: TypeAlias = Column | float | None


def read_common_offset(given: Any) -> float | None:
    """The `offset` argument of a prediction."""
    if given is not None and not is_one_number(given):
        raise InputError(
            "Partitioned subjects have no order, so offset can only be one number for all of them. "
            "For one each, name their column, as in Partitioned(source, offset='log_years')."
        )
    return None if given is None else common_offset(given)


def prediction_offset(shuffled: Shuffled, columns: Columns, model: Any, common: float | None) -> Offset:
    """A number that is `common` to all subjects comes before their column."""
    offset = columns.offset if common is None else common
    if isinstance(model, FourierRegressor):
        if offset is not None:
            refuse_paper_estimator(type(model).__name__)
        return None
    model._check_new_offsets(None if offset is None else _summary(shuffled, offset))
    return offset


def _summary(shuffled: Shuffled, offset: Column | float) -> NumberSummary:
    if not isinstance(offset, Column):
        return NumberSummary.of(np.array([offset]))
    if lacking := shuffled.total.groups["lacking", offset.name]:
        raise InputError(f"{offset.name!r} is missing for subjects {lacking}. Fill it in or remove them.")
    parts = shuffled.client.map(partial(_shard_summary, offset.name), shuffled.shards, pure=False)
    return sum(in_order(parts, "Checking the offsets"), NumberSummary())


def _shard_summary(name: str, shard: Shard) -> NumberSummary:
    return NumberSummary.of(shard.entries[name])
