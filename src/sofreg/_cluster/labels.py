"""Check that each curve of partitioned data holds one quantity in one unit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sofreg._cluster.columns import Columns
from sofreg._cluster.shuffle import Shuffled, shuffle
from sofreg._cluster.sources import Files, Frame
from sofreg._data.layout import Layout
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.stacked import mixtures
from sofreg._tables.sheets.stacked.mixtures import Labelling, Mixture
from sofreg._tables.sheets.stacked.review import warn_of_lost_limits

_CROWDED = 0.05  # of the points


def check_labels(shuffled: Shuffled, columns: Columns, like: Layout | None) -> Layout:
    """Refuse a mixture, or curves unlike those of `like`. Returns the layout with the labels for a model."""
    total, by, curves = shuffled.total, columns.selection.by, []
    if total.lost:
        warn_of_lost_limits(shuffled.name, total.lost, columns.values[0].name, str(columns.written))
    trained = {curve.name: dict(curve.labels) for curve in like.curves} if like else {}
    for at, (curve, name) in enumerate(zip(columns.layout.curves, columns.curve_names, strict=True)):
        labellings = []
        for column in columns.telling:
            texts = sorted(text for own, where, text in total.labels if (own, where) == (at, column.name))
            labellings.append(Labelling.of(column.name, np.arange(len(texts)), texts, Reading(ReadOptions())))
            if (label := trained.get(curve.name, {}).get(column.name)) is not None:
                mixtures.check_label(labellings[-1], label, shuffled.name, name)
        found = [mixture for own, mixture in total.mixtures if own == at]
        # Two units may be in the data without meeting in any one shard.
        units = [one for one in labellings if one.meaning == "unit" and len(one.present) > 1]
        found += [Mixture(one.column, tuple(one.texts), of_units=True, plain=False) for one in units]
        mixtures.report_mixtures(found, shuffled.name, name, by)
        curves.append(replace(curve, labels=mixtures.sole_labels(labellings, bool(by))))
    return replace(columns.layout, curves=tuple(curves))


def check_unnamed(shuffled: Shuffled, sources: Sequence[Files | Frame], columns: Columns) -> None:
    """Columns whose names say nothing are worth a second pass only if many points share their subject and time."""
    total = shuffled.total
    if not columns.unnamed or total.crowded <= _CROWDED * (total.points.sum() + total.late):
        return
    found = shuffle(shuffled.client, sources, replace(columns, telling=columns.unnamed)).total.mixtures
    for at, name in enumerate(columns.curve_names):
        own = [mixture for curve, mixture in found if curve == at]
        mixtures.report_mixtures(own, shuffled.name, name, columns.selection.by)
