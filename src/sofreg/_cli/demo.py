"""`sofreg demo`."""

from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from sofreg._cli.command import show, tell
from sofreg._cli.figure_output import check_figure, save_figure
from sofreg._cli.model_options import ModelOptions


class Example(StrEnum):
    tecator = "tecator"
    pbc = "pbc"


_LABELS = {
    Example.tecator: ("Fat content of meat from its spectrum", "Wavelength (nm)"),
    Example.pbc: ("Later log bilirubin from the first three years' visits", "Years since enrolment"),
}


def demo(
    example: Annotated[Example, Argument(help="Dense spectra of meat, or irregular clinic visits.")] = Example.pbc,
    *,
    out: Annotated[str, Option(metavar="FILE", help="The slope plot: .png, .svg or .pdf.")] = "sofreg-demo.png",
    estimator: ModelOptions,
) -> None:
    """Fit a real example and plot its slope."""
    check_figure(out)

    from dataclasses import replace

    from sofreg import Predictors, datasets
    from sofreg._cli.fitting import cross_validated_error, fit_table
    from sofreg.plots import plot_slope

    table = datasets.load_tecator() if example is Example.tecator else datasets.load_pbc()
    table = replace(table, predictors=Predictors(table.predictors.curves))  # the curve alone suits every method
    tell(table.description)
    model = fit_table(estimator.build(table), table)
    show(model.summary())
    show(cross_validated_error(model, table))
    if hasattr(model, "slope_band"):
        show("The p-value is for the curve as a whole. The plot's band shows how well the data can place the effect.")

    title, xlabel = _LABELS[example]
    save_figure(lambda ax: plot_slope(model, ax=ax).set(title=title, xlabel=xlabel, ylabel="Slope"), out)
    tell(f"Saved the slope plot to {out}")
