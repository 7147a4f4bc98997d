import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

# Hypothesis mixes in the literals of whichever of our modules are imported by then. Its examples would change with the
# choice and order of tests, and with any edit to the source. No setting turns that off.
providers.is_local_module_file = lambda path: False


def pytest_addoption(parser):
    parser.addoption("--shift-seeds", type=int, default=0, help="add this to the seeds of all simulated data")


def shift_seeds(shift):
    """Those that the tests give, directly or as a `random_state`. The library's own stay, as they do for users."""
    plain, here = np.random.default_rng, str(Path(__file__).parent)

    def shifted(seed=None):
        caller = sys._getframe(1).f_code.co_filename
        is_given = caller.startswith(here) or Path(caller).match("_data/options.py")
        return plain(seed + shift if is_given and isinstance(seed, int | np.integer) and seed >= 0 else seed)

    np.random.default_rng = shifted


def pytest_configure(config):
    if shift := config.getoption("--shift-seeds"):
        shift_seeds(shift)
    settings.register_profile(
        "quick",
        settings.get_profile("default"),  # the implicit parent is another where the variable CI is set
        derandomize=config.getoption("--hypothesis-seed") is None,  # it would overrule the seed
        deadline=None,
        max_examples=30,
        database=None,
        suppress_health_check=[HealthCheck.too_slow],
    )
    settings.load_profile(config.getoption("--hypothesis-profile") or "quick")


@pytest.fixture(scope="session")
def public_data():
    """The folder of public benchmark data, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data folder is absent")
    return folder


@pytest.fixture(scope="session")
def histories():
    """Yearly visits that run until each subject's event (status 2), other event (1) or censoring (0)."""
    import polars as pl

    rng, n = np.random.default_rng(0), 240
    level, age = rng.normal(size=n), rng.normal(50, 10, n).round(1)
    death, leaving = rng.exponential(7 * np.exp(-level - 0.03 * (age - 50))), rng.uniform(1, 12, n)
    years, status = np.minimum(death, leaving).round(4), np.where(death < leaving, 2, rng.random(n) < 0.2)
    rows = np.repeat(np.arange(n), years.astype(int) + 1)
    time = np.concatenate([np.arange(int(end) + 1) for end in years]) * rng.uniform(0.9, 1, len(rows))
    marker = level[rows] + rng.normal(0, 0.3, len(rows))
    subjects = {"age": age, "years": years, "status": status, "site": np.arange(n) % 12, "w": np.arange(n) % 4}
    return pl.DataFrame({"id": rows, "time": time, "marker": marker} | {k: v[rows] for k, v in subjects.items()})
