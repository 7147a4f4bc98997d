import re
import runpy
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

EXAMPLES = sorted((Path(__file__).resolve().parents[1] / "examples").glob("*.py"))

# Each prints an error beside a yardstick: that of predicting the mean or of chance, or the planner's forecast.
RATIOS = {
    "irregular_visits": (0, 0.6),
    "planning_a_study": (0.7, 1.4),
    "replicates": (0, 0.3),
    "spectra": (0, 0.3),
    "survival": (0, 0.7),
}


def test_every_example_is_checked():
    assert [script.stem for script in EXAMPLES] == sorted(RATIOS)


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize("script", EXAMPLES, ids=lambda script: script.stem)
def test_an_example_reaches_its_result_and_draws_its_figure(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    runpy.run_path(str(script), run_name="__main__")
    pyplot.close("all")
    error, yardstick = map(float, re.search(r"error: (\S+), against (\S+)", capsys.readouterr().out).groups())
    low, high = RATIOS[script.stem]
    assert low < error / yardstick < high
    (figure,) = tmp_path.iterdir()
    assert figure.name in script.read_text()
    assert pyplot.imread(figure).std() > 0.05
