"""Notice a column that splits one curve into different quantities or units.

A column's name, its entries and the values must agree before a file is refused. No one of them is enough: a flag of
high values separates the values too, replicates share their times too, and a "unit" may be a ward.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from string import ascii_uppercase
from typing import Literal, Self
from unicodedata import normalize

import numpy as np

from sofreg._data.arrays import Floats, Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import is_called
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.labels.units import is_unit
from sofreg._tables.sheets.labels.visits import is_baseline

_ROLES = ("test", "unit", "test word", "unit word")  # in the order in which a message should name them
_COMPARED = 10  # of the commonest entries of a column


@dataclass(frozen=True)
class Points:
    """The measurements of one curve, in any order."""

    subjects: Ints
    times: Floats
    values: Floats

    @cached_property
    def visits(self) -> Ints:
        """A number that the points of one subject and time share."""
        return np.unique(self.subjects + 1j * self.times, return_inverse=True)[1]


@dataclass(frozen=True)
class Labelling:
    """A further column: point i has the entry ``entries[codes[i]]``, of which an empty one says nothing."""

    column: str
    codes: Ints
    entries: list[str]

    @classmethod
    def of(cls, column: str, codes: Ints, entries: list[str], reading: Reading) -> Self:
        """With the spellings of one entry merged, since mmol/l is mmol/L."""
        if not is_called("test", column):
            sodium = "na" if is_called("test word", column) else None
            entries = ["" if reading.is_missing(entry) and entry.lower() != sodium else entry for entry in entries]
        first = {_plain(entry): at for at, entry in reversed(list(enumerate(entries)))}
        return cls(column, np.array([first[_plain(entry)] for entry in entries], dtype=np.int64)[codes], entries)

    def at(self, points: Ints) -> Self:
        return replace(self, codes=self.codes[points])

    @cached_property
    def present(self) -> list[int]:
        """The codes that occur, commonest first."""
        counts = np.bincount(self.codes, minlength=len(self.entries))
        return [code for code in np.argsort(-counts, kind="stable").tolist() if counts[code] and self.entries[code]]

    @property
    def texts(self) -> list[str]:
        return [self.entries[code] for code in self.present]

    @cached_property
    def meaning(self) -> Literal["test", "unit"] | None:
        """What the column's name and its entries together say that it tells apart."""
        texts = self.texts[:_COMPARED]
        if is_called("test", self.column) or (is_called("test word", self.column) and not _are_qualifiers(texts)):
            return "test"
        if is_called("unit", self.column) or (is_called("unit word", self.column) and _are_units(texts)):
            return "unit"
        return "unit" if texts and all("/" in text and is_unit(text) for text in texts) else None


@dataclass(frozen=True)
class Mixture:
    """A column that splits a curve, beyond doubt if `plain`."""

    column: str
    texts: tuple[str, ...]
    of_units: bool
    plain: bool


def is_telling(name: str) -> bool:
    return any(is_called(role, name) for role in _ROLES)


def telling_columns(names: Sequence[str], value: str) -> list[str]:
    """Those of `names` that may say what the column `value` measures, or in which unit."""
    found = [name for role in _ROLES for name in names if is_called(role, name)]
    # SDTM keeps each result twice, as the laboratory gave it and in a standard unit.
    return [
        n for n in found if not _is_called_unit(n) or is_called("unconverted", n) == is_called("unconverted", value)
    ]


def find_mixture(labelling: Labelling, points: Points, within_test: bool) -> Mixture | None:
    """`within_test` says that the points have one test's label, which another column may merely spell in two ways."""
    if len(labelling.present) < 2:
        return None
    found = Mixture(labelling.column, tuple(labelling.texts), labelling.meaning == "unit", plain=True)
    if is_called("test", labelling.column) and not within_test:
        return found
    first, *others = (labelling.codes == code for code in labelling.present[:_COMPARED])
    distances = [_distance(points.values[first], points.values[other]) for other in others]
    if labelling.meaning == "unit":  # values that are alike may have been converted already
        # A column that is not called so may hold the units of something else, such as a dose.
        return replace(found, plain=max(distances) > (0.25 if _is_called_unit(labelling.column) else 1))
    together = [_overlap(points.visits[first], points.visits[other]) > 0.25 for other in others]
    shared = [_overlap(points.subjects[first], points.subjects[other]) > 0.25 for other in others]
    # One curve cannot have two values that are far apart at one visit.
    if any(both and distance > 1 for both, distance in zip(together, distances, strict=True)):
        return found
    if labelling.meaning == "test":
        if any(together) or (any(shared) and max(distances) > 1):
            return found
        return replace(found, plain=False) if not within_test and (any(shared) or max(distances) > 1) else None
    if _are_qualifiers(labelling.texts[:_COMPARED]) or is_called("replicate", labelling.column):
        doubtful = is_called("test word", labelling.column) and any(together) and _skip_counts(labelling.texts)
        return replace(found, plain=False) if doubtful else None
    # Values may also jump between two states, or between two phases of a study.
    mingled = [_distance(points.times[first], points.times[other]) < 0.25 for other in others]
    alternating = any(a and b and distance > 3 for a, b, distance in zip(shared, mingled, distances, strict=True))
    return replace(found, plain=False) if any(together) or alternating else None


