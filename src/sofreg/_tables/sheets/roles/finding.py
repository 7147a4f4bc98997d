"""Tell a long sheet from a wide one, and find its ids, times and values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sofreg._data.errors import InputError
from sofreg._data.layout import CurveLayout
from sofreg._tables.names import best_called, is_called, is_index, is_time
from sofreg._tables.sheets.roles.ids import constant_within, find_id, row_labels
from sofreg._tables.sheets.roles.long import guess_time, ids_and_values
from sofreg._tables.sheets.roles.wide import (
    SURE_RUN,
    check_neighbours,
    check_orientation,
    guess_run,
    named_run,
    plausible,
    required_run,
)
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.stems import Run, find_runs


@dataclass(frozen=True)
class Roles:
    """Long: `time` and `values` are columns. Wide: `values` are runs, and `time` is None or a matching run."""

    id: int | None
    time: int | Run | None
    values: Sequence[int | Run]
    by: tuple[int, ...] = ()  # the columns that tell stacked tests apart

    @property
    def long(self) -> bool:
        return isinstance(self.time, int)

    @property
    def row_is_subject(self) -> bool:
        return not self.long and not self.by

    @property
    def columns(self) -> set[int]:
        parts = [self.id, self.time, *self.values, *self.by]
        return {c for part in parts if part is not None for c in (part.columns if isinstance(part, Run) else [part])}


def find_roles(sheet: Sheet, taken: set[int], like: Sequence[CurveLayout]) -> Roles:
    """The roles in `sheet`, apart from the `taken` columns. Options come first, then the training file's names."""
    options = sheet.reading.options
    by = tuple(column for name in options.by if (column := sheet.find(name)) is not None)
    if twice := taken.intersection(by):
        raise InputError(f"{sheet.source}: the column {sheet.label(min(twice))!r} is given two roles. Keep one.")
    taken = taken.union(by)
    id_column = find_id(sheet, [options.id, like[0].id if like else None], taken)
    free = {i: name for i, name in enumerate(sheet.names) if i not in taken and i != id_column and not is_index(name)}
    runs = find_runs(free)

    def present(name: str | None) -> bool:
        return name is not None and (named_run(name, runs, sheet) is not None or sheet.find(name) is not None)

    time = next((name for name in (options.time, like[0].time if like else None) if present(name)), None)
    values = [name for name in options.value if present(name)]
    if not values and like and all(present(curve.value) for curve in like):
        values = list(dict.fromkeys(str(curve.value) for curve in like))  # two curves may have had one stem

    time_column = sheet.find(time)
    if time is None and not sheet.transposed:
        fixed = constant_within(sheet, id_column, [i for i, name in free.items() if is_time(name)])
        if not _is_wide(sheet, id_column, free, fixed, runs, values):
            time_column = guess_time(sheet, free, fixed)
    if time_column is not None:
        id_column, columns = ids_and_values(sheet, id_column, time_column, values, free, taken - {id_column})
        return Roles(id_column, time_column, columns, by)

    if id_column is None:
        check_orientation(sheet, free)
    chosen = [required_run(name, runs, sheet) for name in values] or [guess_run(sheet, runs, time)]
    roles = Roles(id_column, None if time is None else required_run(time, runs, sheet), chosen, by)
    if id_column is None:
        labels = row_labels(sheet, taken | roles.columns)
        roles = replace(roles, id=sheet.find(sheet.reading.group) if labels is None else labels)
    check_neighbours(sheet, free, roles.columns, chosen)
    return roles


def _is_wide(
    sheet: Sheet, ids: int | None, free: dict[int, str], fixed: list[int], runs: list[Run], values: list[str]
) -> bool:
    """For a sheet whose times nobody has named. `fixed` columns are called like times, but never change."""
    repeats = bool(runs) and ids is not None and sheet.cells(ids).raw.drop_nulls().is_duplicated().any()
    if values:
        in_runs = [named_run(name, runs, sheet, or_member=not repeats) for name in values]
        return all(run is not None and (len(run.columns) > 1 or run.certain) for run in in_runs)
    has_values = bool(best_called("value", free))
    changing = [name for i, name in free.items() if i not in fixed]
    clocked = any(map(is_time, changing)) or (has_values and any(is_called("time", name) for name in changing))
    clocked = clocked or (bool(fixed) and not any(run.certain for run in plausible(runs, 2)))
    if repeats and clocked:  # a row for each measurement, unless each visit has a whole curve
        return not has_values and any(run.certain and len(run.columns) >= SURE_RUN for run in runs)
    return bool(plausible(runs, 2 if clocked else 1))
