"""Predict shard by shard, leave the results on the cluster, and warn once for all of them."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial, reduce
from operator import add, itemgetter
from typing import Any, Self

import dask.dataframe as dd
import numpy as np
import pandas as pd

from sofreg._cluster.columns import Column
from sofreg._cluster.findings import Named
from sofreg._cluster.offsets import Offset
from sofreg._cluster.progress import in_order
from sofreg._cluster.shards import Shard
from sofreg._cluster.shuffle import Shuffled
from sofreg._cluster.subjects import View
from sofreg._data.errors import InputError, warn
from sofreg._estimators.fourier import FourierRegressor
from sofreg._minimax.prediction import to_unit

# Takes a model, subjects in memory and perhaps `offset=`, and returns named columns with one entry for each.
Compute = Callable[..., dict[str, Any]]


def predict(shuffled: Shuffled, view: View, model: Any, compute: Compute, offset: Offset) -> list[Any]:
    """Futures of pandas frames, each with the column "id" and those of `compute`."""
    client = shuffled.client
    shards = [shard for shard, found in zip(shuffled.shards, shuffled.each, strict=True) if found.subjects]
    both = client.map(partial(_predict, view, copy(model), compute, offset), shards, pure=False)
    frames, notices = (client.map(itemgetter(part), both, pure=False) for part in (0, 1))
    heard = reduce(add, in_order(notices, "Predicting"))
    if isinstance(heard, _Far):
        heard.issue(model.domain_)
    else:
        model._issue(heard)
    return list(frames)


def as_frame(futures: list[Any]) -> Any:
    meta = futures[0].client.submit(pd.DataFrame.head, futures[0], 0, pure=False).result()
    return dd.from_delayed(futures, meta=meta, verify_meta=False)


@dataclass(frozen=True)
class _Far:
    """Points too far outside the domain of one of the paper's estimators. Whether they are most is a global matter."""

    subjects: Named
    points: int
    among: int

    def __add__(self, other: Self) -> Self:
        return type(self)(self.subjects + other.subjects, self.points + other.points, self.among + other.among)

    def issue(self, domain: tuple[float, float]) -> None:
        cause = (
            f"Subjects {self.subjects} have {self.points} points far outside the fitted domain "
            f"({domain[0]:g}, {domain[1]:g})"
        )
        if 2 * self.points > self.among:
            raise InputError(f"{cause}. Give the times in the units of the fit, or fit with a wider domain.")
        if self.points:
            warn(f"{cause}. They were left out; fit with a wider domain to use them.")


def _predict(view: View, model: Any, compute: Compute, offset: Offset, shard: Shard) -> tuple[pd.DataFrame, Any]:
    model, predictors = copy(model), view.predictors(shard)
    model.n_jobs = 1
    heard: list[Any] = []
    if isinstance(model, FourierRegressor):
        (curves,) = predictors.curves.values()
        far = np.flatnonzero(np.isnan(to_unit(model.state_, curves.times)))
        near = curves._without(far)
        heard.append(_Far(Named.of(curves.ids, shard.ranks, near.counts < curves.counts), len(far), len(curves.times)))
        columns = compute(model, near)
    else:
        model._issue = heard.append  # a warning on a worker would reach nobody
        model._check_new_offsets = lambda offsets: None  # the caller has checked them all together
        own = shard.entries[offset.name] if isinstance(offset, Column) else offset
        columns = compute(model, predictors, offset=own)
    frame = pd.DataFrame({"id": predictors.ids, **columns})
    texts = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    return frame.astype(dict.fromkeys(texts, pd.StringDtype("pyarrow"))), heard[0]
