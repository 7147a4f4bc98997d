"""Name the curves that were read, and match them to those of the training files."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import CurveLayout, Layout
from sofreg._data.predictors import LONE_CURVE
from sofreg._tables.names import is_axis, key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.sheet import Sheet

_KINDS = {"number": "numbers", "date": "dates", "clock": "clock times"}


@dataclass(frozen=True)
class Source:
    """One file of curves."""

    sheet: Sheet
    name: str | None  # the user's name for its curve
    stem: str  # of the file's name


def in_training_order(sources: list[Source], like: Layout | None) -> list[Source]:
    """Files go by position, unless their names show which curve each holds: new_cca.csv for dti_cca.csv."""
    if like is None or len(sources) < 2 or len(sources) != len(like.curves):
        return sources
    words = [set(key(curve.name).split()) for curve in like.curves]
    own = [mine - set.intersection(*words) for mine in words]
    matches = [
        [s for s in sources if s.name == curve.name or (s.name is None and marks and marks <= set(key(s.stem).split()))]
        for curve, marks in zip(like.curves, own, strict=True)
    ]
    if all(len(match) == 1 for match in matches) and len({id(match[0]) for match in matches}) == len(sources):
        return [match[0] for match in matches]
    return sources


def name_curves(found: list[CurveLayout], sources: list[Source], reading: Reading) -> list[CurveLayout]:
    """`found` with a distinct name for each curve."""
    if reading.like is not None:
        return _as_in_training(found, sources, reading, reading.like)
    values = [curve.value for curve in found]
    names = []
    for curve in found:
        source, alone = sources[curve.file], sum(other.file == curve.file for other in found) == 1
        if curve.test is not None and not (alone and source.name is not None):
            several = sum(other.test == curve.test for other in found) > 1
            names.append(f"{curve.test}_{curve.value or source.stem}" if several else curve.test)
        elif alone and source.name is not None:
            names.append(source.name)
        elif values.count(curve.value) == 1 and (_is_telling(curve) or (curve.value and not alone)):
            names.append(str(curve.value))
        elif len(sources) == 1:
            names.append(LONE_CURVE)
        else:
            names.append((source.name or source.stem or LONE_CURVE) + f"_{curve.value}" * (not alone))
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two curves would both be named {twice[0]!r}. Give each once, or rename a file or column.")
    return [replace(curve, name=name) for curve, name in zip(found, names, strict=True)]


def trained_twin(trained: Sequence[CurveLayout], value: str, test: str | None) -> CurveLayout | None:
    """The model's curve of that test or column, if its name shows one."""
    if test is not None:
        trained = [curve for curve in trained if (curve.test or curve.name).casefold() == test.casefold()]
        trained = [curve for curve in trained if curve.test == test] or trained
    if len(trained) > 1:
        trained = [curve for curve in trained if key(curve.value or curve.name) == key(value)]
    return trained[0] if len(trained) == 1 else None


def _is_telling(curve: CurveLayout) -> bool:
    """Whether its columns say what was measured, as cca.1 does and day_1 does not."""
    return bool(curve.value) and (curve.time is not None or not is_axis(str(curve.value)))


def _as_in_training(
    found: list[CurveLayout], sources: list[Source], reading: Reading, like: Layout
) -> list[CurveLayout]:
    if len(found) != len(like.curves):
        raise InputError(
            f"The model takes the curves {some(curve.name for curve in like.curves)}, but the data has {len(found)}. "
            f"Give one file or one {flag('value')} for each, in that order."
            + f" If they are stacked in one column, name them with {flag('by')} and {flag('tests')}."
        )
    trained = list(like.curves)
    by_value = {key(curve.name if curve.test else curve.value or curve.name): curve for curve in trained}
    if any(curve.test is not None for curve in found):
        trained = _by_test(found, trained)
    elif sorted(by_value) == sorted(key(curve.value or "") for curve in found):
        trained = [by_value[key(curve.value or "")] for curve in found]
    for new, old in zip(found, trained, strict=True):
        where = sources[new.file].sheet.source
        if old.time_kind not in (None, new.time_kind):
            raise InputError(
                f"The times in {where} are {_KINDS[str(new.time_kind)]}, but the model was fitted on "
                f"{_KINDS[str(old.time_kind)]}. Write them as in the training file."
            )
        telling = [key(str(c.value)) for c in (new, old) if _is_telling(c) and key(str(c.value)) != "value"]
        if (
            len(telling) == 2
            and (new.test is None or old.test is not None)
            and telling[0] != telling[1]
            and not reading.options.value
        ):
            raise InputError(
                f"The model was fitted on {old.value!r}, but {where} has {new.value!r} instead. "
                f"If they are the same thing, add {flag('value', new.value)}."
            )
        if new.test is not None and new.test.casefold() != (old.test or old.name).casefold():
            reading.note(f"{new.test!r} stands for the model's {old.name!r}")
        if new.time and old.time and key(new.time) != key(old.time) and reading.options.time is None:
            warn(f"The model's times were in {old.time!r}, and those of {where} are in {new.time!r}. Check the unit.")
    return [replace(new, name=old.name) for new, old in zip(found, trained, strict=True)]


def _by_test(found: list[CurveLayout], trained: list[CurveLayout]) -> list[CurveLayout]:
    """The model's curve for each one found: by name where the names agree, and the rest in order."""
    twins: list[CurveLayout | None] = []
    for curve in found:
        left = [old for old in trained if old not in twins]
        twins.append(None if curve.test is None else trained_twin(left, curve.value or "", curve.test))
    rest = (old for old in trained if old not in twins)
    return [twin or next(rest) for twin in twins]
