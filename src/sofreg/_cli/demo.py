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


_LABELS = {  # the title, the curve, the outcome, and the axis
    Example.tecator: ("Which wavelengths predict the fat content of meat?", "absorbance", "fat (%)", "Wavelength (nm)"),
    Example.pbc: (
        "Which visits predict a patient's later bilirubin?",
        "log bilirubin",
        "later log bilirubin",
        "Years since enrolment",
    ),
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
    from sofreg._report.curve_axis import CurveAxis
    from sofreg._report.effect_words import effect_sentences
    from sofreg.plots import plot_slope

    table = datasets.load_tecator() if example is Example.tecator else datasets.load_pbc()
    table = replace(table, predictors=Predictors(table.predictors.curves))  # the curve alone suits every method
    title, curve, outcome, xlabel = _LABELS[example]
    tell(table.description)
    model = fit_table(estimator.build(table), table)
    show(model.summary())
    show(cross_validated_error(model, table))
    if hasattr(model, "effect_regions"):
        said = " ".join(effect_sentences(model, model.curve_names_[0], axis=CurveAxis(xlabel.lower())))
        show(said.strip().replace(". ", ".\n"))
        show(
            "In the plot, stretches whose sign is sure are shaded.\nA stretch's effect is the area under the slope, "
            "plus that of a first or last value in it, which is drawn on the right where there is one."
        )

    ylabel = f"Slope of {outcome} on {'log ' * bool(estimator.log)}{curve}"
    save_figure(lambda ax: plot_slope(model, ax=ax).set(title=title, xlabel=xlabel, ylabel=ylabel), out)
    tell(f"Saved the slope plot to {out}")
