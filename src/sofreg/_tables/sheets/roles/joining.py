"""Find what the columns of all sheets are for, and tie their rows to subjects."""

from dataclasses import dataclass

from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import CurveLayout
from sofreg._tables.names import is_index
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading, counted
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.roles.finding import Roles, find_roles
from sofreg._tables.sheets.roles.grouping import join_by_group, split_repeats
from sofreg._tables.sheets.roles.ids import find_id, row_labels
from sofreg._tables.sheets.roles.named import resolve_names, set_aside
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.stacked.conditions import Condition, assign_conditions, kept_rows, listed
from sofreg._tables.sheets.subject_rows import SubjectRows, join_by_id, pair_by_row


@dataclass(frozen=True)
class Joined:
    """Each list has an entry for each sheet, or only for those of curves, which come first."""

    parts: list[SubjectRows]
    per_subject: list[SubjectRows]  # the same, less the columns that only share a name with one of the subjects'
    roles: list[Roles]
    taken: list[set[int]]  # the columns with one entry for each subject
    used: list[set[int | None]]
    conditions: list[list[Condition]]
    trained: list[list[CurveLayout]]
    event: Event | None

    @property
    def sheets(self) -> list[Sheet]:
        return [part.sheet for part in self.parts]

    def unused(self, also_used: list[str | None]) -> list[str]:
        """The columns that played no part."""
        labels = []
        for sheet, used, conditions in zip(self.sheets, self.used, self.conditions, strict=True):
            used = used | {sheet.find(name) for name in (*also_used, *(one.column for one in conditions))}
            used |= {0} if is_index(sheet.names[0]) else set()
            labels += [sheet.label(column) for column in range(len(sheet.names)) if column not in used]
        return list(dict.fromkeys(labels))


def join_sheets(whole: list[Sheet], files: int, reading: Reading) -> Joined:
    """The first `files` of the sheets hold curves, and any further one the responses."""
    conditions = assign_conditions(whole, files)
    sheets = [kept_rows(sheet, own) for sheet, own in zip(whole, conditions, strict=True)]
    subject_sheet = sheets[files] if len(sheets) > files else None
    event = Event.parse(reading.options.event, sheets)
    resolve_names(sheets[:files], sheets, event, reading)
    taken, namesakes = map(list, zip(*(set_aside(sheet, subject_sheet, sheets) for sheet in sheets), strict=True))
    trained = [reading.like.curves_in(i, files) if reading.like else [] for i in range(files)]
    roles = [find_roles(sheets[i], taken[i], trained[i]) for i in range(files)]
    ids = [role.id for role in roles]
    if subject_sheet is not None:
        names = [sheet.names[column] for sheet, column in zip(sheets, ids, strict=False) if column is not None]
        column = find_id(subject_sheet, [reading.options.id, *names], taken[-1])
        ids.append(row_labels(subject_sheet, taken[-1]) if column is None else column)
    for i, (sheet, column) in enumerate(zip(sheets, ids, strict=True)):
        if column is not None and column in taken[i] and column != sheet.find(reading.group) and not sheet.transposed:
            raise InputError(f"{sheet.source}: the column {sheet.label(column)!r} is given two roles. Keep one.")
        if conditions[i]:
            _note_choice(whole[i], sheet, conditions[i], column if i < files else None)
    used = [{ids[i], *taken[i], *(roles[i].columns if i < files else ())} for i in range(len(sheets))]
    parts = _join(sheets, ids, roles, used, reading)
    per_subject = [part.without(columns) for part, columns in zip(parts, namesakes, strict=True)]
    return Joined(parts, per_subject, roles, taken, used, conditions, trained, event)


def _note_choice(whole: Sheet, kept: Sheet, conditions: list[Condition], ids: int | None) -> None:
    """Count the rows and subjects that the conditions leave out. Those lost to a model's conditions are named."""
    reading = whole.reading
    reading.note(f"{len(kept):,} of the {len(whole):,} rows of {whole.source} meet {listed(conditions)}")
    if ids is None or len(kept) == len(whole):
        return
    staying = {"", *kept.cells(ids).levels[1]}
    if not (lost := [label for label in whole.cells(ids).levels[1] if label not in staying]):
        return
    reading.note(f"no such row of {whole.source} for {counted(len(lost), 'subject')}")
    if any(condition.inherited for condition in conditions):
        warn(
            f"Subjects {some(lost, 10)} were left out: none of their rows meets {listed(conditions)}, as the training "
            f"rows did. To choose other rows, name the same column in {flag('where')}."
        )


def _join(
    sheets: list[Sheet], id_columns: list[int | None], roles: list[Roles], used: list[set[int | None]], reading: Reading
) -> list[SubjectRows]:
    """Join by id. Responses with groups and no ids are joined by group, and files with neither by row."""
    grouped = [sheet.find(reading.group) is not None for sheet in sheets]
    if len(sheets) > len(roles) and id_columns[-1] is None and grouped[-1] and any(grouped[:-1]):
        parts = split_repeats(join_by_id(sheets[:-1], id_columns[:-1]), roles)
        return [*parts, join_by_group(sheets[-1], parts)]
    if len(sheets) > 1 and all(column is None for column in id_columns):
        return pair_by_row(sheets, used)
    return split_repeats(join_by_id(sheets, id_columns), roles)
