"""The options that say how to read data, for every command that reads any."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sofreg._cli.command import tell
from sofreg._data.errors import InputError
from sofreg._tables.formats.folders import folder_entries, is_folder

if TYPE_CHECKING:
    from sofreg._tables.table import Table

DataFiles = Annotated[
    list[str],
    Argument(
        metavar="DATA...",
        help="CSV, TSV, Excel, Parquet, SAS, Stata or SPSS; a folder with a file for each subject, of two columns or "
        "a device's export with --time and --value; or - for standard input. Each adds its curves.",
    ),
]


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


@dataclass(frozen=True)
class FileOptions:
    """How to find the curves in a file. Each field is the `read_table` keyword of the same name."""

    id: Annotated[str | None, _text("COLUMN", "The subjects' ids.")] = None
    group: Annotated[
        str | None, _text("COLUMN", "Which subjects belong together, as scans of a sample. [default: repeated ids]")
    ] = None
    offset: Annotated[
        str | None, _text("COLUMN", "A known part of the linear predictor; for counts, the log of the exposure.")
    ] = None
    time: Annotated[str | None, _text("COLUMN", "The times, in a long file.")] = None
    value: Annotated[
        list[str] | None,
        _text("COLUMN", "The measurements; in a wide file, their headers' stem. Repeat for several curves."),
    ] = None
    by: Annotated[list[str] | None, _text("COLUMN", "Make a curve of each test that this column names.")] = None
    tests: Annotated[list[str] | None, _text("NAMES", "With --by, the tests to read, as in urea,sodium.")] = None
    where: Annotated[
        list[str] | None, _text("COLUMN=VALUE", "Keep only such rows, also among the responses. != leaves rows out.")
    ] = None
    responses: Annotated[str | None, _text("FILE", "A second file with responses and covariates by id.")] = None
    transpose: Annotated[
        bool | None, Option("--transpose/--no-transpose", help="The subjects are in columns.", show_default=False)
    ] = None
    sheet: Annotated[str | None, _text("NAME", "The sheet of a workbook.")] = None
    responses_sheet: Annotated[str | None, _text("NAME", "The sheet with responses and covariates.")] = None
    header_row: Annotated[
        int | None, _text("N", "The row with the column names, counted from 1; 0 if there is none.")
    ] = None
    encoding: Annotated[str | None, _text("NAME", "The text encoding, such as cp1252.")] = None
    delimiter: Annotated[str | None, _text("MARK", "comma, semicolon, tab, space, or one symbol.")] = None
    decimal: Annotated[str | None, _text("MARK", "The decimal mark: '.' or ','.")] = None
    date_order: Annotated[str | None, _text("ORDER", "How to read 01/02/2024: dmy, mdy or ymd.")] = None
    missing: Annotated[list[str] | None, _text("TEXT", "A further mark of a missing value, such as -999.")] = None

    def inputs(self, files: list[str]) -> list[str]:
        """Every file that `read` opens, for `check_output`."""
        files = [*files, *(str(path) for name in files if is_folder(name) for path in folder_entries(name))]
        return files if self.responses is None else [*files, self.responses]

    def read(self, files: list[str], like: Any = None) -> "Table":
        """Read the files, and say on standard error how they were understood."""
        from sofreg._tables.reader import read_table

        table = read_table(files, like=like, **asdict(self))
        tell(f"Read {table.description}")
        return table


@dataclass(frozen=True)
class _Roles:
    response: Annotated[str | None, _text("COLUMN", "The outcome to predict; with --event, the time to it.")] = None
    event: Annotated[
        str | None,
        _text("COLUMN=CODE", "What marks an event, as in status=2. Other codes count as censored, but see --censored."),
    ] = None
    censored: Annotated[
        str | None, _text("CODE", "What marks censoring in the column of --event. The other codes then compete.")
    ] = None
    landmark: Annotated[
        float | None, _text("TIME", "Keep those still at risk then, with their visits up to it. For --event.")
    ] = None
    entry: Annotated[str | None, _text("COLUMN", "When each subject came under observation. For --event.")] = None
    covariates: Annotated[list[str] | None, _text("COLUMNS", "Ordinary predictors, as in age,sex.")] = None
    categorical: Annotated[list[str] | None, _text("COLUMNS", "Covariates whose numbers are categories.")] = None
    weights: Annotated[str | None, _text("COLUMN", "A weight for each subject.")] = None
    origin: Annotated[
        str | None, _text("WHEN", "Time zero: a column, a date, 'first' for the first visit, 'midnight' or 'calendar'.")
    ] = None


@dataclass(frozen=True)
class DataOptions(FileOptions, _Roles):
    """How to read training data: the file options, and the columns that a model then remembers."""

    def read(self, files: list[str], like: Any = None) -> "Table":
        if self.response is None:
            mixed_up = "" if self.responses is None else " --responses, with an s, names a second file."
            raise InputError(f"Name the column to predict with --response.{mixed_up}")
        return super().read(files, like)
