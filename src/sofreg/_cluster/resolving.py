"""Decide from names, types and a survey of the labels what each column is for."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sofreg._cluster.columns import LABELS, NUMBERS, TEXT, TIMES, WRITTEN, Column, Columns, Selection, typed
from sofreg._cluster.sources import Files, Frame
from sofreg._cluster.survey import surveyed
from sofreg._cluster.visits import Visits, find_visits
from sofreg._data.errors import InputError, some
from sofreg._data.layout import CurveLayout, Layout, TimeKind, TimeUnit
from sofreg._tables.names import best_called, is_called, is_index, key
from sofreg._tables.options import ReadOptions, flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.curve_names import Source, name_curves
from sofreg._tables.sheets.events.clocks import refuse_dates_without_zero
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.labels.units import trained_unit
from sofreg._tables.sheets.origins import check_kinds, origin_column
from sofreg._tables.sheets.roles import named
from sofreg._tables.sheets.roles.ids import find_id
from sofreg._tables.sheets.sheet import Sheet, no_such_column
from sofreg._tables.sheets.stacked.conditions import Condition, assign_conditions, kept_rows, remembered
from sofreg._tables.sheets.stacked.mixtures import is_telling, telling_columns
from sofreg._tables.sheets.stacked.splitting import find_tests, warn_of_unlabelled

_MOMENTS = (*NUMBERS, "dates")


class _Tables:
    """The measurements and any second table, of which only the names and the types are known."""

    def __init__(self, sources: Sequence[Files | Frame], reading: Reading) -> None:
        none = np.empty(0, dtype=np.int64)
        self.sources, self.reading = sources, reading
        self.sheets = [Sheet(source.name, reading, source.names, [], none, none) for source in sources]
        self.main = self.sheets[0]

    def of_subjects(self, name: str | None, allowed: Sequence[str], as_text: bool = False) -> Column | None:
        """A column with one entry for each subject, in either table."""
        if name is None:
            return None
        places = [None if (at := sheet.find(name)) is None else sheet.names[at] for sheet in self.sheets]
        if not any(places):
            no_such_column(name, self.sheets)
        if self.is_namesake(name):
            places[0] = None
        return typed(name, tuple(places), self.sources, allowed, as_text)

    def of_rows(self, name: str, allowed: Sequence[str], as_text: bool = False) -> Column:
        """A column of the measurements."""
        if (at := self.main.find(name)) is None:
            no_such_column(name, [self.main])
        return typed(name, (self.main.names[at], *[None] * (len(self.sheets) - 1)), self.sources, allowed, as_text)

    def is_namesake(self, name: str | None) -> bool:
        """Whether both tables have the column, and in the first it holds the times or the values."""
        if name is None or len(self.sheets) < 2 or any(sheet.find(name) is None for sheet in self.sheets):
            return False
        options = self.reading.options
        unnamed = [role for role, given in (("time", options.time), ("value", options.value)) if not given]
        own = [best_called(role, dict(enumerate(self.main.names))) for role in unnamed]
        at = self.main.find(name)
        return at in named.curve_columns(self.main) or [at] in own or is_called("value", name)


def resolve(sources: Sequence[Files | Frame], options: ReadOptions, like: Layout | None) -> Columns:
    """The options come first, then the names that the model remembers, then names that show their role."""
    tables = _Tables(sources, Reading(options, like))
    options = tables.reading.options = _complete(options, like, tables.sheets)
    main, trained = tables.main, like.curves if like else ()
    named.check_remembered_offset(options.offset, tables.sheets)
    named.check_origin(options.origin, tables.sheets)
    named.check_by(options.by, [main])

    categorical = [key(name) for name in options.categorical]
    found = (tables.of_subjects(name, LABELS, as_text=key(name) in categorical) for name in options.covariates)
    covariates = tuple(column for column in found if column is not None)
    event = Event.parse(options.event, tables.sheets)
    codes = tables.of_subjects(event.column if event else None, LABELS, as_text=True)
    response = tables.of_subjects(options.response, _MOMENTS if event else LABELS)
    weights, offset = tables.of_subjects(options.weights, NUMBERS), tables.of_subjects(options.offset, NUMBERS)
    zero = tables.of_subjects(origin_column(options.origin), _MOMENTS)

    taken = _taken(tables, [response, codes, weights, offset, zero, *covariates])
    ids = _ids(tables, taken, trained)
    free = {i: n for i, n in enumerate(main.names) if i not in taken and n != ids.places[0] and not is_index(n)}
    time = _time(tables, free, trained)
    entry = tables.of_subjects(options.entry, _MOMENTS)
    entry = time if entry is not None and entry.places[0] == time.places[0] else entry
    free = {i: name for i, name in free.items() if name not in (time.places[0], entry and entry.places[0])}
    selection, survey = _select(tables, time, trained)
    visits: Visits = ()
    unit: TimeUnit | None = None
    if time.is_text:
        visits, unit = find_visits(survey, str(time.places[0]), trained_unit(trained[0]) if trained else None)
        time = replace(time, kind="visits")
    values = _values(tables, free, selection, trained)
    by = [tables.of_rows(name, LABELS, as_text=True) for name in options.by]
    _check_distinct([ids, time, *values, *by, response, codes, weights, offset, *covariates])
    spare = [name for name in free.values() if all(name != value.places[0] for value in values)]

    kind = TIMES.get(time.kind, "number")
    origin = _origin_to_remember(options.origin, kind, zero, [response, entry] if event else [])
    kind = "clock" if options.origin == "midnight" else kind
    curves = [
        CurveLayout("", 0, ids.places[0], time.places[0], value.places[0], kind, unit, test)
        for value in values
        for test in selection.tests or [None]
    ]
    decimal: Any = tables.reading.setting("decimal")
    layout = Layout(
        tuple(name_curves(curves, [Source(main, None, "")], tables.reading)),
        response=options.response,
        weights=options.weights,
        covariates=options.covariates,
        categorical=tuple(covariate.name for covariate in covariates if covariate.is_text),
        origin=origin,
        missing=options.missing,
        event=options.event,
        landmark=options.landmark,
        offset=options.offset,
        decimal=decimal,
        by=options.by,
        where=remembered(selection.conditions[:1]),
        responses_where=remembered(selection.conditions[1:]),
        entry=options.entry,
    )
    per_subject = response, weights, covariates
    return Columns(
        ids,
        time,
        values,
        *per_subject,
        options.origin,
        options.missing,
        layout,
        selection,
        event=event,
        codes=codes,
        landmark=options.landmark,
        visits=visits,
        offset=offset,
        zero=zero,
        entry=entry,
        telling=_labels(tables, [name for value in values for name in telling_columns(spare, value.name)], LABELS),
        unnamed=_labels(tables, [name for name in spare if not is_telling(name)], ("integers", "nothing", *TEXT)),
        written=next((c.name for c in _labels(tables, [n for n in spare if is_called("value", n)], TEXT)), None),
        decimal=decimal or ".",
    )


def _complete(options: ReadOptions, like: Layout | None, sheets: list[Sheet]) -> ReadOptions:
    """With what the model remembers, and with lists such as age,sex split."""
    options = named.with_lists_split(options if like is None else options.inheriting(like), sheets)
    return named.unstacked(options, sheets[:1])


def _taken(tables: _Tables, columns: list[Column | None]) -> set[int]:
    """The columns of the measurements that can be neither the ids, nor the times, nor the values."""
    main, like = tables.main, tables.reading.like
    names = [column.places[0] for column in columns if column is not None] + list(tables.reading.options.by)
    taken = {at for name in names if (at := main.find(name)) is not None}
    if like is None:
        return taken
    event = Event.parse(like.event, tables.sheets)
    names = [like.response, like.weights, like.offset, like.entry, event.column if event else None]
    return taken | ({at for name in names if (at := main.find(name)) is not None} - named.curve_columns(main))


def _ids(tables: _Tables, taken: set[int], trained: Sequence[CurveLayout]) -> Column:
    asked = tables.reading.options.id
    if asked is not None and tables.main.find(asked) is None:
        no_such_column(asked, [tables.main])
    places: list[str] = []
    for sheet in tables.sheets:
        at = find_id(sheet, [asked, *places, *(curve.id for curve in trained[:1])], set() if places else taken)
        places.append(_only([] if at is None else [sheet.names[at]], "id", sheet))
    whole = all(set(source.kinds(place)) == {"integers"} for source, place in zip(tables.sources, places, strict=True))
    return typed(places[0], tuple(places), tables.sources, LABELS, as_text=not whole)  # 7, 7.0 and "7" are one subject


def _time(tables: _Tables, free: dict[int, str], trained: Sequence[CurveLayout]) -> Column:
    names = [curve.time for curve in trained[:1] if curve.time and tables.main.find(curve.time) is not None]
    names = names or [free[at] for at in best_called("time", free)]
    return tables.of_rows(tables.reading.options.time or _only(names, "time", tables.main), (*NUMBERS, *TIMES, *TEXT))


def _values(
    tables: _Tables, free: dict[int, str], selection: Selection, trained: Sequence[CurveLayout]
) -> tuple[Column, ...]:
    names = list(tables.reading.options.value)
    if not names and trained and all(tables.main.find(curve.value) is not None for curve in trained):
        names = list(dict.fromkeys(str(curve.value) for curve in trained))
    others = [name for name in free.values() if name not in selection.names[0]]
    names = names or [_only([free[at] for at in best_called("value", free)] or others, "value", tables.main)]

    def column(name: str) -> Column:
        # Each part may be text or numbers by itself, since a writer makes text only of those with a cell like "<3.5".
        found = tables.of_rows(name, (*NUMBERS, *TEXT), as_text=True)
        is_written = set(tables.sources[0].kinds(str(found.places[0]))) & set(TEXT)
        return replace(found, kind=WRITTEN if is_written else "numbers")

    return tuple(map(column, names))


def _labels(tables: _Tables, names: list[str], allowed: Sequence[str]) -> tuple[Column, ...]:
    """Those of `names` that all files have, with entries of an allowed kind."""
    columns = []
    for name in dict.fromkeys(names):
        with suppress(InputError):
            columns.append(tables.of_rows(name, allowed, as_text=True))
    return tuple(columns)


def _select(tables: _Tables, time: Column, trained: Sequence[CurveLayout]) -> tuple[Selection, Sheet]:
    """The rows and tests to read, and the labels of the measurements that they keep."""
    options, like = tables.reading.options, tables.reading.like
    texts = [*options.where, *((*like.where, *like.responses_where) if like else ())]
    names = [Condition.parse(text, tables.sheets).column for text in texts]
    own: list[Sequence[str | None]] = [[*names, *options.by, time.name if time.is_text else None], names]
    surveys = [
        surveyed(source, sheet, wanted)
        for source, sheet, wanted in zip(tables.sources, tables.sheets, own, strict=False)
    ]
    conditions = tuple(map(tuple, assign_conditions(surveys, 1)))
    survey, *_ = [kept_rows(sheet, its) for sheet, its in zip(surveys, conditions, strict=True)]
    by = [at for name in options.by if (at := survey.find(name)) is not None]
    deciding = [
        [at for one in its if (at := sheet.find(one.column)) is not None]
        for sheet, its in zip(surveys, conditions, strict=True)
    ]
    deciding[0] += by
    selection = Selection(
        conditions, tuple(tuple(s.names[at] for at in its) for s, its in zip(surveys, deciding, strict=True))
    )
    (tests,) = find_tests([survey], [by], [trained])
    if tests is None:
        return selection, survey
    if len(tests.unlabelled):
        warn_of_unlabelled(survey, "any values in some rows")
    of_labels = tuple(sorted(tests.of_labels.items()))
    selection = replace(
        selection, by=tuple(survey.names[at] for at in by), tests=tuple(tests.names), of_labels=of_labels
    )
    return selection, survey.at(np.flatnonzero(tests.of_rows >= 0))


def _origin_to_remember(
    origin: str | None, kind: TimeKind, zero: Column | None, follow_up: list[Column | None]
) -> str | None:
    """Check that the origin suits the times. One that only serves follow-up is no use to a prediction."""
    dated = [column.name for column in follow_up if column is not None and column.kind == "dates"]
    check_kinds(origin, zero is not None and zero.kind == "dates", {kind}, bool(dated))
    if origin in (None, "calendar", "midnight", "first"):
        from_date = origin == "first" and kind == "date"
    else:
        from_date = zero is None or zero.kind == "dates"
    if dated and not from_date:
        refuse_dates_without_zero(dated[0])
    return None if from_date and kind != "date" else origin


def _check_distinct(columns: list[Column | None]) -> None:
    for names in zip(*(column.places for column in columns if column is not None), strict=True):
        if twice := [name for name in names if name is not None and names.count(name) > 1]:
            raise InputError(f"The column {twice[0]!r} is given two roles. Keep one.")


def _only(candidates: list[str], role: str, sheet: Sheet) -> str:
    if len(candidates) > 1:
        raise InputError(f"{sheet.source}: each of {some(candidates)} could be the {role}. Pick with {flag(role)}.")
    if not candidates:
        raise InputError(
            f"Found no column for the {role} in {sheet.source}, whose columns are {some(sheet.names, 8)}. "
            f"Partitioned data has one row per measurement; name the column with {flag(role)}."
        )
    return candidates[0]
