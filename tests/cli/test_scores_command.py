import io

import polars as pl
import pytest
from numpy.testing import assert_allclose

from sofreg import CurveScores, read_table


@pytest.fixture
def written(run):
    run("simulate -n 60 -m 6 --out data.csv")
    return run("scores data.csv --response y --components 2 --domain 0:1 --save scores.sofreg").stdout


def test_the_command_writes_the_librarys_scores_and_repeats_them_from_its_model(run, written):
    frame, table = pl.read_csv(io.StringIO(written)), read_table("data.csv", response="y")
    assert frame.columns == ["id", "value_pc1", "value_pc2", "y"]
    assert_allclose(frame[:, 1:3], CurveScores(2, domain=(0, 1)).fit_transform(table.predictors), atol=1e-9)
    assert_allclose(frame["y"], table.y)
    assert pl.read_csv(io.StringIO(run("scores data.csv --model scores.sofreg").stdout)).equals(frame.drop("y"))


@pytest.mark.usefixtures("written")
def test_models_and_options_that_do_not_go_together_are_refused(run):
    run("fit data.csv --response y --method cutoff --cutoff 1 --out fit.sofreg")
    for words, message in {
        "predict scores.sofreg data.csv": "sofreg scores DATA --model",
        "slope scores.sofreg": "without an outcome",
        "plan scores.sofreg --budget 100 --subject-cost 1 --measurement-cost 1": "without an outcome",
        "scores data.csv --model fit.sofreg": "sofreg predict",
        "scores data.csv --model scores.sofreg --components 3": "--components is for a new model",
        "scores data.csv --save same --out same": "file name of its own",
    }.items():
        assert message in run(words, status=2).stderr
