"""Plots of curves and fitted models.

Each function draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes.
`name` picks a curve, and may be left out when there is only one.
"""

from sofreg._report.bend_plots import plot_linearity, plot_shift
from sofreg._report.data_plots import plot_curves, plot_time_coverage
from sofreg._report.eigenvalue_plot import plot_eigenvalues
from sofreg._report.error_plots import plot_predictions, plot_residuals
from sofreg._report.function_plots import plot_reconstruction, plot_slope
from sofreg._report.risk_plots import plot_risk

__all__ = [
    "plot_curves",
    "plot_eigenvalues",
    "plot_linearity",
    "plot_predictions",
    "plot_reconstruction",
    "plot_residuals",
    "plot_risk",
    "plot_shift",
    "plot_slope",
    "plot_time_coverage",
]
