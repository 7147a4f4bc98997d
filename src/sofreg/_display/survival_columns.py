"""The columns in which predicted survival, incidence or risk is written."""

from collections.abc import Iterable, Sequence
from typing import Any


def survival_columns(times: Iterable[float], tables: Sequence[Any], name: str = "survival") -> dict[str, Any]:
    """`tables` holds the probabilities, (n, times), and may go on with their lower and upper ends."""
    return {
        f"{stem}_{time:.15g}": table[:, k]
        for k, time in enumerate(times)
        for stem, table in zip((name, "lower", "upper"), tables, strict=False)
    }
