"""Put the sheets of one or more files together into a `Table`."""

from typing import Any

import numpy as np
import polars as pl

from sofreg._data.arrays import Bools
from sofreg._data.curves import Curves
from sofreg._data.errors import InputError, some, warn
from sofreg._data.layout import Cohort, CurveLayout, Layout
from sofreg._data.offsets import IF_INFINITE
from sofreg._data.predictors import MISSING_LEVEL, Predictors
from sofreg._tables.names import key
from sofreg._tables.options import flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets import origins
from sofreg._tables.sheets.curve_names import Source, in_training_order, name_curves
from sofreg._tables.sheets.description import describe_curve, describe_roles, describe_subjects
from sofreg._tables.sheets.events import outcomes
from sofreg._tables.sheets.events.outcomes import FollowUp
from sofreg._tables.sheets.measurements import name_of, read_curves
from sofreg._tables.sheets.membership import Members, up_to_landmark
from sofreg._tables.sheets.origins import Measured
from sofreg._tables.sheets.roles.grouping import find_groups
from sofreg._tables.sheets.roles.joining import Joined, join_sheets
from sofreg._tables.sheets.sheet import Sheet
from sofreg._tables.sheets.stacked.conditions import remembered
from sofreg._tables.sheets.stacked.splitting import find_tests
from sofreg._tables.sheets.subject_rows import Moments, SubjectRows, per_subject, per_subject_moments
from sofreg._tables.table import Table


def assemble(sources: list[Source], subject_sheet: Sheet | None, reading: Reading) -> Table:
    """Join the curves in `sources` and the columns of `subject_sheet` by id."""
    sources = in_training_order(sources, reading.like)
    sheets = [source.sheet for source in sources] + ([] if subject_sheet is None else [subject_sheet])
    joined = join_sheets(sheets, len(sources), reading)
    options = reading.options

    # Read everything for everyone, and count it from time zero.
    by_file = _read_curves(joined)
    follow_up = _read_follow_up(joined, by_file)
    origin = _read_origin(joined, by_file, follow_up, reading)
    zeros = origins.time_zeros([m for own in by_file for m in own], options.origin, origin)
    by_file = [origins.shift_times(own, options.origin, zeros) for own in by_file]
    follow_up = None if follow_up is None else follow_up.counted_from(zeros)
    measured = [m for own in by_file for m in own]
    layouts = name_curves(_curve_layouts(joined, by_file), sources, reading)
    needed = _needed_columns(joined.per_subject, follow_up, reading)
    covariates = _covariates(joined.per_subject, reading)
    group, labels = find_groups(joined.per_subject, layouts[0].id, reading)

    # Decide who stays.
    members = Members(joined.parts, len(sources))
    members.require({str(group): labels} if labels is not None and reading.like is None else {})
    members.require({} if origin is None else {origin.name: pl.Series(origin.times, nan_to_null=True)})
    members.require(needed)
    if follow_up is not None:
        outcomes.check_clocks(follow_up, members.keep, measured, layouts[0], zeros, reading)
        outcomes.keep_at_risk(follow_up, members, reading)
    members.note_gaps(covariates)
    members.note_empty([m.curves for m in measured])

    # Build the table of those.
    keep, ids = members.keep, members.ids[members.keep]
    groups = None if labels is None else _array(labels.filter(keep).fill_null(""))
    if groups is not None and (unlabelled := groups == "").any():
        warn(f"{group!r} is missing for subjects {some(ids[unlabelled], 10)}. They belong to no known group.")
    y, weights, offset = (
        None if name is None or name not in needed else _array(needed[name].filter(keep))
        for name in (options.response, options.weights, options.offset)
    )
    entry, cause, late = None, None, np.zeros(len(ids), dtype=bool)
    if follow_up is not None:
        y, entry, cause = outcomes.read_outcome(follow_up, keep, groups, reading)
        time = layouts[0].time if joined.roles[0].long else None
        late = outcomes.check_entry(follow_up, members, measured, time, reading)
    curves = _kept_curves(layouts, measured, members, late, sheets, reading)
    predictors = Predictors(curves, {name: _array(column.filter(keep)) for name, column in covariates.items()})
    layout = _layout(layouts, predictors, joined, group, any(m.kind in zeros for m in measured), reading)
    if follow_up is not None or options.landmark is not None:
        predictors._cohort = Cohort(layout, y, cause, offset, entry)

    clauses = [describe_subjects(sheets, joined.roles, ids, groups, group)]
    clauses += _describe_curves(layouts, measured, curves, sources, layout.origin)
    clauses += [*describe_roles(options), *reading.notes]
    if unused := joined.unused([options.entry, follow_up.start if follow_up else None]):
        clauses.append(f"not used: {some(unused)}")
    codes = () if follow_up is None else tuple(follow_up.event.spellings)
    return Table(predictors, y, weights, "; ".join(clauses), layout, groups, offset, entry, codes)


def _read_curves(joined: Joined) -> list[list[Measured]]:
    """The curves of each file."""
    files = len(joined.roles)
    tests = find_tests(joined.sheets[:files], [role.by for role in joined.roles], joined.trained)
    return [
        read_curves(joined.parts[i], joined.roles[i], joined.taken[i], tests[i], joined.trained[i])
        for i in range(files)
    ]


def _read_follow_up(joined: Joined, by_file: list[list[Measured]]) -> FollowUp | None:
    if joined.event is None:
        return None
    times = [role.time if isinstance(role.time, int) else None for role in joined.roles]
    return outcomes.read_follow_up(joined.event, joined.per_subject, times, [own[0] for own in by_file])


