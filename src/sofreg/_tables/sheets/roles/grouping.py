"""Rows that belong together: those of one id in a wide file, and those with one label in a column of groups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from sofreg._data import limits
from sofreg._data.arrays import Ints
from sofreg._data.errors import InputError, some, warn
from sofreg._tables.names import is_index
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.roles.finding import Roles
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.subject_rows import SubjectRows, per_subject


def split_repeats(parts: list[SubjectRows], roles: Sequence[Roles]) -> list[SubjectRows]:
    """Make each row of a wide file a subject of its own, even if its id repeats.

    A file that lists the same ids in the same order is paired row by row. What any other file holds for an id
    goes to all of its rows.
    """
    repeating = [part for part, role in zip(parts, roles, strict=False) if role.row_is_subject and _repeats(part).any()]
    if not repeating:
        return parts
    lead = repeating[0]
    for other in repeating[1:]:
        if not np.array_equal(other.subjects, lead.subjects):
            raise InputError(
                f"{lead.sheet.source} and {other.sheet.source} both repeat ids, as for {other.named(_repeats(other))}, "
                "but not row for row, so their curves cannot be paired. List the same ids in the same order, or name "
                f"a column that tells the rows apart with {flag('id')} and that of the groups with {flag('group')}."
            )
    owners = np.concatenate([lead.subjects, np.setdiff1d(np.arange(len(lead.ids)), lead.subjects)])
    ids, split = lead.ids[owners], []
    for part in parts:
        if np.array_equal(part.subjects, lead.subjects):
            split.append(SubjectRows(part.sheet, np.arange(len(part.sheet)), ids))
            if part is not lead:
                part.sheet.reading.note(f"{part.sheet.source} paired with {lead.sheet.source} row by row")
        else:
            split.append(_shared(part.sheet, pl.Series(part.subjects), pl.Series(owners), ids))
    return split


def join_by_group(sheet: Sheet, parts: list[SubjectRows]) -> SubjectRows:
    """Give each subject its group's rows of `sheet`, which has groups but no ids."""
    name = str(sheet.reading.group)
    column = sheet.find(name)
    assert column is not None
    cells = sheet.cells(column)
    labels, groups = cells.text.str.normalize("NFC"), per_subject(name, parts, True)
    if labels.has_nulls():
        cells.refuse(labels.is_null(), "is no group. Give each row its group's label, or remove the row.")
    matched = labels.is_in(groups.drop_nulls().implode())
    if not matched.any():
        raise InputError(
            f"{parts[0].sheet.source} and {sheet.source} have no group in common: one has "
            f"{some(groups.drop_nulls().unique(maintain_order=True), 3)}, the other {some(labels, 3)}. "
            "Labels are text, so 007 and 7 differ. Spell them alike."
        )
    sheet.reading.note(f"{sheet.source} joined by {name!r}")
    if not matched.all() and sheet.reading.options.response is not None:
        warn(f"Groups {some(labels.filter(~matched), 10)} were left out: no curve, only a row in {sheet.source}.")
    return _shared(sheet, labels, groups, parts[0].ids)


def find_groups(parts: list[SubjectRows], id_name: str | None, reading: Reading) -> tuple[str | None, pl.Series | None]:
    """The column of groups and each subject's label, which is null where it is missing."""
    name, ids, like = reading.group, parts[0].ids, reading.like
    own = pl.Series(ids, dtype=pl.String)
    repeats = own.n_unique() < len(own)
    if name is not None and name != id_name and any(part.sheet.find(name) is not None for part in parts):
        labels = per_subject(name, parts, True)
        pairs = pl.DataFrame({"id": own, "group": labels}).drop_nulls().unique(maintain_order=True)["id"]
        if repeats and like is None and len(torn := pairs.filter(pairs.is_duplicated()).unique(maintain_order=True)):
            warn(
                f"The ids {some(torn)} occur in several groups of {name!r}, and their rows count as independent there. "
                f"If an id marks one sample or person, leave out {flag('group')}."
            )
        return name, labels
    as_in_training = like is not None and like.group is not None and like.group == like.curves[0].id
    if id_name is not None and (
        name == id_name or (repeats and name is None) or (as_in_training and (repeats or not is_index(id_name)))
    ):
        if repeats:
            reading.note("rows with the same id form one group")
        return id_name, own
    if name is not None:
        reading.note(f"no column {name!r}, so no subject belongs to a known group")
    return None, None


def _repeats(part: SubjectRows) -> NDArray[np.bool_]:
    return np.asarray(np.bincount(part.subjects)[part.subjects] > 1)


def _shared(sheet: Sheet, of_rows: pl.Series, of_subjects: pl.Series, ids: NDArray[Any]) -> SubjectRows:
    """`sheet` with a copy of each row for every subject that has the row's key."""
    left = pl.DataFrame({"key": of_rows}).with_row_index("row")
    right = pl.DataFrame({"key": of_subjects}).with_row_index("subject")
    copies = left.join(right.group_by("key").len(), on="key")["len"].cast(pl.Int64).sum()
    remedy = "Give each row an id of its own."
    limits.enforce(int(copies) * len(sheet.names), limits.CELLS, "cells once joined", sheet.source, remedy)
    pairs = left.join(right, on="key").sort("row", "subject")
    rows: Ints = pairs["row"].to_numpy().astype(np.int64)
    return SubjectRows(sheet.at(rows), pairs["subject"].to_numpy().astype(np.int64), ids)
