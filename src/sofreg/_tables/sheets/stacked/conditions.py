"""Keep the rows that meet conditions such as PARAMCD=OS."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn, Self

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
    inherited: bool = field(default=False, compare=False)  # from a model

    @classmethod
    def parse(cls, text: str, sheets: Sequence[Sheet]) -> Self:
        column, value = split_pair(text, sheets)
        absent = all(sheet.find(column) is None for sheet in sheets)
        if "=" not in text or text.startswith(("=", "!=")) or (absent and column.endswith(("<", ">"))):
            raise InputError(f"{flag('where')} must look like PARAMCD=OS, DTYPE= or VISIT!=SCREENING, got {text!r}.")
        negated = absent and column.endswith("!")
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

    @property
    def parts(self) -> list[Self]:
        """A condition for each of its values."""
        return [replace(self, value=value) for value in self.value.split(",")] if self.is_list else [self]

    def names(self, entries: Sequence[str], reading: Reading) -> Bools:
        """Which of `entries` are among its values."""
        values = {spelling(part.value) for part in self.parts}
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
        _check_values(condition, sheets)
        for i in _meant_for(condition, sheets):
            assigned[i].append(condition)
    if reading.like is None:
        return assigned
    given = [{key(condition.column) for condition in own} for own in assigned]
    for texts, first, stop in ((reading.like.where, 0, curve_files), (reading.like.responses_where, curve_files, None)):
        for condition in (Condition.parse(text, sheets).settled(sheets) for text in texts):
            meant = [first + i for i in _meant_for(condition, sheets[first:stop])]
            for i in meant:
                assigned[i] += [] if key(condition.column) in given[i] else [replace(condition, inherited=True)]
            if not meant and first == 0:
                warn(
                    f"The training rows were chosen by {str(condition)!r}, but {sheets[0].source} has no column "
                    f"{condition.column!r}. Check that it holds only such rows."
                )
    return assigned


def _check_values(condition: Condition, sheets: Sequence[Sheet]) -> None:
    """A value that no sheet has is likely to be misspelt. It is an error if that would leave a sheet without rows."""
    reading = sheets[0].reading
    held = [(sheet, entries) for sheet in sheets if (entries := condition.entries(sheet))]
    everything = [entry for _, entries in held for entry in entries]
    absent = [part.value for part in condition.parts if not part.names(everything, reading).any()]
    if not absent or not held:
        return
    holds = " and ".join(f"{some(entries, 8)} in {sheet.source}" for sheet, entries in held)
    cause = f"No row has {some(absent)} in {condition.column!r}, which holds {holds}."
    others = [Condition.parse(text, sheets).settled(sheets) for text in reading.options.where]
    wanted = [other for other in others if key(other.column) == key(condition.column) and not other.negated]
    if not condition.negated and not any(other.names(everything, reading).any() for other in wanted):
        raise InputError(f"{cause} Name one of those, as in {flag('where', f'{condition.column}={everything[0]}')}.")
    if reading.like is None:
        warn(f"{cause} Check the spelling in {flag('where')}.")


def _meant_for(condition: Condition, sheets: Sequence[Sheet]) -> list[int]:
    """Columns of one name are different ones if they share no entry, as PARAMCD does in ADLB and in ADTTE."""
    entries = {i: found for i, sheet in enumerate(sheets) if (found := condition.entries(sheet))}
    matching = [i for i, found in entries.items() if condition.names(found, sheets[i].reading).any()]
    if not matching:
        return list(entries)
    known = {spelling(entry) for i in matching for entry in entries[i]}
    return [i for i, found in entries.items() if known.intersection(map(spelling, found))]


def kept_rows(sheet: Sheet, conditions: Sequence[Condition]) -> Sheet:
    """The sheet with only the rows that meet the conditions, of which there must be some."""
    if not conditions:
        return sheet
    keep = meets(sheet, conditions)
    if not keep.any():
        _refuse_no_rows(sheet, conditions)
    return sheet if keep.all() else sheet.at(np.flatnonzero(keep))


def _refuse_no_rows(sheet: Sheet, conditions: Sequence[Condition]) -> NoReturn:
    for condition in conditions:
        if not meets(sheet, [condition]).any():
            entries = condition.entries(sheet)
            raise InputError(
                f"{sheet.source}: no row meets {str(condition)!r}, since that column holds {some(entries, 8)}. "
                f"Name the rows to keep, as in {flag('where', f'{condition.column}={entries[0]}')}."
            )
    raise InputError(f"{sheet.source}: no row meets all of {listed(conditions)}. Correct {flag('where')}.")


def listed(conditions: Sequence[Condition]) -> str:
    return some(map(str, conditions), 10)


def remembered(assigned: Sequence[Sequence[Condition]]) -> tuple[str, ...]:
    """The conditions of some sheets, as a model keeps them."""
    return tuple(dict.fromkeys(str(condition) for own in assigned for condition in own))
