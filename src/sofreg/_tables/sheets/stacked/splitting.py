"""Give each row to the curve of its test."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import CurveLayout
from sofreg._tables.names import key, spelling
from sofreg._tables.options import flag
from sofreg._tables.sheets.sheet import Sheet

Label = tuple[str, ...]  # a row's entries in the columns of `by`
_MOST_TESTS = 1000


@dataclass(frozen=True)
class Tests:
    """The tests to read from one sheet. A position of -1 stands for none of them."""

    names: list[str]
    of_labels: dict[Label, int]
    of_rows: NDArray[np.int16]  # which NumPy sorts in linear time
    unlabelled: Ints  # the rows without a label, unless tests were asked for by name


def row_labels(sheet: Sheet, by: Sequence[int]) -> tuple[Ints, list[Label]]:
    """Each row's position among the different labels, and those labels. "NA" is a label too: it may be sodium."""
    codes, texts = sheet.cells(by[0]).levels
    labels: list[Label] = [(spelling(text),) for text in texts]
    for column in by[1:]:
        further, texts = sheet.cells(column).levels
        pairs, codes = np.unique(codes * len(texts) + further, return_inverse=True)
        labels = [(*labels[pair // len(texts)], spelling(texts[pair % len(texts)])) for pair in pairs.tolist()]
    return codes, labels


def find_tests(
    sheets: Sequence[Sheet], by: Sequence[Sequence[int]], trained: Sequence[Sequence[CurveLayout]]
) -> list[Tests | None]:
    """For each sheet with columns `by`: the tests that were asked for, or else the model's, or else all."""
    found = {i: row_labels(sheet, by[i]) for i, sheet in enumerate(sheets) if by[i]}
    asked = _asked(sheets[0].reading.options.tests, [label for _, labels in found.values() for label in labels])
    tests: list[Tests | None] = [None] * len(sheets)
    for i, (codes, labels) in found.items():
        sheet, present = sheets[i], sorted({_name(label) for label in labels if label[0]})
        if asked:
            names = [name for name in asked if _position(name, present) >= 0]
        else:
            names = _trained_tests(trained[i], present) or present
        of_labels = {label: _position(_name(label), names) if label[0] else -1 for label in labels}
        _check(sheet, some(sheet.names[column] for column in by[i]), names, present, of_labels)
        of_rows = np.array([of_labels[label] for label in labels], dtype=np.int16)[codes]
        blank = [at for at, label in enumerate(labels) if not label[0] and not asked]
        tests[i] = Tests(names, of_labels, of_rows, np.flatnonzero(np.isin(codes, blank) if blank else []))
    return tests


def warn_of_unlabelled(sheet: Sheet, what: str) -> None:
    by = sheet.reading.options.by[0]
    warn(f"{sheet.source}: {what} were left out, since they have no label in {by!r}. Fill it in to use them.")


def _name(label: Label) -> str:
    return " ".join(filter(None, label))


def _position(name: str, names: Sequence[str]) -> int:
    """Spelt exactly so, or else but for case."""
    if name in names:
        return names.index(name)
    return next((at for at, other in enumerate(names) if other.casefold() == name.casefold()), -1)


def _asked(tests: Sequence[str], labels: list[Label]) -> list[str]:
    """The names of the curves that `tests` pick. With several columns, an entry of the first picks all of its kind."""

    def picked(test: str) -> list[str]:
        test = spelling(test)
        exact = {_name(label) for label in labels if label[0] and test in (_name(label), label[0])}
        loose = {_name(label) for label in labels if test.casefold() in (_name(label).casefold(), label[0].casefold())}
        return sorted(exact or loose)

    names = []
    for test in (part for text in tests for part in ([text] if picked(text) else text.split(",")) if part.strip()):
        if not picked(test):
            present = sorted({_name(label) for label in labels})
            raise InputError(f"There is no test {test!r}; the tests are {some(present, 20)}. Correct {flag('tests')}.")
        names += picked(test)
    return list(dict.fromkeys(names))


def _trained_tests(trained: Sequence[CurveLayout], present: list[str]) -> list[str]:
    """A model that was not fitted on stacked tests may still have curves that are named after them."""
    if tests := [curve.test for curve in trained if curve.test is not None]:
        return list(dict.fromkeys(tests))
    names = [curve.name for curve in trained]
    return names if any(_position(name, present) >= 0 for name in names) else []


def _check(sheet: Sheet, by: str, names: list[str], present: list[str], of_labels: dict[Label, int]) -> None:
    """Say which tests are absent, and which rows belong to none."""
    used = set(of_labels.values()) - {-1}
    if len(names) > _MOST_TESTS:
        raise InputError(
            f"{sheet.source}: {by} has {len(names):,} different labels, too many for a curve of each. "
            f"Check {flag('by')}, or pick some with {flag('tests')}."
        )
    if not used:
        raise InputError(
            f"{sheet.source} has no rows of {some(names, 20) or 'any test that is wanted'}: {by} holds "
            f"{some(present, 10) or 'nothing'}. If the tests have other names here, list those in the same order with "
            f"{flag('tests')}."
        )
    if absent := [name for at, name in enumerate(names) if at not in used]:
        warn(
            f"{sheet.source} has no rows of {some(absent)}, so that curve is empty for every subject. If a test has "
            f"another name here, list the names here of {some(names, 20)} in that order with {flag('tests')}."
        )
    others = [label for label, at in of_labels.items() if at < 0 and label[0]]
    every, wanted = [*names, *map(_name, others)], set(map(key, names))
    spellings = Counter(map(key, every))
    if alike := [name for name in every if spellings[key(name)] > 1 and key(name) in wanted]:
        warn(f"{sheet.source}: the tests {some(alike)} count as different ones. If they are one, spell them alike.")
    if others:
        sheet.reading.note(f"tests not used: {some(sorted(map(_name, others)))}")
    firsts = {label[0] for label, at in of_labels.items() if at >= 0}
    if not sheet.reading.options.tests and (strangers := [_name(label) for label in others if label[0] in firsts]):
        warn(f"{sheet.source}: the rows of {some(strangers)} were left out, since the model has no such curve.")
