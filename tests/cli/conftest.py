import io

import polars as pl
import pytest
from typer.testing import CliRunner

from sofreg._cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command in an empty folder and check its exit status. An exception other than an exit fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, input=None):
        words = [word for a in arguments for word in (a.split() if isinstance(a, str) else [str(a)])]
        result = CliRunner().invoke(app, words, input=input, catch_exceptions=False)
        assert result.exit_code == status, result.stderr
        return result

    return run


@pytest.fixture
def predict(run):
    """The table that `sofreg predict` prints."""
    return lambda *arguments: pl.read_csv(
        io.StringIO(run("predict", *arguments).stdout), schema_overrides={"id": pl.String}
    )
