"""Limits of detection that the user gives for whole curves."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from sofreg._data.curves import Curves, sides
from sofreg._data.errors import InputError, some

_Pair: TypeAlias = tuple[float | None, float | None] | None
LimitsOption: TypeAlias = _Pair | Mapping[str, _Pair]


@dataclass(frozen=True)
class Limits:
    """A curve's limits of detection. Values at or past them are censored."""

    name: str
    low: float | None
    high: float | None

    def censor(self, curves: Curves) -> Curves:
        """A point that is censored already keeps its own limit."""
        signs, result = sides(curves).copy(), copy(curves)
        exact, result.values = signs == 0, curves.values.copy()
        for limit, sign in ((self.low, -1), (self.high, 1)):
            if limit is not None:
                past = exact & (sign * curves.values >= sign * limit)
                signs[past], result.values[past] = sign, limit
        return result._with_censored(signs)


def read_limits(option: LimitsOption, names: list[str]) -> tuple[Limits, ...]:
    """Of those among the curves with these `names` that have any."""
    by_name = option if isinstance(option, Mapping) else dict.fromkeys(names, option)
    if unknown := [name for name in by_name if name not in names]:
        raise InputError(f"limits names {some(unknown)}, but the curves are {some(names, 20)}. Correct the name.")
    limits = (Limits(name, *_low_and_high(by_name[name])) for name in names if by_name.get(name) is not None)
    return tuple(own for own in limits if (own.low, own.high) != (None, None))


def _low_and_high(pair: Any) -> tuple[float | None, float | None]:
    is_pair = isinstance(pair, Sequence | np.ndarray) and np.shape(np.array(pair, dtype=object)) == (2,)
    if not is_pair or not all(end is None or (isinstance(end, Real) and not isinstance(end, bool)) for end in pair):
        raise InputError(
            f"limits must be (low, high), with None for a side without a limit, as in (3.5, None); got {pair!r}."
        )
    low, high = (float(default if end is None else end) for end, default in zip(pair, (-np.inf, np.inf), strict=True))
    if not low < high:
        raise InputError(f"The lower limit must lie under the upper one, got {low:g} and {high:g}. Correct them.")
    return (low if np.isfinite(low) else None), (high if np.isfinite(high) else None)
