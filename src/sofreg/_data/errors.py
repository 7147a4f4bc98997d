"""The one error and the one warning that sofreg raises on purpose."""

import sys
import warnings
from collections.abc import Iterable
from itertools import islice
from types import FrameType
from typing import Any


class InputError(ValueError):
    """The data, a file or an option cannot be used; the message gives the cause and a remedy."""


class SofregWarning(UserWarning):
    """The result stands, but something about the data deserves a look."""


def warn(message: str) -> None:
    """Issue a `SofregWarning` that points at the caller's own line."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sofreg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SofregWarning, stacklevel=level)


def some(items: Iterable[Any], limit: int = 5) -> str:
    """List the first few items for a message, quoted so that control characters stay inert."""
    rest = iter(items)
    shown = ", ".join(repr(item.item() if hasattr(item, "item") else item) for item in islice(rest, limit))
    more = sum(1 for _ in rest)
    return f"{shown} and {more} more" if more else shown
