"""`sofreg demo`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from sofreg._cli.command import show, tell
from sofreg._cli.model_options import ModelOptions
from sofreg._data.errors import InputError
from sofreg._io.atomic import atomic_write, check_output


class Example(StrEnum):
    tecator = "tecator"
    pbc = "pbc"


_LABELS = {
    Example.tecator: ("Fat content of meat from its spectrum", "Wavelength (nm)"),
    Example.pbc: ("Later log bilirubin from the first three years' visits", "Years since enrolment"),
}


def demo(
    example: Annotated[Example, Argument(help="Dense spectra of meat, or irregular clinic visits.")] = Example.tecator,
    *,
    out: Annotated[str, Option(metavar="FILE", help="The slope plot: .png, .svg or .pdf.")] = "sofreg-demo.png",
    estimator: ModelOptions,
) -> None:
    """Fit a real example and plot its slope."""
    kind = Path(out).suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"--out must end in .png, .svg or .pdf, got {out!r}.")
    check_output(out)

    from dataclasses import replace

    from matplotlib.figure import Figure

    from sofreg import Predictors, datasets
    from sofreg._cli.fitting import cross_validated_error, fit_table

    table = datasets.load_tecator() if example is Example.tecator else datasets.load_pbc()
    table = replace(table, predictors=Predictors(table.predictors.curves))  # the curve alone suits every method
    tell(table.description)
    model = fit_table(estimator.build(table), table)
    show(model.summary())
    show(cross_validated_error(model, table))

    figure = Figure(figsize=(7, 4), dpi=150, layout="constrained")
    axes = figure.subplots()
    _draw_slope(model, axes)
    axes.set(title=_LABELS[example][0], xlabel=_LABELS[example][1])
    with atomic_write(out) as stream:
        figure.savefig(stream, format=kind)
    tell(f"Saved the slope plot to {out}")


def _draw_slope(model: Any, axes: Any) -> None:
    import numpy as np

    start, end = model.domain_
    t = np.linspace(start, end, 500)
    axes.axhline(0, color="0.6", linewidth=0.8)
    axes.plot(t, model.slope(t))
    if hasattr(model, "slope_band"):
        axes.fill_between(t, *model.slope_band(t), alpha=0.2, linewidth=0, label="95% pointwise band")
        axes.legend(frameon=False)
    axes.set_ylabel("Slope")