def _read_origin(
    joined: Joined, by_file: list[list[Measured]], follow_up: FollowUp | None, reading: Reading
) -> Moments | None:
    """The column that the option names, if it names one. Any origin must suit the times."""
    origin = reading.options.origin
    name = origins.origin_column(origin)
    column = None if name is None else per_subject_moments(name, joined.per_subject)
    if column is not None and np.isnan(column.times).all():
        raise InputError(f"{name!r} is missing for every subject. Fill it in, or name another {flag('origin')}.")
    kinds = {m.kind for own in by_file for m in own}
    origins.check_kinds(origin, column is not None and column.dated, kinds, follow_up is not None and follow_up.dated)
    return column


def _curve_layouts(joined: Joined, by_file: list[list[Measured]]) -> list[CurveLayout]:
    """As yet without names."""
    layouts = []
    for file, (sheet, role) in enumerate(zip(joined.sheets, joined.roles, strict=False)):
        ids, time = (None if part is None else name_of(sheet, part) for part in (role.id, role.time))
        layouts += [CurveLayout("", file, ids, time, m.value, m.kind, m.unit, m.test, m.labels) for m in by_file[file]]
    return layouts


def _needed_columns(parts: list[SubjectRows], follow_up: FollowUp | None, reading: Reading) -> dict[str, pl.Series]:
    """The columns that no subject may lack, by name."""
    options = reading.options
    columns = {} if follow_up is None else follow_up.columns
    if options.response is not None and follow_up is None:
        columns[options.response] = per_subject(options.response, parts, None)
    if options.weights is not None:
        weights = columns[options.weights] = per_subject(options.weights, parts, False)
        if (negative := (weights < 0).fill_null(False).to_numpy()).any():
            raise InputError(f"The weights of subjects {some(parts[0].ids[negative])} are negative. Correct them.")
    if options.offset is not None:
        columns[options.offset] = per_subject(options.offset, parts, False, if_infinite=IF_INFINITE)
    return columns


def _covariates(parts: list[SubjectRows], reading: Reading) -> dict[str, pl.Series]:
    options, like = reading.options, reading.like
    columns = {}
    for name in options.covariates:
        as_text = (
            True if key(name) in map(key, options.categorical) else False if like and name in like.covariates else None
        )
        remedy = f"make it a category with {flag('categorical', name)}, "
        columns[name] = per_subject(name, parts, as_text, remedy, truth_is_number=True)
    return columns


def _kept_curves(
    layouts: list[CurveLayout],
    measured: list[Measured],
    members: Members,
    late: Bools,
    sheets: list[Sheet],
    reading: Reading,
) -> dict[str, Curves]:
    origin, training = reading.options.origin, reading.like is None
    rows = slice(None) if members.keep.all() else np.flatnonzero(members.keep)
    curves = {layout.name: m.curves._with_ids(members.ids)[rows] for layout, m in zip(layouts, measured, strict=True)}
    curves = up_to_landmark(curves, sheets[0].source, reading, late)
    for layout in layouts:
        curve, source = curves[layout.name], sheets[layout.file].source
        if not len(curve.times) and (training or len(curves) == 1):
            raise InputError(f"{source} has no measurements of {layout.name!r}: all are missing.")
        if origin == "midnight" and curve.counts.max() > 1 and not curve.times.any():
            origins.refuse_no_clock(source)
        if layout.time_kind == "date" and origin is None and training:
            origins.check_calendar(curve)
    return curves


def _describe_curves(
    layouts: list[CurveLayout],
    measured: list[Measured],
    curves: dict[str, Curves],
    sources: list[Source],
    origin: str | None,
) -> list[str]:
    clauses = []
    for layout, m in zip(layouts, measured, strict=True):
        name = f"{layout.name!r} has " * (len(layouts) > 1 or layout.test is not None)
        file = f" of {sources[layout.file].sheet.source}" * (len(sources) > 1)
        clauses.append(name + describe_curve(curves[layout.name], m, origin) + file)
    return clauses


def _array(column: pl.Series) -> Any:
    if column.dtype == pl.String:
        return column.fill_null(MISSING_LEVEL).to_numpy().astype(str)
    return column.to_numpy().astype(float)


def _layout(
    curves: list[CurveLayout],
    predictors: Predictors,
    joined: Joined,
    group: str | None,
    shifted: bool,
    reading: Reading,
) -> Layout:
    """`shifted` says whether the origin moved any curve. One that only served follow-up is no use to a prediction."""
    options, files, first = reading.options, len(joined.roles), joined.sheets[0]
    settings: dict[str, Any] = {
        name: reading.setting(name) for name in ("sheet", "responses_sheet", "encoding", "decimal", "date_order")
    }
    return Layout(
        tuple(curves),
        response=options.response,
        weights=options.weights,
        covariates=tuple(predictors.covariates),
        categorical=tuple(name for name, column in predictors.covariates.items() if column.dtype.kind == "U"),
        origin=options.origin if shifted or options.origin in ("calendar", "midnight") else None,
        transpose=first.transposed,
        missing=options.missing,
        group=group,
        event=options.event,
        landmark=options.landmark,
        offset=options.offset,
        by=options.by,
        where=remembered(joined.conditions[:files]),
        responses_where=remembered(joined.conditions[files:]),
        entry=options.entry,
        censored=options.censored,
        unnamed_columns=len(first.names) if first.headless else None,
        **settings,
    )
