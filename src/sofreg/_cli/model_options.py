"""The options that choose an estimator, for every command that fits one."""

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
    binomial = "binomial"
    poisson = "poisson"


@dataclass(frozen=True)
class ModelOptions:
    """Which estimator to fit."""

    method: Annotated[Method, Option(help="The default estimator, or the paper's block threshold or fixed cutoff.")] = (
        Method.default
    )
    family: Annotated[
        Family | None, Option(help="The kind of outcome. [default: gaussian for numbers, binomial for labels]")
    ] = None
    cutoff: Annotated[int | None, Option(metavar="N", help="The cutoff of --method cutoff.")] = None
    domain: Annotated[
        list[str] | None,
        Option(metavar="[CURVE=]START:END", help="The interval that the curves live on. [default: as observed]"),
    ] = None
    periodic: Annotated[bool, Option("--periodic", help="The curves end where they start, as over a year.")] = False
    jobs: Annotated[int | None, Option(min=1, metavar="N", help="Threads. [default: all cores]")] = None

    def __post_init__(self) -> None:
        if (self.cutoff is None) == (self.method is Method.cutoff):
            raise InputError("--method cutoff and --cutoff N go together. Give both or neither.")
        if self.method is not Method.default and self.family not in (None, Family.gaussian):
            raise InputError(f"--method {self.method} has no --family {self.family}. Use the default method.")

    def build(self, table: "Table") -> Any:
        """The estimator for this table, not yet fitted."""
        domain = self._domain(list(table.predictors.curves))
        family = self._family(table)
        if family is Family.binomial:
            return sofreg.FunctionalClassifier(domain, self.periodic, n_jobs=self.jobs)
        if self.method is Method.default:
            return sofreg.FunctionalRegressor(domain, self.periodic, family=family.value, n_jobs=self.jobs)
        if len(table.predictors.curves) > 1 or table.predictors.covariates or table.weights is not None:
            raise InputError(
                f"--method {self.method} takes one curve, without covariates or weights. Use the default method."
            )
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

    def _family(self, table: "Table") -> Family:
        import numpy as np

        assert table.y is not None
        levels, name = np.unique(table.y), table._layout.response
        if table.y.dtype.kind == "f":
            if self.family is None and self.method is Method.default and len(levels) == 2:
                warn(f"{name!r} takes only the values {some(levels)}. For probabilities, add --family binomial.")
            return self.family or Family.gaussian
        if len(levels) != 2 or self.family not in (None, Family.binomial) or self.method is not Method.default:
            raise InputError(
                f"The response {name!r} holds the labels {some(levels)}. It must hold numbers, "
                "or exactly two labels for the default method with --family binomial."
            )
        return Family.binomial

    def _domain(self, curves: list[str]) -> Any:
        domains = {}
        for text in self.domain or ():
            name, _, interval = text.rpartition("=")
            try:
                start, end = map(float, interval.split(":"))
            except ValueError:
                raise InputError(f"--domain must look like 0:24 or pulse=0:24, got {text!r}.") from None
            if name and name not in curves:
                raise InputError(f"--domain names {name!r}, but the curves are {some(curves)}.")
            if name in domains:
                raise InputError(f"--domain is given twice{f' for {name!r}' if name else ''}. Keep one.")
            domains[name] = (start, end)
        shared = domains.pop("", None)
        return {name: domains.get(name, shared) for name in curves if shared or name in domains} if domains else shared