def report_mixtures(found: Sequence[Mixture], where: str, curve: str, by: Sequence[str]) -> None:
    """Refuse the first plain mixture, or else warn of the first."""
    if not found:
        return
    mixture = max(found, key=lambda one: one.plain)
    column, texts = mixture.column, mixture.texts
    split = flag("by", ",".join([*by, column]))
    # Within one test, to keep one label would drop the rows of all other tests.
    keep = "" if by else f", or keep one with {flag('where', f'{column}={texts[0]}')}"
    remedy = (
        f"{'Convert them to one unit, or make' if mixture.of_units else 'Make'} a curve of each with {split}{keep}."
    )
    cause = f"{where}: the values of {curve!r} differ in {column!r} ({some(texts)})"
    kinds = "units" if mixture.of_units else "quantities"
    if mixture.plain:
        raise InputError(f"{cause}, and one curve cannot hold different {kinds}. {remedy}")
    warn(f"{cause}, and were read as one curve. That is wrong if they are different {kinds}. {remedy}")


def sole_labels(labellings: Sequence[Labelling], within_test: bool) -> tuple[tuple[str, str], ...]:
    """The columns that name one quantity or one unit for the whole curve, each with that name."""
    wanted = ("unit",) if within_test else ("test", "unit")
    return tuple((one.column, one.texts[0]) for one in labellings if len(one.present) == 1 and one.meaning in wanted)


def check_label(labelling: Labelling, trained: str, where: str, curve: str) -> None:
    """Stop at new points of another quantity or unit than the `trained` one."""
    column, others = labelling.column, [text for text in labelling.texts if _plain(text) != _plain(trained)]
    if not others:
        return
    cause = (
        f"{where}: the model was fitted on {curve!r} with {trained!r} in {column!r}, but here it has {some(others)}."
    )
    if _is_called_unit(column):
        raise InputError(f"{cause} Convert those values to {trained!r}, and label them so.")
    if len(others) < len(labelling.texts):
        (own, *_) = (text for text in labelling.texts if text not in others)
        raise InputError(f"{cause} Keep the right rows with {flag('where', f'{column}={own}')}.")
    raise InputError(f"{cause} If that is the same quantity, label it {trained!r}.")


def _is_called_unit(column: str) -> bool:
    return is_called("unit", column) or is_called("unit word", column)


def _plain(text: str) -> str:
    """One spelling for a label or a unit."""
    text = "".join(normalize("NFKC", text).casefold().split())
    return text.replace("\u03bc", "u").replace("mcg", "ug").replace("iu/", "u/")


def _are_units(texts: list[str]) -> bool:
    """Single letters are more often the names of wards, except on a thermometer."""
    written = [text for text in texts if len(text) > 1 and any(map(is_unit, (text, *text.split("/")[1:])))]
    return 2 * len(written) >= len(texts) or set(texts) <= {"C", "F", "%", "g", "m"}


def _are_qualifiers(texts: list[str]) -> bool:
    """Whether the entries count or judge the measurements, as rep1 and rep2 do, or "high" and "low"."""
    named = [text for text in texts if not is_baseline(text)]
    counted = len(texts) > 1 and len({re.sub(r"[\d.]+", "#", text) for text in named}) == 1
    return (counted and any(map(str.isdigit, named[0]))) or all(is_called("qualifier", text) for text in texts)


def _skip_counts(texts: list[str]) -> bool:
    """Replicates count 1, 2, 3 or A, B, C, whereas CD4 and CD8, or K and P, only look like that."""
    if all(len(text) == 1 and text.isalpha() for text in texts):
        letters = "".join(sorted(texts)).upper()
        return letters != "LR" and not ascii_uppercase.startswith(letters)
    counts = sorted(int(found[0]) for text in texts if (found := re.search(r"[0-9]{1,9}", text)))
    return len(counts) == len(texts) and (counts[0] > 1 or counts[-1] - counts[0] >= len(counts))


def _distance(first: Floats, second: Floats) -> float:
    """How far apart the medians are, over the sum of the interquartile ranges, less what chance could explain."""
    with np.errstate(all="ignore"):
        (low, middle, high), (other_low, other_middle, other_high) = (
            np.quantile(values, [0.25, 0.5, 0.75]) for values in (first, second)
        )
        if middle == other_middle or len(first) + len(second) < 6:
            return 0.0
        ratio = abs(middle - other_middle) / (high - low + other_high - other_low)
    return float(ratio - 2 / np.sqrt(min(len(first), len(second))))


def _overlap(first: Ints, second: Ints) -> float:
    """The share of the numbers in either that are in both."""
    return len(np.intersect1d(first, second)) / len(np.union1d(first, second))
