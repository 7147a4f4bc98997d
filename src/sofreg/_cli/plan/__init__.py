"""`sofreg plan`."""

import json
from enum import StrEnum
from typing import Annotated

from typer import Argument, Context, Option

import sofreg
from sofreg._cli.cluster import Scheduler, simulating_on
from sofreg._cli.command import show, tell
from sofreg._cli.figure_output import check_figure, save_figure
from sofreg._cli.plan import best_times as time_options
from sofreg._cli.plan import given_visits
from sofreg._data.errors import InputError


class Objective(StrEnum):
    risk = "risk"
    error = "error"


class Design(StrEnum):
    independent = "independent"
    common = "common"
    chosen = "chosen"


def plan(
    context: Context,
    pilot: Annotated[
        str | None, Argument(metavar="[MODEL]", help="A model fitted to pilot data; without it, the paper's model.")
    ] = None,
    budget: Annotated[float | None, Option(metavar="X", help="The most that the study may cost.")] = None,
    target: Annotated[
        float | None,
        Option(metavar="X", help="Find the cheapest design that reaches this, in squared units of the response."),
    ] = None,
    subject_cost: Annotated[float, Option(metavar="X", help="The cost of recruiting one subject.")] = 0.0,
    measurement_cost: Annotated[float, Option(metavar="X", help="The cost of one point.")] = 1.0,
    objective: Annotated[
        Objective, Option(help="The slope's excess risk, or the squared error on new subjects with m points.")
    ] = Objective.risk,
    design: Annotated[
        Design | None, Option(help="Consider only random times, an even grid, or the best shared times.")
    ] = None,
    max_points: Annotated[int, Option(metavar="M", help="The most points per subject.")] = 100,
    max_subjects: Annotated[int, Option(metavar="N", help="The most subjects.")] = 1_000_000,
    curve: Annotated[str | None, Option(metavar="NAME", help="The curve to plan, if the pilot has several.")] = None,
    alpha: Annotated[float | None, Option(metavar="X", help="The smoothness of the curves. [default: 1]")] = None,
    smoothness: Annotated[float | None, Option(metavar="X", help="The smoothness of the slope. [default: 0.5]")] = None,
    measurement_noise: Annotated[float | None, Option(metavar="SD", help="On each point. [default: 0.1]")] = None,
    response_noise: Annotated[float | None, Option(metavar="SD", help="On the response. [default: 0.5]")] = None,
    confirm: Annotated[int, Option(metavar="N", help="Check the plan by fitting N simulated studies.")] = 0,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Processes for --confirm. [default: all]")] = None,
    scheduler: Scheduler = None,
    plot: Annotated[
        str | None, Option(metavar="FILE", help="Draw the risk map, or for --best-times the error against m.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False,
    best_times: time_options.BestTimes = None,
    subjects: time_options.Subjects = None,
    candidates: time_options.Candidates = None,
    fixed: time_options.Fixed = None,
    min_gap: time_options.MinGap = 0.0,
    schedules: time_options.Schedules = 1,
    times: given_visits.Times = None,
    points: given_visits.Points = None,
    jitter: given_visits.Jitter = 0.0,
    missed: given_visits.Missed = 0.0,
    dropout: given_visits.Dropout = 0.0,
    power: given_visits.Power = None,
    significance: given_visits.Significance = 0.05,
) -> None:
    """Choose how many subjects, how many points each, and at which times."""
    given = {
        "alpha": alpha,
        "smoothness": smoothness,
        "measurement_noise": measurement_noise,
        "response_noise": response_noise,
    }
    assumed = {name: value for name, value in given.items() if value is not None}
    if pilot is not None and assumed:
        raise InputError(f"--{next(iter(assumed)).replace('_', '-')} and a pilot say the same thing. Give only one.")
    if not (has_visits := given_visits.is_asked_for(context)):
        time_options.check_flags(context)
    if budget is None and target is None and best_times is None and not has_visits:
        raise InputError("Give --budget, --target, or both. To choose M times alone, give --best-times M.")
    if scheduler is not None and not confirm:
        raise InputError("--scheduler runs the simulations of --confirm N. Add that, or leave it out.")
    if scheduler is not None and jobs is not None:
        raise InputError("--jobs counts processes on this machine, and --scheduler names a cluster. Give one.")
    if plot is not None:
        check_figure(plot, [] if pilot is None else [pilot])
    source = sofreg.PowerLawModel(**assumed) if pilot is None else sofreg.load_model(pilot)  # type: ignore[arg-type]
    if pilot is None:
        tell(f"Assuming {source}")
    elif curve is None and len(names := getattr(source, "curve_names_", ())) > 1:
        from sofreg._planning.scenario import check_pilot

        check_pilot(source)  # naming a curve is no remedy for a pilot of the wrong kind
        raise InputError(f"The pilot has the curves {list(names)}. Name one with --curve.")
    if has_visits:
        visits = {"m": points, "design": (design or Design.independent).value, "name": curve}
        departures = {"jitter": jitter, "missed": missed, "dropout": dropout}
        given_visits.run(source, subjects, power, significance, times, visits | departures, as_json)
        return
    if best_times is not None:
        aim = objective.value if time_options.was_given(context, "objective") else "error"
        options = {"n": subjects, "objective": aim, "min_gap": min_gap, "schedules": schedules, "name": curve}
        time_options.run(source, best_times, candidates, fixed, options, plot, as_json)
        return
    with simulating_on(scheduler):
        result = sofreg.plan_study(
            source,
            budget,
            subject_cost,
            measurement_cost,
            target=target,
            objective=objective.value,
            design=None if design is None else design.value,
            max_points=max_points,
            max_subjects=max_subjects,
            name=curve,
            confirm=confirm,
            n_jobs=jobs or -1,
        )
    show(json.dumps(result.to_dict(), indent=2) if as_json else result)
    if plot is not None:
        save_figure(result.plot, plot)
        tell(f"Saved the risk map to {plot}")
