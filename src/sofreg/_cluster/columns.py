"""Decide from names and types alone what each column is for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from sofreg._cluster.sources import Files, Frame
from sofreg._cluster.visits import Visits, find_visits
from sofreg._data.errors import InputError, some
from sofreg._data.layout import CurveLayout, Layout, TimeKind
from sofreg._tables.names import is_index, is_time, key
from sofreg._tables.options import ReadOptions, flag
from sofreg._tables.reading import Reading
from sofreg._tables.sheets.curve_names import Source, name_curves
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.labels.units import trained_unit
from sofreg._tables.sheets.roles import check_remembered_offset, find_id, no_such_column
from sofreg._tables.sheets.sheet import Sheet

NUMBERS = ("integers", "numbers", "nothing")
_LABELS = (*NUMBERS, "true or false", "text", "categories")
_TIMES: dict[str, TimeKind] = {"dates": "date", "clock times": "clock", "durations": "number"}


@dataclass(frozen=True)
class Column:
    """What the column holds, and its name in the measurements and in the second table; None where it is absent."""

    name: str
    kind: str
    places: tuple[str | None, ...]

    @property
    def is_text(self) -> bool:
        return self.kind == "text"


@dataclass(frozen=True)
class Columns:
    """Everything that decides how rows become subjects; equal ones can share a shuffle."""

    id: Column
    time: Column
    values: tuple[Column, ...]
    response: Column | None
    weights: Column | None
    covariates: tuple[Column, ...]
    origin: str | None
    missing: tuple[str, ...]
    layout: Layout = field(compare=False)
    event: Event | None = None
    codes: Column | None = None  # the event's column
    landmark: float | None = None
    visits: Visits = ()  # the time of each label, if the times are labels
    offset: Column | None = None

    @property
    def time_kind(self) -> TimeKind:
        return _TIMES.get(self.time.kind, "number")

    @property
    def per_subject(self) -> list[Column]:
        columns = self.response, self.codes, self.weights, self.offset, *self.covariates
        return [column for column in columns if column is not None]

    @property
    def every(self) -> list[Column]:
        return [self.id, self.time, *self.values, *self.per_subject]


def resolve(sources: Sequence[Files | Frame], options: ReadOptions, like: Layout | None) -> Columns:
    """The options come first, then the names that the model remembers, then names that show their role."""
    reading, none = Reading(options, like), np.empty(0, dtype=np.int64)
    sheets = [Sheet(source.name, reading, source.names, [], none, none) for source in sources]
    main, trained = sheets[0], like.curves if like else ()

    def split(names: Sequence[str]) -> list[str]:
        whole = [[name] if any(s.find(name) is not None for s in sheets) else name.split(",") for name in names]
        return list(dict.fromkeys(part.strip() for parts in whole for part in parts if part.strip()))

    def column(name: str, allowed: Sequence[str], among: int = len(sheets), as_text: bool = False) -> Column:
        found = [sheet.find(name) if i < among else None for i, sheet in enumerate(sheets)]
        if all(position is None for position in found):
            no_such_column(name, sheets[:among])
        places = tuple(None if at is None else sheet.names[at] for sheet, at in zip(sheets, found, strict=True))
        return _typed(name, places, sources, allowed, as_text)

    categorical = split(options.categorical or (like.categorical if like else ()))
    named = split(options.covariates or (like.covariates if like else ()))
    named += [name for name in categorical if key(name) not in map(key, named)]
    covariates = tuple(column(name, _LABELS, as_text=key(name) in map(key, categorical)) for name in named)
    event = Event.parse(options.event, sheets)
    codes = None if event is None else column(event.column, _LABELS, as_text=True)
    response = None if options.response is None else column(options.response, NUMBERS if event else _LABELS)
    weights = None if options.weights is None else column(options.weights, NUMBERS)
    offset_name = reading.remembered("offset") if options.offset is None else options.offset
    check_remembered_offset(offset_name, sheets)
    offset = None if offset_name is None else column(offset_name, NUMBERS)
    aside = [options.response, options.weights, offset_name, *named]
    aside += [like.response, like.weights, like.offset] if like else []
    aside += [one.column for one in (event, Event.parse(reading.remembered("event"), sheets)) if one]
    taken = {at for name in aside if (at := main.find(name)) is not None}

    places = _id_places(sheets, taken, trained)
    whole = all(set(source.kinds(place)) == {"integers"} for source, place in zip(sources, places, strict=True))
    ids = _typed(places[0], places, sources, _LABELS, as_text=not whole)  # as text, 7, 7.0 and "7" are one subject
    free = [n for i, n in enumerate(main.names) if i not in taken and n != ids.places[0] and not is_index(n)]
    remembered = [curve.time for curve in trained[:1] if curve.time and main.find(curve.time) is not None]
    time_name = options.time or _only(remembered or [name for name in free if is_time(name)], "time", main)
    time = column(time_name, (*NUMBERS, *_TIMES, "text", "categories"), among=1)
    missing = tuple(dict.fromkeys((*options.missing, *(like.missing if like else ()))))
    visits: Visits = ()
    unit = None
    if time.is_text:
        wanted = trained_unit(trained[0]) if trained else None
        visits, unit = find_visits(sources[0], str(time.places[0]), missing, wanted)
        time = replace(time, kind="visits")
    free = [name for name in free if name != time.places[0]]
    value_names = split(options.value)
    if not value_names and trained and all(main.find(curve.value) is not None for curve in trained):
        value_names = [str(curve.value) for curve in trained]
    value_names = value_names or [_only([name for name in free if key(name) == "value"] or free, "value", main)]
    values = tuple(column(name, NUMBERS, among=1) for name in value_names)

    used = [c.places for c in (ids, time, *values, response, codes, weights, offset, *covariates) if c is not None]
    for names in zip(*used, strict=True):
        if twice := [name for name in names if name is not None and names.count(name) > 1]:
            raise InputError(f"The column {twice[0]!r} is given two roles. Keep one.")
    kind = _TIMES.get(time.kind, "number")
    found = [CurveLayout("", 0, ids.places[0], time.places[0], value.places[0], kind, unit) for value in values]
    origin = options.origin or (like.origin if like else None)
    landmark = like.landmark if like and options.landmark is None else options.landmark
    layout = Layout(
        tuple(name_curves(found, [Source(main, None, "")], reading)),
        response=options.response,
        weights=options.weights,
        covariates=tuple(named),
        categorical=tuple(covariate.name for covariate in covariates if covariate.is_text),
        origin=origin,
        missing=missing,
        event=options.event,
        landmark=landmark,
        offset=offset_name,
    )
    return Columns(
        ids,
        time,
        values,
        response,
        weights,
        covariates,
        origin,
        missing,
        layout,
        event,
        codes,
        landmark,
        visits,
        offset,
    )


def _id_places(sheets: list[Sheet], taken: set[int], trained: Sequence[CurveLayout]) -> tuple[str, ...]:
    asked = sheets[0].reading.options.id
    if asked is not None and sheets[0].find(asked) is None:
        no_such_column(asked, sheets[:1])
    places: list[str] = []
    for sheet in sheets:
        at = find_id(sheet, [asked, *places, *(curve.id for curve in trained[:1])], set() if places else taken)
        places.append(_only([] if at is None else [sheet.names[at]], "id", sheet))
    return tuple(places)


def _only(candidates: list[str], role: str, sheet: Sheet) -> str:
    if len(candidates) > 1:
        raise InputError(f"{sheet.source}: each of {some(candidates)} could be the {role}. Pick with {flag(role)}.")
    if not candidates:
        raise InputError(
            f"Found no column for the {role} in {sheet.source}, whose columns are {some(sheet.names, 8)}. "
            f"Partitioned data has one row per measurement; name the column with {flag(role)}."
        )
    return candidates[0]


def _typed(
    name: str, places: tuple[str | None, ...], sources: Sequence[Files | Frame], allowed: Sequence[str], as_text: bool
) -> Column:
    """One kind for the column in all files, since a guess made part by part could read two parts differently."""
    kinds: dict[str, str] = {}
    for source, place in zip(sources, places, strict=True):
        kinds |= {} if place is None else source.kinds(place)
    label = next(place for place in places if place is not None)
    for kind, where in kinds.items():
        if kind not in allowed:
            wanted = "numbers or dates" if "dates" in allowed else "numbers or text" if "text" in allowed else "numbers"
            raise InputError(f"The column {label!r} of {where} holds {kind}. Store it as {wanted}.")
    found = set(kinds) - {"nothing"} or {"numbers"}
    if as_text or found <= {"text", "categories"}:
        return Column(name, "text", places)
    if found == {"integers", "numbers"}:
        return Column(name, "numbers", places)
    if len(found) > 1:
        shown = " and ".join(f"{kind} in {where}" for kind, where in kinds.items() if kind in found)
        raise InputError(f"The column {label!r} holds {shown}. Store it as one type everywhere.")
    return Column(name, found.pop(), places)
