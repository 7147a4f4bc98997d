"""`sofreg reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sofreg._cli.cluster import Scheduler, simulating_on
from sofreg._cli.command import show, tell
from sofreg._data.errors import InputError, some
from sofreg._storage.atomic import check_output

_QUICK_SHARE = 0.2


def reproduce(
    names: Annotated[list[str] | None, Argument(metavar="[EXPERIMENT]...", help="By default, all of them.")] = None,
    out: Annotated[str, Option(metavar="FOLDER", help="Where the tables and figures go.")] = "reproduction",
    quick: Annotated[bool, Option("--quick", help="Run a fifth of the paper's repetitions.")] = False,
    data: Annotated[str | None, Option(metavar="FILE", help="The wheat spectra, with a column 'protein'.")] = None,
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Worker processes; by default one per core.")] = None,
    scheduler: Scheduler = None,
    seed: Annotated[int, Option(min=0, metavar="N", help="The same seed gives the same results.")] = 0,
    list_only: Annotated[bool, Option("--list", help="Name the experiments and exit.")] = False,
) -> None:
    """Rerun the paper's experiments.

    Each writes a CSV file and a figure. After an interruption, the same command goes on where it stopped.
    """
    from sofreg._experiments.catalogue import EXPERIMENTS, run_experiment
    from sofreg._experiments.setting import Setting
    from sofreg._experiments.wheat import read_wheat

    if list_only:
        show("\n".join(EXPERIMENTS))
        return
    if jobs is not None and scheduler is not None:
        raise InputError("--jobs counts processes on this machine, and --scheduler names a cluster. Give one.")
    chosen, folder = list(dict.fromkeys(names or EXPERIMENTS)), Path(out)
    if unknown := [name for name in chosen if name not in EXPERIMENTS]:
        raise InputError(f"There is no experiment {some(unknown)}. Choose from {', '.join(EXPERIMENTS)}.")
    if "wheat" in chosen:
        if data is not None:
            read_wheat(Path(data))  # a bad file should stop the run now, not minutes in
        elif names:
            raise InputError("The wheat experiment needs its data. Name the file with --data.")
        else:
            chosen.remove("wheat")
            tell("Leaving out the wheat experiment; name its file with --data to include it.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out!r}: {error.strerror}. Choose another with --out.") from None
    files = {name: (folder / f"{name}.csv", folder / f"{name}.png") for name in chosen}
    journal = folder / "journal.jsonl"
    for path in (journal, *(path for pair in files.values() for path in pair)):
        check_output(path, [data] if data else [])
    setting = Setting(_QUICK_SHARE if quick else 1.0, seed, journal, jobs or -1, Path(data) if data else None)
    with simulating_on(scheduler):
        for number, name in enumerate(chosen, 1):
            tell(f"[{number}/{len(chosen)}] {name}")
            run_experiment(name, setting, *files[name])
            show("\n".join(map(str, files[name])))
