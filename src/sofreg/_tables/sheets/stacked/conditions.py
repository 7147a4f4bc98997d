"""Keep the rows that meet conditions such as PARAMCD=OS."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sofreg._data.arrays import Bools
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import key, spelling
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.sheet import Sheet, no_such_column, split_pair


@dataclass(frozen=True)
class Condition:
    """COLUMN=VALUE or COLUMN!=VALUE. Commas separate several values, and no value stands for a missing one."""

    column: str
    value: str
    negated: bool
    is_list: bool = True  # not so if some entry holds the commas itself

    @classmethod
    def parse(cls, text: str, sheets: Sequence[Sheet]) -> Self:
        if "=" not in text or text.startswith(("=", "!=")):
            raise InputError(f"{flag('where')} must look like PARAMCD=OS, DTYPE= or VISIT!=SCREENING, got {text!r}.")
        column, value = split_pair(text, sheets)
        negated = column.endswith("!") and all(sheet.find(column) is None for sheet in sheets)
        return cls(column[:-1].strip() if negated else column, value, negated)

    def settled(self, sheets: Sequence[Sheet]) -> Self:
        """With the meaning of its commas decided by the entries of `sheets`."""
        return replace(self, is_list=not any(self.value in self.entries(sheet) for sheet in sheets))

    def __str__(self) -> str:
        return f"{self.column}{'!' * self.negated}={self.value}"

    def entries(self, sheet: Sheet) -> list[str]:
        """The different entries of its column, if the sheet has it."""
        column = sheet.find(self.column)
        return [] if column is None else sheet.cells(column).levels[1]

    def names(self, entries: Sequence[str], reading: Reading) -> Bools:
        """Which of `entries` are among its values."""
        values = {spelling(value) for value in (self.value.split(",") if self.is_list else [self.value])}
        return np.array([spelling(e) in values or ("" in values and reading.is_missing(e)) for e in entries], bool)


def meets(sheet: Sheet, conditions: Sequence[Condition]) -> Bools:
    """The rows that meet all conditions. Those that ask one column for different values are alternatives."""
    wanted: dict[int, Bools] = {}
    keep = np.ones(len(sheet), dtype=bool)
    for condition in conditions:
        column = sheet.find(condition.column)
        assert column is not None
        codes, entries = sheet.cells(column).levels
        named = condition.names(entries, sheet.reading)[codes]
        if condition.negated:
            keep &= ~named
        else:
            wanted[column] = named | wanted.get(column, False)
    return np.asarray(np.logical_and.reduce([keep, *wanted.values()]))


def assign_conditions(sheets: Sequence[Sheet], curve_files: int) -> list[list[Condition]]:
    """Each sheet's conditions: those given, and for other columns those that the model remembers."""
    reading = sheets[0].reading
    assigned: list[list[Condition]] = [[] for _ in sheets]
    for text in reading.options.where:
        condition = Condition.parse(text, sheets).settled(sheets)
        if all(sheet.find(condition.column) is None for sheet in sheets):
            no_such_column(condition.column, sheets)
        for i in _meant_for(condition, sheets):
            assigned[i].append(condition)
    if reading.like is None:
        return assigned
    given = [{key(condition.column) for condition in own} for own in assigned]
    for texts, first, stop in ((reading.like.where, 0, curve_files), (reading.like.responses_where, curve_files, None)):
        for condition in (Condition.parse(text, sheets).settled(sheets) for text in texts):
            meant = [first + i for i in _meant_for(condition, sheets[first:stop])]
            for i in meant:
                assigned[i] += [] if key(condition.column) in given[i] else [condition]
            if not meant and first == 0:
                warn(
                    f"The training rows were chosen by {str(condition)!r}, but {sheets[0].source} has no column "
                    f"{condition.column!r}. Check that it holds only such rows."
                )
    return assigned


def _meant_for(condition: Condition, sheets: Sequence[Sheet]) -> list[int]:
    """Columns of one name are different ones if they share no entry, as PARAMCD does in ADLB and in ADTTE."""
    entries = {i: found for i, sheet in enumerate(sheets) if (found := condition.entries(sheet))}
    matching = [i for i, found in entries.items() if condition.names(found, sheets[i].reading).any()]
    if not matching:
        return list(entries)
    known = {spelling(entry) for i in matching for entry in entries[i]}
    return [i for i, found in entries.items() if known.intersection(map(spelling, found))]


def kept_rows(sheet: Sheet, conditions: Sequence[Condition]) -> Sheet:
    """The sheet with only the rows that meet the conditions, each of which must name something that is there."""
    if not conditions:
        return sheet
    keep = meets(sheet, conditions)
    for condition in conditions:
        entries = condition.entries(sheet)
        if condition.names(entries, sheet.reading).any():
            continue
        cause = (
            f"{sheet.source}: no row has {condition.value!r} in {condition.column!r}, which holds {some(entries, 8)}."
        )
        if not keep.any() and not condition.negated:
            raise InputError(f"{cause} Name one of those, as in {flag('where', f'{condition.column}={entries[0]}')}.")
        if sheet.reading.like is None:
            warn(f"{cause} Check the spelling in {flag('where')}.")
    if not keep.any():
        raise InputError(f"{sheet.source}: no row meets {listed(conditions)}. Correct {flag('where')}.")
    return sheet if keep.all() else sheet.at(np.flatnonzero(keep))


def listed(conditions: Sequence[Condition]) -> str:
    return some(map(str, conditions), 10)


def remembered(assigned: Sequence[Sequence[Condition]]) -> tuple[str, ...]:
    """The conditions of some sheets, as a model keeps them."""
    return tuple(dict.fromkeys(str(condition) for own in assigned for condition in own))
