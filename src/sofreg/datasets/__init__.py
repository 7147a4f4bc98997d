"""Two small real examples. CREDITS.md, beside this file, gives their sources and terms."""

from dataclasses import replace
from importlib.resources import files
from typing import Any

from sofreg._tables.reader import read_table as _read_table
from sofreg._tables.table import Table

__all__ = ["load_pbc", "load_tecator"]


def load_tecator() -> Table:
    """Near-infrared absorbance spectra of 215 meat samples, with their fat content in percent.

    Each has 100 channels from 850 to 1050 nm, recorded on a Tecator Infratec Food and Feed Analyzer.
    Tecator asks that publications name the instrument and the company. The first 172 samples are
    the customary training set.

    Returns
    -------
    Table
        With `curves`, `predictors`, `y`, `ids` and `description`.

    Examples
    --------
    >>> load_tecator().curves
    Curves(215 subjects, 100 points each, times 850 to 1050)
    """
    about = "Tecator: fat content (%) of {n} meat samples, from absorbance at 100 wavelengths between 850 and 1050 nm"
    return _load("tecator.csv", about, response="fat")


def load_pbc() -> Table:
    """Irregular visits of patients in the Mayo Clinic trial in primary biliary cirrhosis.

    The curve is the log of serum bilirubin (mg/dl) in the first three years after enrolment, with
    time in years. The response is log bilirubin at the first visit between 3.5 and 6 years, so only
    patients who lived to such a visit without a transplant are included. `predictors` adds age at
    enrolment and sex.

    Returns
    -------
    Table
        With `curves`, `predictors`, `y`, `ids` and `description`.

    Examples
    --------
    >>> list(load_pbc().predictors.covariates)
    ['age', 'sex']
    """
    about = "Mayo PBC: log bilirubin of {n} patients after 3.5 years, from their irregular visits in the first three"
    return _load(
        "pbc.csv", about, time="years", value="log_bilirubin", response="later_log_bilirubin", covariates=["age", "sex"]
    )


def _load(name: str, about: str, **columns: Any) -> Table:
    with files(__name__).joinpath(name).open("rb") as stream:
        table = _read_table(stream, **columns)
    return replace(table, description=about.format(n=len(table)))
