"""What a shard holds and who in it is amiss, in a form that adds up over shards."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from sofreg._data.arrays import Bools, Ints
from sofreg._data.errors import some
from sofreg._tables.sheets.stacked.mixtures import Mixture

_NAMED = 5
LEVELS = 6  # of the response: enough to tell two classes from more, and to show some


@dataclass(frozen=True)
class Named:
    """How many subjects, and the first few of them in the source's order."""

    count: int = 0
    first: tuple[tuple[int, Any], ...] = ()

    @classmethod
    def of(cls, ids: NDArray[Any], ranks: Ints, chosen: Bools) -> Self:
        rows = np.flatnonzero(chosen)
        return cls(len(rows), tuple(zip(ranks[rows[:_NAMED]].tolist(), ids[rows[:_NAMED]].tolist(), strict=True)))

    def __add__(self, other: Self) -> Self:
        return type(self)(self.count + other.count, tuple(sorted(self.first + other.first)[:_NAMED]))

    def __bool__(self) -> bool:
        return self.count > 0

    def __str__(self) -> str:
        more = self.count - len(self.first)
        return some(subject for _, subject in self.first) + (f" and {more} more" if more else "")


@dataclass(frozen=True)
class Findings:
    """What a shard holds, and who in it is amiss. `groups` is keyed by a cause and a column's name."""

    subjects: int
    usable: int
    points: Ints  # of each curve
    levels: frozenset[Any]
    whole: bool  # whether every response is a whole number
    spans: tuple[float, int, float, float]  # sum and count of the subjects' lengths of time; earliest, latest
    groups: dict[tuple[str, str], Named] = field(default_factory=dict)
    late: int = 0  # points after the landmark
    codes: frozenset[str] = frozenset()  # in the event's column
    codes_at_risk: frozenset[str] = frozenset()
    censored: tuple[int, int] = (0, 0)  # points below a limit and above one
    labels: frozenset[tuple[int, str, str]] = frozenset()  # a curve, a column that may name it, and an entry there
    mixtures: tuple[tuple[int, Mixture], ...] = ()  # each with its curve
    lost: int = 0  # values past a limit that only a column of text has
    crowded: int = 0  # points at the time of the one before
    # Doubts about the clock of follow-up. Each shard is a random sample, so the largest speaks for all.
    other_units: str | None = None
    unshifted: bool = False

    def __add__(self, other: Self) -> Self:
        a, b = self.spans, other.spans
        return type(self)(
            self.subjects + other.subjects,
            self.usable + other.usable,
            self.points + other.points,
            frozenset(sorted(self.levels | other.levels)[:LEVELS]),
            self.whole and other.whole,
            (a[0] + b[0], a[1] + b[1], min(a[2], b[2]), max(a[3], b[3])),
            {cause: group + other.groups[cause] for cause, group in self.groups.items()},
            self.late + other.late,
            self.codes | other.codes,
            self.codes_at_risk | other.codes_at_risk,
            (self.censored[0] + other.censored[0], self.censored[1] + other.censored[1]),
            self.labels | other.labels,
            self.mixtures + other.mixtures,
            self.lost + other.lost,
            self.crowded + other.crowded,
        )
