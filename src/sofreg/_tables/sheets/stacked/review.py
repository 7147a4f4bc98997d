"""Look through the columns of a sheet that have no role, for what they say about its curves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.errors import warn
from sofreg._data.layout import CurveLayout
from sofreg._tables.names import is_called
from sofreg._tables.options import flag
from sofreg._tables.reading import counted
from sofreg._tables.sheets.sheet import Cells, Sheet
from sofreg._tables.sheets.stacked import mixtures
from sofreg._tables.sheets.stacked.mixtures import Labelling, Points

_SAMPLE = 20_000  # rows in which to study columns whose names say nothing


class Review:
    """`spare` are the columns without a role. `subjects` has a number for each row, which is the same for one id."""

    def __init__(self, sheet: Sheet, spare: Sequence[int], subjects: Ints) -> None:
        self._sheet, self._subjects = sheet, subjects
        self._spare = {sheet.names[c]: c for c in spare if sheet.names[c] and sheet.is_plain(c)}
        self._telling: dict[str, Labelling] = {}

    def check(
        self,
        rows: Ints,
        times: Floats | None,
        values: Floats,
        value: str,
        test: str | None,
        trained: CurveLayout | None,
    ) -> tuple[tuple[str, str], ...]:
        """Stop if the curve in `rows` is a mixture, or unlike the `trained` one. Returns its labels for a model.

        `times` and `values` are those of all rows. A wide file has no times, and one summary of each row for values.
        """
        sheet, curve = self._sheet, test or value or "the curve"
        if not self._spare:
            return ()
        rows = rows[~np.isnan(values[rows])]
        telling = [self._whole(name).at(rows) for name in mixtures.telling_columns(list(self._spare), value)]
        for column, label in trained.labels if trained else ():
            if (found := sheet.find(column)) is not None and found in self._spare.values():
                mixtures.check_label(self._whole(sheet.names[found]).at(rows), label, sheet.source, curve)

        def points(chosen: Ints) -> Points:
            return Points(
                self._subjects[chosen], np.zeros(len(chosen)) if times is None else times[chosen], values[chosen]
            )

        everyone = points(rows)
        studied = [(one, everyone) for one in telling if times is not None or one.meaning]
        if times is not None:
            chosen = rows[self._in_sample[rows]]
            positions, sample = np.searchsorted(self._sample_rows, chosen), points(chosen)
            studied += [(one.at(positions), sample) for one in self._others]
        found_mixtures = [m for one, own in studied if (m := mixtures.find_mixture(one, own, test is not None))]
        mixtures.report_mixtures(found_mixtures, sheet.source, curve, sheet.reading.options.by if test else ())
        return mixtures.sole_labels(telling, test is not None)

    def check_limits(self, values: Floats, value: str) -> None:
        """Standards leave a numeric result empty where its text is like "<3.5", so the lowest values would be lost."""
        for name in (name for name in self._spare if is_called("value", name)):
            if lost := int(lost_limits(self._sheet.cells(self._spare[name]), values).sum()):
                warn_of_lost_limits(self._sheet.source, lost, value, name)
                return

    @cached_property
    def _in_sample(self) -> Bools:
        """The rows of some whole subjects."""
        return np.asarray(self._subjects % (1 + len(self._sheet) // _SAMPLE) == 0)

    @cached_property
    def _sample_rows(self) -> Ints:
        return np.flatnonzero(self._in_sample)

    @cached_property
    def _others(self) -> list[Labelling]:
        """In the sample, the columns whose names say nothing and whose entries recur as labels do."""
        columns = [column for name, column in self._spare.items() if not mixtures.is_telling(name)]
        sample = self._sheet.at(self._sample_rows) if columns else self._sheet
        few = [column for column in columns if may_label(sample.columns[column].n_unique(), len(sample))]
        return [_labelling(sample, column) for column in few]

    def _whole(self, name: str) -> Labelling:
        if name not in self._telling:
            self._telling[name] = _labelling(self._sheet, self._spare[name])
        return self._telling[name]


def lost_limits(written: Cells, values: Floats) -> Bools:
    """The rows that have no value, though their result is `written` like "<3.5"."""
    lost = np.isnan(values)
    text = replace(written, raw=written.raw.filter(lost)).trimmed
    lost[lost] = text.str.contains(r"^[<>\u2264\u2265]=? *[0-9.]").fill_null(False).to_numpy()
    return np.asarray(lost)


def warn_of_lost_limits(where: str, rows: int, value: str, written: str) -> None:
    warn(
        f"{where}: {value!r} is empty in {counted(rows, 'row')} where {written!r} has a value past a limit. To leave "
        f"them out biases the fit; {flag('value', written)} reads them."
    )


def may_label(distinct: int, rows: int) -> bool:
    """Whether a column's entries recur as labels do."""
    return 1 < distinct <= min(rows / 2, 1000)


def _labelling(sheet: Sheet, column: int) -> Labelling:
    codes, entries = sheet.cells(column).levels
    return Labelling.of(sheet.names[column], codes, entries, sheet.reading)
