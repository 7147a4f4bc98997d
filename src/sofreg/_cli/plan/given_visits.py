"""`sofreg plan` for visits that the user gives: their expected errors, and the subjects for a power."""

import json
from typing import Annotated, Any

from typer import Context, Option

import sofreg
from sofreg._cli.command import show
from sofreg._cli.plan.best_times import parse_times, was_given
from sofreg._data.errors import InputError

_PANEL = "Given visits and power"
_ONLY_HERE = ("power", "significance", "jitter", "missed", "dropout")
_ALSO_HERE = (
    *("times", "points", "design", "subjects", "as_json"),
    *("pilot", "curve", "alpha", "smoothness", "measurement_noise", "response_noise"),
)


def _option(metavar: str, text: str, least: int | None = None) -> Any:
    return Option(metavar=metavar, help=text, min=least, rich_help_panel=_PANEL)


Times = Annotated[str | None, _option("TIMES", "Forecast these visits, as 0,7,14 or as FIRST:LAST:STEP.")]
Points = Annotated[int | None, _option("M", "Forecast M points: at random times, or even with --design common.", 1)]
Jitter = Annotated[float, _option("SD", "How far a visit's time strays from its plan.")]
Missed = Annotated[float, _option("P", "The chance that a visit is missed.")]
Dropout = Annotated[float, _option("P", "The share of subjects who have left by the last visit.")]
Power = Annotated[float | None, _option("P", "Find the subjects that give the test of association this power.")]
Significance = Annotated[float, _option("P", "The p-value below which that test rejects.")]


def is_asked_for(context: Context) -> bool:
    """Whether the flags describe visits. Refuses a flag that would be ignored."""
    given = [name for name in context.params if was_given(context, name)]
    if "times" not in given and "points" not in given:
        if stray := [name for name in given if name in _ONLY_HERE]:
            raise InputError(f"--{stray[0]} needs the visits. Give --times TIMES or --points M, or leave it out.")
        return False
    if stray := [name.replace("_", "-") for name in given if name not in _ONLY_HERE + _ALSO_HERE]:
        raise InputError(f"--{stray[0]} is for a search, and --times and --points give the visits. Leave it out.")
    if "times" in given and (stray := [name for name in given if name in ("points", "design")]):
        raise InputError(f"--times already describes the visits. Leave --{stray[0]} out.")
    if context.params["design"] == "chosen":
        raise InputError("--points takes no --design chosen. Find the times with --best-times M, and give --times.")
    if ("subjects" in given) == ("power" in given):
        raise InputError("Give one of --subjects N, to forecast that study, and --power P, to find its size.")
    if "significance" in given and "power" not in given:
        raise InputError("--significance belongs to --power P. Give that in place of --subjects, or leave it out.")
    return True


def run(
    source: Any,
    n: int | None,
    power: float | None,
    significance: float,
    times: str | None,
    visits: dict[str, Any],
    as_json: bool,
) -> None:
    """`visits` are the other keywords of `expected_risk`. One of `n` and `power` is given."""
    visits = visits | {"times": None if times is None else parse_times(times, "--times")}
    if power is None:
        title = f"With {n:,} subjects:"
    else:
        n = sofreg.subjects_for_power(source, power, significance=significance, **visits)
        title = f"{n:,} subjects give the test of association a power of {100 * power:g}% at p < {significance:g}."
    assert n is not None
    risk, error = (forecast(source, n, **visits) for forecast in (sofreg.expected_risk, sofreg.expected_error))
    if as_json:
        test = {"power": power, "significance": None if power is None else significance}
        show(json.dumps({"n": n, "risk": risk, "error": error, **test}, indent=2))
        return
    show(title)
    show(f"  risk {risk:.4g}: what the slope's error adds on fully seen curves")
    show(f"  error {error:.4g}: mean squared error on new subjects who are seen in the same way")
