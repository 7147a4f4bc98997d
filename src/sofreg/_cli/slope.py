"""`sofreg slope`."""

from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.predict import Level, Out, check_level, note_unused
from sofreg._storage.atomic import check_output


def slope(
    model: Annotated[str, Argument(metavar="MODEL", help="A file written by `sofreg fit --out`.")],
    *,
    out: Out = None,
    points: Annotated[int, Option(min=2, max=100_000, metavar="N", help="Times, spread over the domain.")] = 101,
    level: Level = None,
    simultaneous: Annotated[bool, Option("--simultaneous", help="A band that holds at all times at once.")] = False,
) -> None:
    """Write the fitted slope with its band, as CSV.

    The columns are curve, time, slope, lower and upper.
    """
    coverage = check_level(level)
    if out not in (None, "-"):
        check_output(str(out), [model])

    import numpy as np

    from sofreg._data.layout import expected_layout
    from sofreg._estimators.loading import load_model
    from sofreg._storage.csv_output import write_csv

    def times(domain: tuple[float, float]) -> Any:
        return np.linspace(*domain, points)

    fitted = load_model(model)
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
