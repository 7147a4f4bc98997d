"""Who stays in a table. Every subject that is left out, or is absent from a file, is counted or named."""

import numpy as np
import polars as pl

from sofreg._data.arrays import Bools
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading, counted
from sofreg._tables.sheets.follow_up import late_points, refuse_no_visits, until
from sofreg._tables.sheets.subject_rows import SubjectRows


class Members:
    """`keep` marks those of `ids` who stay so far. The first `files` of the parts hold curves."""

    def __init__(self, parts: list[SubjectRows], files: int) -> None:
        self.ids, self._reading, self._files = parts[0].ids, parts[0].sheet.reading, files
        self._sources = [part.sheet.source for part in parts]
        self._present = np.zeros((len(parts), len(self.ids)), dtype=bool)
        for present, part in zip(self._present, parts, strict=True):
            present[part.subjects] = True
        self._check_overlap()
        self.keep: Bools = np.ones(len(self.ids), dtype=bool)
        # One file of covariates may well serve many files of new subjects, so that is no cause for a warning.
        unmeasured = ~np.logical_or.reduce(self._present[:files])
        why = f"no curve, only a row in {self._sources[-1]}"
        self.leave_out(unmeasured, why, quietly=self._reading.options.response is None)

    def _check_overlap(self) -> None:
        ids, first = self.ids, self._present[0]
        for source, there in zip(self._sources[1:], self._present[1:], strict=True):
            if not (there & first).any():
                raise InputError(
                    f"{self._sources[0]} and {source} have no id in common: one has {some(ids[first], 3)}, the other "
                    f"{some(ids[there], 3)}. Ids are text, so 007 and 7 differ. Spell them alike, or name their column "
                    f"with {flag('id')}."
                )

    def leave_out(self, whom: Bools, why: str, quietly: bool = False) -> None:
        whom = whom & self.keep
        if not whom.any():
            return
        self.keep &= ~whom
        ids = dict.fromkeys(self.ids[whom].tolist())
        partly = not ids.keys().isdisjoint(self.ids[self.keep].tolist())
        self._reading.note(
            f"{counted(int(whom.sum()), 'row') if partly else counted(len(ids), 'subject')} left out ({why})"
        )
        if not quietly:
            warn(f"{'Some rows of subjects' if partly else 'Subjects'} {some(ids, 10)} were left out: {why}.")

    def require(self, columns: dict[str, pl.Series]) -> None:
        """Leave out of a fit those who lack an entry. A prediction is for everyone, so there a gap is an error."""
        for name, column in columns.items():
            lacking = self.keep & column.is_null().to_numpy()
            if lacking.any() and (self._reading.options.response is None or (lacking == self.keep).all()):
                who = some(self.ids[lacking], 10)
                raise InputError(f"{name!r} is missing for subjects {who}. Fill it in or remove them.")
            self.leave_out(lacking & ~self._present[-1], f"no row in {self._sources[-1]}")
            self.leave_out(lacking, f"{name!r} is missing")

    def note_gaps(self, covariates: dict[str, pl.Series]) -> None:
        """Count the subjects that stay without a covariate."""
        any_gap = np.zeros(len(self.ids), dtype=bool)
        for name, column in covariates.items():
            lacking = self.keep & column.is_null().to_numpy()
            if not lacking.any():
                continue
            if self._reading.options.response is not None and (lacking == self.keep).all():
                raise InputError(
                    f"{name!r} is missing for subjects {some(self.ids[lacking], 10)}, which is all of them. "
                    f"Fill it in, or take it out of {flag('covariates')} and {flag('categorical')}."
                )
            self._reading.note(f"{name!r} is missing for {counted(int(lacking.sum()), 'subject')}")
            any_gap |= lacking
        if len(self._sources) > self._files and (absent := any_gap & ~self._present[-1]).any():
            who = some(self.ids[absent], 10)
            warn(f"Subjects {who} have no row in {self._sources[-1]}, and stay without its covariates.")

    def note_empty(self, curves: list[Curves]) -> None:
        """Name the subjects that stay without a curve."""
        ids, keep = self.ids, self.keep
        for source, there in zip(self._sources[: self._files], self._present, strict=False):
            if (keep & ~there).any():
                warn(f"Subjects {some(ids[keep & ~there], 10)} are not in {source}, and stay without its curve.")
        empty = keep & ~np.any([one.counts > 0 for one in curves], axis=0)
        if empty.any() and not (empty == keep).all():
            warn(f"Subjects {some(ids[empty], 10)} have no measurements at all. They stay, with empty curves.")


def up_to_landmark(curves: dict[str, Curves], source: str, reading: Reading, latecomers: Bools) -> dict[str, Curves]:
    """The curves without their later points. That `latecomers` are left without any needs no further warning."""
    landmark = reading.options.landmark
    if landmark is None:
        return curves
    cut = {name: until(whole, landmark) for name, whole in curves.items()}
    emptied = [name for name in curves if len(curves[name].times) and not len(cut[name].times)]
    if emptied and (reading.like is None or not any(len(one.times) for one in cut.values())):
        refuse_no_visits(source, emptied, landmark)
    before, after = (np.sum([one.counts for one in named.values()], axis=0) for named in (curves, cut))
    if late := int((before - after).sum()):
        reading.note(late_points(late, landmark))
    unseen = (before > 0) & (after == 0)
    if expected := int((unseen & latecomers).sum()):
        reading.note(f"empty curves for {counted(expected, 'subject')} first seen after the landmark")
    if (unseen := unseen & ~latecomers).any():
        ids = next(iter(cut.values())).ids[unseen]
        warn(f"Subjects {some(ids, 10)} have no measurements up to the landmark. They stay, with empty curves.")
    return cut
