import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ks_2samp
from typer.testing import CliRunner

from sofreg import CutoffRegressor, PowerLawModel
from sofreg._cli import app
from sofreg._experiments import heatmaps, rates
from sofreg._experiments.catalogue import EXPERIMENTS
from sofreg._experiments.setting import Setting
from sofreg._experiments.trials import Cell, equivalent_sample, risk_by_cutoff

pytestmark = pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
TRUTH = PowerLawModel(0.6, 0.7)


def reproduce(*arguments):
    return CliRunner().invoke(app, ["reproduce", *map(str, arguments)])


def test_risks_by_cutoff_are_those_of_separate_fits():
    sample = TRUTH.sample(300, 8, random_state=0)
    fits = [CutoffRegressor(d, TRUTH.eigenvalues, (0, 1)).fit(*sample) for d in (0, 1, 5, 64)]
    found = risk_by_cutoff(TRUTH, fits[-1].coefficients_)[[0, 1, 5, 64]]
    assert_allclose(found, [TRUTH.prediction_risk(fit) for fit in fits])


@pytest.mark.parametrize("known", [True, False])
def test_the_wishart_shortcut_has_the_law_of_a_real_sample(known):
    cell, rng = Cell(TRUTH, 15, 7, "common"), np.random.default_rng(0)
    model = CutoffRegressor(1, TRUTH.eigenvalues if known else None, (0, 1), center=False)
    short = [model.fit(*equivalent_sample(cell, rng)).coefficients_ for _ in range(500)]
    real = [model.fit(*TRUTH.sample(15, 7, "common", rng)).coefficients_ for _ in range(500)]
    assert ks_2samp(short, real).pvalue.min() > 0.005


@pytest.mark.parametrize("name", [name for name in EXPERIMENTS if name != "wheat"])
def test_every_experiment_gives_tidy_rows_and_full_panels(name, monkeypatch):
    for grid in ("GRID", "LARGE_GRID"):
        monkeypatch.setattr(heatmaps, grid, ((100, 200), (6, 8)))
    monkeypatch.setattr(rates, "SUBJECTS", dict.fromkeys(rates.SUBJECTS, (100,)))
    monkeypatch.setattr(rates, "POINTS", dict.fromkeys(rates.POINTS, (6, 8, 12, 16)))
    monkeypatch.setattr(rates, "PATHS", {design: {0.4: (6, 8)} for design in rates.PATHS})
    rows, figure = EXPERIMENTS[name](Setting(share=0.04))
    table = pl.DataFrame(rows)
    assert not table.is_duplicated().any()
    assert all(axis.has_data() for axis in figure.axes)
    if name != "phases":
        assert (table["repetitions"] == 2).all()
        assert ((table["q25"] > 0) & (table["q25"] <= table["median"]) & (table["median"] <= table["q75"])).all()


def test_the_command_writes_a_table_and_a_figure_and_resumes(tmp_path):
    arguments = ("eigenvalues", "--quick", "--jobs", 1, "--out", tmp_path / "new")
    result = reproduce(*arguments)
    table, picture = (tmp_path / "new" / f"eigenvalues.{suffix}" for suffix in ("csv", "png"))
    assert result.stdout.splitlines() == [str(table), str(picture)]
    assert picture.read_bytes().startswith(b"\x89PNG")
    coarse = pl.read_csv(table).filter(n=10**7, m=12)
    assert coarse.filter(eigenvalues="known")["median"][0] < coarse.filter(eigenvalues="estimated")["median"][0] / 5
    before = [path.read_bytes() for path in (table, tmp_path / "new" / "journal.jsonl")]
    assert reproduce(*arguments).exit_code == 0
    assert [path.read_bytes() for path in (table, tmp_path / "new" / "journal.jsonl")] == before


def test_the_wheat_table_keeps_quoted_figures_apart(public_data):
    rows, _ = EXPERIMENTS["wheat"](Setting(share=0.005, wheat=public_data / "wheat.csv"))
    table = pl.DataFrame(rows)
    assert table.filter(source="quoted", method="CD")["error"].to_list() == [0.294, 0.252]
    on_grid = table.filter(source="computed", method="CutoffRegressor(1)", sampling="grid with both ends")
    assert len(on_grid) == 4
    assert on_grid["error"].is_between(0.2, 0.4).all()


def test_the_command_refuses_bad_input_before_any_work(tmp_path):
    small, out = tmp_path / "small.csv", tmp_path / "out"
    small.write_text("protein,1,2,3\n" + "".join(f"{k},{k},5,{k * k}\n" for k in range(9)))
    for arguments, words in (
        (("heatmap", "--out", out), "no experiment 'heatmap'"),
        (("wheat", "--out", out), "--data"),
        (("--data", small, "--out", out), "not the wheat data"),
        (("phases", "--out", small), "Cannot make the folder"),
    ):
        result = reproduce(*arguments)
        assert (result.exit_code, words in result.stderr) == (2, True)
    assert not out.exists()
    assert reproduce("--list").stdout.split() == list(EXPERIMENTS)
