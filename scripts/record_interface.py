"""Record the public interface of a release: PYTHONPATH=RELEASE/src python scripts/record_interface.py

It writes tests/released/VERSION.json for the sofreg that Python imports. tests/test_released.py holds all later
code to every file there. A record maps each name, command and output to its parts (arguments, flags or columns),
and each part to what a caller may rely on.
"""

import csv
import dataclasses
import inspect
import io
import json
import re
import sys
import tempfile
import typing
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, chdir, suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl
from typer.main import get_command
from typer.testing import CliRunner

import sofreg
from sofreg._cli import app

Parts = dict[str, dict[str, Any]]
Interface = dict[str, Parts]

FOLDER = Path(__file__).resolve().parents[1] / "tests" / "released"
MODULES = ("sofreg", "sofreg.plots", "sofreg.theory", "sofreg.datasets")
PROTOCOLS = ("__len__", "__getitem__", "__iter__", "__enter__", "__exit__")
FITS = {
    "gaussian": "--response y",
    "poisson": "--response count --family poisson",
    "student": "--response y --family student",
    "binomial": "--response label",
    "multinomial": "--response grade",
    "groups": "--response y --group centre",
    "survival": "--response years --event cause=2",
    "threshold": "--response y --method threshold",
    "cutoff": "--response y --method cutoff --cutoff 2",
}
PAPER_FITS = ("threshold", "cutoff")
# The flags that change the columns, for the default method.
VARIANTS = (
    "predict --diagnostics",
    "slope --simultaneous",
    "slope --regions",
    "slope --effect 0.2:0.7",
    "slope --ends",
)
SURVIVAL_VARIANTS = ("predict --at 0.5,1", "predict --at 0.5,1 --diagnostics")
PLANS = {
    "": "--budget 300 --max-points 4",
    " --design chosen": "--budget 300 --max-points 3 --design chosen",
    " --best-times": "--best-times 2",
    " --times": "--times 0.2,0.7 --subjects 100",
    " --points": "--points 4 --subjects 100",
    " --power": "--points 4 --power 0.8",
}


def public_objects() -> dict[str, Any]:
    modules = map(import_module, MODULES)
    return {f"{module.__name__}.{name}": getattr(module, name) for module in modules for name in module.__all__}


def members(cls: type) -> dict[str, Any]:
    """The public methods, properties and fields of a class. A field stands as None."""
    found: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        if _is_ours(base):
            found |= vars(base)
    if dataclasses.is_dataclass(cls):
        found |= dict.fromkeys(field.name for field in dataclasses.fields(cls))
    return {
        name: getattr(cls, name, None)
        for name in sorted(found)
        if (name in PROTOCOLS or not name.startswith("_")) and not name.endswith("_request")  # scikit-learn's routing
    }


def results(owner: Any, name: str | None = None) -> list[type]:
    """The classes of sofreg that a function, or the member `name` of a class, is declared to give."""
    member = owner if name is None else getattr(owner, name, None)
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    if inspect.isfunction(member) or inspect.ismethod(member):
        hint, home = member.__annotations__.get("return"), member.__module__
    else:
        bases = [base for base in getattr(owner, "__mro__", ()) if name in inspect.get_annotations(base)]
        hint, home = (bases[0].__annotations__[name], bases[0].__module__) if bases else (None, "sofreg")
    with suppress(NameError):  # a type that is imported only for checking
        holder = SimpleNamespace(__annotations__={"hint": hint})
        return list(_classes_in(typing.get_type_hints(holder, vars(sys.modules[home]))["hint"]))
    return []


def _classes_in(hint: Any) -> Iterator[type]:
    if inspect.isclass(hint) and _is_ours(hint):
        yield hint
    for inner in typing.get_args(hint):
        yield from _classes_in(inner)


def _is_ours(thing: Any) -> bool:
    return getattr(thing, "__module__", "").startswith("sofreg")


def arguments(function: Any) -> Parts:
    try:
        parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    except ValueError:  # an exception with the built-in constructor
        return {}
    parts: Parts = {}
    for position, parameter in enumerate(parameters):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            parts["*" if parameter.kind is parameter.VAR_POSITIONAL else "**"] = {}
            continue
        facts = {"required": True} if parameter.default is parameter.empty else {"default": repr(parameter.default)}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            facts["position"] = position
        parts[parameter.name if parameter.kind is not parameter.POSITIONAL_ONLY else f"argument {position}"] = facts
    return parts


def describe(path: str, thing: Any, skipped: tuple[Any, ...] = ()) -> Interface:
    """A function or class, and the results that it leads to, except those of the classes in `skipped`."""
    if inspect.isclass(thing):
        return {path: arguments(thing)} | _describe_members(path, thing, skipped)
    found = {path: arguments(thing) if callable(thing) else {}}
    for result in results(thing):
        if result not in skipped:
            found |= _describe_members(f"{path}()", result, skipped)
    return found


