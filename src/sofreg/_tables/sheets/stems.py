"""Find the runs of headers, such as day_1, day_2, ..., that hold a curve in a wide file."""

import re
from collections import defaultdict
from dataclasses import dataclass

from sofreg._tables.names import is_axis, key
from sofreg._tables.sheets.numbers import SPACED_NUMBER, TYPOGRAPHY
from sofreg._tables.sheets.times import kind_of
from sofreg._tables.signs import signed_times

_PLAIN = str.maketrans(TYPOGRAPHY)
_NUMBER = r"-?[0-9]+(?:[.,:][0-9]+)*(?:[eE][+-]?[0-9]+)?"
_LABEL = re.compile(rf"(.*?)({_NUMBER})((?:[^0-9]*cm\^?-1)?[^0-9]*)", re.DOTALL)
_R_CLOCK = re.compile(r"[0-2][0-9](\.[0-5][0-9]){1,2}")  # R turns 08:30 into X08.30
_BARE = re.compile(rf"[+-]?[.,]?{_NUMBER}|{SPACED_NUMBER}")


@dataclass(frozen=True)
class Run:
    """Columns whose headers differ only in a time."""

    stem: str  # the text around the time, empty for bare numbers
    columns: list[int]
    times: list[str]
    certain: bool = False  # whether the headers say that they are times, as day_3 does and cd4 does not
    signed: bool = False  # whether dots were read as minus signs


def find_runs(names: dict[int, str]) -> list[Run]:
    """Group the headers by their stems, longest run first."""
    groups: dict[tuple[str, str], list[tuple[int, str, str]]] = defaultdict(list)
    prefixes = {}
    for column, name in names.items():
        if parts := _split(name):
            before, time, after = parts
            prefixes[column] = before
            groups[key(before), key(after) + kind_of(time)].append(
                (column, f"{before} {after}".strip(" _.-()[]"), time)
            )
    runs = []
    for (before, _), members in groups.items():
        columns = [m[0] for m in members]
        if signed := signed_times(columns, [prefixes[c] for c in columns], [m[2] for m in members]):
            stem = min((m[1] for m in members), key=len)
            runs.append(Run(stem, columns, signed, certain=is_axis(stem), signed=True))
            continue
        # X.5 may be R's -5, and must not join X5.
        plain, dotted = ([m for m in members if (prefixes[m[0]] == "X.") == dot] for dot in (False, True))
        for part, start in sorted(((plain, before), (dotted, "X.")), key=lambda pair: pair[0][:1]):
            runs += _runs(part, start) if part else []
    return sorted(runs, key=lambda run: -len(run.columns))


def _split(name: str) -> tuple[str, str, str] | None:
    """The text before the time, the time, and the text after it."""
    name = name.translate(_PLAIN)
    if len(name) > 80:
        return None
    if _BARE.fullmatch(name) or kind_of(name) != "number":
        return "", name, ""
    if (dated := re.fullmatch(r"(.*?[^0-9])([0-9]{4}-[0-9]{2}-[0-9]{2})", name)) is not None:
        return dated[1], dated[2], ""
    found = _LABEL.fullmatch(name)
    return (found[1], found[2], found[3]) if found else None


def _runs(members: list[tuple[int, str, str]], before: str) -> list[Run]:
    columns, stem, times = [m[0] for m in members], members[0][1], [m[2] for m in members]
    if stem and not is_axis(stem):
        if all(time.startswith("-") for time in times):  # cca-1, cca-2: a hyphen, not a sign
            times = [time[1:] for time in times]
        if len(times) > 2 and all(re.fullmatch(r"[1-9][0-9]*\.[0-9]+", time) for time in times):
            # cd4.1, cd4.2, ..., cd4.10: the first number belongs to the name if the second counts up.
            parts = defaultdict(list)
            for column, time in zip(columns, times, strict=True):
                parts[time.split(".")[0]].append((column, time.split(".")[1]))
            if len(parts) == 1 or all(_counts_up([t for _, t in part]) for part in parts.values()):
                return [Run(stem + n, [c for c, _ in part], [t for _, t in part]) for n, part in parts.items()]
    elif stem and all(time.startswith("-") for time in times) and _counts_up([time[1:] for time in times]):
        times = [time[1:] for time in times]  # day-1, day-2
    elif before == "x" and all(map(_R_CLOCK.fullmatch, times)) and any(re.match("0[0-9]", time) for time in times):
        times = [time.replace(".", ":") for time in times]
    generic = len(before) == 1 and before != "t" and all(len(time) == 1 for time in times)  # x1, x2, x3
    return [Run(stem, columns, times, certain=is_axis(stem) and not generic)]


def _counts_up(times: list[str]) -> bool:
    return (
        times[0] in ("0", "1", "01")
        and all(t.isdigit() for t in times)
        and len(times) > 1
        and ([int(t) for t in times] == sorted({int(t) for t in times}))
    )
