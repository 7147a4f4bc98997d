"""Put the sheets of one or more files together into a `Table`."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from sofreg._data.arrays import Bools
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import Cohort, CurveLayout, Layout
from sofreg._data.offsets import IF_INFINITE
from sofreg._data.predictors import MISSING_LEVEL, Predictors
from sofreg._tables.names import is_index, key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.curve_names import Source, in_training_order, name_curves
from sofreg._tables.sheets.description import counted, describe
from sofreg._tables.sheets.follow_up import Event, late_points, refuse_no_visits, until
from sofreg._tables.sheets.grouping import find_groups, join_by_group, split_repeats
from sofreg._tables.sheets.measurements import Measured, name_of, read_curves
from sofreg._tables.sheets.origins import check_calendar, shift_times
from sofreg._tables.sheets.outcomes import at_risk, read_outcome
from sofreg._tables.sheets.roles import (
    Roles,
    check_remembered_offset,
    find_id,
    find_roles,
    no_such_column,
    offers,
    row_labels,
)
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.subject_rows import SubjectRows, join_by_id, pair_by_row, per_subject
from sofreg._tables.table import Table


def assemble(sources: list[Source], subject_sheet: Sheet | None, reading: Reading) -> Table:
    """Join the curves in `sources` and the columns of `subject_sheet` by id."""
    sources = in_training_order(sources, reading.like)
    curve_sheets = [source.sheet for source in sources]
    sheets = curve_sheets if subject_sheet is None else [*curve_sheets, subject_sheet]
    event = Event.parse(reading.options.event, sheets)
    _resolve_names(curve_sheets, sheets, event, reading)
    options, like = reading.options, reading.like

    per_subject_names = [options.response, options.weights, options.offset, *options.covariates]
    set_aside = [*per_subject_names, reading.group, *((like.response, like.weights, like.offset) if like else ())]
    set_aside += [one.column for one in (event, Event.parse(reading.remembered("event"), sheets)) if one]
    taken = [{c for name in set_aside if (c := sheet.find(name)) is not None} for sheet in sheets]
    trained = [like.curves_in(i, len(sources)) if like else [] for i in range(len(sources))]
    roles = [find_roles(sheet, taken[i], trained[i]) for i, sheet in enumerate(curve_sheets)]
    id_columns = [role.id for role in roles]
    id_names = [None if role.id is None else sheet.names[role.id] for sheet, role in zip(sheets, roles, strict=False)]
    if subject_sheet is not None:
        column = find_id(subject_sheet, [options.id, *id_names], taken[-1])
        id_columns.append(row_labels(subject_sheet, taken[-1]) if column is None else column)
    for sheet, column, used in zip(sheets, id_columns, taken, strict=True):
        if column in used and column != sheet.find(reading.group) and not sheet.transposed:
            raise InputError(f"{sheet.source}: the column {sheet.label(column)!r} is given two roles. Keep one.")
    parts = _join(sheets, id_columns, roles, taken, reading)
    ids = parts[0].ids

    by_file = [read_curves(parts[i], role, len(ids), trained[i]) for i, role in enumerate(roles)]
    measured = shift_times([curve for curves in by_file for curve in curves], options.origin)
    found = [
        CurveLayout(
            "", i, id_names[i], None if role.time is None else name_of(sheets[i], role.time), m.value, m.kind, m.unit
        )
        for i, role in enumerate(roles)
        for m in by_file[i]
    ]
    layouts = name_curves(found, sources, reading)
    columns = _subject_columns(parts, event, reading)
    group, labels = find_groups(parts, id_names[0], reading)
    needed = {str(group): labels} if labels is not None and like is None else {}
    keep = _who_stays(parts, len(sources), measured, needed | columns, event, reading)
    groups = None if labels is None else _array(labels.filter(keep).fill_null(""))
    if groups is not None and (unlabelled := groups == "").any():
        warn(f"{group!r} is missing for subjects {some(ids[keep][unlabelled], 10)}. They belong to no known group.")

    rows = slice(None) if keep.all() else np.flatnonzero(keep)
    curves = {layout.name: m.curves._with_ids(ids)[rows] for layout, m in zip(layouts, measured, strict=True)}
    curves = _up_to_landmark(curves, sheets[0].source, reading)
    for layout in layouts:
        if not len(curves[layout.name].times) and (like is None or len(curves) == 1):
            raise InputError(f"{sheets[layout.file].source} has no measurements of {layout.name!r}: all are missing.")
        if layout.time_kind == "date" and options.origin is None and like is None:
            check_calendar(curves[layout.name])
    arrays = {name: _array(column.filter(keep)) for name, column in columns.items()}
    covariates = {name: arrays[name] for name in options.covariates}
    y, cause = None if options.response is None else arrays[options.response], None
    if event is not None:
        y, cause = read_outcome(event, arrays, parts, reading)
    unused = [
        sheet.label(c)
        for sheet, used in zip(sheets, _used(roles, id_columns, taken), strict=True)
        for c, name in enumerate(sheet.names)
        if c not in used and not (is_index(name) and c == 0)
    ]
    clauses = describe(sources, roles, layouts, measured, curves, subject_sheet, reading, groups, group)
    predictors = Predictors(curves, covariates)
    whole_layout = _layout(layouts, covariates, sheets[0].transposed, group, reading)
    offset = None if options.offset is None else arrays[options.offset]
    if event is not None or options.landmark is not None:
        predictors._cohort = Cohort(whole_layout, y, cause, offset)
    return Table(
        predictors,
        y,
        None if options.weights is None else arrays[options.weights],
        "; ".join([*clauses, *reading.notes, *([f"not used: {some(dict.fromkeys(unused))}"] if unused else [])]),
        whole_layout,
        groups,
        offset,
    )


def _up_to_landmark(curves: dict[str, Curves], source: str, reading: Reading) -> dict[str, Curves]:
    landmark = reading.options.landmark
    if landmark is None:
        return curves
    cut = {name: until(whole, landmark) for name, whole in curves.items()}
    emptied = [name for name in curves if len(curves[name].times) and not len(cut[name].times)]
    if emptied and (reading.like is None or not any(len(one.times) for one in cut.values())):
        refuse_no_visits(source, emptied, landmark)
    before, after = (np.sum([one.counts for one in named.values()], axis=0) for named in (curves, cut))
    if late := int((before - after).sum()):
        reading.note(late_points(late, landmark))
    if (unseen := (before > 0) & (after == 0)).any():
        ids = next(iter(cut.values())).ids[unseen]
        warn(f"Subjects {some(ids, 10)} have no measurements up to the landmark. They stay, with empty curves.")
    return cut


def _join(
    sheets: list[Sheet], id_columns: list[int | None], roles: list[Roles], taken: list[set[int]], reading: Reading
) -> list[SubjectRows]:
    """Join by id. Responses with groups and no ids are joined by group, and files with neither by row."""
    grouped = [sheet.find(reading.group) is not None for sheet in sheets]
    if len(sheets) > len(roles) and id_columns[-1] is None and grouped[-1] and any(grouped[:-1]):
        parts = split_repeats(join_by_id(sheets[:-1], id_columns[:-1]), roles)
        return [*parts, join_by_group(sheets[-1], parts)]
    if len(sheets) > 1 and all(column is None for column in id_columns):
        return pair_by_row(sheets, _used(roles, id_columns, taken))
    return split_repeats(join_by_id(sheets, id_columns), roles)


def _resolve_names(curve_sheets: list[Sheet], sheets: list[Sheet], event: Event | None, reading: Reading) -> None:
    """Split lists such as age,sex, and stop at a name that no file has."""
    options = reading.options

    def split(names: tuple[str, ...]) -> tuple[str, ...]:
        whole = [[name] if any(s.find(name) is not None for s in sheets) else name.split(",") for name in names]
        return tuple(dict.fromkeys(part.strip() for parts in whole for part in parts if part.strip()))

    categorical, covariates = split(options.categorical), split(options.covariates)
    covariates += tuple(name for name in categorical if key(name) not in map(key, covariates))
    options = reading.options = replace(
        options, value=split(options.value), covariates=covariates, categorical=categorical
    )
    check_remembered_offset(options.offset, sheets)
    roles = options.response, options.weights, options.offset, options.group, *covariates
    once = [name for name in roles if name is not None]
    once += [] if event is None else [event.column]
    places = [[sheet.find(name) for sheet in sheets] for name in once]
    for name, place in zip(once, places, strict=True):
        if all(column is None for column in place):
            no_such_column(name, sheets, f"If it is in another file, name that with {flag('responses')}.")
        if places.count(place) > 1:
            raise InputError(f"The column {name!r} is given two roles. Keep one.")
    if options.id is not None and all(sheet.find(options.id) is None for sheet in sheets):
        no_such_column(options.id, sheets)
    for curve_part in (options.time, *options.value):
        if curve_part is not None and not any(offers(sheet, curve_part) for sheet in curve_sheets):
            no_such_column(curve_part, curve_sheets)


def _subject_columns(parts: list[SubjectRows], event: Event | None, reading: Reading) -> dict[str, pl.Series]:
    options, like = reading.options, reading.like
    columns = {}
    if options.response is not None:
        columns[options.response] = per_subject(options.response, parts, None if event is None else False)
    if event is not None:
        columns[event.column] = per_subject(event.column, parts, True)
    if options.weights is not None:
        weights = columns[options.weights] = per_subject(options.weights, parts, False)
        if (negative := (weights < 0).fill_null(False).to_numpy()).any():
            raise InputError(f"The weights of subjects {some(parts[0].ids[negative])} are negative. Correct them.")
    if options.offset is not None:
        columns[options.offset] = per_subject(options.offset, parts, False, if_infinite=IF_INFINITE)
    for name in options.covariates:
        as_text = (
            True if key(name) in map(key, options.categorical) else False if like and name in like.covariates else None
        )
        remedy = f"make it a category with {flag('categorical', name)}, "
        columns[name] = per_subject(name, parts, as_text, remedy, truth_is_number=True)
    return columns


def _who_stays(
    parts: list[SubjectRows],
    files: int,
    measured: list[Measured],
    columns: dict[str, pl.Series],
    event: Event | None,
    reading: Reading,
) -> Bools:
    """Name every subject that is absent somewhere, and leave out those that a fit cannot use."""
    ids, options = parts[0].ids, reading.options
    present = np.array([np.bincount(part.subjects, minlength=len(ids)) > 0 for part in parts])
    for part, there in zip(parts[1:], present[1:], strict=True):
        if not (there & present[0]).any():
            raise InputError(
                f"{parts[0].sheet.source} and {part.sheet.source} have no id in common: one has "
                f"{some(ids[present[0]], 3)}, the other {some(ids[there], 3)}. Ids are text, so 007 and 7 differ. "
                f"Spell them alike, or name their column with {flag('id')}."
            )
    keep: Bools = np.logical_or.reduce(present[:files])

    def leave_out(whom: Bools, why: str, quietly: bool = False) -> None:
        if whom.any():
            reading.note(f"{counted(int(whom.sum()), 'subject')} left out ({why})")
            if not quietly:
                who = "Some rows of subjects" if set(ids[whom]) & set(ids[keep & ~whom]) else "Subjects"
                warn(f"{who} {some(dict.fromkeys(ids[whom].tolist()), 10)} were left out: {why}.")
            keep[whom] = False

    # One file of covariates may well serve many files of new subjects, so that is no cause for a warning.
    leave_out(~keep, f"no curve, only a row in {parts[-1].sheet.source}", quietly=options.response is None)
    for name, column in columns.items():
        if name in options.covariates:
            continue
        lacking = keep & column.is_null().to_numpy()
        if lacking.any() and (options.response is None or (lacking == keep).all()):
            raise InputError(f"{name!r} is missing for subjects {some(ids[lacking], 10)}. Fill it in or remove them.")
        leave_out(lacking & ~present[-1], f"no row in {parts[-1].sheet.source}")
        leave_out(lacking & keep, f"{name!r} is missing")
    if event is not None:
        keep = at_risk(event, columns, keep, parts, reading)
    _note_gaps({name: columns[name] for name in options.covariates}, keep, ~present[-1], parts, files, reading)
    for part, there in zip(parts[:files], present, strict=False):
        if (keep & ~there).any():
            warn(f"Subjects {some(ids[keep & ~there], 10)} are not in {part.sheet.source}, and stay without its curve.")
    empty = keep & ~np.any([m.curves.counts > 0 for m in measured], axis=0)
    if empty.any() and not (empty == keep).all():
        warn(f"Subjects {some(ids[empty], 10)} have no measurements at all. They stay, with empty curves.")
    return keep


def _note_gaps(
    covariates: dict[str, pl.Series],
    keep: Bools,
    unlisted: Bools,
    parts: list[SubjectRows],
    files: int,
    reading: Reading,
) -> None:
    """Count the subjects that stay without a covariate. `unlisted` ones have no row in the last of `parts`."""
    ids, any_gap = parts[0].ids, np.zeros(len(keep), dtype=bool)
    for name, column in covariates.items():
        lacking = keep & column.is_null().to_numpy()
        if not lacking.any():
            continue
        if reading.options.response is not None and (lacking == keep).all():
            raise InputError(
                f"{name!r} is missing for subjects {some(ids[lacking], 10)}, which is all of them. "
                f"Fill it in, or take it out of {flag('covariates')} and {flag('categorical')}."
            )
        reading.note(f"{name!r} is missing for {counted(int(lacking.sum()), 'subject')}")
        any_gap |= lacking
    if len(parts) > files and (absent := any_gap & unlisted).any():
        source = parts[-1].sheet.source
        warn(f"Subjects {some(ids[absent], 10)} have no row in {source}, and stay without its covariates.")


def _array(column: pl.Series) -> Any:
    if column.dtype == pl.String:
        return column.fill_null(MISSING_LEVEL).to_numpy().astype(str)
    return column.to_numpy().astype(float)


def _used(roles: list[Roles], id_columns: list[int | None], taken: list[set[int]]) -> list[set[int | None]]:
    return [{id_columns[i], *columns, *(roles[i].columns if i < len(roles) else ())} for i, columns in enumerate(taken)]


def _layout(
    curves: list[CurveLayout], covariates: dict[str, Any], transposed: bool, group: str | None, reading: Reading
) -> Layout:
    options = reading.options
    settings: dict[str, Any] = {
        name: reading.setting(name) for name in ("sheet", "responses_sheet", "encoding", "decimal", "date_order")
    }
    return Layout(
        tuple(curves),
        response=options.response,
        weights=options.weights,
        covariates=tuple(covariates),
        categorical=tuple(name for name, column in covariates.items() if column.dtype.kind == "U"),
        origin=options.origin,
        transpose=transposed,
        missing=options.missing,
        group=group,
        event=options.event,
        landmark=options.landmark,
        offset=options.offset,
        **settings,
    )
