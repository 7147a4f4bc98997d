"""Checks of the options that the paper's estimators and its simulation model share."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from sofreg._data.errors import InputError

DESIGNS = ("independent", "common")


def one_of(name: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be an integer of at least {least}, got {value!r}.")
    return int(value)


def number(name: str, value: Any, least: float, *, strict: bool = False) -> float:
    """A finite number of at least `least`, or above it when `strict`."""
    finite = isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    if not finite or value < least or (strict and value == least):
        bound = "above" if strict else "of at least"
        raise InputError(f"{name} must be a finite number {bound} {least:g}, got {value!r}.")
    return float(value)


def generator(random_state: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            f"random_state must be None, a non-negative integer or a NumPy generator, got {random_state!r}."
        ) from None
