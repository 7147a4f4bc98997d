"""State that outlives a call: the limit on BLAS threads, and Numba's cache."""

import os
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from sofreg._data.threads import serial_blas

SCRIPT = """
import numpy as np
from sofreg._numerics.small_systems import factorise
matrices = np.full((1, 1, 1), 4.0)
factorise(matrices)
print(matrices.item())
"""


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@given(st.permutations(range(3)))
def test_overlapping_fits_give_blas_its_threads_back_in_whatever_order_they_end(order):
    with serial_blas():  # loads every BLAS
        pass
    with threadpool_limits(2, user_api="blas"):
        before, contexts = blas_threads(), [serial_blas() for _ in order]
        for context in contexts:
            context.__enter__()
        for k in order:
            assert blas_threads() == {1}
            contexts[k].__exit__(None, None, None)
        assert blas_threads() == before


def run(**variables):
    environment = {**os.environ, **variables}
    return subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbc", 20)])
def test_a_damaged_cache_is_written_again(tmp_path, suffix, kept):
    run(NUMBA_CACHE_DIR=str(tmp_path))
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:kept])
    assert run(NUMBA_CACHE_DIR=str(tmp_path)).stdout == "0.5\n"
    assert file.stat().st_size > kept


def test_kernels_run_without_the_compiler():
    assert run(NUMBA_DISABLE_JIT="1").stdout == "0.5\n"
