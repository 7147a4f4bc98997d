"""How `sofreg scores` reads its data, and the model that it learns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import sofreg
from sofreg._cli.data_options import FileOptions
from sofreg._cli.model_options import ModelOptions

if TYPE_CHECKING:
    from sofreg._tables.table import Table


@dataclass(frozen=True)
class Reading(FileOptions):
    offset: Annotated[str | None, Option(metavar="COLUMN", hidden=True)] = None  # only to be refused with a reason
    response: Annotated[str | None, Option(metavar="COLUMN", help="An outcome to copy to the last column.")] = None
    covariates: Annotated[list[str] | None, Option(metavar="COLUMNS", help="Columns to add, with gaps filled.")] = None
    categorical: Annotated[list[str] | None, Option(metavar="COLUMNS", help="Covariates that are categories.")] = None
    origin: Annotated[str | None, Option(metavar="WHEN", help="Time zero: 'first', 'calendar' or a date.")] = None


@dataclass(frozen=True)
class Learning:
    components: Annotated[
        int | None, Option(min=1, metavar="N", help="Scores for each curve. [default: as many as the points reveal]")
    ] = None
    domain: Annotated[
        list[str] | None, Option(metavar="[CURVE=]START:END", help="The curves' interval. [default: as observed]")
    ] = None
    periodic: Annotated[bool, Option("--periodic", help="The curves end where they start.")] = False
    log: Annotated[list[str] | None, Option(metavar="CURVES", help="Take logarithms of these curves.")] = None
    count_visits: Annotated[bool, Option("--count-visits", help="Add the log of one plus the visits.")] = False

    def build(self, table: "Table") -> Any:
        names = list(table.predictors.curves)
        logged = [name for text in self.log or () for name in ([text] if text in names else text.split(","))]
        return sofreg.CurveScores(
            self.components,
            domain=ModelOptions(domain=self.domain)._domain(names),
            periodic=self.periodic,
            log=logged or False,
            count_visits=self.count_visits,
        )
