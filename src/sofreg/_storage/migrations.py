"""From each model format to the next. A migration edits the decoded header, and sees only the format's own names."""

from collections.abc import Callable
from typing import Any


def _from_format_1(header: dict[str, Any]) -> None:
    if header["layout"] is not None:
        header["layout"].fields["group"] = None
    state = header["state"]
    if state.name == "LatentState":
        state.fields.update(slope_deviations=(), groups=None)
        state.fields["predictors"].fields["drops_wild_points"] = False
        for curve in state.fields["predictors"].fields["curves"]:
            curve.fields["details"] = None


MIGRATIONS: dict[int, Callable[[dict[str, Any]], None]] = {1: _from_format_1}
