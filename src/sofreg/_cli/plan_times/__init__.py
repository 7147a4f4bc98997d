"""`sofreg plan --best-times`."""

import json
from typing import Any

import sofreg
from sofreg._cli.command import show, tell
from sofreg._cli.figure_output import save_figure
from sofreg._cli.plan_times.options import parse_times


def run(
    source: Any,
    m: int,
    candidates: str | None,
    fixed: str | None,
    options: dict[str, Any],
    plot: str | None,
    as_json: bool,
) -> None:
    offered = None if candidates is None else parse_times(candidates, "--candidates")
    required = [] if fixed is None else parse_times(fixed, "--fixed")
    result = sofreg.best_times(source, m, offered, fixed=required, **options)
    show(json.dumps(result.to_dict(), indent=2) if as_json else result)
    if plot is not None:
        save_figure(result.plot, plot)
        tell(f"Saved the plot to {plot}")
