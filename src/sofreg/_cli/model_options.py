"""The options that choose an estimator, for every command that fits one."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import sofreg
from sofreg._data.errors import InputError, some, warn

if TYPE_CHECKING:
    from sofreg._tables.table import Table


class Method(StrEnum):
    default = "default"
    threshold = "threshold"
    cutoff = "cutoff"


class Family(StrEnum):
    gaussian = "gaussian"
    student = "student"
    binomial = "binomial"
    multinomial = "multinomial"
    poisson = "poisson"


_CLASSES = (Family.binomial, Family.multinomial)
_NOT_DYNAMIC = ("family", "domain", "periodic", "count_visits", "nonlinear", "interactions", "scatter")


@dataclass(frozen=True)
class ModelOptions:
    """Which estimator to fit."""

    method: Annotated[Method, Option(help="The default estimator, or the paper's block threshold or fixed cutoff.")] = (
        Method.default
    )
    family: Annotated[
        Family | None,
        Option(
            help="The kind of outcome. student resists wild responses; binomial and multinomial take numbers as "
            "classes. [default: gaussian for numbers, classes for labels]"
        ),
    ] = None
    cutoff: Annotated[int | None, Option(metavar="N", help="The cutoff of --method cutoff.")] = None
    domain: Annotated[
        list[str] | None,
        Option(metavar="[CURVE=]START:END", help="The interval that the curves live on. [default: as observed]"),
    ] = None
    periodic: Annotated[bool, Option("--periodic", help="The curves end where they start, as over a year.")] = False
    log: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES", help="Take logarithms of these curves, as in urea,lactate, or of all.", show_default=False
        ),
    ] = None
    count_visits: Annotated[
        bool, Option("--count-visits", help="Use how often each subject was measured as a covariate.")
    ] = False
    limits: Annotated[
        list[str] | None,
        Option(
            metavar="[CURVE=]LOW:HIGH",
            help="Limits of detection, as in 3.5: or 40:400. Values at or past them are censored, as <3.5 always is.",
            show_default=False,
        ),
    ] = None
    nonlinear: Annotated[
        bool, Option("--nonlinear", help="Let the predictions bend, with a Gaussian process of the predictors.")
    ] = False
    interactions: Annotated[
        list[str] | None,
        Option(
            metavar="CURVE:COVARIATE", help="Slopes that differ with a covariate, as in bili:trt.", show_default=False
        ),
    ] = None
    scatter: Annotated[
        list[str] | None,
        Option(metavar="[CURVE=]METHOD", help="Correct spectra for scatter, by snv or msc.", show_default=False),
    ] = None
    horizon: Annotated[
        float | None,
        Option(
            metavar="TIME", help="With --event, predict its risk within this time of any visit, from whole follow-ups."
        ),
    ] = None
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Threads. [default: all cores]")] = None

    def __post_init__(self) -> None:
        if (self.cutoff is None) == (self.method is Method.cutoff):
            raise InputError("--method cutoff and --cutoff N go together. Give both or neither.")
        if self.method is Method.default:
            return
        refused = [
            (self.family not in (None, Family.gaussian), f"--family {self.family}", "fits numbers by least squares"),
            (bool(self.log), "--log", "takes the curve as it is in the file"),
            (bool(self.limits), "--limits", "takes every value as measured"),
            (self.count_visits, "--count-visits", "takes no covariates"),
            (self.nonlinear, "--nonlinear", "is linear"),
            (bool(self.interactions), "--interactions", "takes no covariates"),
            (bool(self.scatter), "--scatter", "takes the curve as it is in the file"),
        ]
        for given, option, reason in refused:
            if given:
                raise InputError(f"--method {self.method} has no {option}, since it {reason}. Use the default method.")

    def build(self, table: "Table") -> Any:
        """The estimator for this table, not yet fitted."""
        domain = self._domain(list(table.predictors.curves))
        shared: dict[str, Any] = {"log": self._logged(table), "count_visits": self.count_visits, "n_jobs": self.jobs}
        shared["limits"] = self._limits(list(table.predictors.curves))
        shared |= {"nonlinear": self.nonlinear, "interactions": self._interactions(table), "scatter": self._scatter()}
        if self.horizon is not None:
            return self._dynamic(table, shared)
        if table._layout.event is not None:
            if self.family is not None or self.method is not Method.default:
                raise InputError("--event fits a Cox model of its own. Leave out --family, --method and --cutoff.")
            return sofreg.FunctionalSurvival(domain, self.periodic, **shared, **_codes(table))
        family = self._family(table)
        if family in _CLASSES:
            return sofreg.FunctionalClassifier(domain, self.periodic, **shared)
        if self.method is Method.default:
            return sofreg.FunctionalRegressor(domain, self.periodic, family=family.value, **shared)
        if len(table.predictors.curves) > 1 or table.predictors.covariates or table.weights is not None:
            raise InputError(
                f"--method {self.method} takes one curve, without covariates or weights. Use the default method."
            )
        if table._layout.offset is not None:
            from sofreg._estimators.offsets import refuse_paper_estimator

            refuse_paper_estimator(f"--method {self.method}")
        if table.groups is not None:
            raise InputError(
                f"--method {self.method} takes all subjects for independent, but {table._layout.group!r} puts them in "
                "groups. Use the default method, or keep one row of each group and leave out --group."
            )
        if isinstance(domain, dict):
            (domain,) = domain.values()
        if self.cutoff is not None:
            return sofreg.CutoffRegressor(self.cutoff, domain=domain, n_jobs=self.jobs)
        return sofreg.BlockThresholdRegressor(domain=domain, n_jobs=self.jobs)

    def _dynamic(self, table: "Table", shared: dict[str, Any]) -> Any:
        layout = table._layout
        if layout.event is None:
            raise InputError("--horizon is for a time to an event. Say what marks the event, as in --event status=2.")
        if layout.landmark is not None:
            raise InputError("--horizon fits all landmarks at once, from whole follow-ups. Leave out --landmark.")
        others = {
            "group": table.groups is not None,
            "offset": layout.offset,
            "method": self.method is not Method.default,
        }
        others |= {name: getattr(self, name) for name in _NOT_DYNAMIC}
        if given := [f"--{name.replace('_', '-')}" for name, value in others.items() if value]:
            raise InputError(
                f"A model with --horizon takes no {' or '.join(given)}. Leave that out, or use --landmark."
            )
        kept = {name: shared[name] for name in ("log", "limits", "n_jobs")}
        return sofreg.DynamicSurvival(horizon=self.horizon, **kept, **_codes(table))

    def _family(self, table: "Table") -> Family:
        import numpy as np

        assert table.y is not None
        levels, name = np.unique(table.y), table._layout.response
        numbers = table.y.dtype.kind == "f"
        if numbers and self.family not in _CLASSES:
            if self.family is None and self.method is Method.default and len(levels) == 2:
                warn(f"{name!r} takes only the values {some(levels)}. For probabilities, add --family binomial.")
            return self.family or Family.gaussian
        if self.family not in (None, *_CLASSES) or self.method is not Method.default:
            option = f"--family {self.family}" if self.method is Method.default else f"--method {self.method}"
            raise InputError(
                f"The response {name!r} holds the labels {some(levels)}, and {option} needs numbers. "
                "To fit classes, leave out --family, --method and --cutoff."
            )
        fractions = numbers and len(levels) > 2 and (levels != levels.round()).any()
        if fractions or len(levels) > max(10, len(table.y) / 3):
            remedy = (
                "Leave out --family to fit them as numbers." if numbers else "Merge the rare ones, or name another."
            )
            fault = "fractions" if fractions else f"{len(levels):,} different values"
            raise InputError(f"The response {name!r} holds {fault}, which are hardly classes: {some(levels)}. {remedy}")
        if self.family is Family.binomial and len(levels) > 2:
            warn(f"{name!r} has more than two values ({some(levels)}), and each is fitted as a class of its own.")
        return Family.binomial if len(levels) == 2 else Family.multinomial

    def _logged(self, table: "Table") -> list[str] | bool:
        """The curves that --log names, each by its own name or by its column's."""
        from sofreg._tables.names import key

        curves, chosen = list(table.predictors.curves), []
        aliases = {"all": curves}
        aliases |= {key(curve.value): [curve.name] for curve in table._layout.curves if curve.value}
        aliases |= {key(name): [name] for name in curves}
        for text in self.log or ():
            for part in [text] if text in curves else map(str.strip, text.split(",")):
                if part not in curves and key(part) not in aliases:
                    raise InputError(f"--log names {part!r}, but the curves are {some(curves, 20)}. Use those, or all.")
                chosen += [part] if part in curves else aliases[key(part)]
        return list(dict.fromkeys(chosen)) or False

    def _interactions(self, table: "Table") -> list[str] | None:
        """A lone curve may be called by its column's name."""
        aliases = {curve.value: curve.name for curve in table._layout.curves if curve.test is None}
        aliases |= {name: name for name in (*table.predictors.curves, *table.predictors.covariates)}
        pairs = (
            part for text in self.interactions or () for part in (text.split(",") if text.count(":") > 1 else [text])
        )
        return [":".join(aliases.get(name.strip(), name) for name in pair.split(":")) for pair in pairs] or None

    def _scatter(self) -> Any:
        """One method for all curves, or a dict of them by name."""
        methods = {name: method.lower() for name, _, method in (text.rpartition("=") for text in self.scatter or ())}
        if len(methods) < len(self.scatter or ()) or ("" in methods and len(methods) > 1):
            raise InputError("--scatter is given twice. Give it once, or once for each curve, as in --scatter nir=snv.")
        return methods.get("", methods or None)

    def _domain(self, curves: list[str]) -> Any:
        return _intervals("--domain", self.domain, curves, float, "0:24 or pulse=0:24")

    def _limits(self, curves: list[str]) -> Any:
        return _intervals("--limits", self.limits, curves, _limit, "3.5:, 40:400 or glucose=:400")


def _codes(table: "Table") -> dict[str, Any]:
    """The estimator's arguments for a table that has kept its codes."""
    from sofreg._tables.sheets.follow_up import Event

    if table._layout.censored is None:
        return {}
    return {"event": list(table._event_codes), "censored": Event("", table._layout.censored).spellings}


def _limit(text: str) -> float | None:
    return float(text) if text.strip() else None


def _intervals(option: str, texts: list[str] | None, curves: list[str], end: Callable[[str], Any], example: str) -> Any:
    """One pair of ends for all curves, or a dict of pairs by name."""
    pairs = {}
    for text in texts or ():
        name, _, interval = text.rpartition("=")
        try:
            low, high = map(end, interval.split(":"))
        except ValueError:
            raise InputError(f"{option} must look like {example}, got {text!r}.") from None
        if name and name not in curves:
            raise InputError(f"{option} names {name!r}, but the curves are {some(curves)}.")
        if name in pairs:
            raise InputError(f"{option} is given twice{f' for {name!r}' if name else ''}. Keep one.")
        pairs[name] = (low, high)
    shared = pairs.pop("", None)
    return {name: pairs.get(name, shared) for name in curves if shared or name in pairs} if pairs else shared
