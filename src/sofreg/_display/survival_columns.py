"""The columns in which predicted survival is written."""

from collections.abc import Iterable, Sequence
from typing import Any


def survival_columns(times: Iterable[float], tables: Sequence[Any]) -> dict[str, Any]:
    """`tables` holds the probabilities, (n, times), and may go on with their lower and upper ends."""
    return {
        f"{stem}_{time:.15g}": table[:, k]
        for k, time in enumerate(times)
        for stem, table in zip(("survival", "lower", "upper"), tables, strict=False)
    }
