"""Put a measured spectrum and a slope together into a fit."""

from sofreg._data.arrays import Floats
from sofreg._minimax.spectrum import Spectrum
from sofreg._minimax.state import FourierFit


def assemble(spectrum: Spectrum, eigenvalues: Floats, coefficients: Floats) -> FourierFit:
    layout = spectrum.layout
    return FourierFit(
        domain=layout.domain,
        design=layout.design,
        pilot=spectrum.recipe.pilot,
        n_subjects=layout.tally.observed,
        points_per_subject=float(layout.m),
        column_times=layout.grid,
        mean_times=spectrum.mean_times,
        mean_values=spectrum.mean_values,
        response_mean=spectrum.response_mean,
        intercept=float(spectrum.response_mean - spectrum.mean_coefficients() @ coefficients),
        curve_variance=spectrum.curve_variance,
        eigenvalues=eigenvalues,
        coefficients=coefficients,
    )
