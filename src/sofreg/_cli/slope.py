"""`sofreg slope`."""

from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.command import tell
from sofreg._cli.effects import effect_columns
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
) -> None:
    """Write the fitted slope with its band, as CSV.

    The columns are curve, time, slope, lower and upper. With --regions or --effect they are curve, start, end,
    effect, standard_error, lower, upper and pvalue. An effect is the change in the outcome when the curve is one
    unit higher from start to end.
    """
    coverage = check_level(level)
    if out not in (None, "-"):
        check_output(str(out), [model])

    import numpy as np

    from sofreg._data.layout import expected_layout
    from sofreg._estimators.loading import load_model
    from sofreg._report.effect_words import effect_sentences
    from sofreg._storage.csv_output import write_csv

    def times(domain: tuple[float, float]) -> Any:
        return np.linspace(*domain, points)

    fitted = load_model(model)
    if regions or effect:
        if not hasattr(fitted, "effect"):
            raise InputError(
                f"{'--regions' if regions else '--effect'} needs the slope's uncertainty, which the paper's methods "
                "do not estimate. Fit the model again without --method and --cutoff."
            )
        note_unused("--simultaneous", simultaneous, "effects have intervals and no band")
        note_unused("--points", points != _POINTS, "effects are exact integrals")
        effects = effect_columns(fitted, regions, effect or [], coverage)
        write_csv(effects, out)
        if not effects["curve"]:
            tell("No stretch has an effect of sure sign. --effect START:END gives the effect over any stretch.")
        return
    parts: list[tuple[Any, ...]] = []
    if hasattr(fitted, "slope_band"):
        for name in fitted.curve_names_:
            t = times(fitted.domain_[name] if len(fitted.curve_names_) > 1 else fitted.domain_)
            parts.append(
                ([name] * points, t, fitted.slope(t, name), *fitted.slope_band(t, coverage, simultaneous, name))
            )
    else:
        note_unused("--level", level is not None, "the paper's methods have no bands")
        note_unused("--simultaneous", simultaneous, "the paper's methods have no bands")
        t, empty = times(fitted.domain_), np.full(points, np.nan)
        parts.append(([expected_layout(fitted).curves[0].name] * points, t, fitted.slope(t), empty, empty))
    columns = map(np.concatenate, zip(*parts, strict=True))
    write_csv(dict(zip(("curve", "time", "slope", "lower", "upper"), columns, strict=True)), out)
    for name in getattr(fitted, "curve_names_", ()):
        tell(" ".join(effect_sentences(fitted, name, coverage)).strip())
