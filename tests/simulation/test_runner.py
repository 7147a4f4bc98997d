import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal

from sofreg._simulation.runner import monte_carlo


def shifted(cell, rng):
    return [cell + rng.random(), rng.random()]


def test_results_depend_only_on_the_seed_the_cell_and_the_repetition():
    first, second = monte_carlo(shifted, [10, 20], 25, seed=3)
    assert first.shape == (25, 2)
    assert ((first[:, 0] > 10) & (first[:, 0] < 11)).all()
    assert len(np.unique([first[:, 1], second[:, 1]])) == 50
    assert_array_equal(monte_carlo(shifted, [20], 12, seed=3)[0], second[:12])
    assert not np.isin(monte_carlo(shifted, [20], 12, seed=4)[0], second).any()


@pytest.mark.parametrize("backend", ["threading", "loky", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_any_backend_and_worker_count_give_the_same_results(backend):
    # Workers in other processes need a trial that they can import.
    from sofreg import PowerLawModel
    from sofreg._experiments.trials import Cell, adaptive_risk

    cells = [Cell(PowerLawModel(), n, 6, "common") for n in (100, 200)]
    with parallel_config(backend):
        found = monte_carlo(adaptive_risk, cells, 12, n_jobs=2)
    assert_array_equal(found, monte_carlo(adaptive_risk, cells, 12))


def test_an_interrupted_run_resumes_without_repeating_work(tmp_path):
    journal, calls, limit = tmp_path / "journal", [], [25]

    def trial(cell, rng):
        if len(calls) == limit[0]:
            raise KeyboardInterrupt
        calls.append(cell)
        return shifted(cell, rng)

    with pytest.raises(KeyboardInterrupt):
        monte_carlo(trial, [1, 2], 20, journal=journal)
    journal.write_bytes(journal.read_bytes() + b'\n5\n\xff\n["torn", [[0.1')
    calls, limit[0] = [], None
    resumed = monte_carlo(trial, [1, 2], 20, journal=journal)
    assert calls == [2] * 20
    assert_array_equal(monte_carlo(trial, [1, 2], 20, journal=journal), resumed)
    assert len(calls) == 20
    assert_array_equal(resumed, monte_carlo(shifted, [1, 2], 20))
    assert not np.isin(monte_carlo(trial, [1], 20, seed=1, journal=journal), resumed).any()