def _describe_members(path: str, cls: type, skipped: tuple[Any, ...]) -> Interface:
    """A result goes by the call that gives it, since the name of its class is private."""
    found: Interface = {}
    if hasattr(cls, "_fields"):
        found[f"{path} as a tuple"] = _in_order(cls._fields)
    for base in cls.__mro__[1:]:
        if issubclass(base, Exception):
            found[f"{path} as {base.__name__}"] = {}
    for name, member in members(cls).items():
        is_method = inspect.isroutine(member) and callable(member)
        found[f"{path}.{name}"] = arguments(member) if is_method and name not in PROTOCOLS else {}
        for result in results(cls, name):
            if result not in (*skipped, cls) and name != "state_":
                found |= _describe_members(f"{path}.{name}{'()' * is_method}", result, (*skipped, cls))
    return found


def _in_order(names: Any) -> Parts:
    return {name: {"position": position} for position, name in enumerate(names)}


def names(brief: bool = False) -> Interface:
    """Every public function and class. `brief` leaves out results whose class has a public name of its own."""
    objects = public_objects()
    found: Interface = {"sofreg.__version__": {}} if hasattr(sofreg, "__version__") else {}
    for path, thing in objects.items():
        found |= describe(path, thing, tuple(objects.values()) if brief else ())
    return found


def attributes() -> Interface:
    """What only instances show: fitted attributes, those that a constructor sets, and methods from scikit-learn."""
    curves, y = sofreg.PowerLawModel().sample(80, 6, random_state=0)
    lives = np.random.default_rng(0).exponential(np.exp(-y))
    instances = [
        curves,
        sofreg.Predictors(curves={"x": curves}),
        sofreg.PowerLawModel(),
        sofreg.FunctionalRegressor().fit(curves, y),
        sofreg.FunctionalClassifier().fit(curves, y > 0),
        sofreg.FunctionalSurvival().fit(curves, np.rec.fromarrays([lives < 2, lives.clip(0, 2)], names="event,time")),
        sofreg.DynamicSurvival(horizon=0.5).fit(
            curves, np.rec.fromarrays([lives < 2, 1 + lives.clip(0, 2)], names="event,time")
        ),
        sofreg.CurveScores().fit(curves),
        sofreg.BlockThresholdRegressor().fit(curves, y),
        sofreg.CutoffRegressor(2).fit(curves, y),
    ]
    return {
        f"an instance of {type(instance).__name__}": {
            name: {} for name in dir(instance) if not name.startswith("_") and hasattr(instance, name)
        }
        for instance in instances
    }


def commands() -> Interface:
    root = get_command(app)
    found: Interface = {}
    for name, command in {"": root, **root.commands}.items():
        parts = found[f"$ sofreg {name}".strip()] = {}
        positional = [parameter for parameter in command.params if parameter.param_type_name == "argument"]
        for parameter in command.params:
            default = getattr(parameter.default, "value", parameter.default)
            facts = {"required": True} if parameter.required else {"default": repr(default)}
            if getattr(parameter, "is_flag", False):
                facts["switch"] = True
            if parameter.multiple or parameter.nargs == -1:
                facts["repeats"] = True
            labels = [*parameter.opts, *parameter.secondary_opts]
            if parameter in positional:
                labels = [f"argument {positional.index(parameter)}"]
            parts |= dict.fromkeys(labels, facts)
            usage, _ = parameter.get_help_record(command.context_class(command)) or ("", "")
            if choices := re.search(r"[\w-]+(\|[\w-]+)+", usage):
                parts |= {f"{labels[0]} {choice}": {} for choice in choices[0].split("|")}
    return found


def _run(line: str) -> str:
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    if result.exit_code:
        raise RuntimeError(f"sofreg {line} failed: {result.stderr}")
    return result.stdout


def _header(text: str) -> Parts:
    return _in_order(next(csv.reader(io.StringIO(text))))


