"""Find the columns that the options name, or that the model remembers, among all the sheets."""

from collections.abc import Sequence
from dataclasses import replace

from sofreg._data.errors import InputError, some
from sofreg._tables.names import is_called, is_id, key
from sofreg._tables.options import ReadOptions, flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.origins import origin_column, refuse_origin
from sofreg._tables.sheets.roles.ids import find_id, varies_within
from sofreg._tables.sheets.roles.wide import offers
from sofreg._tables.sheets.sheet import Sheet, no_such_column


def with_lists_split(options: ReadOptions, sheets: Sequence[Sheet]) -> ReadOptions:
    """Split lists such as age,sex, unless a column has just that name. Categories are covariates too."""

    def split(names: Sequence[str]) -> tuple[str, ...]:
        whole = [[name] if any(s.find(name) is not None for s in sheets) else name.split(",") for name in names]
        return tuple(dict.fromkeys(part.strip() for parts in whole for part in parts if part.strip()))

    categorical, covariates = split(options.categorical), split(options.covariates)
    covariates += tuple(name for name in categorical if key(name) not in map(key, covariates))
    return replace(
        options, value=split(options.value), by=split(options.by), covariates=covariates, categorical=categorical
    )


def unstacked(options: ReadOptions, curve_sheets: Sequence[Sheet]) -> ReadOptions:
    """Where the training file stacked its tests, a new one may give each a column instead."""
    like = curve_sheets[0].reading.like
    stacked = any(sheet.find(name) is not None for sheet in curve_sheets for name in options.by)
    if like is None or not like.by or options.by != like.by or options.tests or stacked:
        return options
    values = options.value or tuple(curve.name for curve in like.curves)
    offered = all(any(offers(sheet, value) for sheet in curve_sheets) for value in values)
    return replace(options, by=(), value=values) if offered else options


def resolve_names(curve_sheets: list[Sheet], sheets: list[Sheet], event: Event | None, reading: Reading) -> None:
    """Split the lists among the options, and stop at a name that no file has."""
    options = reading.options = unstacked(with_lists_split(reading.options, sheets), curve_sheets)
    check_remembered_offset(options.offset, sheets)
    check_origin(options.origin, sheets)
    check_by(options.by, curve_sheets)
    roles = options.response, options.weights, options.offset, options.group, *options.covariates
    once = [name for name in roles if name is not None]
    once += [] if event is None else [event.column]
    places = [[sheet.find(name) for sheet in sheets] for name in once]
    for name, place in zip(once, places, strict=True):
        if all(column is None for column in place):
            no_such_column(name, sheets, f"If it is in another file, name that with {flag('responses')}.")
        if places.count(place) > 1:
            raise InputError(f"The column {name!r} is given two roles. Keep one.")
    for column in (options.id, options.entry):
        if column is not None and all(sheet.find(column) is None for sheet in sheets):
            no_such_column(column, sheets)
    for curve_part in (options.time, *options.value):
        if curve_part is not None and not any(offers(sheet, curve_part) for sheet in curve_sheets):
            no_such_column(curve_part, curve_sheets)


def check_remembered_offset(name: str | None, sheets: Sequence[Sheet]) -> None:
    """Stop if `name` is the training file's offset and is absent here, since zero would give other predictions."""
    remembered = sheets[0].reading.remembered("offset")
    if name is not None and name == remembered and all(sheet.find(name) is None for sheet in sheets):
        where = " or ".join(dict.fromkeys(sheet.source for sheet in sheets))
        raise InputError(
            f"The training data had the offset {name!r}, and there is no such column in {where}. Add it, with zeros "
            f"if no offset is meant. If it has another name, give that with {flag('offset')}; if it is in another "
            f"file, name that with {flag('responses')}."
        )


def check_origin(origin: str | None, sheets: Sequence[Sheet]) -> None:
    name = origin_column(origin)
    if name is None or any(sheet.find(name) is not None for sheet in sheets):
        return
    if name == sheets[0].reading.remembered("origin"):
        remedy = f"The model counts time from it. Add it, or name the file that has it with {flag('responses')}."
        no_such_column(name, sheets, remedy)
    refuse_origin(name, sheets)


def check_by(by: Sequence[str], curve_sheets: Sequence[Sheet]) -> None:
    reading = curve_sheets[0].reading
    if reading.options.tests and not by:
        raise InputError(f"{flag('tests')} picks among the labels of a column. Name that column with {flag('by')}.")
    remedy = f"Name the column that tells the tests apart with {flag('by')}"
    if reading.like is not None:
        remedy += f", or give each of {some(curve.name for curve in reading.like.curves)} a column of that name"
    for name in by:
        if all(sheet.find(name) is None for sheet in curve_sheets):
            no_such_column(name, curve_sheets, f"{remedy}.")
        if is_id(name) and reading.options.id is None:
            raise InputError(
                f"{flag('by')} names the column of tests, but {name!r} is called like the subjects' ids. Leave it "
                f"out; if it does hold tests, name the ids with {flag('id')}."
            )


def curve_columns(sheet: Sheet) -> set[int]:
    """The columns that the options or the model name as the times or the values."""
    options, like = sheet.reading.options, sheet.reading.like
    names = [options.time, *options.value]
    names += [name for curve in (like.curves if like else ()) for name in (curve.time, curve.value)]
    return {column for name in names if (column := sheet.find(name)) is not None}


def set_aside(sheet: Sheet, subject_sheet: Sheet | None, sheets: Sequence[Sheet]) -> tuple[set[int], set[int]]:
    """The columns of `sheet` with one entry for each subject, and those that only share a name with such a column.

    The second kind belong to the measurements, as AVAL does in ADLB while the response is the AVAL of ADTTE.
    """
    reading = sheet.reading
    options, like = reading.options, reading.like

    def columns(names: Sequence[str | None], event: str | None) -> set[int]:
        parsed = Event.parse(event, sheets)
        return {c for name in (*names, parsed.column if parsed else None) if (c := sheet.find(name)) is not None}

    names = [options.response, options.weights, options.offset, reading.group, origin_column(options.origin)]
    asked = columns([*names, *options.covariates], options.event)
    entry = columns([options.entry], None)
    remembered = columns([like.response, like.weights, like.offset, like.entry], like.event) if like else set()
    if sheet is subject_sheet:
        return asked | entry | remembered, set()

    def is_measured(column: int) -> bool:
        if column in curve_columns(sheet) or is_called("value", sheet.names[column]):
            return True
        ids = find_id(sheet, [options.id, like.curves[0].id if like else None], asked)
        return ids is not None and bool(varies_within(sheet, ids, column))

    twins = {c for c in asked | entry if subject_sheet is not None and subject_sheet.find(sheet.names[c]) is not None}
    # A group may well change within an id, and is what joins the two files.
    namesakes = {c for c in twins - {sheet.find(reading.group)} if is_measured(c)}
    # The entry may be the time, or the start of each row.
    times = {column for column, name in enumerate(sheet.names) if is_called("time", name)} - asked if entry else set()
    entry = {column for column in entry if not is_measured(column) and times != {column}}
    return (asked | entry | (remembered - curve_columns(sheet))) - namesakes, namesakes
