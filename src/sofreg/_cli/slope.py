"""`sofreg slope`."""

from itertools import product
from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.command import tell
from sofreg._cli.effects import class_column, effect_columns, end_columns
from sofreg._cli.predict import Level, Out, check_level, note_unused
from sofreg._data.errors import InputError
from sofreg._storage.atomic import check_output

_POINTS = 101


def slope(
    model: Annotated[str, Argument(metavar="MODEL", help="A file written by `sofreg fit --out`.")],
    *,
    out: Out = None,
    points: Annotated[int, Option(min=2, max=100_000, metavar="N", help="Times, spread over the domain.")] = _POINTS,
    level: Level = None,
    simultaneous: Annotated[bool, Option("--simultaneous", help="A band that holds at all times at once.")] = False,
    regions: Annotated[bool, Option("--regions", help="Write the stretches whose sign is sure instead.")] = False,
    effect: Annotated[
        list[str] | None,
        Option(metavar="[CURVE=]START:END", help="Write the effect over this stretch instead. May be repeated."),
    ] = None,
    ends: Annotated[
        bool, Option("--ends", help="Write the effects of the first and last value and trend instead.")
    ] = False,
) -> None:
    """Write the fitted slope with its band, as CSV.

    The columns are curve, time, slope, lower and upper. With --regions or --effect they are curve, start, end,
    effect, standard_error, lower, upper and pvalue. An effect is the change in the outcome when the curve is one
    unit higher from start to end. With --ends, term replaces start and end. More than two classes add the column
    class. For a time to an event, slopes and effects are log hazard ratios. An interaction has rows of its own.
    For a model with --horizon, times are lags.
    """
    coverage = check_level(level)
    if ends and (regions or effect):
        raise InputError("--ends writes other columns than --regions and --effect. Run the command once for each.")
    if out not in (None, "-"):
        check_output(str(out), [model])

    import numpy as np

    from sofreg._data.layout import expected_layout
    from sofreg._estimators.loading import load_model
    from sofreg._report.arguments import slope_domain, slope_labels
    from sofreg._report.effect_words import effect_sentences
    from sofreg._storage.csv_output import write_csv

    def times(domain: tuple[float, float]) -> Any:
        return np.linspace(*domain, points)

    fitted = load_model(model)
    if hasattr(fitted, "predict_risk"):
        if regions:
            raise InputError("A model with --horizon has no --regions. Name the lags, as in --effect 0:1.")
        if not (effect or ends):
            write_csv(_lag_columns(fitted, points, coverage, simultaneous), out)
            tell("The time is the lag. The present value has an effect of its own, which --ends and --effect give.")
            return
    if getattr(fitted, "nonlinear", False):
        tell("The model is nonlinear, and these are the effects of the best linear fit.")
    if regions or effect or ends:
        if not hasattr(fitted, "effect"):
            option = "--ends" if ends else "--regions" if regions else "--effect"
            raise InputError(
                f"{option} needs the slope's uncertainty, which the paper's methods "
                "do not estimate. Fit the model again without --method and --cutoff."
            )
        note_unused("--simultaneous", simultaneous, "effects have intervals and no band")
        note_unused("--points", points != _POINTS, "effects are exact integrals")
        effects = end_columns(fitted, coverage) if ends else effect_columns(fitted, regions, effect or [], coverage)
        write_csv(effects, out)
        if ends and not effects["curve"]:
            tell("This model has no effects at the ends: its curves are periodic, or an earlier release fitted it.")
        elif not effects["curve"]:
            tell("No stretch has an effect of sure sign. --effect START:END gives the effect over any stretch.")
        return
    parts: list[tuple[Any, ...]] = []
    labels = slope_labels(fitted)
    slopes = list(product(getattr(fitted.state_, "slope_names", ()), labels))
    if hasattr(fitted, "slope_band"):
        for name, label in slopes:
            t = times(slope_domain(fitted, name))
            band = fitted.slope_band(t, coverage, simultaneous, name, label=label)
            parts.append(([name] * points, t, fitted.slope(t, name, label=label), *band))
    else:
        note_unused("--level", level is not None, "the paper's methods have no bands")
        note_unused("--simultaneous", simultaneous, "the paper's methods have no bands")
        t, empty = times(fitted.domain_), np.full(points, np.nan)
        parts.append(([expected_layout(fitted).curves[0].name] * points, t, fitted.slope(t), empty, empty))
    columns = map(np.concatenate, zip(*parts, strict=True))
    classes = class_column([label for _, label in slopes for _ in range(points)]) if len(labels) > 1 else {}
    write_csv(dict(zip(("curve", "time", "slope", "lower", "upper"), columns, strict=True)) | classes, out)
    for name, label in slopes:
        tell(" ".join(effect_sentences(fitted, name, coverage, label=label)).strip())


def _lag_columns(model: Any, points: int, level: float, simultaneous: bool) -> dict[str, Any]:
    import numpy as np

    lags = np.linspace(0, model.window_, points)
    parts = (
        ([name] * points, lags, model.slope(lags, name), *model.slope_band(lags, level, simultaneous, name))
        for name in model.curve_names_
    )
    columns = map(np.concatenate, zip(*parts, strict=True))
    return dict(zip(("curve", "time", "slope", "lower", "upper"), columns, strict=True))
