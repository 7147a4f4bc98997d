"""What each column of partitioned data is for, and what it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from sofreg._cluster.sources import Files, Frame
from sofreg._cluster.visits import Visits
from sofreg._data.errors import InputError
from sofreg._data.layout import Layout, TimeKind
from sofreg._tables.sheets.follow_up import Event
from sofreg._tables.sheets.stacked.conditions import Condition
from sofreg._tables.sheets.stacked.splitting import Label

NUMBERS = ("integers", "numbers", "nothing")
TEXT = ("text", "categories")
LABELS = (*NUMBERS, "true or false", *TEXT)
TIMES: dict[str, TimeKind] = {"dates": "date", "clock times": "clock", "durations": "number"}
WRITTEN = "numbers as text"  # the kind of measurements among which some may be like "<3.5"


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
class Selection:
    """Which rows to read, and which test each belongs to."""

    conditions: tuple[tuple[Condition, ...], ...]  # of each table
    names: tuple[tuple[str, ...], ...]  # of the columns that decide, in each table
    by: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()
    of_labels: tuple[tuple[Label, int], ...] = ()  # the position among `tests`, or -1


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
    selection: Selection
    event: Event | None = None
    codes: Column | None = None  # the event's column
    landmark: float | None = None
    visits: Visits = ()  # the time of each label, if the times are labels
    offset: Column | None = None
    zero: Column | None = None  # the column that `origin` names
    entry: Column | None = None  # which may be that of the times, for each subject's first visit
    telling: tuple[Column, ...] = ()  # those that may name the quantity or the unit of a value
    decimal: str = "."  # of values that are stored as text
    written: str | None = None  # a column that repeats the values as text, and may alone have those like "<3.5"
    unnamed: tuple[Column, ...] = field(default=(), compare=False)  # labels whose names say nothing, and are not read

    @property
    def time_kind(self) -> TimeKind:
        return TIMES.get(self.time.kind, "number")

    @property
    def curves(self) -> list[tuple[Column, int | None]]:
        """The values of each curve, and the position of its test."""
        tests = range(len(self.selection.tests)) or [None]
        return [(value, test) for value in self.values for test in tests]

    @property
    def curve_names(self) -> list[str]:
        """As messages call them."""
        tests = self.selection.tests
        return [value.name if test is None else tests[test] for value, test in self.curves]

    @property
    def needed(self) -> list[Column]:
        """What no subject of a fit may lack."""
        entry = None if self.entry == self.time else self.entry
        columns = self.response, self.codes, self.weights, self.offset, self.zero, entry
        return list(dict.fromkeys(column for column in columns if column is not None))

    @property
    def per_subject(self) -> list[Column]:
        return list(dict.fromkeys([*self.needed, *self.covariates]))

    @property
    def every(self) -> list[Column]:
        return [self.id, self.time, *self.values, *self.per_subject, *self.telling]


def typed(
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
    if as_text or found <= set(TEXT):
        return Column(name, "text", places)
    if found == {"integers", "numbers"}:
        return Column(name, "numbers", places)
    if len(found) > 1:
        shown = " and ".join(f"{kind} in {where}" for kind, where in kinds.items() if kind in found)
        raise InputError(f"The column {label!r} holds {shown}. Store it as one type everywhere.")
    return Column(name, found.pop(), places)
