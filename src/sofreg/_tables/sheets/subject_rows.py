"""Tie the rows of several sheets to subjects, and collect what each subject has only one of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sofreg._data import limits
from sofreg._data.arrays import Bools, Floats, Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import best_called, key
from sofreg._tables.options import flag
from sofreg._tables.sheets.numbers import looks_numeric, read_numbers, refuse_limits
from sofreg._tables.sheets.sheet import Cells, Sheet
from sofreg._tables.sheets.times import first_text, read_moments


@dataclass(frozen=True)
class SubjectRows:
    """A sheet whose row i belongs to the subject ``ids[subjects[i]]``."""

    sheet: Sheet
    subjects: Ints
    ids: NDArray[Any]

    def named(self, cells: Bools) -> str:
        """The subjects of the marked cells, for a message."""
        ids = dict.fromkeys(self.ids[np.unique(self.subjects[np.flatnonzero(cells) % len(self.sheet)])])
        return f"subject{'s' * (len(ids) > 1)} {some(ids)}"

    def at(self, rows: Ints) -> "SubjectRows":
        return SubjectRows(self.sheet.at(rows), self.subjects[rows], self.ids)

    def without(self, columns: set[int]) -> "SubjectRows":
        """The same rows, in which these columns can no longer be found by name."""
        names = ["" if column in columns else name for column, name in enumerate(self.sheet.names)]
        return replace(self, sheet=replace(self.sheet, names=names))


@dataclass(frozen=True)
class Moments:
    """A time for each subject, or NaN. Dates are days since 1970."""

    name: str
    times: Floats
    dated: bool


def join_by_id(sheets: Sequence[Sheet], id_columns: Sequence[int | None]) -> list[SubjectRows]:
    """Number the subjects of all sheets in order of first appearance."""
    runs = [_id_runs(sheet, column, len(sheets) > 1) for sheet, column in zip(sheets, id_columns, strict=True)]
    distinct = pl.concat([labels for labels, _ in runs]).unique(maintain_order=True)
    ids, numbers = distinct.to_numpy(), pl.Series(np.arange(len(distinct)))
    if placeholders := distinct.filter(distinct.is_in(["NA", "NaN", "nan", "#N/A", ".", "NULL"])).to_list():
        warn(f"The ids {some(placeholders)} look like missing values. Each was read as the name of one subject.")
    parts = []
    for sheet, (labels, lengths) in zip(sheets, runs, strict=True):
        in_order = labels.equals(distinct.head(len(labels)))
        subjects = numbers.head(len(labels)) if in_order else labels.replace_strict(distinct, numbers)
        parts.append(SubjectRows(sheet, np.repeat(subjects.to_numpy(), lengths), ids))
    return parts


def pair_by_row(sheets: Sequence[Sheet], used: Sequence[set[int | None]]) -> list[SubjectRows]:
    """Give row i of each sheet to subject i. None has ids, and `used` holds the columns that have a role."""
    first = sheets[0]
    spare = [{key(n): i for i, n in enumerate(s.names) if n and i not in u} for s, u in zip(sheets, used, strict=True)]
    for sheet, columns in zip(sheets[1:], spare[1:], strict=True):
        both = f"{first.source} and {sheet.source}"
        for name, column in spare[0].items():
            if name in columns and not first.cells(column).trimmed.equals(sheet.cells(columns[name]).trimmed):
                raise InputError(
                    f"{both} have no column called like an id, and their rows differ in {first.label(column)!r}. If it "
                    f"names the subjects, add {flag('id', first.names[column])}; to pair the rows in order, rename it."
                )
        if len(sheet) != len(first):
            raise InputError(
                f"{both} have no ids, and {len(first):,} rows cannot be paired with {len(sheet):,}. Give each "
                "subject a row in both, with NA for a missing value, or add a column 'id' to both."
            )
        gaps = [np.diff(one.rows) for one in (first, sheet)]
        if all((gap > 1).any() for gap in gaps) and not np.array_equal(gaps[0], gaps[1]):
            raise InputError(
                f"{both} have no ids, and their empty rows are in different places, so the rows cannot be paired. "
                "Write NA for a missing value, or add a column 'id' to both."
            )
        first.reading.note(f"{both} have no ids, and were paired row by row")
    ids = _id_runs(first, None, False)[0].to_numpy()
    return [SubjectRows(sheet, np.arange(len(first)), ids) for sheet in sheets]


def _id_runs(sheet: Sheet, column: int | None, joined: bool) -> tuple[pl.Series, Ints]:
    """The id and the length of each run of rows with one id: a long file has far fewer runs than rows."""
    if column is None:
        if joined:
            raise InputError(
                f"Files are joined by id, but {sheet.source} has no ids. Name their column with {flag('id')}, or add "
                "one. Rows are paired in order only if no file has ids."
            )
        sheet.reading.note("subjects numbered from 1")
        return pl.Series(np.arange(1, len(sheet) + 1)).cast(pl.String), np.ones(len(sheet), dtype=np.int64)
    cells = sheet.cells(column)
    runs = cells.raw.rle().struct.unnest()
    labels, lengths = Cells(runs["value"], sheet, cells.place).trimmed, runs["len"].to_numpy().astype(np.int64)
    if (empty := (labels == "").fill_null(True).to_numpy()).any():
        cells.refuse(np.repeat(empty, lengths), "is no id. Give each row its subject's id, or remove the row.")
    _enforce_length(labels, sheet)
    is_ascii = labels.str.len_bytes().sum() == labels.str.len_chars().sum()
    return labels if is_ascii else labels.str.normalize("NFC"), lengths


def _enforce_length(labels: pl.Series, sheet: Sheet) -> None:
    longest = int(labels.str.len_chars().fill_null(0).to_numpy().max(initial=0))
    limits.enforce(longest, limits.LABEL_CHARACTERS, "characters in an id or label", sheet.source, "Shorten it.")


def per_subject(
    name: str,
    parts: Sequence[SubjectRows],
    as_text: bool | None,
    remedy: str = "",
    truth_is_number: bool = False,
    if_infinite: str = "Correct it, or leave the cell empty.",
    dated: bool = False,
) -> pl.Series:
    """Each subject's entry in the column `name`, from whichever sheets have it; null where there is none.

    With `as_text` None, the column holds numbers if any of its cells does. `remedy` is offered when others do not.
    `dated` numbers are days since 1970.
    """
    found = [(part, part.sheet.cells(c)) for part in parts if (c := part.sheet.find(name)) is not None]
    found = [
        (part, _plain_truth(cells, as_text is False or (as_text is None and truth_is_number))) for part, cells in found
    ]
    if as_text is None:
        as_text = _is_text([cells for _, cells in found], remedy)
    entries = [_entries(name, part, cells, as_text, if_infinite, dated) for part, cells in found]
    merged = entries[0] if len(entries) == 1 else pl.concat(entries).unique(maintain_order=True)
    ids = parts[0].ids
    if len(entries) > 1 and (clash := merged.filter(pl.col("subject").is_duplicated())).height:
        raise InputError(
            f"{' and '.join(part.sheet.source for part, _ in found)} disagree on {name!r} for subjects "
            f"{some(ids[clash['subject'].unique(maintain_order=True).to_numpy()])}. Correct it, or keep it in one file."
        )
    if as_text:
        _check_spelling(name, merged["entry"].unique(maintain_order=True))
    rows = np.full(len(ids), merged.height)
    rows[merged["subject"].to_numpy()] = np.arange(merged.height)
    return merged["entry"].extend_constant(None, 1).rechunk().gather(rows)


def per_subject_moments(name: str, parts: Sequence[SubjectRows]) -> Moments:
    """As `per_subject`, for a column of either dates or numbers."""
    read, kinds = [], set()
    for part in parts:
        if (column := part.sheet.find(name)) is not None:
            times, dated = read_moments(_plain_truth(part.sheet.cells(column), True))
            kinds |= set() if np.isnan(times).all() else {dated}
            columns = list(part.sheet.columns)
            columns[column] = pl.Series(times, nan_to_null=True) if dated else columns[column]
            read.append(replace(part, sheet=replace(part.sheet, columns=columns)))
    if len(kinds) > 1:
        raise InputError(f"{name!r} holds dates in one file and numbers in another. Keep it in one file.")
    dated = True in kinds
    return Moments(name, per_subject(name, read, False, dated=dated).to_numpy(), dated)


def _plain_truth(cells: Cells, as_number: bool) -> Cells:
    """R, Python and Excel each spell true and false in their own case."""
    if cells.raw.dtype != pl.String or (first_text(cells) or "").lower() not in ("true", "false"):
        return cells
    text = cells.text.str.to_lowercase()
    if not text.drop_nulls().is_in(["true", "false"]).all():
        return cells
    return replace(cells, raw=(text == "true").cast(pl.Int8) if as_number else text)


def _is_text(found: list[Cells], remedy: str) -> bool:
    if any(cells.raw.dtype.is_numeric() for cells in found):
        return False
    if all(cells.plain_numbers is not None for cells in found):
        return False
    numeric = [looks_numeric(cells.text) for cells in found]
    if not any(marks.any() for marks in numeric):
        return any(marks.count() for marks in numeric)
    for cells, marks in zip(found, numeric, strict=True):
        if not marks.all():
            refuse_limits(cells, ~marks, remedy and f"{remedy}or ")
            cells.refuse(
                ~marks,
                f"is not a number, though other cells of its column are. Correct it, {remedy}or if it stands for a "
                f"missing value, name it with {flag('missing')}.",
            )
    return False


def _entries(name: str, part: SubjectRows, cells: Cells, as_text: bool, if_infinite: str, dated: bool) -> pl.DataFrame:
    if as_text:
        column = cells.text
    else:
        numbers = cells.raw.cast(pl.Float64, strict=False).to_numpy() if dated else read_numbers(cells)
        if (infinite := np.isinf(numbers)).any():
            cells.refuse(infinite, f"is infinite, for {part.named(infinite)}. {if_infinite}")
        column = pl.Series(numbers, nan_to_null=True)
    frame = pl.DataFrame({"subject": part.subjects, "entry": column}).drop_nulls()
    if not _each_once(frame):
        frame = frame.filter(pl.any_horizontal(pl.all().ne_missing(pl.all().shift())))  # cheaper than hashing every row
    if as_text:
        _enforce_length(frame["entry"], part.sheet)
        frame = frame.with_columns(pl.col("entry").str.normalize("NFC"))
    if _each_once(frame):
        return frame
    frame = frame.unique(maintain_order=True)
    if (varying := frame.filter(pl.col("subject").is_duplicated())).height:
        subjects = varying["subject"].unique(maintain_order=True).to_numpy()
        example = varying.filter(pl.col("subject") == subjects[0])["entry"]
        if dated:
            example = example.cast(pl.Int32).cast(pl.Date).cast(pl.String)
        raise InputError(
            f"{part.sheet.source}: {name!r} varies within subjects {some(part.ids[subjects])} (the first has "
            f"{some(example, 3)}). It must have one value per subject: correct it, or keep only the value that counts."
            + _on_endpoints(part.sheet)
        )
    return frame


def _each_once(entries: pl.DataFrame) -> bool:
    return bool(np.bincount(entries["subject"].to_numpy()).max(initial=0) <= 1)


def _on_endpoints(sheet: Sheet) -> str:
    """A file of responses may stack several endpoints, as ADTTE does."""
    names = dict(enumerate(sheet.names))
    for column in best_called("test", names) or best_called("test word", names):
        if len(levels := sheet.cells(column).levels[1]) > 1:
            choice = flag("where", f"{names[column]}={levels[0]}")
            return f" The rows differ in {names[column]!r} ({some(levels)}); {choice} keeps one kind."
    return f" To choose among the rows, use {flag('where')}."


def _check_spelling(name: str, levels: pl.Series) -> None:
    if len(alike := levels.filter(levels.str.to_lowercase().is_duplicated())):
        warn(f"{name!r} has the labels {some(alike)}, which differ only in case and count as different ones.")
