"""`sofreg plan --best-times`, and the flags that go with it."""

import json
import math
from typing import Annotated, Any

from typer import Context, Option

import sofreg
from sofreg._cli.command import show, tell
from sofreg._cli.figure_output import save_figure
from sofreg._data.errors import InputError

_PANEL = "Choosing times"
_MOST_CANDIDATES = 10_000  # in one range
_ONLY_FOR_TIMES = ("subjects", "candidates", "fixed", "min_gap", "schedules")
_ONLY_FOR_STUDIES = (
    "budget",
    "target",
    "subject_cost",
    "measurement_cost",
    "design",
    "max_points",
    "max_subjects",
    "confirm",
    "jobs",
)


def _option(metavar: str, text: str, least: int | None = None) -> Any:
    return Option(metavar=metavar, help=text, min=least, rich_help_panel=_PANEL)


BestTimes = Annotated[int | None, _option("M", "Choose the M best times; for the error, unless --objective risk.", 1)]
Subjects = Annotated[int | None, _option("N", "Subjects in the study; --best-times assumes the pilot's, or 200.", 10)]
Candidates = Annotated[str | None, _option("TIMES", "The times on offer, as 0,7,14 or as FIRST:LAST:STEP.")]
Fixed = Annotated[str | None, _option("TIMES", "Times that every subject must have, such as a baseline visit.")]
MinGap = Annotated[float, _option("X", "The least distance between two times of one subject.", 0)]
Schedules = Annotated[int, _option("K", "Stagger K schedules over equal groups of subjects.", 1)]


def was_given(context: Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def check_flags(context: Context) -> None:
    """Refuse a flag that would be ignored."""
    choosing = was_given(context, "best_times")
    for name in _ONLY_FOR_STUDIES if choosing else _ONLY_FOR_TIMES:
        if not was_given(context, name):
            continue
        flag = "--" + name.replace("_", "-")
        if choosing:
            raise InputError(
                f"{flag} is for planning n and m, and --best-times takes them as given. Leave it out, "
                "or put --design chosen in place of --best-times to choose n, m and the times together."
            )
        others = ", --times TIMES or --points M" * (name == "subjects")
        raise InputError(f"{flag} belongs to --best-times M{others}. Add that, or leave it out.")


def parse_times(text: str, flag: str) -> list[float]:
    """Numbers and ranges FIRST:LAST:STEP, between commas."""
    times = []
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"{flag} cannot read {item!r}. Write numbers as 0,7,14, or a range as 0:28:7.")
        if len(numbers) == 1:
            times += numbers
            continue
        first, last, step = numbers
        if not (step > 0 and 0 <= (last - first) / step <= _MOST_CANDIDATES):
            raise InputError(
                f"The range {item!r} in {flag} must rise from FIRST to LAST in at most {_MOST_CANDIDATES:,} steps. "
                "Put the earlier time first, and give a positive step that is large enough."
            )
        times += [float(f"{first + k * step:.15g}") for k in range(int((last - first) / step + 1e-9) + 1)]
    return times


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
