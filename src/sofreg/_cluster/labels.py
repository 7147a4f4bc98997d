"""Check that each curve of partitioned data holds one quantity in one unit."""

from dataclasses import replace

import numpy as np

from sofreg._cluster.columns import Columns
from sofreg._cluster.shuffle import Shuffled
from sofreg._data.layout import Layout
from sofreg._tables.options import ReadOptions
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.stacked import mixtures
from sofreg._tables.sheets.stacked.mixtures import Labelling, Mixture


def check_labels(shuffled: Shuffled, columns: Columns, like: Layout | None) -> Layout:
    """Refuse a mixture, or curves unlike those of `like`. Returns the layout with the labels for a model."""
    total, by, curves = shuffled.total, columns.selection.by, []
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
