"""The command line. Its modules import only Typer at the top, so that `sofreg --help` starts at once."""

from typing import Annotated

import typer

from sofreg._cli.command import command
from sofreg._cli.demo import demo
from sofreg._cli.fit import fit
from sofreg._cli.plan import plan
from sofreg._cli.predict import predict
from sofreg._cli.report import report
from sofreg._cli.reproduce import reproduce
from sofreg._cli.scores import scores
from sofreg._cli.simulate import simulate
from sofreg._cli.slope import slope
from sofreg._version import VERSION

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for function in (
    fit,
    predict,
    slope,
    scores,
    report,
    plan,
    simulate,
    reproduce,
    demo,
):
    app.command()(command(function))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sofreg {VERSION}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Predict an outcome from curves that were seen at a few noisy points."""


def main() -> None:
    app(prog_name="sofreg")