def outputs() -> Interface:
    """The columns that the commands and partitioned predictions write, and the keys of the plans."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        data = _run("simulate -n 80 -m 6")
        found = {"columns of simulate": _header(data)}
        table = _with_every_role(pl.read_csv(io.StringIO(data)))
        table.write_csv("data.csv")
        table.write_parquet("data.parquet")
        for kind, options in FITS.items():
            _run(f"fit data.csv --id id --time time --value value {options} --out {kind}.sofreg")
            found |= _model_columns(kind)
        found |= _score_columns() | _partitioned_columns()
    for name, options in PLANS.items():
        found[f"keys of plan{name} --json"] = {key: {} for key in json.loads(_run(f"plan {options} --json"))}
    return found


def _with_every_role(table: pl.DataFrame) -> pl.DataFrame:
    y, subject = pl.col("y"), pl.col("id")
    uneven = table.filter(pl.int_range(pl.len()) % 17 > 0)  # a count of visits that never varies gets no column
    return uneven.with_columns(
        count=y.exp().round(),
        label=pl.when(y > 0).then(pl.lit("ill")).otherwise(pl.lit("well")),
        grade=pl.when(y > 0.3).then(pl.lit("high")).when(y < -0.3).then(pl.lit("low")).otherwise(pl.lit("middle")),
        years=(-y).exp() + 1,
        cause=(subject % 4).clip(0, 2),
        centre=subject % 10,
        age=20 + subject * 7 % 50,
        site=pl.when(subject % 3 == 0).then(pl.lit("north")).otherwise(pl.lit("south")),
    )


def _model_columns(kind: str) -> Interface:
    variants = () if kind in PAPER_FITS else VARIANTS + SURVIVAL_VARIANTS * (kind == "survival")
    found = {}
    for line in ("predict", "slope", *variants):
        text = _run(f"{line} {kind}.sofreg" + " data.csv" * line.startswith("predict"))
        found[f"columns of {line}, {kind}"] = _header(text)
        if line == "slope --ends":
            found[f"terms of {line}, {kind}"] = {row["term"]: {} for row in csv.DictReader(io.StringIO(text))}
    return found


def _score_columns() -> Interface:
    """The number of components is given, since a better fit may find another."""
    learn = "scores data.csv --id id --time time --value value --components 2"
    lines = {
        "scores": learn,
        "scores --covariates --response": f"{learn} --covariates age,site --response y --save scores.sofreg",
        "scores --model": "scores data.csv --model scores.sofreg",
        "scores --count-visits": f"{learn} --count-visits",
    }
    return {f"columns of {name}": _header(_run(line)) for name, line in lines.items()}


def _partitioned_columns() -> Interface:
    """The columns of the Dask frames that the models in the working folder give."""
    from distributed import Client

    from sofreg._cluster.connection import local_cluster

    calls = {
        "gaussian": ("predict", "predict_interval", "diagnostics"),
        "binomial": ("predict", "predict_proba", "decision_function"),
        "multinomial": ("predict", "predict_proba", "decision_function"),
        "survival": ("predict",),
        "threshold": ("predict",),
    }
    options = {"processes": False, "protocol": "tcp://", "memory_limit": None}
    with local_cluster(1, **options) as cluster, Client(cluster), sofreg.Partitioned("data.parquet") as data:
        models = {kind: sofreg.load_model(f"{kind}.sofreg") for kind in calls}
        frames = {f"{call}, {kind}": getattr(models[kind], call)(data) for kind in calls for call in calls[kind]}
        for name, interval in (("predict_survival", False), ("predict_survival with intervals", True)):
            frames[name] = models["survival"].predict_survival(data, [0.5, 1], return_interval=interval)
        return {f"columns of partitioned {name}": _in_order(frame.columns) for name, frame in frames.items()}


def experiments() -> Interface:
    """The columns of each table of `sofreg reproduce`, from grids shrunk to almost nothing."""
    from sofreg._experiments import heatmaps, rates, wheat
    from sofreg._experiments.catalogue import EXPERIMENTS
    from sofreg._experiments.setting import Setting

    grid = ((100, 200), (6, 8))
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(heatmaps, GRID=grid, LARGE_GRID=grid))
        stack.enter_context(
            patch.multiple(
                rates,
                SUBJECTS=dict.fromkeys(rates.SUBJECTS, (100,)),
                POINTS=dict.fromkeys(rates.POINTS, (6, 8, 12)),
                PATHS={design: {0.4: (6, 8)} for design in rates.PATHS},
            )
        )
        stack.enter_context(
            patch.multiple(
                wheat,
                read_wheat=lambda path: (np.arange(2.0), np.ones((100, 2)), np.arange(100.0)),
                errors_on_test_rows=lambda case, rng: np.ones((len(wheat.READINGS), len(wheat.METHODS))),
            )
        )
        setting = Setting(share=0.001, n_jobs=1, wheat=Path("wheat.csv"))
        return {f"columns of reproduce {name}": _in_order(run(setting)[0][0]) for name, run in EXPERIMENTS.items()}


def interface(brief: bool = False) -> Interface:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sofreg.SofregWarning)
        return names(brief) | attributes() | commands() | outputs() | experiments()


def breaks(released: Interface, present: Interface) -> list[str]:
    """Each way in which a program written against `released` could fail on `present`."""
    found = []
    for name, old in released.items():
        if name not in present:
            found.append(f"{name} is gone")
            continue
        new = present[name]
        for part, facts in old.items():
            if part not in new:
                found.append(f"{name}: {part} is gone")
                continue
            for fact, value in facts.items():
                if fact != "required" and new[part].get(fact) != value:
                    found.append(f"{name}: {part} had {fact} {value}, and now has {new[part].get(fact, 'none')}")
        for part, facts in new.items():
            if facts.get("required") and not old.get(part, {}).get("required"):
                found.append(f"{name}: {part} is newly required")
    return found


def main() -> None:
    if not re.fullmatch(r"\d+\.\d+\.\d+", sofreg.__version__):
        raise SystemExit(f"{sofreg.__version__} is not a release. Set the version to the release's number first.")
    path = FOLDER / f"{sofreg.__version__}.json"
    if path.exists():
        raise SystemExit(f"{path} exists, and the record of a release never changes. Raise the version first.")
    lines = [f" {json.dumps(name)}: {json.dumps(parts)}" for name, parts in sorted(interface(brief=True).items())]
    FOLDER.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Recorded {Path(sofreg.__file__).parent} in {path}")


if __name__ == "__main__":
    main()
