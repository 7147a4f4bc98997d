import runpy
from pathlib import Path


def test_a_short_fuzz_run_finds_only_clean_errors(tmp_path, capfd):
    run_case = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "fuzz.py"))["run_case"]
    assert {run_case(1, case, tmp_path)[1] for case in range(300)} == {"read", "refused"}
    assert not capfd.readouterr().err
