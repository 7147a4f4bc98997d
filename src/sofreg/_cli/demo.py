"""`sofreg demo`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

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
    from sofreg.plots import plot_slope

    table = datasets.load_tecator() if example is Example.tecator else datasets.load_pbc()
    table = replace(table, predictors=Predictors(table.predictors.curves))  # the curve alone suits every method
    tell(table.description)
    model = fit_table(estimator.build(table), table)
    show(model.summary())
    show(cross_validated_error(model, table))

    figure = Figure(figsize=(7, 4), dpi=150, layout="constrained")
    axes = plot_slope(model, ax=figure.subplots())
    axes.set(title=_LABELS[example][0], xlabel=_LABELS[example][1], ylabel="Slope")
    with atomic_write(out) as stream:
        figure.savefig(stream, format=kind)
    tell(f"Saved the slope plot to {out}")
