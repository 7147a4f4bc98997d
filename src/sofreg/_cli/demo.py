"""`sofreg demo`."""

from enum import StrEnum
from typing import Annotated, Any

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
    if _matters_but_not_where(model):
        show("The curve as a whole matters, but the band holds zero at every time: the data cannot say when.")

    title, xlabel = _LABELS[example]
    save_figure(lambda ax: plot_slope(model, ax=ax).set(title=title, xlabel=xlabel, ylabel="Slope"), out)
    tell(f"Saved the slope plot to {out}")


def _matters_but_not_where(model: Any) -> bool:
    import numpy as np

    if not hasattr(model, "slope_band"):
        return False
    start, end = model.domain_
    lower, upper = model.slope_band(np.linspace(start, end, 501))
    return bool(model.test_association().pvalue < 0.05 and (lower * upper <= 0).all())
