"""Hypothesis draws the same examples however the tests are run. conftest.py sees to that."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

DRAWING = """
from hypothesis import given, settings, strategies as st

@settings(max_examples=100)
@given(st.integers(0, 10**6), st.floats(0, 1))
def test_draws(whole, fraction):
    print("drew", whole, fraction)
"""


def test_only_a_seed_changes_the_examples(tmp_path):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_draws.py").write_text(DRAWING)
    (tmp_path / "literals.py").write_text("NUMBERS = 123456, 654321, 0.123, 0.987\n")

    def drawn(*options, **variables):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("CI", "PYTEST"))}
        command = [sys.executable, "-m", "pytest", "-s", *options]
        run = subprocess.run(command, cwd=tmp_path, env=inherited | variables, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
        return [line.partition("drew")[2] for line in run.stdout.splitlines() if "drew" in line]

    usual = drawn()
    assert len(usual) == 100
    assert drawn("-p", "literals", CI="true") == usual
    assert usual != drawn("--hypothesis-seed=7") == drawn("--hypothesis-seed=7", CI="true")
