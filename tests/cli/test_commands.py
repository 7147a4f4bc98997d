import gzip
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import typer
from matplotlib.image import imread
from polars.testing import assert_frame_equal

import sofreg
from sofreg._cli import app


@pytest.fixture
def data(run):
    run("simulate -n 60 -m 6 --response-noise 0.1 --out data.csv")
    return Path("data.csv")


def test_simulate_writes_the_librarys_sample(run):
    run("simulate -n 7 -m 3 --design common --alpha 2 --seed 5 --out s.csv")
    curves, y = sofreg.PowerLawModel(alpha=2).sample(7, 3, design="common", random_state=5)
    table = sofreg.read_table("s.csv", response="y")
    assert [a.tolist() for a in (table.curves.times, table.curves.values, table.y)] == [
        a.tolist() for a in (curves.times, curves.values, y)
    ]


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ("", lambda: sofreg.FunctionalRegressor()),
        ("--periodic --domain 0:1 --jobs 1", lambda: sofreg.FunctionalRegressor((0, 1), True)),
        ("--method threshold --domain value=0:1", lambda: sofreg.BlockThresholdRegressor((0, 1))),
        ("--method cutoff --cutoff 2", lambda: sofreg.CutoffRegressor(2)),
    ],
)
def test_fit_and_predict_do_what_the_library_does(run, predict, data, options, model):
    fitted = run("fit data.csv --response y --out m", options)
    table = sofreg.read_table(data, response="y")
    expected = model().fit(table.curves, table.y)
    found = predict("m data.csv --level 0.8")
    assert type(expected).__name__ in fitted.stdout
    assert fitted.stderr.startswith("Read 'data.csv' (long): 60 subjects; 6 points each")
    assert found.columns == ["id", "prediction", "lower", "upper"]
    assert found["id"].to_list() == table.ids.tolist()
    np.testing.assert_allclose(found["prediction"], expected.predict(table.curves), rtol=1e-9)
    if hasattr(expected, "predict_interval"):
        np.testing.assert_allclose(found["lower", "upper"].to_numpy().T, expected.predict_interval(table.curves, 0.8))
    else:
        assert found["lower"].null_count() == found["upper"].null_count() == 60


def test_standard_input_may_be_compressed(run, data):
    run("fit - --response y --out m --method threshold", input=gzip.compress(data.read_bytes()))
    assert run("predict m -", input=data.read_bytes()).stdout == run("predict m data.csv").stdout


def test_predict_needs_no_flag_repeated_even_after_saving_again(run, predict, data):
    frame = pl.read_csv(data).with_columns(
        when=(pl.date(2020, 1, 1) + pl.duration(days=pl.col("id") * 9 + (pl.col("time") * 30).cast(int))).dt.strftime(
            "%d/%m/%Y"
        ),
        other=pl.col("value") ** 2,
    )
    frame = (
        frame.rename({"id": "who"})
        .drop("time")
        .with_columns(value=pl.when(pl.int_range(pl.len()) != 1).then("value").otherwise(-999))
    )
    frame.write_csv("visits.csv")
    frame.head(2).drop("y").with_columns(when=pl.Series(["01/02/2030", "02/02/2030"])).write_csv("new.csv")
    run("fit visits.csv --response y --id who --time when --value value --origin first --missing -999 --out m")
    model = sofreg.load_model("m")
    model.save("again")
    expected = model.predict(sofreg.Curves.from_lists([[0]], [[frame["value"][0]]]))
    assert predict("again new.csv")["prediction"].to_list() == expected.tolist()


def test_cross_validation_is_out_of_fold(run):
    run("simulate -n 40 -m 30 --design common --response-noise 5 --out noise.csv")
    said = run("fit noise.csv --response y --method cutoff --cutoff 10 --cv").stdout
    ours, plain = map(float, re.search(r"error \(5 folds\): (\S+), against (\S+) ", said).groups())
    assert plain == pytest.approx(sofreg.read_table("noise.csv", response="y").y.std(), rel=0.1)
    assert ours > plain  # 21 coefficients fit noise: better in sample, worse out of it


