"""Tell which of a survival outcome's two fields is the event, and which the time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import id_texts, is_missing
from sofreg._data.errors import InputError, some, warn

_EVENT_WORDS = re.compile(r"events?|status|cause|dead|death|died|cens|censor|censored|censoring")
_TIME_WORDS = re.compile(r"(fu|os|pfs|surv)?times?|duration|tte|(hour|day|week|month|year)s?")
_USUAL_CODES = {"0", "1", "2"}
_FEW, _MANY = 10, 20  # distinct values


@dataclass(frozen=True)
class _Field:
    name: Any
    values: frozenset[str]  # the distinct ones, without any that are missing
    kind: str  # "truth", "words", "whole" or "continuous"

    @classmethod
    def of(cls, y: Any, name: Any) -> Self:
        column = np.asarray(y[name]).ravel()
        column = column[~is_missing(column)]
        values = frozenset(id_texts(column))
        if column.dtype.kind in "mM":
            return cls(name, values, "continuous")
        if values and are_truth_values(column):
            return cls(name, values, "truth")
        numbers = [number for number in map(_number, values) if number is not None]
        if values and not numbers:
            return cls(name, values, "words")
        return cls(name, values, "whole" if all(number.is_integer() for number in numbers) else "continuous")

    @property
    def hint(self) -> int:
        """1 for a name like an event's, -1 for one like a time's, and 0 for neither or both, as in "event_time"."""
        words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(self.name)).lower())
        return any(map(_EVENT_WORDS.fullmatch, words)) - any(map(_TIME_WORDS.fullmatch, words))


def are_truth_values(column: NDArray[Any]) -> bool:
    return column.dtype.kind == "b" or all(isinstance(entry, bool | np.bool_) for entry in column.tolist())


def event_and_time(y: Any, marks: set[str]) -> tuple[Any, Any]:
    """The names of the two fields, the event's first. `marks` are the codes that the user gave for the event."""
    first, second = (_Field.of(y, name) for name in _two_names(y))
    if first.kind == second.kind == "truth":
        raise InputError(
            f"In y, both {first.name!r} and {second.name!r} hold True and False, so neither is a time. "
            "Replace one with the time to the event or to censoring."
        )
    side = _side_of_event(first, second, marks)
    if not side:
        raise InputError(
            f"In y, the names and values do not settle which of {_shown(first)} and {_shown(second)} is the event "
            "and which the time. Name the two fields 'event' and 'time'."
        )
    return (first.name, second.name) if side > 0 else (second.name, first.name)


def _two_names(y: Any) -> list[Any]:
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    names = list(y.columns) if hasattr(y, "columns") else list(getattr(getattr(y, "dtype", None), "names", None) or ())
    if len(names) != 2:
        raise InputError(
            "y must be a structured array or a frame with two fields, the event and the time, as in "
            "np.array(list(zip(died, years)), dtype=[('event', bool), ('time', float)])."
        )
    if names[0] == names[1]:
        raise InputError(f"Both fields of y are named {names[0]!r}. Name them 'event' and 'time'.")
    return names


def _side_of_event(first: _Field, second: _Field, marks: set[str]) -> int:
    """Positive if the event is the first field, negative if it is the second, and zero if that is not known."""
    if "truth" in (first.kind, second.kind):
        return 1 if first.kind == "truth" else -1
    by_names, by_values = first.hint - second.hint, _side_by_values(first, second, marks)
    if by_names * by_values >= 0:
        return by_names or by_values or _side_by_position(first, second, marks)
    if abs(by_names) == 2:  # two names overrule the values, so that renaming is a remedy for any data
        event, time = (first, second) if by_names > 0 else (second, first)
        warn(
            f"In y, {_shown(event)} was taken for the event and {_shown(time)} for the time, as their names say, "
            "but their values look the other way round. If they are, exchange the names."
        )
        return by_names
    # One loose hint, as in "five_year", does not outweigh values that bear out the usual order.
    is_exact = str(first.name).lower() == "time" or str(second.name).lower() == "event"
    return _presume_order(first, second) if by_values > 0 and not is_exact else 0


def _side_by_values(first: _Field, second: _Field, marks: set[str]) -> int:
    signs: list[Callable[[_Field, _Field], bool]] = [  # that `a` is the event and `b` the time; the surest comes first
        lambda a, b: a.kind == "words",
        lambda a, b: b.kind == "continuous" and not _may_be_decimal_codes(b, a, marks),
        lambda a, b: a.values <= _USUAL_CODES and len(b.values) > max(2 * len(a.values), len(_USUAL_CODES)),
    ]
    return next((side for sign in signs if (side := sign(first, second) - sign(second, first))), 0)


def _may_be_decimal_codes(field: _Field, other: _Field, marks: set[str]) -> bool:
    """Codes can have decimals too, as those of diagnoses do."""
    return bool(marks & field.values) and (not marks & other.values or len(field.values) <= len(other.values))


def _side_by_position(first: _Field, second: _Field, marks: set[str]) -> int:
    """Weak signs may confirm that the event comes first, but never reverse it: many causes look like a few months."""
    counts = len(first.values), len(second.values)
    is_usual = first.values <= _USUAL_CODES and not second.values <= _USUAL_CODES
    if is_usual or (counts[0] <= _FEW and counts[1] > _MANY):
        return 1
    return _presume_order(first, second) if counts[0] < counts[1] or not marks & second.values else 0


def _presume_order(first: _Field, second: _Field) -> int:
    warn(
        f"In y, {_shown(first)} was taken for the event and {_shown(second)} for the time, by their order. "
        "Name the two fields 'event' and 'time' to make sure."
    )
    return 1


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _shown(field: _Field) -> str:
    return f"{field.name!r} (with {some(sorted(field.values, key=lambda text: (len(text), text)), 3)})"
