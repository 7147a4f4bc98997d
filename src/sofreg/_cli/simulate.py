"""`sofreg simulate`."""

from enum import StrEnum
from typing import Annotated

from typer import Option

import sofreg
from sofreg._data import limits
from sofreg._storage.atomic import check_output


class Design(StrEnum):
    independent = "independent"
    common = "common"


def simulate(
    subjects: Annotated[int, Option("--subjects", "-n", min=1, metavar="N", help="The number of subjects.")] = 200,
    points: Annotated[int, Option("--points", "-m", min=1, metavar="M", help="Points per subject.")] = 10,
    design: Annotated[Design, Option(help="Random times, or one grid for all.")] = Design.independent,
    alpha: Annotated[float, Option(metavar="X", help="The smoothness of the curves.")] = 1.0,
    smoothness: Annotated[float, Option(metavar="X", help="The smoothness of the slope.")] = 0.5,
    measurement_noise: Annotated[float, Option(metavar="SD", help="The noise on each point.")] = 0.1,
    response_noise: Annotated[float, Option(metavar="SD", help="The noise on the response.")] = 0.5,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same data.")] = 0,
    out: Annotated[str | None, Option(metavar="FILE", help="Write here instead of to standard output.")] = None,
) -> None:
    """Draw data from the paper's model, as CSV.

    The columns are id, time, value and y, with one row per measurement.
    """
    if out not in (None, "-"):
        check_output(str(out))
    limits.enforce(4 * subjects * points, limits.CELLS, "cells", "The table", "Ask for fewer subjects or points.")

    import numpy as np

    from sofreg._storage.csv_output import write_csv

    truth = sofreg.PowerLawModel(
        alpha=alpha, smoothness=smoothness, measurement_noise=measurement_noise, response_noise=response_noise
    )
    curves, y = truth.sample(subjects, points, design=design.value, random_state=seed)
    rows = np.repeat(np.arange(subjects), curves.counts)
    write_csv({"id": rows + 1, "time": curves.times, "value": curves.values, "y": y[rows]}, out)