@pytest.mark.parametrize("example", ["", "pbc"])
def test_demo_prints_an_error_and_draws_the_slope(run, example):
    said = run("demo", example).stdout
    ours, plain = map(float, re.search(r"folds\): (\S+), against (\S+) ", said).groups())
    assert ours < 0.8 * plain
    assert "One unit higher throughout goes with" in said
    assert imread("sofreg-demo.png").std() > 0.02


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit data.csv", "--response"),
        ("fit absent.csv --response y", "Cannot read 'absent.csv'"),
        ("fit . --response y", "move it out of the folder"),
        ("fit - - --response y", "only once"),
        ("fit data.csv --response z", "no column 'z'"),
        ("fit data.csv --response y --decimal x", "--decimal must be"),
        ("fit data.csv --response y --domain 1", "--domain must look like"),
        ("fit data.csv --response y --domain a=0:1", "--domain names 'a'"),
        ("fit data.csv --response y --domain 1:0", "start < end"),
        ("fit data.csv --response y --cutoff 3", "go together"),
        ("fit data.csv --response y --jobs 0", "jobs"),
        ("fit data.csv --response y --method threshold --family poisson", "default method"),
        ("fit data.csv --response y --family poisson", "Counts must be"),
        ("fit data.csv --response y --family binomial", "hardly classes.*Leave out --family"),
        ("fit data.csv --response y --out absent/m", "folder does not exist"),
        ("fit data.csv --response y --out -", "file name"),
        ("fit data.csv --response y --out ./data.csv", "overwrite an input"),
        ("fit m --responses data.csv --response y --out data.csv", "overwrite an input"),
        ("predict m data.csv --out m", "overwrite an input"),
        ("predict m data.csv --out data.csv", "overwrite an input"),
        ("predict data.csv m", "not a sofreg model"),
        ("predict m m", "model first"),
        ("predict absent data.csv", "Cannot read the model"),
        ("predict m data.csv --level 95", "--level"),
        ("simulate --alpha 0", "alpha"),
        ("simulate --response-noise nan", "noise"),
        ("simulate -n 100000000", "limit"),
        ("demo --out slope.txt", ".png"),
    ],
)
def test_bad_input_exits_with_2_and_changes_nothing(run, data, command, cause):
    run("fit data.csv --response y --out m --method threshold")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(command, status=2)
    assert re.search(f"^Error: .*({cause})", result.stderr, re.MULTILINE)
    assert not result.stdout
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_users_text_stays_text(run, predict, data):
    ids = {"1": "=1+1", "2": "\x1b[31m[bold]x"}
    frame = pl.read_csv(data, infer_schema=False).with_columns(pl.col("id").replace(ids))
    frame.rename({"value": "[red]\x1b[2Jz"}).write_csv("odd.csv")
    result = run("fit odd.csv --response y --out m")
    assert "\x1b" not in result.stdout + result.stderr
    assert "[red]\\x1b[2Jz" in result.stdout
    assert predict("m odd.csv")["id"].to_list()[:3] == ["'=1+1", "\\x1b[31m[bold]x", "3"]


def process(*arguments, **keywords):
    return subprocess.run([sys.executable, *arguments], capture_output=True, check=False, **keywords)


def test_help_loads_nothing_heavy():
    loaded = process("-X", "importtime", "-m", "sofreg", "--help").stderr.decode()
    assert "typer" in loaded
    assert not re.findall(r"\| +(numpy|polars|sklearn|scipy|numba|matplotlib|rich)$", loaded, re.MULTILINE)


def test_a_real_pipe_and_a_redirected_file_read_like_a_named_one(run, data):
    run("fit data.csv --response y --out m --method threshold")
    with data.open("rb") as stream:
        for source in ({"input": data.read_bytes()}, {"stdin": stream}):
            done = process("-m", "sofreg", "predict", "m", "-", **source)
            assert done.stdout.decode() == run("predict m data.csv").stdout


def test_a_file_on_standard_input_is_not_overwritten(data):
    with data.open("rb") as stream:
        done = process("-m", "sofreg", "fit", "-", "--response", "y", "--out", "data.csv", stdin=stream)
    assert (done.returncode, b"overwrite an input" in done.stderr) == (2, True)


def test_output_is_utf8_in_any_locale_and_a_closed_pipe_is_no_error(run, data):
    run("fit data.csv --response y --out m --method threshold")
    Path("new.csv").write_text("id,0.5\n" + "".join(f"Zoë{i},1\n" for i in range(20_000)), encoding="utf-8")
    environment = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "sofreg", "predict", "m", "new.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=environment) as child:
        assert child.stdout.read(30).startswith("id,prediction,lower,upper\nZoë".encode())
        child.stdout.close()
        assert len(child.stderr.read().splitlines()) == 1  # how the file was read, and no traceback


def test_the_manual_lists_every_option():
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text()
    commands = typer.main.get_command(app).commands
    options = {o for name in ("fit", "predict", "simulate", "demo") for p in commands[name].params for o in p.opts}
    assert not [option for option in options if option.startswith("--") and not re.search(rf"`{option}[ `]", manual)]


def test_the_long_medfly_file_predicts_as_the_wide_one(run, predict, public_data):
    long, wide = public_data / "medfly_long.csv", public_data / "medfly.csv"
    run("fit", long, "--id ID --time Days --value nEggs --response nEggsRemain --out long")
    run("fit", wide, "--response eggs_remaining --out wide")
    for model, file in (("long", long), ("long", wide), ("wide", long)):
        assert_frame_equal(predict(model, file).drop("id"), predict("wide", wide).drop("id"), check_exact=True)
