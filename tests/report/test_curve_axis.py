from io import StringIO

import numpy as np
import pytest

from sofreg import Curves, read_table
from sofreg._report.curve_axis import CurveAxis, curve_axis, is_spectrum
from sofreg.datasets import load_tecator


def smooth(grid):
    heights = np.random.default_rng(0).normal(size=(20, 1))
    return Curves.from_grid(heights * np.sin(np.linspace(0, 3, len(grid))), grid)


def test_near_infrared_spectra_are_recognised_and_noisy_curves_are_not():
    grid = np.arange(1100, 2501, 2)
    assert is_spectrum(load_tecator().curves)
    assert is_spectrum(smooth(grid))
    assert not is_spectrum(Curves.from_grid(np.random.default_rng(0).normal(size=(20, len(grid))), grid))


@pytest.mark.parametrize(
    "steps",
    [(1, 366), (0, 1440), (480, 1200, 5), (800, 1440, 2), (1000, 2400), (800, 2500, 7), (1900, 2020, 1 / 12)],
)
def test_days_minutes_and_years_are_no_spectrum_however_smooth(steps):
    assert not is_spectrum(smooth(np.arange(*steps)))


@pytest.mark.parametrize(
    ("header", "options", "label", "quantity"),
    [
        ("id,850 nm,852 nm", {}, "wavelength (nm)", "wavelength"),
        ("id,4000 cm-1,4002 cm-1", {}, "wavenumber (cm-1)", "wavenumber"),
        ("id,day_1,day_2", {}, "day", "time"),
        ("id,850,852", {}, "Position", "position"),
        ("id,X850,X852", {}, "Position", "position"),
        ("id,08:00,09:00", {}, "Time", "time"),
        ("id,Wavelength,value", {}, "Wavelength", "wavelength"),
        ("Wavelength,a,b", {"transpose": True}, "Wavelength", "wavelength"),
        ("id,2021-01-01,2021-02-01", {"origin": "first"}, "days since first visit", "time"),
    ],
)
def test_the_axis_has_the_files_own_name_or_a_neutral_one(header, options, label, quantity):
    table = read_table(StringIO(f"{header}\n1,2,3\n2,4,5\n"), **options)
    axis = curve_axis(table._layout, *table.predictors.curves, table.curves)
    assert (axis.label, axis.quantity) == (label, quantity)


@pytest.mark.parametrize(
    ("notation", "stretch", "domain", "text"),
    [
        ("number", (2.6231, 2.9979), (0, 2.9979), "2.62 to 3"),
        ("number", (2020.25, 2020.5), (2020, 2021), "2020.25 to 2020.5"),
        ("clock", (22.5, 27), (0, 24), "22:30 to 03:00 (next cycle)"),
        ("date", (18628, 18659), (18628, 19000), "2021-01-01 to 2021-02-01"),
        ("date", (18628.25, 18628.5), (18628, 18630), "2021-01-01 06:00 to 2021-01-01 12:00"),
    ],
)
def test_a_stretch_is_written_as_its_file_would(notation, stretch, domain, text):
    assert CurveAxis(notation=notation).span(*stretch, domain) == text
