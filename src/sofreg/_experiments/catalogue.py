"""The figures and the table of Cai and Li, each as a tidy CSV file and a picture."""

from collections.abc import Callable
from pathlib import Path

from sofreg._experiments import heatmaps, phases, rates, wheat
from sofreg._experiments.setting import Result, Setting
from sofreg._storage.atomic import atomic_write
from sofreg._storage.csv_output import write_csv

EXPERIMENTS: dict[str, Callable[[Setting], Result]] = {
    "phases": phases.phases,
    "heatmaps": heatmaps.heatmaps,
    "design-comparison": heatmaps.design_comparison,
    "common-rates": rates.common_rates,
    "eigenvalues": rates.eigenvalues,
    "wheat": wheat.wheat,
    "more-common-heatmaps": heatmaps.more_common_heatmaps,
    "more-independent-heatmaps": heatmaps.more_independent_heatmaps,
    "more-common-rates": rates.more_common_rates,
    "independent-rates": rates.independent_rates,
    "more-eigenvalues": rates.more_eigenvalues,
    "measurement-noise": heatmaps.measurement_noise,
    "response-noise": heatmaps.response_noise,
}


def run_experiment(name: str, setting: Setting, table: Path, picture: Path) -> None:
    rows, figure = EXPERIMENTS[name](setting)
    write_csv({column: [row[column] for row in rows] for column in rows[0]}, table)
    with atomic_write(picture) as stream:
        figure.savefig(stream, format="png", dpi=80)
