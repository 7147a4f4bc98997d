"""Write the saved models that the tests read, for the present model format: python scripts/write_model_fixtures.py

Each format has its own folder under tests/storage/saved_models, so that files of every release keep being tested.
Once a format is released its files must never change; --replace is for a format that is still unreleased.
"""

import argparse
import json
import shutil
from pathlib import Path

import numpy as np

from sofreg import CutoffRegressor, PowerLawModel, read_table
from sofreg._cli import app
from sofreg._storage.csv_output import write_csv
from sofreg._storage.model_file import FORMAT_VERSION, format_outline

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "storage" / "saved_models" / f"format-{FORMAT_VERSION}"
FITS = {
    "gaussian": "--response y --value pulse,pressure --covariates age,site",
    "nonlinear": "--response count --value pulse --covariates site --nonlinear --interactions pulse:site",
    "poisson": "--response count --value pulse --family poisson",
    "binomial": "--response status --value pulse --covariates site",
    "survival": "--response futime --event cause=2 --landmark 1 --value pulse --covariates site",
    "competing": "--response futime --event cause=2 --censored 0 --landmark 1 --value pulse",
    "threshold": "--response y --value pulse --method threshold",
    "cutoff": "--response y --value pulse --method cutoff --cutoff 2",
}


def write_subjects(path: Path, n: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    curves, y = PowerLawModel(response_noise=0.1).sample(n, 6, random_state=seed)
    rows = np.repeat(np.arange(n), curves.counts)
    columns = {
        "id": np.array([f"s{i}" for i in range(n)])[rows],
        "time": curves.times.round(4),
        "pulse": curves.values.round(4),
        "pressure": (np.sin(3 * curves.times) * random.normal(size=n)[rows] + random.normal(0, 0.2, len(rows))).round(
            4
        ),
        "age": random.integers(20, 80, n)[rows],
        "site": random.choice(["north", "south"], n)[rows],
        "y": y.round(4)[rows],
        "count": random.poisson(np.exp(1 + y))[rows],
        "status": np.where(y + random.normal(0, 0.2, n) > 0, "ill", "well")[rows],
        "futime": (0.8 + random.exponential(3 * np.exp(-2 * y))).round(4)[rows],
        "cause": random.choice(3, n, p=[0.3, 0.1, 0.6])[rows],
    }
    write_csv(columns, path)


def run(*arguments: object) -> None:
    if app([str(argument) for argument in arguments], standalone_mode=False):
        raise SystemExit(f"sofreg {arguments[0]} failed")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--replace", action="store_true", help="rewrite the folder of the present format")
    if FOLDER.exists() and not parser.parse_args().replace:
        parser.error(f"{FOLDER} exists. Raise FORMAT_VERSION, or pass --replace if this format is unreleased.")
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir(parents=True)
    training, new = FOLDER / "training.csv", FOLDER / "new.csv"
    write_subjects(training, 150, seed=0)
    write_subjects(new, 4, seed=1)
    for name, options in FITS.items():
        run("fit", training, *options.split(), "--domain", "0:1", "--out", FOLDER / f"{name}.sofreg")
    options = "--response futime --event cause=2 --censored 0 --horizon 1 --value pulse --covariates site"
    run("fit", training, *options.split(), "--out", FOLDER / "dynamic.sofreg")
    table = read_table(training, response="y", value="pulse")
    oracle = CutoffRegressor(2, eigenvalues=lambda r: (1.0 + abs(r)) ** -2, domain=(0, 1))
    oracle.fit(table.curves, table.y).save(FOLDER / "oracle.sofreg")
    for model in FOLDER.glob("*.sofreg"):
        extra = {"oracle": ["--value", "pulse"], "survival": ["--at", "1,2"], "competing": ["--at", "1,2"]}.get(
            model.stem, []
        )
        run("predict", model, new, *extra, "--out", model.with_suffix(".csv"))
    scores = FOLDER / "scores.sofreg"
    options = "--value pulse,pressure --covariates age,site --domain 0:1"
    run("scores", training, *options.split(), "--save", scores, "--out", scores.with_suffix(".csv"))
    run("scores", new, "--model", scores, "--out", scores.with_suffix(".csv"))
    (FOLDER / "outline.json").write_text(json.dumps(format_outline(), indent=1) + "\n")
    training.unlink()


if __name__ == "__main__":
    main()
